"""Bases of any kind: opening, deriving and reading them."""
