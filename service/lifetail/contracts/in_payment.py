"""Where a run of payments stands at the valuation date, and how many of them a span of years holds."""

import numpy as np

from lifetail.compiling import in_place
from lifetail.pricing.dates import add_months, whole_months, years_between

# In payment periods. Lets 0.083333 stand for a twelfth of a year.
_ROUNDING = 1e-4

Standing = tuple[int, int, float]
"""The whole periods that have passed, the payments that have been made, and the years to the next."""


@in_place
def payments_in(years: float, frequency: int, in_arrears: bool) -> float:
    periods = years * frequency
    return np.floor(periods + _ROUNDING) if in_arrears else np.ceil(periods - _ROUNDING)


@in_place
def since_date(origin: float, months: int, today: float, frequency: int, in_arrears: bool) -> Standing:
    """The standing of payments on calendar dates, whose first period began `months` after the date
    `origin`."""
    step = 12 // frequency
    periods = (whole_months(origin, today) - months) // step
    due_today = add_months(origin, months + periods * step) == today
    following = add_months(origin, months + (periods + 1) * step)
    return _standing(periods, years_between(today, following), due_today, frequency, in_arrears)


@in_place
def since_years(years: float, frequency: int, in_arrears: bool) -> Standing:
    """The standing of payments without dates, whose first period began so many years ago."""
    periods = int(years * frequency + 1e-9)
    left = (periods + 1) / frequency - years
    return _standing(periods, left, left * frequency > 1 - 1e-9, frequency, in_arrears)


@in_place
def _standing(periods: int, to_next: float, due_today: bool, frequency: int, in_arrears: bool) -> Standing:
    """The standing after so many whole periods. A payment due today is still to come in advance, and has been
    made in arrears, as for a new policy."""
    paid = periods + (not in_arrears and not due_today)
    return periods, paid, in_arrears / frequency if due_today else to_next
