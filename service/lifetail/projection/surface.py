"""Death rates by trial for every cohort served: the model within its ages, and the tail beyond."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.projection.dynamics import Dynamics
from lifetail.projection.paths import Frame, Paths, simulate
from lifetail.projection.tails.base import Extension, Tail
from lifetail.spans import Span


@dataclass(frozen=True)
class Surface:
    paths: Paths
    extension: Extension

    def rates(self, cohort: int, last_age: int) -> FloatArray:
        """(ages, trials), from the cohort's first age served. The rate at `max_age` is infinite."""
        frame, splice = self.paths.frame, self.extension.fitted.first_age
        first = frame.first_age(cohort)
        rates = np.empty((last_age - first + 1, self.paths.kappa.shape[2]))
        if first < splice:
            rates[: splice - first] = self.paths.along_cohort(cohort, Span(first, min(last_age, splice - 1)))
        if last_age >= splice:
            rates[max(splice - first, 0) :] = self.extension.rates(cohort, Span(max(first, splice), last_age))
        if last_age == frame.max_age:
            rates[-1] = np.inf
        return rates

    def q_along(self, cohort: int, age: int) -> FloatArray:
        """Death probabilities of one cohort from `age` on, (ages, trials)."""
        frame = self.paths.frame
        return -np.expm1(-self.rates(cohort, frame.max_age)[age - frame.first_age(cohort) :])

    def q_across(self, year: int, age: int) -> FloatArray:
        """Death probabilities of one year from `age` on, (ages, trials)."""
        ages = range(age, self.paths.frame.max_age + 1)
        return -np.expm1(-np.array([self.rates(year - x, x)[-1].copy() for x in ages]))


def survivors(p: FloatArray) -> FloatArray:
    """From one-year survival (ages, trials), the chance of reaching each age and the one after the last."""
    alive = np.empty((len(p) + 1, *p.shape[1:]))
    alive[0] = 1
    # Row by row is several times faster than cumprod down the first axis.
    for age, row in enumerate(p):
        np.multiply(alive[age : age + 1], row, out=alive[age + 1 : age + 2])
    return alive


@dataclass(frozen=True)
class Projection:
    """All that is stored. The trials are simulated again from it, to the same digits."""

    frame: Frame
    best_estimate: Dynamics
    dynamics: Dynamics
    tail: Tail
    trials: int
    seed: int

    @property
    def nbytes(self) -> int:
        """Of the simulated paths, a tail's two numbers a year, and with refits each trial's own effects."""
        ages, factors, sets = self.dynamics.beta.shape
        own = (len(self.frame.ages) + ages * self.frame.model.bilinear) * (sets > 1)
        return 8 * self.trials * (len(self.frame.years) * (factors + 2) + len(self.frame.cohorts) + own)

    @cached_property
    def central(self) -> Surface:
        """The path on the drift alone."""
        paths = simulate(self.frame, self.best_estimate, 1, None)
        return Surface(paths, self.tail.extend(paths, paths))

    @cached_property
    def simulated(self) -> Surface:
        paths = simulate(self.frame, self.dynamics, self.trials, self.seed)
        return Surface(paths, self.tail.extend(paths, self.central.paths))

    def survivors(self, cohort: int, multiplier: float = 1.0) -> FloatArray:
        """(ages, trials), from the cohort's first age served to the age after `max_age`."""
        p = self.simulated.rates(cohort, self.frame.max_age)
        np.exp(np.negative(p, out=p), out=p)
        if multiplier != 1:
            p *= multiplier
            p[:-1] += 1 - multiplier
            p.clip(0, 1, out=p)
        return survivors(p)

    def effective_table(self, progress: Callable[[float], None] = lambda done: None) -> FloatArray:
        """`effective_q` as (cohorts, ages)."""
        cohorts = self.frame.cohorts.values().tolist()
        table = np.empty((len(cohorts), len(self.frame.ages)))
        for row, cohort in enumerate(cohorts):
            table[row] = self.effective_q(cohort)
            progress(row / len(cohorts))
        return table

    def effective_q(self, cohort: int, multiplier: float = 1.0) -> FloatArray:
        """The q by age that gives mean survival. Ages before the cohort's first are NaN."""
        mean = self.survivors(cohort, multiplier).mean(axis=1)
        q = np.full(len(self.frame.ages), np.nan)
        q[1 - len(mean) :] = 1 - np.divide(
            mean[1:], mean[:-1], out=np.zeros(len(mean) - 1), where=mean[:-1] > 0
        )
        return q
