"""One module for each kind of analysis: its request, its result, and the function between them."""
