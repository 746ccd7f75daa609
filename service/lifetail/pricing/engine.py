"""The value of legs: amount times chance times discount factor, summed over their payments. Quotes and books
all come here, and docs/pricing.md states it."""

from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray, IntArray, Struct
from lifetail.compiling import compiled_in_place, inlined
from lifetail.pricing.calendars import by_calendar, post_months
from lifetail.pricing.chances import Survival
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
from lifetail.pricing.sensitivities import post_sensitivities

BENEFITS, COSTS, SHOCKED = range(3)
"""The cash flows that may be kept. The last are those of the benefits under the shock."""


class Ledger(NamedTuple):
    """The results of valuing legs, which `post` fills in. Where an array is empty, that is not worked out."""

    values: FloatArray  # by leg
    shocked_values: FloatArray
    months: Struct  # (the first so many of the flows, months)
    sensitivities: FloatArray  # shaped like the survivors
    joint_sensitivities: FloatArray  # and like the covariances


def post(
    legs: Legs, lives: Struct, survival: Survival, shocked: Survival, rates: Rates, ledger: Ledger
) -> None:
    """Values the legs, and writes the results into `ledger`. `lives` are placed, as (policies, 2)."""
    _post(*by_calendar(legs.rows), legs, lives, survival, shocked, rates, ledger, payment_buffers())


@compiled_in_place
def _post(
    order: IntArray,
    bounds: IntArray,
    legs: Legs,
    lives: Struct,
    survival: Survival,
    shocked: Survival,
    rates: Rates,
    ledger: Ledger,
    payments: Payments,
) -> None:
    """Values the legs calendar by calendar. Those of a calendar share their times and discount factors, and
    those of one policy among them its lives' chances."""
    amounts, chances, present, due = payments.amounts, payments.chances, payments.present, payments.due
    flows = len(ledger.months)
    for calendar in range(len(bounds) - 1):
        numbers, longest = order[bounds[calendar] : bounds[calendar + 1]], 0
        for number in numbers:
            longest = max(longest, count_payments(legs.rows[number], lives, survival))
        lay_out_calendar(payments, longest, legs.rows[numbers[0]], rates)
        for flow in range(flows):
            for payment in range(longest):
                due[flow, payment] = 0
        policy, filled, held = -1, 0, 0
        for number in numbers:
            leg = legs.rows[number]
            count = lay_out_amounts(payments, count_payments(leg, lives, survival), number, legs, rates)
            if leg.policy != policy or count > filled:
                policy, filled, held = leg.policy, count, count
            pair, stale, held = lives[policy], held, min(leg.guaranteed, filled)

            if len(ledger.shocked_values):
                lay_out_chances(payments, payments.alive_if_shocked, stale, count, leg, pair, shocked)
                ledger.shocked_values[number] = np.dot(present[:count], chances[:count])
                if flows > SHOCKED and not leg.is_cost:
                    _add_due(due[SHOCKED], amounts, chances, count)
            lay_out_chances(payments, payments.alive, stale, count, leg, pair, survival)
            ledger.values[number] = np.dot(present[:count], chances[:count])
            if flows > leg.is_cost:
                _add_due(due[COSTS if leg.is_cost else BENEFITS], amounts, chances, count)
            if len(ledger.sensitivities) and not leg.is_cost:
                post_sensitivities(
                    ledger.sensitivities, ledger.joint_sensitivities, payments, count, leg, pair
                )
        for flow in range(flows):
            post_months(
                ledger.months[flow],
                due[flow, :longest],
                payments.times,
                payments.discounts,
                legs.rows[numbers[0]],
                legs.today,
            )


@inlined
def _add_due(due: FloatArray, amounts: FloatArray, chances: FloatArray, count: int) -> None:
    for payment in range(count):
        due[payment] += amounts[payment] * chances[payment]
