"""A life placed on a basis."""

from datetime import date
from math import floor
from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.bases.basis import Basis, Risk
from lifetail.days import day_number
from lifetail.errors import Doubt, Invalid, Notice
from lifetail.pricing.dates import decimal_year, years_between
from lifetail.pricing.survival import HORIZON, KEPT, Track, mean_survivors
from lifetail.projection.paths import OLDEST_START
from lifetail.spans import Span

_MOST_CUT_SHORT = 0.01


class PlacedLife(NamedTuple):
    """Born a fraction `later_share` into the year `cohort`. The age includes any rating."""

    basis: Basis
    age: float
    cohort: int = 0
    later_share: float = 0.0
    multiplier: float = 1.0
    select_duration: int | None = None

    def tracks(self) -> list[Track]:
        """Its own cohort's, and the next one's if it has a share in that."""
        basis, age = self.basis, int(self.age)
        selected_at = basis.selected_at(age, self.select_duration)
        return [
            Track(basis, cohort, self.multiplier, selected_at, basis.weighted_from(cohort, age))
            for cohort in range(self.cohort, self.cohort + 1 + (self.later_share > 0))
        ]

    def survivors(self) -> FloatArray:
        """As (its own cohort and the next, years from its last birthday)."""
        age = int(self.age)

        def compute() -> FloatArray:
            tracks = self.tracks()
            return np.array([mean_survivors(track, age) for track in (tracks[0], tracks[-1])])

        if self.basis is DEAD.basis:
            return np.zeros((2, HORIZON + 2))
        return KEPT.get(
            (self.basis.token, self.cohort, age, self.later_share > 0, self.multiplier, self.select_duration),
            compute,
        )

    def notices(self) -> list[Notice]:
        basis, age = self.basis, int(self.age)
        notices = basis.notices_for(self.cohort, age)
        standard = self if self.multiplier == 1 else self._replace(multiplier=1.0)
        if basis.cut_at and standard.survivors()[0, basis.cut_at - age] > _MOST_CUT_SHORT:
            message = (
                f"Over {_MOST_CUT_SHORT:.0%} of lives of this age reach {basis.cut_at}, where the "
                "projection lets them all die. That lowers a lifelong annuity. Project with a higher max_age."
            )
            return [*notices, Doubt("lives_cut_short", message)]
        return notices

    def shocked(self, factor: float) -> "PlacedLife":
        return self._replace(multiplier=self.multiplier * factor)


class _Deceased(Basis):
    ages, youngest = Span(0, 0), 0

    def hazard(self, cohort: int, ages: Span, risk: Risk, selected_at: int | None = None) -> FloatArray:
        return np.full((1, 1), np.inf)


DEAD = PlacedLife(_Deceased(), 0.0)
"""Stands in for a life that has died."""


def place_life(
    basis: Basis,
    valuation_date: date | None,
    age: float | None,
    date_of_birth: date | None = None,
    age_rating: float = 0.0,
    mortality_multiplier: float = 1.0,
    select_duration: int | None = None,
) -> PlacedLife:
    """A rating makes the life older in the same calendar year, and so of an earlier cohort."""
    years, field = basis.valuation_years, "age" if date_of_birth is None else "date_of_birth"
    if age is None and date_of_birth and valuation_date:
        age = years_between(day_number(date_of_birth), day_number(valuation_date))
    elif (age is None) == (date_of_birth is None):
        raise Invalid("age_needed", "Give either age or date_of_birth, and not both.", field="age")
    if age is None or (years and valuation_date is None):
        cause = (
            "This basis changes with the calendar year" if years else "The age follows from the date of birth"
        )
        raise Invalid("valuation_date_needed", f"{cause}. Give a valuation_date.", field="valuation_date")
    rated = age + age_rating
    if age < 0 or not basis.youngest <= rated < basis.ages.max + 1:
        stated = f"Age {age:.6g}" + (f", rated {rated:.6g}," if age_rating else "")
        refit = basis.seeds and basis.youngest > max(rated, OLDEST_START)
        remedy = "project a fit whose ages start lower" if refit else "use a basis that covers it"
        covered = Span(basis.youngest, basis.ages.max)
        detail = f"{stated} is outside the basis, which covers ages {covered}. Check it, or {remedy}."
        raise Invalid("age_outside_basis", detail, field=field)
    basis.check_selection(int(rated), select_duration)
    if not (years or basis.trials):
        return PlacedLife(basis, rated, 0, 0.0, mortality_multiplier, select_duration)
    if valuation_date:
        check_valuation_date(basis, valuation_date)
    today = decimal_year(valuation_date) if valuation_date else 0.0
    birth = (decimal_year(date_of_birth) if date_of_birth else today - age) - age_rating
    birth = float(basis.nearest_birth(birth, rated // 1))
    basis.check_cohort(floor(birth), int(rated))
    return PlacedLife(basis, rated, floor(birth), birth % 1, mortality_multiplier, select_duration)


def check_valuation_date(basis: Basis, valuation_date: date) -> None:
    years = basis.valuation_years
    if years and not years.min <= valuation_date.year <= years.max:
        detail = (
            f"valuation_date {valuation_date} is outside the basis, which values lives in the years {years}."
        )
        raise Invalid("date_outside_basis", f"{detail} Change the date or the basis.", field="valuation_date")
