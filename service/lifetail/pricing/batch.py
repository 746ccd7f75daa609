"""A batch of policies as the kernels take it, and what any one of them pays."""

from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray, IntArray, Struct
from lifetail.compiling import compiled
from lifetail.pricing.alive import alive, interpolated
from lifetail.pricing.kernel import Alive, AliveByPayment, value_policy
from lifetail.pricing.payments import MarketRates, Payments, payments_of
from lifetail.pricing.protection import Protection, protection_of


class Batch(NamedTuple):
    """By policy: its `POLICY`, the `PLACE` of each life, and which of the distinct couples they are."""

    policies: Struct
    first: Struct
    second: Struct
    couple: IntArray


class Cohorts(NamedTuple):
    """By distinct life or couple, then by each life's own cohort and the next, then by years."""

    years_left: FloatArray  # (lives), from the last birthday
    survivors: FloatArray  # (lives, 2, years from the last birthday)
    covariances: FloatArray  # (couples, 2, 2, years from the valuation date), of relative survival


class Flows(NamedTuple):
    """Of one policy's annuity."""

    value: float
    payments: Payments
    lives: AliveByPayment
    chances: FloatArray


@compiled
def payments_for(batch: Batch, row: int, cohorts: Cohorts, rates: MarketRates) -> Payments:
    first, second = batch.first[row], batch.second[row]
    years_left = cohorts.years_left[first.life] - first.fraction
    if second.life >= 0:
        years_left = max(years_left, cohorts.years_left[second.life] - second.fraction)
    return payments_of(batch.policies[row], years_left, rates)


@compiled
def flows_of(batch: Batch, row: int, payments: Payments, cohorts: Cohorts) -> Flows:
    policy = batch.policies[row]
    # Once payments have begun the guarantee holds, whoever has died since.
    at_start = Alive(1.0, 1.0, 1.0)
    if policy.start > 0:
        start = _alive_at(batch, row, cohorts, np.full(1, policy.start))
        at_start = Alive(start[0][0], start[1][0], start[2][0])
    p1, p2, dependence = _alive_at(batch, row, cohorts, payments.times)
    lives, chances = AliveByPayment(p1, p2, dependence, at_start), np.empty(len(p1))
    return Flows(value_policy(policy, payments, lives, chances), payments, lives, chances)


@compiled
def protection_for(
    batch: Batch, row: int, annuity: Payments, cohorts: Cohorts, rates: MarketRates
) -> Protection:
    first = batch.first[row]
    years_left = cohorts.years_left[first.life] - first.fraction
    return protection_of(
        batch.policies[row], annuity, cohorts.survivors[first.life], first, years_left, rates.interest
    )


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
    for one, share in enumerate(shares(first)):
        for other, other_share in enumerate(shares(second)):
            add_to(dependence, share * other_share, cohorts.covariances[batch.couple[row], one, other])
    p2 = alive(cohorts.survivors[second.life], second, constant_force, times)
    return p1, p2, interpolated(dependence, 0.0, times)


@compiled
def shares(place: Struct) -> tuple[float, float]:
    return 1 - place.later_share, place.later_share


@compiled
def add_to(total: FloatArray, share: float, part: FloatArray) -> None:
    for year in range(len(part)):
        total[year] += share * part[year]
