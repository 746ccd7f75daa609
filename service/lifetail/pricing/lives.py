"""A life placed on a basis, and its chance of surviving to each payment."""

from collections.abc import Sequence
from datetime import date
from math import floor
from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.bases.basis import HORIZON, Basis, Deceased
from lifetail.errors import Invalid, Notice
from lifetail.pricing.dates import decimal_year, years_between

_NODES = np.arange(3.0)
_WINDOWS = np.arange(3)[:, None] + np.arange(HORIZON)
# Stands in for the infinite force of a year in which all die, and keeps interpolation finite.
_CERTAIN_DEATH = 1e6


class Life(NamedTuple):
    """Born a fraction `later_share` into the year `cohort`. The age includes any rating."""

    basis: Basis
    age: float
    cohort: int = 0
    later_share: float = 0.0
    multiplier: float = 1.0
    select_duration: int | None = None

    @property
    def years_left(self) -> float:
        return self.basis.ages.max + 1 - self.age

    def notices(self) -> list[Notice]:
        return self.basis.notices_for(self.cohort, self.age)

    def shocked(self, factor: float) -> "Life":
        return Life(
            self.basis,
            self.age,
            self.cohort,
            self.later_share,
            self.multiplier * factor,
            self.select_duration,
        )


DEAD = Life(Deceased(), 0.0)


def place_life(
    basis: Basis,
    valuation_date: date | None,
    age: float | None,
    date_of_birth: date | None = None,
    age_rating: float = 0.0,
    mortality_multiplier: float = 1.0,
    select_duration: int | None = None,
) -> Life:
    """A rating makes the life older in the same calendar year, and so of an earlier cohort."""
    if (age is None) == (date_of_birth is None):
        raise Invalid("age_needed", "Give either age or date_of_birth, and not both.", field="age")
    years, field = basis.valuation_years, "age" if date_of_birth is None else "date_of_birth"
    if valuation_date is None and (years or date_of_birth):
        cause = (
            "This basis changes with the calendar year" if years else "The age follows from the date of birth"
        )
        raise Invalid("valuation_date_needed", f"{cause}. Give a valuation_date.", field="valuation_date")
    if valuation_date and date_of_birth:
        age = years_between(date_of_birth, valuation_date)
    assert age is not None
    rated = age + age_rating
    if age < 0 or not basis.ages.min <= rated < basis.ages.max + 1:
        stated = f"Age {age:.6g}" + (f", rated {rated:.6g}," if age_rating else "")
        refit = basis.trials and rated < basis.ages.min
        remedy = "project a fit whose ages start lower" if refit else "use a basis that covers it"
        detail = f"{stated} is outside the basis, which covers ages {basis.ages}. Check it, or {remedy}."
        raise Invalid("age_outside_basis", detail, field=field)
    basis.check_selection(int(rated), select_duration)
    if years is None or valuation_date is None:
        return Life(basis, rated, 0, 0.0, mortality_multiplier, select_duration)
    check_valuation_date(basis, valuation_date)
    birth = (
        decimal_year(date_of_birth) if date_of_birth else decimal_year(valuation_date) - age
    ) - age_rating
    birth = basis.nearest_birth(birth, int(rated))
    return Life(basis, rated, floor(birth), birth % 1, mortality_multiplier, select_duration)


def check_valuation_date(basis: Basis, valuation_date: date) -> None:
    years = basis.valuation_years
    if years and not years.min <= valuation_date.year <= years.max:
        detail = (
            f"valuation_date {valuation_date} is outside the basis, which values lives in the years {years}."
        )
        raise Invalid("date_outside_basis", f"{detail} Change the date or the basis.", field="valuation_date")


def interpolate(nodes: FloatArray, positions: FloatArray, years: int) -> FloatArray:
    """`nodes` (lives, years + 2) taken at `positions` (lives, n) in [0, 2) and each year after: (lives,
    n, years)."""
    return np.maximum(1 - np.abs(positions[:, :, None] - _NODES), 0) @ nodes.take(_WINDOWS[:, :years], axis=1)


def survival(lives: Sequence[Life], within: FloatArray, years: int, *, constant_force: bool) -> FloatArray:
    """The chance of being alive at the times `within` (lives, n) of each year: (lives, n, years)."""
    rows, facts = [], []
    for basis, age, cohort, later_share, multiplier, duration in lives:
        whole = int(age)
        own = basis.survivors(cohort, whole, multiplier, duration)
        later = basis.survivors(cohort + 1, whole, multiplier, duration) if later_share else own
        rows += [own[: years + 2], later[: years + 2]]
        facts += [age - whole, 1 - later_share, later_share]
    alive, columns = np.concatenate(rows).reshape(len(lives), 2, -1), np.array(facts).reshape(-1, 3)
    lived, shares = columns[:, :1], columns[:, 1:]
    if not constant_force:
        blended = (shares / (1 - lived + lived * alive[:, :, 1]))[:, None, :] @ alive
        return interpolate(blended[:, 0], lived + within, years)
    hazard = np.where(alive > 0, -np.log(np.maximum(alive, 1e-300)), _CERTAIN_DEATH * np.arange(1, years + 3))
    hazard -= (lived * hazard[:, :, 1])[:, :, None]
    sides = (np.exp(-np.maximum(interpolate(hazard[:, side], lived + within, years), 0)) for side in (0, 1))
    return shares[:, :1, None] * next(sides) + shares[:, 1:, None] * next(sides)
