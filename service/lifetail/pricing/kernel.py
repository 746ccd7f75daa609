"""The value of one policy. Quotes, batches and books all come here, and docs/pricing.md states it."""

from math import exp
from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray, Struct
from lifetail.compiling import compiled, inlined
from lifetail.pricing.payments import Payments


class Alive(NamedTuple):
    """The chance that each life is alive. Since they share a trend, the chance that both are is the product
    times `dependence`. Without a second life, `second` is zero."""

    first: float
    second: float
    dependence: float


class AliveByPayment(NamedTuple):
    """`Alive` at each payment, and at the end of the deferment."""

    first: FloatArray
    second: FloatArray
    dependence: FloatArray
    at_start: Alive


class Cover(NamedTuple):
    """Who is paid. `survivor` is the share that goes on to the second life."""

    survivor: float
    overlap: bool
    while_both_live: bool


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
def value_policy(policy: Struct, payments: Payments, lives: AliveByPayment, chances: FloatArray) -> float:
    """Amount times chance times discount, summed over the payments. Each chance is also written to
    `chances`."""
    cover = cover_of(policy)
    for number in range(len(chances)):
        now = Alive(lives.first[number], lives.second[number], lives.dependence[number])
        chances[number] = chance_of_payment(cover, number < policy.guaranteed, now, lives.at_start).total
    return float(np.dot(payments.amounts * chances, payments.discounts))


@compiled
def value_expenses(policy: Struct, payments: Payments, lives: AliveByPayment, force: float) -> float:
    """They are due in full with any payment, and grow at `force` from the valuation date."""
    cover = Cover(married(policy) * (policy.reversion > 0), False, policy.while_both_live)
    cost = policy.expense / policy.frequency * exp(force * policy.first_time)
    growth, value = exp(force / policy.frequency), 0.0
    for number in range(len(payments.times)):
        now = Alive(lives.first[number], lives.second[number], lives.dependence[number])
        chance = chance_of_payment(cover, number < policy.guaranteed, now, lives.at_start).total
        value += cost * chance * payments.discounts[number]
        cost *= growth
    return value


@inlined
def married(policy: Struct) -> float:
    return 1.0 if policy.first_life_dead else policy.proportion_married


@inlined
def cover_of(policy: Struct) -> Cover:
    return Cover(policy.reversion * married(policy), policy.overlap, policy.while_both_live)


@inlined
def chance_of_payment(cover: Cover, guaranteed: bool, now: Alive, at_start: Alive) -> Chance:
    first = second = both = held = held_and_second = 0.0
    if cover.while_both_live:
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
        second = cover.survivor * now.second
        if guaranteed and not cover.overlap:
            held_and_second = -at_start.first * second
        else:
            both = -now.first * second
    total = first + second + held + held_and_second * at_start.dependence + both * now.dependence
    return Chance(max(total, 0.0), first, second, both, held, held_and_second)
