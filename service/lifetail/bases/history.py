"""One age's q, or its period life expectancy, over the calendar years."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.bases.basis import Basis, Risk
from lifetail.bases.readings import central_rates, diagonals
from lifetail.observed.dataset import Series
from lifetail.projection.surface import survivors
from lifetail.spans import Span

Quantity = Literal["q", "life_expectancy"]


@dataclass(frozen=True)
class YearlyValues:
    """One quantity by calendar year. NaN in a year without rates. `bands` has the lower and upper ends by
    coverage, as (2, years)."""

    years: IntArray
    mean: FloatArray
    bands: dict[float, FloatArray]


def values_by_year(
    basis: Basis, quantity: Quantity, age: int, years: Span, coverages: Sequence[float] = ()
) -> YearlyValues:
    """A basis's q or period life expectancy at one age, by year. Without coverages, it is the central
    path."""
    values = np.zeros((len(years), basis.trials if coverages else 1))
    ages = Span(age, age if quantity == "q" else basis.ages.max)
    for _, columns, rates in diagonals(basis, ages, years, Risk.ALL if coverages else Risk.NONE):
        if quantity == "q":
            values[columns] = -np.expm1(-rates)
        else:
            # Each year meets its ages from the oldest down, so its whole years lived build up backwards.
            values[columns] = np.exp(-rates) * (1 + values[columns])
    if quantity == "life_expectancy":
        values += 0.5
    bands = {one: np.quantile(values, [(1 - one) / 2, (1 + one) / 2], axis=1) for one in coverages}
    return YearlyValues(years.values(), values.mean(axis=1), bands)


def observed_by_year(
    series: Series, projection: Basis, top: int, quantity: Quantity, age: int, years: Span
) -> FloatArray:
    """The observed q or period life expectancy at one age, by year, with NaN where data is missing. Past the
    age `top`, life expectancy takes the projection's rates."""
    ages = Span(age, age if quantity == "q" else top) if quantity == "q" or age <= top else None
    if ages is None or not Span.of(series.ages).covers(ages):
        return np.full(len(years), np.nan)
    rates = np.full((len(ages), len(years)), np.nan)
    _, ours, theirs = np.intersect1d(years.values(), series.years, return_indices=True)
    rates[:, ours] = series.rates[ages.within(Span.of(series.ages))][:, theirs]
    if quantity == "q":
        return -np.expm1(-rates[0])
    beyond = central_rates(projection, Span(top + 1, projection.ages.max), years)
    return survivors(np.exp(-np.vstack([rates, beyond]))).sum(axis=0) - 0.5
