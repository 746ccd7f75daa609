"""Experience studies: lives against a basis, and the adjustment that they support."""
