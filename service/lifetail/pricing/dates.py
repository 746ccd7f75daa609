"""Dates as fractions of a year: actual days over that year's days. A day is its number since 1970."""

from calendar import isleap
from datetime import date

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.compiling import compiled

_MONTHS = np.arange("1400-01", "2700-01", dtype="datetime64[M]").astype("datetime64[D]").astype(float)
_NEW_YEARS = _MONTHS[::12]


@compiled
def _month_of(day: float) -> int:
    return int(np.searchsorted(_MONTHS, day, side="right")) - 1


@compiled
def add_months(start: float, months: int) -> float:
    """The same day of a later month, or that month's last day."""
    month = _month_of(start)
    return min(_MONTHS[month + months] + start - _MONTHS[month], _MONTHS[month + months + 1] - 1)


@compiled
def whole_months(start: float, end: float) -> int:
    months = _month_of(end) - _month_of(start)
    return months - (add_months(start, months) > end)


@compiled
def years_between(start: float, end: float) -> float:
    years = whole_months(start, end) // 12
    last, following = add_months(start, 12 * years), add_months(start, 12 * years + 12)
    return years + (end - last) / (following - last)


@compiled
def ages_on(born: FloatArray, today: float) -> FloatArray:
    return np.array([years_between(day, today) for day in born])


def decimal_year(day: date) -> float:
    return day.year + (day.toordinal() - date(day.year, 1, 1).toordinal()) / (365 + isleap(day.year))


def decimal_years(days: FloatArray) -> FloatArray:
    year = np.searchsorted(_NEW_YEARS, days, side="right") - 1
    return 1400 + year + (days - _NEW_YEARS[year]) / (_NEW_YEARS[year + 1] - _NEW_YEARS[year])
