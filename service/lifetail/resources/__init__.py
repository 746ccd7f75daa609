"""What every stored resource shares, and the kinds that callers upload."""
