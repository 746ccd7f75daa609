"""Every error and warning code, read from the source. `python -m tests.codes` writes the manual's page."""
