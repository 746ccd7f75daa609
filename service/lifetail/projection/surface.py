"""Death rates by trial for every cohort served: the model within its ages, and the tail beyond."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.projection.dynamics import Dynamics
from lifetail.projection.paths import Frame, PastFrame, Paths, cohort_effects, simulate
from lifetail.projection.tails.base import Extension, Tail
from lifetail.spans import Span


@dataclass(frozen=True)
class Surface:
    paths: Paths
    extension: Extension

    @property
    def trials(self) -> int:
        return self.paths.kappa.shape[2]

    def rates(self, cohort: int, ages: Span) -> FloatArray:
        """Central death rates, (ages, trials). The rate at `max_age` is infinite."""
        frame, splice = self.paths.frame, self.extension.fitted.first_age
        stretches = (
            (0, frame.sample_ages.min - 1, self.paths.below_sample),
            (frame.sample_ages.min, splice - 1, self.paths.along_cohort),
            (splice, frame.max_age, self.extension.rates),
        )
        rates = np.empty((len(ages), self.trials))
        for first, last, source in stretches:
            if (first := max(first, ages.min)) <= (last := min(last, ages.max)):
                rates[Span(first, last).within(ages)] = source(cohort, Span(first, last))
        if ages.max == frame.max_age:
            rates[-1] = np.inf
        return rates

    def q_along(self, cohort: int, age: int) -> FloatArray:
        """Death probabilities of one cohort from `age` on, (ages, trials)."""
        return -np.expm1(-self.rates(cohort, Span(age, self.paths.frame.max_age)))


def survivors(p: FloatArray) -> FloatArray:
    """From one-year survival (ages, trials), the chance of reaching each age and the one after the last."""
    alive = np.empty((len(p) + 1, *p.shape[1:]))
    alive[0] = 1
    # Row by row is several times faster than cumprod down the first axis.
    for age, row in enumerate(p):
        np.multiply(alive[age : age + 1], row, out=alive[age + 1 : age + 2])
    return alive


@dataclass(frozen=True)
class History:
    """The fit's period effects, as (factors, fitted years)."""

    years: IntArray
    kappa: FloatArray


@dataclass(frozen=True)
class Projection:
    """All that is stored. The trials are simulated again from it, to the same digits."""

    frame: Frame
    best_estimate: Dynamics
    dynamics: Dynamics
    tail: Tail
    trials: int
    seed: int
    history: History

    @property
    def nbytes(self) -> int:
        """Of the simulated paths, a tail's two numbers a year, and with refits each trial's own effects."""
        ages, factors, sets = self.dynamics.beta.shape
        own = (len(self.frame.ages) + ages * self.frame.model.bilinear) * (sets > 1)
        return 8 * self.trials * (len(self.frame.years) * (factors + 3) + own)

    @cached_property
    def central(self) -> Surface:
        """The path on the drift alone."""
        paths = simulate(self.frame, self.best_estimate, 1, None)
        return Surface(paths, self.tail.extend(paths, paths))

    @cached_property
    def simulated(self) -> Surface:
        paths = simulate(self.frame, self.dynamics, self.trials, self.seed)
        return Surface(paths, self.tail.extend(paths, self.central.paths))

    @cached_property
    def past(self) -> FloatArray:
        """Central death rates from the youngest age and the first fitted year, as (ages, years). Across an
        excluded year, ln m is a straight line."""
        frame, (fitted, kappa) = PastFrame(**vars(self.frame)), (self.history.years, self.history.kappa)
        ages, years = Span(frame.youngest, frame.max_age - 1), frame.years.values()
        by_year = np.array([np.interp(years, fitted, factor) for factor in kappa]).T[..., None]
        gamma = cohort_effects(frame, self.best_estimate, 1, None)
        paths = replace(self.central.paths, frame=frame, kappa=by_year, gamma=gamma)
        surface = Surface(paths, self.tail.extend(paths, self.central.paths))
        rates = np.full((len(ages) + 1, len(years)), np.inf)
        for cohort, met in ages.diagonals(frame.years):
            rates[met.values() - ages.min, cohort + met.values() - years[0]] = surface.rates(cohort, met)[
                :, 0
            ]
        excluded = ~np.isin(years, fitted)
        for row in rates[:-1] if excluded.any() else ():
            row[excluded] = np.exp(
                np.interp(years[excluded], fitted, np.log(np.maximum(row[~excluded], 1e-300)))
            )
        return rates
