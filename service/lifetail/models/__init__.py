"""Age-period-cohort models as short specifications, and their solver."""
