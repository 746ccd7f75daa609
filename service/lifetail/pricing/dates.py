"""Dates as fractions of a year: actual days over that year's days."""

from calendar import isleap, monthrange
from datetime import date
from functools import lru_cache


def add_months(start: date, months: int) -> date:
    """The same day of a later month, or that month's last day."""
    year, month = divmod(start.year * 12 + start.month - 1 + months, 12)
    day = start.day if start.day <= 28 else min(start.day, monthrange(year, month + 1)[1])
    return date(year, month + 1, day)


def whole_months(start: date, end: date) -> int:
    months = (end.year - start.year) * 12 + end.month - start.month
    return months - (add_months(start, months) > end)


# A book has far fewer distinct dates than policies.
@lru_cache(2**16)
def years_between(start: date, end: date) -> float:
    years = whole_months(start, end) // 12
    last, following = add_months(start, 12 * years), add_months(start, 12 * years + 12)
    return years + (end - last).days / (following - last).days


@lru_cache(2**16)
def decimal_year(day: date) -> float:
    return day.year + (day.toordinal() - date(day.year, 1, 1).toordinal()) / (365 + isleap(day.year))
