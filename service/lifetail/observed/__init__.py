"""Deaths and exposures on an age-by-year grid."""
