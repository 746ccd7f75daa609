"""Quotes, valuations and sensitivities."""
