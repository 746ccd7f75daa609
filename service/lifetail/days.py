"""A date as its number, which is how arrays hold it."""

from datetime import date

_EPOCH = date(1970, 1, 1).toordinal()


def day_number(day: date) -> float:
    """Days since 1970, as NumPy counts them."""
    return float(day.toordinal() - _EPOCH)


def day_of(number: float) -> date:
    return date.fromordinal(int(number) + _EPOCH)
