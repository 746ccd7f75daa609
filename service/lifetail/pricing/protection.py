"""Value protection: what is left of a sum, paid at the end of the month in which the first life dies."""

from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray, Struct
from lifetail.compiling import compiled
from lifetail.pricing.alive import alive
from lifetail.pricing.payments import Discounting, Payments, discounts


class Protection(NamedTuple):
    """A payment for each month in which something is left. `alive` is the first life's chance at each month's
    start and at the last one's end, and `chances` that of its death in each."""

    payments: Payments
    alive: FloatArray
    chances: FloatArray
    value: float


@compiled
def protection_of(
    policy: Struct,
    annuity: Payments,
    survivors: FloatArray,
    place: Struct,
    years_left: float,
    curve: Discounting,
) -> Protection:
    amounts, left, paid = np.empty(int(12 * years_left) + 1), policy.protected_amount, 0
    for month in range(len(amounts)):
        while paid < len(annuity.times) and annuity.times[paid] < month / 12 + 1e-9:
            left, paid = left - annuity.amounts[paid], paid + 1
        if left <= 0:
            amounts = amounts[:month]
            break
        amounts[month] = left
    bounds = np.arange(len(amounts) + 1) / 12
    payments = Payments(bounds[1:], amounts, discounts(curve, bounds[1:], 1 / 12), 1)
    living = alive(survivors, place, policy.constant_force, bounds)
    chances = np.maximum(living[:-1] - living[1:], 0.0)
    return Protection(payments, living, chances, (amounts * chances * payments.discounts).sum())
