"""Studies of an insurer's own lives."""
