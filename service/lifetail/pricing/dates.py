"""Dates as fractions of a year: actual days over that year's days. A day is its number since 1970."""

from calendar import isleap
from datetime import date

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.compiling import compiled, in_place, inlined

_MONTHS = np.arange("1400-01", "2700-01", dtype="datetime64[M]").astype("datetime64[D]").astype(float)
_NEW_YEARS = _MONTHS[::12].copy()
_MEAN_MONTH = 365.2425 / 12


@in_place
def month_and_day(day: float) -> tuple[int, int]:
    """The number of a day's month, from 0 for January 1400, and the days since that month began."""
    month = int((day - _MONTHS[0]) / _MEAN_MONTH)
    month += int(day >= _MONTHS[month + 1]) - int(day < _MONTHS[month])
    return month, int(day - _MONTHS[month])


@inlined
def last_day(month: int) -> int:
    """A month's last day. Months and their days count from 0, as in `month_and_day`."""
    return int(_MONTHS[month + 1] - _MONTHS[month]) - 1


@inlined
def day_in_year(year: int, month: int, day: int) -> float:
    """The number of a calendar date. `year` counts from 0 for 1400, and `month` and `day` from 1."""
    return _MONTHS[12 * year + month - 1] + day - 1


@compiled
def add_months(start: float, months: int) -> float:
    """The same day of a later month, or that month's last day."""
    month, day = month_and_day(start)
    return _MONTHS[month + months] + min(day, last_day(month + months))


@in_place
def whole_months(start: float, end: float) -> int:
    months = month_and_day(end)[0] - month_and_day(start)[0]
    return months - (add_months(start, months) > end)


@compiled
def years_between(start: float, end: float) -> float:
    years = whole_months(start, end) // 12
    last, following = add_months(start, 12 * years), add_months(start, 12 * years + 12)
    return years + (end - last) / (following - last)


@in_place
def time_of(day: float, today: float) -> float:
    """The years from today to a day, negative if it is past."""
    return years_between(today, day) if day >= today else -years_between(day, today)


@compiled
def years_apart(starts: FloatArray, ends: FloatArray) -> FloatArray:
    """The years from each start to its end: negative if the end comes first, and NaN if either date is."""
    years = starts + ends
    for number in range(len(years)):
        if not np.isnan(years[number]):
            years[number] = time_of(ends[number], starts[number])
    return years


@compiled
def months_later(starts: FloatArray, months: FloatArray) -> FloatArray:
    """Each date moved on by its number of months. NaN where either is NaN."""
    days = starts + months
    for number in range(len(days)):
        if not np.isnan(days[number]):
            days[number] = add_months(starts[number], int(months[number]))
    return days


def decimal_year(day: date) -> float:
    return day.year + (day.toordinal() - date(day.year, 1, 1).toordinal()) / (365 + isleap(day.year))


@in_place
def decimal_year_of(day: float) -> float:
    year = month_and_day(day)[0] // 12
    return 1400 + year + (day - _NEW_YEARS[year]) / (_NEW_YEARS[year + 1] - _NEW_YEARS[year])
