"""The closing of Denuit and Goderniaux (2005)."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, Self

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.projection.paths import Frame, Paths
from lifetail.projection.tails.base import Extension, FittedTail, Tail, require_between, top_ages
from lifetail.spans import Span

_FITTED_FROM, _USED_FROM = 75, 85


@dataclass(frozen=True)
class DenuitGoderniauxTail(Tail):
    """ln q = c (limit_age - x)^2, with c fitted anew in every trial and year."""

    method: Literal["denuit_goderniaux"]
    """Names the tail."""
    fitted_ages: Span | None = None
    """Ages that c is fitted to. Default: from 75 to the top of the sample."""
    splice_age: int | None = None
    """First age that takes the tail. Default: 85, or the nearest age that the sample allows."""
    limit_age: int = 130
    """The age in years at which q reaches 1."""

    def _ages(self, sample: Span) -> tuple[Span, int]:
        """The fitted ages and the splice age."""
        splice_age = (
            int(np.clip(_USED_FROM, sample.min, sample.max + 1))
            if self.splice_age is None
            else self.splice_age
        )
        require_between("splice_age", splice_age, sample.min, sample.max + 1)
        return top_ages(sample, self.fitted_ages, max(sample.max - _FITTED_FROM + 1, 5)), splice_age

    def resolved(self, frame: Frame) -> Self:
        fitted_ages, splice_age = self._ages(frame.sample_ages)
        require_between("limit_age", self.limit_age, frame.sample_ages.max + 1, 200)
        return replace(self, fitted_ages=fitted_ages, splice_age=splice_age)

    def extend(self, paths: Paths, central: Paths) -> Extension:
        frame, limit = paths.frame, self.limit_age
        fitted_ages, splice_age = self._ages(frame.sample_ages)
        distance = (limit - fitted_ages.values()) ** 2.0

        def curvature(source: Paths, year: int) -> FloatArray:
            q = -np.expm1(-source.across_year(year, fitted_ages))
            return distance @ np.log(np.maximum(q, 1e-300)) / (distance @ distance)

        @cache
        def curvatures() -> FloatArray:
            return np.array([curvature(paths, year) for year in frame.years.values().tolist()])

        def rates(cohort: int, ages: Span) -> FloatArray:
            met = curvatures()[Span(cohort + ages.min, cohort + ages.max).within(frame.years)]
            return -np.log(
                np.maximum(-np.expm1(met * np.maximum(limit - ages.values()[:, None], 0) ** 2), 1e-300)
            )

        c = float(curvature(central, frame.last_fitted_year)[0])
        return Extension(
            FittedTail(self.method, splice_age, fitted_ages, [c, -2 * c * limit, c * limit**2]), rates
        )
