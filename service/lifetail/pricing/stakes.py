"""How much of a policy's value rests on each cohort's survival to each whole year from the valuation date.
A payment between two of those is shared between them."""

import numpy as np

from lifetail.arrays import FloatArray, Struct
from lifetail.compiling import compiled, inlined
from lifetail.pricing.batch import Batch, Flows, add_to, shares
from lifetail.pricing.kernel import Alive, chance_of_payment, cover_of
from lifetail.pricing.payments import Payments, in_year
from lifetail.pricing.protection import Protection


@compiled
def post_stakes(batch: Batch, row: int, flows: Flows, stakes: FloatArray, joint_stakes: FloatArray) -> None:
    policy, first, second = batch.policies[row], batch.first[row], batch.second[row]
    payments, lives, cover = flows.payments, flows.lives, cover_of(policy)
    present = payments.amounts * payments.discounts
    on_first, on_second, on_both = np.empty(len(present)), np.empty(len(present)), np.empty(len(present))
    for number in range(len(present)):
        now = Alive(lives.first[number], lives.second[number], lives.dependence[number])
        chance = chance_of_payment(cover, number < policy.guaranteed, now, lives.at_start)
        on_first[number] = present[number] * (chance.first + chance.both)
        on_second[number] = present[number] * (chance.second + chance.both + chance.held_and_second)
        on_both[number] = present[number] * chance.both
    held = held_jointly = 0.0
    for number in range(min(policy.guaranteed, len(present))):
        now = Alive(lives.first[number], lives.second[number], lives.dependence[number])
        chance = chance_of_payment(cover, True, now, lives.at_start)
        held += present[number] * (chance.held + chance.held_and_second)
        held_jointly += present[number] * chance.held_and_second

    held_by_second = 0.0
    if cover.while_both_live:
        held = held_by_second = held_jointly = held / lives.at_start.dependence

    _post(first, _by_year(on_first, held, policy, payments), stakes)
    if second.life >= 0:
        _post(second, _by_year(on_second, held_by_second, policy, payments), stakes)
        both = _by_year(on_both, held_jointly, policy, payments)
        for one, share in enumerate(shares(first)):
            for other, other_share in enumerate(shares(second)):
                add_to(joint_stakes[batch.couple[row], one, other], share * other_share, both)


@compiled
def post_protection_stakes(first: Struct, protection: Protection, stakes: FloatArray) -> None:
    """It rests on being alive at a month's start, less on being so at its end."""
    present = protection.payments.amounts * protection.payments.discounts
    by_year = np.zeros(len(present) // 12 + 2)
    for month, chance in enumerate(protection.alive):
        stake = chance * (
            (present[month] if month < len(present) else 0) - (present[month - 1] if month else 0)
        )
        _share(by_year, month // 12, stake, month % 12 / 12 * stake)
    _post(first, by_year, stakes)


@compiled
def _by_year(values: FloatArray, at_start: float, policy: Struct, payments: Payments) -> FloatArray:
    """`values` rest on survival to each payment, and `at_start` on that to the end of the deferment."""
    by_year = np.zeros((len(values) + payments.skipped) // policy.frequency + 2)
    for year in range(len(by_year) - 1):
        whole = late = 0.0
        for number in range(*in_year(payments, policy.frequency, year)):
            whole += values[number]
            late += values[number] * (payments.times[number] - year)
        _share(by_year, year, whole, late)
    _share(by_year, int(policy.start), at_start, policy.start % 1 * at_start)
    return by_year


@inlined
def _share(by_year: FloatArray, year: int, whole: float, late: float) -> None:
    by_year[year] += whole - late
    by_year[year + 1] += late


@compiled
def _post(place: Struct, by_year: FloatArray, stakes: FloatArray) -> None:
    for side, share in enumerate(shares(place)):
        add_to(stakes[place.life, side], share, by_year)
