"""Records of individual lives, as administration systems export them."""
