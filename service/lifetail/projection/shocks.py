"""Standard normal shocks that never change.

NumPy promises the streams of SeedSequence and PCG64's raw bits, but not those of its distributions, so the
bits are turned into normals here. A shock depends only on seed, purpose, label and trial: projections with
one seed share them. Stored projections rest on this file, so its numbers must stay as they are.
"""

from enum import IntEnum

import numpy as np
from scipy.special import ndtri

from lifetail.arrays import FloatArray
from lifetail.caching import KEPT


class Purpose(IntEnum):
    PERIOD = 1
    COHORT = 2
    DRIFT = 3
    LEVEL = 4
    NOISE = 5
    STATE = 6
    TAIL = 7
    FACTORS = 8
    EXCESS = 9


def uniforms(seed: int, key: tuple[int, ...], count: int) -> FloatArray:
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)).random_raw(count)
    # Signed integers turn into floats faster.
    return ((bits >> np.uint64(12)).view(np.int64) + 0.5) * 2.0**-52


def normals(seed: int, purpose: Purpose, label: int, factors: int, trials: int) -> FloatArray:
    """Standard normal shocks, as (factors, trials). `label` is a calendar year or a year of birth."""

    def draw() -> FloatArray:
        return ndtri(
            np.array([uniforms(seed, (purpose, label, factor), trials) for factor in range(factors)])
        )

    return KEPT.get(("shocks", seed, purpose, label, factors, trials), draw).copy()
