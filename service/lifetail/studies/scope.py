"""Which cells of key, age and year a study counts, and the rates that it expects in them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from enum import IntEnum

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.bases.basis import Basis
from lifetail.bases.readings import central_rates, years_with_rates
from lifetail.spans import Span


class Reason(IntEnum):
    """Why something is left out. Where several hold, the first is given."""

    USED = 0
    OUTSIDE_DATES = 1
    OUTSIDE_BASIS = 2
    OUTSIDE_AGES = 3
    EXCLUDED_YEAR = 4
    SAME_DEATH = 5


@dataclass(frozen=True)
class Scope:
    """Each cell's expected rate, and its `Reason`. Arrays are (keys, ages from 0, years). `rates` are zero
    where a cell is left out."""

    keys: list[str]
    years: Span
    reasons: IntArray
    rates: FloatArray


def scope_of(
    bases: Mapping[str, Basis], oldest: int, years: Span, ages: Span, excluded: Sequence[int]
) -> Scope:
    rates = np.full((len(bases), oldest + 1, len(years)), np.nan)
    known: dict[Basis, FloatArray] = {}
    for layer, basis in zip(rates, bases.values(), strict=True):
        served = years_with_rates(basis)
        first, last, top = max(served.min, years.min), min(served.max, years.max), min(basis.ages.max, oldest)
        if first <= last and basis.youngest <= top:
            covered, met = Span(basis.youngest, top), Span(first, last)
            if basis not in known:
                known[basis] = central_rates(
                    basis, covered, met if basis.valuation_years else Span(first, first)
                )
            layer[covered.min : top + 1, met.within(years)] = known[basis]
    age = np.arange(oldest + 1)[:, None]
    reasons = np.select(
        [
            ~(np.isfinite(rates) & (rates > 0)),
            (age < ages.min) | (age > ages.max),
            np.isin(years.values(), excluded),
        ],
        [Reason.OUTSIDE_BASIS, Reason.OUTSIDE_AGES, Reason.EXCLUDED_YEAR],
    )
    return Scope(list(bases), years, reasons, np.where(reasons == Reason.USED, rates, 0.0))


@dataclass(frozen=True)
class StudyPlan:
    """What to count. Only records without a calendar go without dates."""

    ages: Span
    start_date: date | None = None
    end_date: date | None = None
    exclude_years: Sequence[int] = ()
    group_by: Sequence[str] = ()
    factors: Sequence[str] = ()
    amount_increase: float = 0
