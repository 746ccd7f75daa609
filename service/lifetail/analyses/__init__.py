"""What workers compute, in rooms. An analysis is one module: its request, its result, and the function
between them."""
