"""The default tail: a logistic curve, on which improvement fades with age."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, Self

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.projection.paths import Frame, Paths
from lifetail.projection.tails.base import Extension, FittedTail, Tail, require_between, top_ages
from lifetail.projection.tails.lines import logistic_toward, logit_toward, plateau_notices, rising_line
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
    """The age in years from which rates do not change with time. Default: 110, or five past the sample."""

    def resolved(self, frame: Frame) -> Self:
        top = frame.sample_ages.max
        fade_age = max(_FADE_AGE, top + 5) if self.fade_age is None else self.fade_age
        require_between("plateau", self.plateau, 0.1, 10)
        require_between("fade_age", fade_age, top + 1, 200)
        return replace(self, fitted_ages=top_ages(frame, self.fitted_ages), fade_age=fade_age)

    def extend(self, paths: Paths, central: Paths) -> Extension:
        assert self.fitted_ages and self.fade_age
        frame, top, fade_age = paths.frame, paths.ages.max, self.fade_age
        # Earlier years are history, which sets no floor.
        first_floor = central.frame.years.min
        last = central.across_year(frame.last_fitted_year, central.ages)
        line = logit_toward(last, self.plateau)
        slope = float(rising_line(self.fitted_ages, line[self.fitted_ages.within(central.ages)])[1, 0])
        past = np.arange(frame.max_age - top + 1)
        curve = np.maximum(logistic_toward(line[-1] + slope * past, self.plateau), last[-1])

        @cache
        def change() -> FloatArray:
            """In ln m at the top age since the last fitted year, (years, trials)."""
            at_top = [paths.across_year(year, Span(top, top))[0] for year in frame.years.values().tolist()]
            return np.log(np.maximum(np.array(at_top) / last[-1], 1e-300))

        def rates(cohort: int, ages: Span) -> FloatArray:
            # From the top age itself where the cohort passes it, since that rate is the first floor.
            first = min(max(top, first_floor - cohort), ages.min)
            found = np.empty((ages.max - first + 1, paths.kappa.shape[2]))
            for row, age in enumerate(range(first, ages.max + 1)):
                found[row] = curve[age - top]
                if age < fade_age:
                    found[row] *= np.exp(
                        (fade_age - age) / (fade_age - top) * change()[cohort + age - frame.years.min]
                    )
                if cohort + age > first_floor and row:
                    np.maximum(found[row], found[row - 1], out=found[row])
            return found[ages.min - first :]

        fitted = FittedTail(
            self.method, top + 1, self.fitted_ages, [slope, float(line[-1, 0] - slope * top)], self.plateau
        )
        return Extension(fitted, rates, plateau_notices(central, self.plateau))
