"""Factor dynamics, old-age tails and scenarios."""
