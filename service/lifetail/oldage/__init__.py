"""Mortality laws, the plateau, the aging rate and hazard estimators."""
