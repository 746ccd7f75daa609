"""Contracts, discount curves, bases and portfolios."""
