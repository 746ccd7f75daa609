"""Answers recorded on seeded random contracts, which any change to pricing must repeat."""
