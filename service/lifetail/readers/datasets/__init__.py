"""The reader of deaths and exposures."""
