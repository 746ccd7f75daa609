"""Bases: anything that gives death rates by age, cohort and trial. Each kind has a file."""
