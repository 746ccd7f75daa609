"""Fits, projections and backtests."""
