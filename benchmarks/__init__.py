"""Speed, measured beside something else in the same run, with one thread on each side."""

from lifetail.processes import tune_for_numerics

tune_for_numerics()
