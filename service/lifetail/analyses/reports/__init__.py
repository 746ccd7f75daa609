"""The reports of a basis, a study and a valuation, in the words of a memo."""
