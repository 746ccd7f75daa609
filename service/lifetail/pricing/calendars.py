"""When a leg's payments fall, their discount factors, and the months in which they are listed. Legs whose
payments fall at the same times share a calendar."""

import numpy as np

from lifetail.arrays import FloatArray, IntArray, Struct
from lifetail.compiling import compiled, in_place
from lifetail.pricing.curves import Discounting
from lifetail.pricing.dates import last_day, month_and_day
from lifetail.pricing.growth import ROUNDING
from lifetail.pricing.numbering import number_alike

MONTH = np.dtype([("expected", float), ("present", float), ("weight", float), ("timed", float)])
"""One month's cash flows: the sum and the value of the payments due in a calendar month from the valuation
date. Then the value of those due in that twelfth of a year, and the same times their time."""


@compiled
def by_calendar(legs: Struct) -> tuple[IntArray, IntArray]:
    """The numbers of the legs, with those of a calendar together, and where each calendar's begin and end."""
    keys = np.empty((len(legs), 3))
    for number, leg in enumerate(legs):
        keys[number, 0], keys[number, 1] = leg.first_time, 32 * leg.first_month + leg.day
        keys[number, 2] = 4 * leg.per_year + 2 * leg.in_arrears + leg.on_death
    firsts, calendars = number_alike(keys)
    bounds, order = np.zeros(len(firsts) + 2, np.int64), np.empty(len(legs), np.int64)
    for calendar in calendars:
        bounds[calendar + 2] += 1
    for calendar in range(2, len(bounds)):
        bounds[calendar] += bounds[calendar - 1]
    for number, calendar in enumerate(calendars):
        order[bounds[calendar + 1]] = number
        bounds[calendar + 1] += 1
    return order, bounds[:-1]


@in_place
def fill_times(times: FloatArray, leg: Struct) -> None:
    """Fills in the times of a leg's payments. Whole years are added last, so that a payment on a birthday
    falls on it exactly."""
    if leg.on_death:
        for number in range(len(times)):
            times[number] = (round(leg.first_time * leg.per_year) + number) / leg.per_year
        return
    skipped = int(leg.first_time * leg.per_year + ROUNDING)
    for slot in range(leg.per_year):
        year, step = divmod(skipped + slot, leg.per_year)
        within = max(leg.first_time + (step - skipped) / leg.per_year, 0.0)
        for number in range(slot, len(times), leg.per_year):
            times[number], year = within + year, year + 1


@in_place
def fill_discounts(discounts: FloatArray, times: FloatArray, leg: Struct, curve: Discounting) -> None:
    """Fills in the discount factor at each of a leg's times. Between two terms, each factor is a fixed share
    of the one before. Where the curve jumps at the time of a payment, one in arrears comes before the
    jump."""
    terms, logs = curve
    term, factor, ratio, lean = 0, 1.0, 1.0, -ROUNDING if leg.in_arrears else ROUNDING
    for number in range(len(discounts)):
        factor *= ratio
        time = max(times[number] + lean, 0.0)
        if time >= terms[term]:
            while time >= terms[term]:
                term += 1
            force = (logs[term - 1] - logs[term]) / (terms[term] - terms[term - 1])
            factor = np.exp(logs[term - 1] - force * (times[number] - terms[term - 1]))
            ratio = np.exp(-force / leg.per_year)
        discounts[number] = factor


@in_place
def post_months(
    months: Struct, due: FloatArray, times: FloatArray, discounts: FloatArray, leg: Struct, today: float
) -> None:
    """Adds a calendar's payments to the months in which they fall. `due` is the expected sum of each payment
    on the leg's calendar."""
    apart, first_twelfth = 12 // leg.per_year, int(leg.first_time * 12 + ROUNDING)
    this_month, this_day = month_and_day(today) if leg.first_month else (0, 0)
    for number in range(len(due)):
        twelfth = row = first_twelfth + number * apart
        if leg.first_month:
            month = leg.first_month + number * apart
            row = month - this_month - (leg.day < min(this_day, last_day(month)))
        present = due[number] * discounts[number]
        months[row].expected += due[number]
        months[row].present += present
        months[twelfth].weight += present
        months[twelfth].timed += present * times[number]
