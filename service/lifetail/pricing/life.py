"""One kind of life: its cohorts on a basis, its mean survival, and the warnings that it brings."""

from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.bases.basis import Basis, Risk
from lifetail.caching import KEPT
from lifetail.errors import InheritedWarning, Notice
from lifetail.pricing.survival import HORIZON, CohortRates, mean_survivors
from lifetail.spans import Span

_MOST_CUT_SHORT, _DOUBTFUL_AGE = 0.01, 115


class Life(NamedTuple):
    """A kind of life: all that a basis tells apart. The age is whole, and includes any rating."""

    basis: Basis
    age: int
    cohort: int = 0
    shares_next: bool = False
    select_duration: int | None = None

    def cohorts(self, multiplier: float, ratio: float = 1.0) -> list[CohortRates]:
        """The rates of the life's own cohort, and of the next if it has a share in that."""
        basis, selected_at = self.basis, self.basis.selected_at(self.age, self.select_duration)
        return [
            CohortRates(basis, cohort, multiplier, selected_at, basis.weighted_from(cohort, self.age), ratio)
            for cohort in range(self.cohort, self.cohort + 1 + self.shares_next)
        ]

    def survivors(self, multiplier: float, ratio: float = 1.0) -> FloatArray:
        """The life's mean survival, as (its own cohort and the next, years from its last birthday)."""

        def compute() -> FloatArray:
            cohorts = self.cohorts(multiplier, ratio)
            return np.array(
                [mean_survivors(cohort_rates, self.age) for cohort_rates in (cohorts[0], cohorts[-1])]
            )

        if self is DEAD:
            return np.zeros((2, HORIZON + 2))
        return KEPT.get((self.basis.token, *self[1:], multiplier, ratio), compute)

    def notices(self) -> list[Notice]:
        basis, age = self.basis, self.age
        notices = list(basis.notices_for(self.cohort, age))
        if basis.cut_at and self.survivors(1.0)[0, basis.cut_at - age] > _MOST_CUT_SHORT:
            message = (
                f"Over {_MOST_CUT_SHORT:.0%} of lives of this age reach {basis.cut_at}, where the "
                "projection lets them all die. That lowers a lifelong annuity. Project with a higher max_age."
            )
            notices.append(InheritedWarning("lives_cut_short", message))
        if age >= _DOUBTFUL_AGE:
            message = (
                f"A life is {_DOUBTFUL_AGE} or older. Check for an unreported death, or a stand-in date of "
                "birth such as 1900-01-01."
            )
            notices.append(InheritedWarning("doubtful_age", message))
        return notices


class _Deceased(Basis):
    ages, youngest = Span(0, 0), 0

    def hazard(self, cohort: int, ages: Span, risk: Risk, selected_at: int | None = None) -> FloatArray:
        return np.full((1, 1), np.inf)


DEAD = Life(_Deceased(), 0)
"""Stands in for a life that has died, and for one that is refused."""
