"""What was observed: deaths and exposures by age and year, and records of lives."""
