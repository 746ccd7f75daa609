"""The default tail: a logistic curve, on which improvement fades with age."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, Self

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.compiling import compiled
from lifetail.exponential import exponentiate
from lifetail.projection.paths import Frame, Paths
from lifetail.projection.tails.base import Extension, FittedTail, Tail, require_between, top_ages
from lifetail.projection.tails.straight import logistic_toward, logit_toward, plateau_notices, rising_line
from lifetail.spans import Span

_FADE_AGE = 110


@dataclass(frozen=True)
class TaperedTail(Tail):
    """The last fitted year continues as a logistic curve through the top age. Later change in ln m at
    that age fades linearly with age, and a cohort's rate never falls."""

    method: Literal["tapered"]
    """Names the tail."""
    fitted_ages: Span | None = None
    """Ages that give the curve its slope. Default: the top 16 of the sample."""
    plateau: float = 1.0
    """The central death rate, per year, that the curve tends to."""
    fade_age: int | None = None
    """The age in years from which rates do not change with time. Default: 110, or five past the sample. Under
    the long-term trend, the end of its taper or ten past the sample."""

    def _ages(self, sample: Span) -> tuple[Span, int]:
        """The fitted ages and the fade age."""
        fade_age = max(_FADE_AGE, sample.max + 5) if self.fade_age is None else self.fade_age
        require_between("fade_age", fade_age, sample.max + 1, 200)
        return top_ages(sample, self.fitted_ages), fade_age

    def fading_by(self, age: int | None) -> Self:
        return replace(self, fade_age=age) if self.fade_age is None else self

    def resolved(self, frame: Frame) -> Self:
        require_between("plateau", self.plateau, 0.1, 10)
        fitted_ages, fade_age = self._ages(frame.sample_ages)
        return replace(self, fitted_ages=fitted_ages, fade_age=fade_age)

    def extend(self, paths: Paths, central: Paths) -> Extension:
        frame, top = paths.frame, paths.ages.max
        fitted_ages, fade_age = self._ages(frame.sample_ages)
        # Earlier years are history, which sets no floor.
        first_floor = central.frame.years.min
        # Rates from the fade age on never change, so an excess in the curve would stay in them for ever.
        last = central.across_year(frame.last_fitted_year, central.ages) * np.exp(-central.excess)
        line = logit_toward(last, self.plateau)
        slope = float(rising_line(fitted_ages, line[fitted_ages.within(central.ages)])[1, 0])
        past = np.arange(frame.max_age - top + 1)
        curve = np.maximum(logistic_toward(line[-1] + slope * past, self.plateau), last[-1])

        @cache
        def change(year: int) -> FloatArray:
            """The change in ln m at the top age from the start of the curve, by trial."""
            return np.log(np.maximum(paths.across_year(year, Span(top, top))[0] / last[-1], 1e-300))

        def rates(cohort: int, ages: Span) -> FloatArray:
            # From the top age itself where the cohort passes it, since that rate is the first floor.
            first = min(max(top, first_floor - cohort), ages.min)
            fading = range(first, min(fade_age, ages.max + 1))
            faded = np.empty((len(fading), paths.kappa.shape[2]))
            for row, age in zip(faded, fading, strict=True):
                np.multiply((fade_age - age) / (fade_age - top), change(cohort + age), out=row)
            levels = curve[Span(first, ages.max).within(Span(top, frame.max_age))]
            found = _never_falling(levels, exponentiate(faded), max(first_floor - cohort - first, 0))
            return found[ages.min - first :]

        fitted = FittedTail(
            self.method, top + 1, fitted_ages, [slope, float(line[-1, 0] - slope * top)], self.plateau
        )
        return Extension(fitted, rates, plateau_notices(central, self.plateau))


@compiled
def _never_falling(curve: FloatArray, factors: FloatArray, first_floor: int) -> FloatArray:
    """The curve times its factors for as many ages as have them, (ages, trials). From the row `first_floor`
    on, each rate is a floor for the next."""
    rates = np.empty((len(curve), factors.shape[1]))
    for row in range(len(curve)):
        level, here, before = curve[row], rates[row], rates[row - 1]
        for trial in range(len(here)):
            rate = level * factors[row, trial] if row < len(factors) else level
            here[trial] = max(rate, before[trial]) if row > first_floor else rate
    return rates
