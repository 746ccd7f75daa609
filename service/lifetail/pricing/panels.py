"""One cohort's survival under any hazard ratio in a range, from a few.

The log of mean survival, and each trial's deviation from that mean, are smooth in the log of the ratio. So
they are simulated at Chebyshev nodes of fixed panels, and interpolated.
"""

from math import floor, log
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from lifetail.arrays import FloatArray, IntArray
from lifetail.bases.basis import Risk
from lifetail.exponential import exponentiate
from lifetail.pricing.survival import (
    HORIZON,
    NEGLIGIBLE_SURVIVAL,
    CohortRates,
    mean_alive,
    relative_survival,
    yearly,
)

_EDGES = np.array([-7.0, -5, -3, -1, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11])
# The ends are nodes of the mean, so that a kink anywhere in the panel shows in its last coefficients.
_MEAN_NODES, _DEVIATION_NODES = chebyshev.chebpts2(14), chebyshev.chebpts1(8)
_TO_COEFFICIENTS, _TO_WEIGHTS = (
    np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1)) for nodes in (_MEAN_NODES, _DEVIATION_NODES)
)
_TOLERANCE, _LEAST_MEAN = 1e-11, 1e-300


def panels_of(ratios: FloatArray) -> tuple[IntArray, FloatArray]:
    """The number of each ratio's panel, and its position there, from -1 to 1. The number is -1 outside them
    all."""
    logs = np.log(ratios)
    numbers = np.clip(np.searchsorted(_EDGES, logs) - 1, 0, len(_EDGES) - 2)
    positions = 2 * (logs - _EDGES[numbers]) / (_EDGES[numbers + 1] - _EDGES[numbers]) - 1
    return np.where(abs(positions) <= 1 + 1e-12, numbers, -1), positions


def node_weights(positions: FloatArray) -> FloatArray:
    """Each life's share in each node of the deviations."""
    return chebyshev.chebvander(positions, len(_DEVIATION_NODES) - 1) @ _TO_WEIGHTS


class Panel(NamedTuple):
    cohort_rates: CohortRates
    """The cohort's rates without a hazard ratio."""
    number: int

    def _at(self, node: float) -> CohortRates:
        low, high = _EDGES[self.number : self.number + 2]
        return self.cohort_rates._replace(ratio=float(np.exp(low + (high - low) * (node + 1) / 2)))

    def _coefficients(self, age: int) -> FloatArray:
        """The Chebyshev coefficients of the log of the chance of living from `age` to each later one, as
        (coefficients, years)."""
        cohort_rates, start = self.cohort_rates, self.cohort_rates.start(age)

        def compute() -> FloatArray:
            means = [
                mean_alive(yearly(self._at(node), start, Risk.ALL), cohort_rates.multiplier)
                for node in _MEAN_NODES
            ]
            return _TO_COEFFICIENTS @ np.log(np.maximum(means, _LEAST_MEAN))

        found = cohort_rates.kept(compute, "panel", self.number, start)[:, max(age - start, 0) :]
        return found - found[:, :1]

    def is_smooth(self, age: int) -> bool:
        """Whether survival from `age` is smooth enough to interpolate across the panel. It is not where a
        multiplier takes some trial's q to 1 at an age that the ratio still acts on."""
        coefficients = self._coefficients(age)
        highest = np.exp(np.minimum(chebyshev.chebval(-1, coefficients), 0))
        return bool((highest * abs(coefficients[-2:]).sum(axis=0)).max() < _TOLERANCE)

    def survivors(self, age: int, positions: FloatArray) -> FloatArray:
        """Mean survival at each position, as (lives, whole years from `age`), up to the last year that anyone
        reaches."""
        return exponentiate(self._logs(age, positions), cap=0)

    def _logs(self, age: int, positions: FloatArray) -> FloatArray:
        return chebyshev.chebvander(positions, len(_MEAN_NODES) - 1) @ self._coefficients(age)[:, :-1]

    def years(self, valuation: float, positions: FloatArray) -> IntArray:
        """For how many years from the valuation date each life's deviations are followed."""
        age = floor(valuation - self.cohort_rates.cohort)
        if age > self.cohort_rates.basis.ages.max:
            return np.zeros(len(positions), np.int64)
        likely = np.count_nonzero(self._logs(age, positions) > log(NEGLIGIBLE_SURVIVAL), axis=1)
        return np.minimum(max(self.cohort_rates.start(age) - age, 0) + likely, HORIZON)

    def deviations(self, valuation: float, risk: Risk) -> FloatArray:
        """The cohort's `survival.deviations` at each node, as (years on, nodes, trials)."""
        cohort_rates, age = self.cohort_rates, valuation - self.cohort_rates.cohort

        def compute() -> FloatArray:
            start, years = cohort_rates.start(floor(age)), int(self.years(valuation, -np.ones(1))[0])
            found, row = (
                np.zeros((years, len(_DEVIATION_NODES), cohort_rates.basis.trials)),
                floor(age - start),
            )
            for number, node in enumerate(_DEVIATION_NODES if years else ()):
                if not (p := yearly(self._at(node), start, risk)).varied.size:
                    return found[:0]
                found[:, number] = relative_survival(
                    p, cohort_rates.multiplier, row, age - start - row, years
                )
            # Where a node has no survivor in any trial, neither has a life in its panel.
            found[~np.isfinite(found[:, :, 0])] = 0
            return found

        return cohort_rates.kept(compute, "deviations of a panel", self.number, valuation, risk)
