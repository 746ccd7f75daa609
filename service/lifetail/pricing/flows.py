"""Times, amounts and probabilities of payment, for policies side by side.

Arrays over payments are (policies, payments in a year, years from the valuation date). Policies in one call
share their frequency, their rule for deaths within a year, and whether they have a second life.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from math import inf

import numpy as np

from lifetail.arrays import BoolArray, FloatArray
from lifetail.pricing.contracts import Policy
from lifetail.pricing.lives import Life, interpolate, survival
from lifetail.pricing.survival import HORIZON
from lifetail.pricing.trials import Trials

_COUNT = np.arange(float(HORIZON))


def kind_of(policy: Policy) -> tuple[int, str, bool]:
    """Policies that agree in this can be valued side by side."""
    return policy.contract.frequency, policy.contract.deaths_within_year, policy.second is not None


@dataclass(slots=True)
class Payments:
    """`within` (policies, payments in a year) is the time into each year; `start` (policies, 1) ends the
    deferment."""

    within: FloatArray
    times: FloatArray
    amounts: FloatArray
    guaranteed: BoolArray | None
    """Stops, as do the chances that rest on it, at the last year with a guaranteed payment."""
    start: FloatArray


@dataclass(slots=True)
class Chances:
    """The probability of each payment, and the terms that it is the sum of were the lives independent.

    A term is named for the lives that it needs alive. `held` needs the first alive only at the
    deferment's end.
    """

    total: FloatArray
    first: FloatArray
    held: FloatArray | None = None
    second: FloatArray | None = None
    both: FloatArray | None = None
    held_and_second: FloatArray | None = None


def lay_out(policies: Sequence[Policy]) -> Payments:
    frequency, years = policies[0].contract.frequency, max([policy.years for policy in policies])
    schedules = [policy.schedule for policy in policies]
    table = np.fromiter(chain.from_iterable(schedules), float)
    first_time, _, guaranteed, instalment, growth, phase, start = table.reshape(len(policies), -1).T[
        :, :, None, None
    ]
    # A payment's number is `in_first_year` plus frequency times `year`. Those below zero fall before the
    # first.
    skipped, year = np.floor(first_time * frequency + 1e-9), _COUNT[:years]
    in_first_year = _COUNT[:frequency, None] - skipped
    within = np.maximum(first_time + in_first_year / frequency, 0)
    amounts = (instalment * growth ** ((in_first_year + phase) // frequency)) * growth**year
    for index, (schedule, before) in enumerate(zip(schedules, skipped.ravel().tolist(), strict=True)):
        if before:
            _cancel(amounts[index], 0, int(before))
        if schedule.payments < inf:
            _cancel(amounts[index], int(before + schedule.payments), None)
    certain = None
    if any(schedule.guaranteed for schedule in schedules):
        remaining = np.where(guaranteed > 0, guaranteed - in_first_year, 0)
        certain = frequency * year[: int(remaining.max()) // frequency + 1] < remaining
    return Payments(within[:, :, 0], within + year, amounts, certain, start[:, 0])


def _cancel(amounts: FloatArray, first: int, stop: int | None) -> None:
    """Zero a run of one policy's payments, counted in order of time."""
    amounts.T.flat[first:stop] = 0


def chances(policies: Sequence[Policy], payments: Payments, trials: Trials, shock: float = 1.0) -> Chances:
    """With a reversion r the weight is p1 + r p2 (1 - p1), where p1 includes the guarantee."""
    years, certain = payments.times.shape[2], payments.guaranteed
    constant_force = policies[0].contract.deaths_within_year == "constant_force"
    firsts = _shocked([policy.first for policy in policies], shock)
    first = survival(firsts, payments.within, years, constant_force=constant_force)
    early, held, alive_in_guarantee = np.s_[..., : 0 if certain is None else certain.shape[2]], None, None
    if certain is not None:
        held = certain * _reaching_start(firsts, payments.start, constant_force=constant_force)
        alive_in_guarantee = first[early] * certain
        first[early] -= alive_in_guarantee
    if policies[0].second is None:
        if held is None:
            return Chances(first, first)
        total = first.copy()
        total[early] += held
        return Chances(total, first, held)

    seconds = _shocked([policy.second for policy in policies if policy.second], shock)
    p2 = survival(seconds, payments.within, years, constant_force=constant_force)
    terms = [
        (c.reversion or 0.0, c.overlap, c.while_both_live) for c in (policy.contract for policy in policies)
    ]
    reversion, overlap, while_both = np.array(terms, dtype=float).T[:, :, None, None]
    dependence, second, both = trials.dependence(firsts, seconds), p2 * reversion, p2 * first
    both *= while_both - reversion
    first *= 1 - while_both
    total, held_and_second = first + second, None
    if held is not None:
        both[early] -= overlap * alive_in_guarantee * second[early]
        held_and_second = held * second[early] * (overlap - 1)
        at_start = _at_start(interpolate(dependence, payments.start % 1, held.shape[2]), payments.start)
        # A joint life has ended, and its guarantee with it, if either life dies in the deferment.
        held *= 1 + while_both * (
            at_start * _reaching_start(seconds, payments.start, constant_force=constant_force) - 1
        )
        total[early] += held + held_and_second * at_start
    total += both * interpolate(dependence, payments.within, years)
    return Chances(np.maximum(total, 0, out=total), first, held, second, both, held_and_second)


def _shocked(lives: list[Life], factor: float) -> list[Life]:
    return lives if factor == 1 else [life.shocked(factor) for life in lives]


def _reaching_start(lives: Sequence[Life], start: FloatArray, *, constant_force: bool) -> FloatArray:
    """(policies, 1, 1). Once payments have begun the guarantee holds, whoever has died since."""
    reaching = np.ones((len(lives), 1, 1))
    if (deferred := np.flatnonzero(start)).size:
        waiting, start = [lives[index] for index in deferred.tolist()], start[deferred]
        reaching[deferred] = _at_start(
            survival(waiting, start % 1, int(start.max()) + 1, constant_force=constant_force), start
        )
    return reaching


def _at_start(by_year: FloatArray, start: FloatArray) -> FloatArray:
    return np.take_along_axis(
        by_year, np.minimum(start.astype(int), by_year.shape[2] - 1)[:, :, None], axis=2
    )


def value_at_stake(payments: Payments, odds: Chances, present: FloatArray) -> tuple[FloatArray, ...]:
    """The value that rests on the first life's survival to each whole year, (policies, years + 1).

    With a second life, two more such arrays follow: for that life, and for both together.
    """
    shares = np.empty((len(present), 2, present.shape[1]))
    shares[:, 1] = payments.within
    shares[:, 0] = 1 - payments.within

    def by_year(chance: FloatArray) -> FloatArray:
        years = chance.shape[2]
        split = shares @ (chance * present[..., :years])
        stake = np.zeros((len(present), present.shape[2] + 1))
        stake[:, :years] = split[:, 0]
        stake[:, 1 : years + 1] += split[:, 1]
        return stake

    def at_start(chance: FloatArray) -> FloatArray:
        nearness = np.maximum(1 - np.abs(payments.start - _COUNT[: present.shape[2] + 1]), 0)
        return nearness * (chance * present[..., : chance.shape[2]]).sum(axis=(1, 2))[:, None]

    first = by_year(odds.first) if odds.held is None else by_year(odds.first) + at_start(odds.held)
    if odds.second is None or odds.both is None:
        return (first,)
    second, both = by_year(odds.second), by_year(odds.both)
    if odds.held_and_second is None:
        return first + both, second + both, both
    early = at_start(odds.held_and_second)
    return first + both + early, second + both + by_year(odds.held_and_second), both + early
