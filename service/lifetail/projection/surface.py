"""Death rates by trial for every cohort served: the model within its ages, and the tail beyond."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.models.fitting import Fit
from lifetail.projection.dynamics import Dynamics
from lifetail.projection.paths import Frame, PastFrame, Paths, cohort_effects, simulate
from lifetail.projection.shocks import Purpose, normals
from lifetail.projection.tails.base import Extension, Tail
from lifetail.spans import Span

_WHOLE_ERROR_AGE, _SHORTEST_RAMP = 110, 10


@dataclass(frozen=True)
class Surface:
    paths: Paths
    extension: Extension
    tail_error: FloatArray | None = None
    """Each trial's error in ln m at the oldest ages."""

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
        if self.tail_error is not None and ages.max > (top := frame.sample_ages.max):
            beyond = Span(max(ages.min, top + 1), ages.max)
            rates[beyond.within(ages)] *= self._tail_factors[
                np.minimum(beyond.values() - top, len(self._tail_factors) - 1)
            ]
        if ages.max == frame.max_age:
            rates[-1] = np.inf
        return rates

    @cached_property
    def _tail_factors(self) -> FloatArray:
        """Each trial's factor on m for the error in the tail, as (ages, trials), from the top fitted age to
        the first at which the error applies in full."""
        ramp = max(_WHOLE_ERROR_AGE - self.paths.frame.sample_ages.max, _SHORTEST_RAMP)
        return np.exp(
            np.outer(np.arange(ramp + 1) / ramp, 0.0 if self.tail_error is None else self.tail_error)
        )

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
class Projection:
    """A projection's parameters and seed, which are all that is stored. The trials are simulated again from
    it, to the same digits."""

    frame: Frame
    best_estimate: Dynamics
    dynamics: Dynamics
    tail: Tail
    trials: int
    seed: int
    fit: Fit
    """As graduated. It gives the past years."""
    tail_sd: float = 0.0
    one_year: bool = False

    @property
    def nbytes(self) -> int:
        """The size in bytes of the simulated paths, a tail's two numbers a year, and with refits each trial's
        own effects."""
        ages, factors, sets = self.dynamics.beta.shape
        own = (len(self.frame.ages) + ages * factors * self.frame.model.bilinear) * (sets > 1)
        return 8 * self.trials * (len(self.frame.years) * (factors + 3) + own)

    @cached_property
    def central(self) -> Surface:
        """The path on the drift alone."""
        paths = simulate(self.frame, self.best_estimate, 1, None)
        return Surface(paths, self.tail.extend(paths, paths))

    @cached_property
    def simulated(self) -> Surface:
        paths = simulate(self.frame, self.dynamics, self.trials, self.seed, one_year=self.one_year)
        drawn = self.tail_sd and not self.one_year
        error = self.tail_sd * normals(self.seed, Purpose.TAIL, 0, 1, self.trials)[0] if drawn else None
        return Surface(paths, self.tail.extend(paths, self.central.paths), error)

    @cached_property
    def past(self) -> FloatArray:
        """Central death rates from the youngest age and the first fitted year, as (ages, years). Across an
        excluded year, ln m is a straight line."""
        frame, fitted, effects = (
            PastFrame(**vars(replace(self.frame, own_factors=True))),
            self.fit.sample.years,
            self.fit.effects,
        )
        ages, years = Span(frame.youngest, frame.max_age - 1), frame.years.values()
        by_year = np.array([np.interp(years, fitted, factor) for factor in effects.kappa]).T[..., None]
        gamma = cohort_effects(frame, self.best_estimate, 1, None)
        alpha, beta = effects.alpha[..., None], effects.beta[..., None]
        paths = replace(self.central.paths, frame=frame, alpha=alpha, beta=beta, kappa=by_year, gamma=gamma)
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
