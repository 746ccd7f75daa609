"""What one cell or label says."""
