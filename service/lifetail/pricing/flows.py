"""Times, amounts and probabilities of payment, for policies side by side.

Arrays over payments are (policies, payments in a year, years from the valuation date). Policies in one call
share their frequency, their rule for deaths within a year, and whether they have a second life.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lifetail.arrays import BoolArray, FloatArray
from lifetail.pricing.basis import HORIZON
from lifetail.pricing.contracts import Policy
from lifetail.pricing.lives import Life, interpolate, survival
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
    frequency, years = policies[0].contract.frequency, max(policy.years for policy in policies)
    columns = np.array([policy.schedule for policy in policies]).T[:, :, None, None]
    first_time, payments, guaranteed, instalment, growth, phase, start = columns
    skipped = np.floor(first_time * frequency + 1e-9)
    year, in_first_year = _COUNT[:years], _COUNT[:frequency, None] - skipped
    within = np.maximum(first_time + in_first_year / frequency, 0)
    number = in_first_year + frequency * year
    amounts = np.where((number >= 0) & (number < payments), instalment, 0.0)
    if any(policy.contract.escalation for policy in policies):
        amounts *= growth**year
        amounts *= growth ** ((in_first_year + phase) // frequency)
    certain = number < guaranteed if any(policy.schedule.guaranteed for policy in policies) else None
    return Payments(within[:, :, 0], within + year, amounts, certain, start[:, 0])


def chances(policies: Sequence[Policy], payments: Payments, trials: Trials) -> Chances:
    """With a reversion r the weight is p1 + r p2 (1 - p1), where p1 includes the guarantee."""
    years, constant_force = (
        payments.times.shape[2],
        policies[0].contract.deaths_within_year == "constant_force",
    )
    firsts = [policy.first for policy in policies]
    living = p1 = survival(firsts, payments.within, years, constant_force=constant_force)
    held = None
    if payments.guaranteed is not None:
        held = payments.guaranteed * _reaching_start(firsts, payments.start, constant_force=constant_force)
        living = np.where(payments.guaranteed, 0.0, p1)
    if policies[0].second is None:
        return Chances(living if held is None else living + held, living, held)

    seconds = [policy.second for policy in policies if policy.second]
    p2 = survival(seconds, payments.within, years, constant_force=constant_force)
    terms = [
        (c.reversion or 0.0, c.overlap, c.while_both_live) for c in (policy.contract for policy in policies)
    ]
    reversion, overlap, while_both = np.array(terms, dtype=float).T[:, :, None, None]
    first, second = living * (1 - while_both), p2 * reversion
    both = p2 * (while_both - reversion)
    both *= p1 if held is None else np.where(overlap > 0, p1, living)
    dependence = trials.dependence(firsts, seconds)
    total = first + second + both * interpolate(dependence, payments.within, years)
    if held is None:
        return Chances(np.maximum(total, 0), first, None, second, both)
    held_and_second = held * second * (overlap - 1)
    total += held + held_and_second * _at_start(
        interpolate(dependence, payments.start % 1, HORIZON), payments.start
    )
    return Chances(np.maximum(total, 0), first, held, second, both, held_and_second)


def _reaching_start(lives: Sequence[Life], start: FloatArray, *, constant_force: bool) -> FloatArray:
    """(policies, 1, 1). Once payments have begun the guarantee holds, whoever has died since."""
    if not start.any():
        return np.ones((len(lives), 1, 1))
    alive = survival(lives, start % 1, int(start.max()) + 1, constant_force=constant_force)
    return np.where(start[:, :, None] > 0, _at_start(alive, start), 1.0)


def _at_start(by_year: FloatArray, start: FloatArray) -> FloatArray:
    return np.take_along_axis(by_year, start.astype(int)[:, :, None], axis=2)


def value_at_stake(payments: Payments, odds: Chances, present: FloatArray) -> tuple[FloatArray, ...]:
    """The value that rests on the first life's survival to each whole year, (policies, years + 1).

    With a second life, two more such arrays follow: for that life, and for both together.
    """
    shares = np.empty((len(present), 2, present.shape[1]))
    shares[:, 1] = payments.within
    shares[:, 0] = 1 - payments.within

    def by_year(chance: FloatArray) -> FloatArray:
        split = shares @ (chance * present)
        stake = np.zeros((len(present), present.shape[2] + 1))
        stake[:, :-1] = split[:, 0]
        stake[:, 1:] += split[:, 1]
        return stake

    def at_start(chance: FloatArray) -> FloatArray:
        nearness = np.maximum(1 - np.abs(payments.start - _COUNT[: present.shape[2] + 1]), 0)
        return nearness * (chance * present).sum(axis=(1, 2))[:, None]

    first = by_year(odds.first) if odds.held is None else by_year(odds.first) + at_start(odds.held)
    if odds.second is None or odds.both is None:
        return (first,)
    second, both = by_year(odds.second), by_year(odds.both)
    if odds.held_and_second is None:
        return first + both, second + both, both
    early = at_start(odds.held_and_second)
    return first + both + early, second + both + by_year(odds.held_and_second), both + early
