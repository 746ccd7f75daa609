"""The value of one policy. Quotes, batches and books all come here, and docs/pricing.md states it."""

from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray, Records
from lifetail.compiling import compiled, inlined
from lifetail.pricing.payments import Payments


class Alive(NamedTuple):
    """The chance that each life is alive. Since they share a trend, the chance that both are is the product
    times `dependence`. Without a second life, `second` is zero."""

    first: float
    second: float
    dependence: float


class Lives(NamedTuple):
    """`Alive` at each payment, and at the end of the deferment."""

    first: FloatArray
    second: FloatArray
    dependence: FloatArray
    at_start: Alive


class Chance(NamedTuple):
    """The expected share of a payment, and its terms, named for the lives that they need alive. `held` needs
    the first alive only at the end of the deferment."""

    total: float
    first: float
    second: float
    both: float
    held: float
    held_and_second: float


@compiled
def value_policy(policy: Records, payments: Payments, lives: Lives, chances: FloatArray) -> float:
    """Amount times chance times discount, summed over the payments. Each chance is also written to
    `chances`."""
    for number in range(len(chances)):
        now = Alive(lives.first[number], lives.second[number], lives.dependence[number])
        chances[number] = chance_of_payment(policy, number < policy.guaranteed, now, lives.at_start).total
    return float(np.dot(payments.amounts * chances, payments.discounts))


@inlined
def chance_of_payment(policy: Records, guaranteed: bool, now: Alive, at_start: Alive) -> Chance:
    first = second = both = held = held_and_second = 0.0
    if policy.while_both_live:
        if guaranteed:
            held = at_start.first * at_start.second * at_start.dependence
        else:
            both = now.first * now.second
    else:
        if guaranteed:
            held = at_start.first
        else:
            first = now.first
        # The reversion is due while the second lives, except where the first's own payment rules it out.
        second = policy.reversion * now.second
        if guaranteed and not policy.overlap:
            held_and_second = -at_start.first * second
        else:
            both = -now.first * second
    total = first + second + held + held_and_second * at_start.dependence + both * now.dependence
    return Chance(max(total, 0.0), first, second, both, held, held_and_second)
