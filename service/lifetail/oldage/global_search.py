"""A check of the local optimum by differential evolution, as in Rau and others (2017)."""

from collections.abc import Callable

import numpy as np
import scipy

from lifetail.arrays import FloatArray
from lifetail.oldage.laws import FREE, Counts, Law, Optimum, maximise

_BOUNDS = np.array([(-12, 4), (0.01, 0.6), (0, 6), (0, 0.3)])


def search_globally(counts: Counts, law: Law, progress: Callable[[float], None]) -> Optimum:
    """Fits a law by differential evolution, knowing nothing of the local search's start or result."""
    free, found = FREE[law], np.zeros((len(counts.deaths), 4))
    for index in range(len(found)):
        progress(index / len(found))
        found[index, free] = _evolve(counts.take(np.array([index])), free)
    return maximise(counts, found, free)


def _evolve(one: Counts, free: list[int]) -> FloatArray:
    def loss(population: FloatArray) -> FloatArray:
        theta = np.zeros((population.shape[1], 4))
        theta[:, free] = population.T
        return -one.kernel(one.hazard(theta))

    options = {
        "vectorized": True,
        "updating": "deferred",
        "polish": False,
        "tol": 0,
        "atol": 0.05,
        "maxiter": 300,
    }
    return scipy.optimize.differential_evolution(loss, _BOUNDS[free], rng=1, **options).x
