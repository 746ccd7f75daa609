"""Longevity capital at each whole year t: what a member's value rises by if the shock begins at t.

From then on, survival p(s) becomes p(t) p*(s) / p*(t), where p* is shocked survival. That holds for each
life, and for the two together as one more. So the value that rests on each of the three after t is summed
twice, as it is and under the shock, and the rise is p(t) / p*(t) times the second less the first.
"""

from math import ceil
from typing import Any

import numpy as np

from lifetail.arrays import FloatArray, IntArray, Struct
from lifetail.compiling import compiled, in_place
from lifetail.pricing.chances import (
    DEPENDENCE,
    FIRST,
    SECOND,
    Survival,
    fill_alive,
    rest_on_survival,
)
from lifetail.pricing.legs import Legs
from lifetail.pricing.market import Rates
from lifetail.pricing.payments import (
    Payments,
    count_payments,
    lay_out_amounts,
    lay_out_calendar,
    lay_out_chances,
    payment_buffers,
)
from lifetail.pricing.survival import HORIZON

_BOTH = DEPENDENCE


def rises_by_year(
    legs: Legs, lives: Struct, members: IntArray, survival: Survival, shocked: Survival, rates: Rates
) -> FloatArray:
    """The present value of the capital at each whole year, summed over the members whose value rises.
    `members` numbers the policies, and those of one member are next to each other."""
    return _rises(legs, lives, members, survival, shocked, rates, payment_buffers())


@compiled
def _rises(
    legs: Legs,
    lives: Struct,
    members: IntArray,
    survival: Survival,
    shocked: Survival,
    rates: Rates,
    payments: Payments,
) -> FloatArray:
    total, own, whole_years = np.zeros(HORIZON + 1), np.zeros(HORIZON + 1), np.arange(HORIZON + 1.0)
    # (unshocked and shocked, the three lives, years): at t is the value that rests on a life until then.
    resting, years, member_years = np.zeros((2, 3, HORIZON + 1)), 0, 0
    yearly: Any = np.int32(1)
    for number, leg in enumerate(legs.rows):
        pair, is_last = lives[leg.policy], number + 1 == len(legs.rows)
        years = max(years, _post_leg(resting, number, legs, lives, survival, shocked, rates, payments))
        if is_last or legs.rows[number + 1].policy != leg.policy:
            fill_alive(payments.alive, whole_years[:years], yearly, pair, survival, payments.nodes)
            fill_alive(payments.alive_if_shocked, whole_years[:years], yearly, pair, shocked, payments.nodes)
            _add_rises(own, resting, years, 3 if pair[1].life >= 0 else 1, payments)
            years, member_years = 0, max(member_years, years)
        if is_last or members[legs.rows[number + 1].policy] != members[leg.policy]:
            for year in range(member_years):
                total[year], own[year] = total[year] + max(own[year], 0.0), 0.0
            member_years = 0
    return total[:HORIZON]


@in_place
def _post_leg(
    resting: FloatArray,
    number: int,
    legs: Legs,
    lives: Struct,
    survival: Survival,
    shocked: Survival,
    rates: Rates,
    payments: Payments,
) -> int:
    """Adds a leg's value to `resting`, by the life and the year that it rests on. Gives the number of years
    in which some of that value is still to come."""
    leg = legs.rows[number]
    pair, count = lives[leg.policy], count_payments(leg, lives, survival)
    lay_out_calendar(payments, count, leg, rates)
    count = lay_out_amounts(payments, count, number, legs, rates)
    if not count:
        return 0
    times, present, alive, other = (
        payments.times[:count],
        payments.present[:count],
        payments.alive,
        payments.alive_if_shocked,
    )
    rest_on_survival(present, leg)
    lay_out_chances(payments, alive, count, 0, leg, pair, survival)
    lay_out_chances(payments, other, count, 0, leg, pair, shocked)
    start = ceil(leg.start)
    for n in range(count):
        own = ceil(times[n])
        held, value = start if n < leg.guaranteed else own, present[n]
        resting[0, FIRST, held] += leg.first * value * alive[FIRST, n]
        resting[1, FIRST, held] += leg.first * value * other[FIRST, n]
        if leg.second or leg.both:
            p2, shocked_p2 = value * alive[SECOND, n], value * other[SECOND, n]
            with_first = leg.both * alive[FIRST, n] * alive[DEPENDENCE, n]
            resting[0, SECOND, own] += leg.second * p2
            resting[1, SECOND, own] += leg.second * shocked_p2
            resting[0, _BOTH, held] += with_first * p2
            resting[1, _BOTH, held] += leg.both * other[FIRST, n] * other[DEPENDENCE, n] * shocked_p2
            if held < own and not leg.holds_second:
                # Once a guarantee has begun, its payments rest on the second life alone.
                for side, weighted in enumerate((p2, shocked_p2)):
                    resting[side, SECOND, own] += with_first * weighted
                    resting[side, SECOND, held] -= with_first * weighted
    return ceil(times[-1])


@in_place
def _add_rises(own: FloatArray, resting: FloatArray, years: int, lives: int, payments: Payments) -> None:
    """Adds the rises of one policy, whose chances are laid out by whole years. It clears `resting`."""
    alive, other = payments.alive, payments.alive_if_shocked
    for life in range(lives):
        value = if_shocked = 0.0
        for year in range(years - 1, -1, -1):
            value, if_shocked = value + resting[0, life, year + 1], if_shocked + resting[1, life, year + 1]
            resting[0, life, year + 1] = resting[1, life, year + 1] = 0
            p, shocked_p = alive[life, year], other[life, year]
            if life == _BOTH:
                p, shocked_p = (
                    p * alive[FIRST, year] * alive[SECOND, year],
                    shocked_p * other[FIRST, year] * other[SECOND, year],
                )
            if shocked_p > 0:
                own[year] += p / shocked_p * if_shocked - value
