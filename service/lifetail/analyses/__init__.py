"""What workers compute, in subpackages by subject. An analysis is one module: its request, its result, and
the function between them."""
