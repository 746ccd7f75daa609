"""A batch of policies through the kernel, and what is kept of each: its value, its cash flows by year, and
how much of it rests on each cohort's survival."""

from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray, IntArray, Records
from lifetail.compiling import compiled
from lifetail.pricing.alive import alive, interpolated
from lifetail.pricing.kernel import Alive, Lives, chance_of_payment, value_policy
from lifetail.pricing.payments import Discounting, Payments, in_year, payments_of


class Batch(NamedTuple):
    """By policy: its `POLICY`, the `PLACE` of each life, and which of the distinct couples they are."""

    policies: Records
    first: Records
    second: Records
    couple: IntArray


class Cohorts(NamedTuple):
    """By distinct life or couple, then by each life's own cohort and the next, then by years."""

    years_left: FloatArray  # (lives), from the last birthday
    survivors: FloatArray  # (lives, 2, years from the last birthday)
    covariances: FloatArray  # (couples, 2, 2, years from the valuation date), of relative survival


class Ledger(NamedTuple):
    """Stakes are the value that rests on survival to each whole year, shaped like the `Cohorts`' arrays.
    Where an array is empty, it is not kept."""

    values: FloatArray
    expected: FloatArray
    present: FloatArray
    stakes: FloatArray
    joint_stakes: FloatArray


@compiled
def post(batch: Batch, cohorts: Cohorts, curve: Discounting, ledger: Ledger) -> None:
    for row in range(len(batch.policies)):
        policy = batch.policies[row]
        ledger.values[row], payments, lives, chances = flows_of(batch, row, cohorts, curve)
        if len(ledger.expected):
            _post_flows(policy.frequency, payments, chances, ledger.expected, ledger.present)
        if len(ledger.stakes):
            _post_stakes(batch, row, _stakes(policy, payments, lives, ledger.stakes.shape[2]), ledger)


@compiled
def flows_of(
    batch: Batch, row: int, cohorts: Cohorts, curve: Discounting
) -> tuple[float, Payments, Lives, FloatArray]:
    """One policy's value, payments, lives and chances of payment."""
    policy, first, second = batch.policies[row], batch.first[row], batch.second[row]
    years_left = cohorts.years_left[first.life] - first.fraction
    if second.life >= 0:
        years_left = max(years_left, cohorts.years_left[second.life] - second.fraction)
    payments = payments_of(policy, years_left, curve)
    # Once payments have begun the guarantee holds, whoever has died since.
    at_start = Alive(1.0, 1.0, 1.0)
    if policy.start > 0:
        start = _alive_at(batch, row, cohorts, np.full(1, policy.start))
        at_start = Alive(start[0][0], start[1][0], start[2][0])
    p1, p2, dependence = _alive_at(batch, row, cohorts, payments.times)
    lives, chances = Lives(p1, p2, dependence, at_start), np.empty(len(p1))
    return value_policy(policy, payments, lives, chances), payments, lives, chances


@compiled
def _alive_at(
    batch: Batch, row: int, cohorts: Cohorts, times: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    first, second, constant_force = batch.first[row], batch.second[row], batch.policies[row].constant_force
    p1 = alive(cohorts.survivors[first.life], first, constant_force, times)
    if second.life < 0:
        nobody = np.zeros(len(times))
        return p1, nobody, nobody
    dependence = np.ones(cohorts.covariances.shape[3])
    for one, share in enumerate(_shares(first)):
        for other, other_share in enumerate(_shares(second)):
            _add(dependence, share * other_share, cohorts.covariances[batch.couple[row], one, other])
    p2 = alive(cohorts.survivors[second.life], second, constant_force, times)
    return p1, p2, interpolated(dependence, 0.0, times)


@compiled
def _shares(place: Records) -> tuple[float, float]:
    return 1 - place.later_share, place.later_share


@compiled
def _add(total: FloatArray, share: float, part: FloatArray) -> None:
    for year in range(len(part)):
        total[year] += share * part[year]


@compiled
def _post_flows(
    frequency: int, payments: Payments, chances: FloatArray, expected: FloatArray, present: FloatArray
) -> None:
    for year in range((len(chances) + payments.skipped - 1) // frequency + 1):
        paid = worth = 0.0
        for number in range(*in_year(payments, frequency, year)):
            paid += payments.amounts[number] * chances[number]
            worth += payments.amounts[number] * chances[number] * payments.discounts[number]
        expected[year] += paid
        present[year] += worth


class _Stakes(NamedTuple):
    first: FloatArray
    second: FloatArray
    both: FloatArray


@compiled
def _stakes(policy: Records, payments: Payments, lives: Lives, years: int) -> _Stakes:
    """Each payment's value is shared between the whole years on either side of it."""
    stakes, held, held_jointly = _Stakes(np.zeros(years), np.zeros(years), np.zeros(years)), 0.0, 0.0
    for year in range((len(payments.times) + payments.skipped - 1) // policy.frequency + 1):
        first = second = both = first_late = second_late = both_late = 0.0
        for number in range(*in_year(payments, policy.frequency, year)):
            now = Alive(lives.first[number], lives.second[number], lives.dependence[number])
            chance = chance_of_payment(policy, number < policy.guaranteed, now, lives.at_start)
            present, within = (
                payments.amounts[number] * payments.discounts[number],
                payments.times[number] - year,
            )
            on_first, on_both = present * (chance.first + chance.both), present * chance.both
            on_second = present * (chance.second + chance.both + chance.held_and_second)
            first, first_late = first + on_first, first_late + within * on_first
            second, second_late = second + on_second, second_late + within * on_second
            both, both_late = both + on_both, both_late + within * on_both
            held += present * (chance.held + chance.held_and_second)
            held_jointly += present * chance.held_and_second
        _share(stakes.first, year, first, first_late)
        _share(stakes.second, year, second, second_late)
        _share(stakes.both, year, both, both_late)
    _share(stakes.first, int(policy.start), held, policy.start % 1 * held)
    _share(stakes.both, int(policy.start), held_jointly, policy.start % 1 * held_jointly)
    return stakes


@compiled
def _share(stakes: FloatArray, year: int, whole: float, late: float) -> None:
    stakes[year] += whole - late
    stakes[year + 1] += late


@compiled
def _post_stakes(batch: Batch, row: int, stakes: _Stakes, ledger: Ledger) -> None:
    first, second = batch.first[row], batch.second[row]
    for one, share in enumerate(_shares(first)):
        _add(ledger.stakes[first.life, one], share, stakes.first)
    if second.life >= 0:
        for other, other_share in enumerate(_shares(second)):
            _add(ledger.stakes[second.life, other], other_share, stakes.second)
            for one, share in enumerate(_shares(first)):
                _add(ledger.joint_stakes[batch.couple[row], one, other], share * other_share, stakes.both)
