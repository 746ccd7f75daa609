"""Plateaus, aging rates and improvement at the oldest ages."""
