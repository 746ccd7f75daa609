"""One leg's payments, laid out in arrays that are used again for the next. Values, cash flows, sensitivities
and the variance over lifetimes all read them."""

from functools import lru_cache
from threading import get_ident
from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray, Struct
from lifetail.compiling import compiled, in_place
from lifetail.pricing.calendars import fill_discounts, fill_times
from lifetail.pricing.chances import Survival, fill_alive, fill_chances, hold_for_guarantee
from lifetail.pricing.deaths import deduct_payments, limit_to_house
from lifetail.pricing.growth import fill_amounts
from lifetail.pricing.legs import Legs
from lifetail.pricing.market import Rates
from lifetail.pricing.survival import HORIZON

MOST_PAYMENTS = 12 * HORIZON


class Payments(NamedTuple):
    """The arrays in which a leg is laid out. The last axis has room for the longest leg's payments."""

    times: FloatArray
    discounts: FloatArray
    amounts: FloatArray
    present: FloatArray  # amount times discount factor
    chances: FloatArray
    due: FloatArray  # by kind of cash flow: amount times chance, summed over the legs of a calendar
    alive: FloatArray  # p1, p2 and D
    alive_if_shocked: FloatArray
    # Room to work in: two numbers for each payment, one for each year, and p1, p2 and D at one time.
    spare: FloatArray
    nodes: FloatArray
    start: FloatArray


def payment_buffers() -> Payments:
    """This thread's own `Payments`. What is laid out in them lasts until the thread lays out more."""
    return _buffers(get_ident())


@lru_cache(64)
def _buffers(thread: int) -> Payments:
    rows = np.empty((16, MOST_PAYMENTS))
    spare = rows[14:], np.zeros(HORIZON + 2), np.ones((4, 1))
    return Payments._make((*rows[:5], rows[5:8], rows[8:11], rows[11:14], *spare))


@in_place
def count_payments(leg: Struct, lives: Struct, survival: Survival) -> int:
    """How many of a leg's payments may be made: those that are certain or guaranteed, or that fall while one
    of its lives may be alive."""
    pair = lives[leg.policy]
    years = survival.years_left[pair[0].life] - pair[0].fraction
    if pair[1].life >= 0:
        years = max(years, survival.years_left[pair[1].life] - pair[1].fraction)
    possible = (
        leg.count
        if leg.always
        else max(np.floor((years - leg.first_time) * leg.per_year) + 2, leg.guaranteed)
    )
    return int(max(min(possible, leg.count, (HORIZON - 1 - leg.first_time) * leg.per_year), 0))


@in_place
def lay_out_calendar(payments: Payments, count: int, leg: Struct, rates: Rates) -> None:
    fill_times(payments.times[:count], leg)
    fill_discounts(payments.discounts[:count], payments.times, leg, rates.interest)


@in_place
def lay_out_amounts(payments: Payments, count: int, number: int, legs: Legs, rates: Rates) -> int:
    """Lays out a leg's amounts and their present values, on the calendar that is laid out. Gives the count,
    less any last payments on death that are nothing."""
    leg, amounts, times, discounts = (
        legs.rows[number],
        payments.amounts[:count],
        payments.times[:count],
        payments.discounts,
    )
    fill_amounts(amounts, times, leg, legs, rates.indices)
    if leg.on_death and count:
        count = deduct_payments(amounts, times, number, legs, rates.indices, payments.spare)
        if leg.house:
            limit_to_house(amounts[:count], times, discounts, leg)
    present = payments.present
    for payment in range(count):
        present[payment] = amounts[payment] * discounts[payment]
    return count


@in_place
def lay_out_chances(
    payments: Payments,
    alive: FloatArray,
    stale: int,
    count: int,
    leg: Struct,
    pair: Struct,
    survival: Survival,
) -> None:
    """Lays out the chance of each of a leg's payments. `alive` is already right for this pair and calendar,
    apart from its first `stale` columns."""
    fill_alive(alive, payments.times[:stale], leg.per_year, pair, survival, payments.nodes)
    if leg.guaranteed:
        hold_for_guarantee(alive, leg, pair, survival, payments.nodes, payments.start)
    fill_chances(payments.chances[:count], leg, alive)


@compiled
def lay_out(
    payments: Payments, number: int, legs: Legs, lives: Struct, survival: Survival, rates: Rates
) -> int:
    """Lays out one leg's times, discount factors, amounts and chances. Gives the count of its payments."""
    leg = legs.rows[number]
    count = count_payments(leg, lives, survival)
    lay_out_calendar(payments, count, leg, rates)
    count = lay_out_amounts(payments, count, number, legs, rates)
    lay_out_chances(payments, payments.alive, count, count, leg, lives[leg.policy], survival)
    return count
