"""When a policy's payments fall, how large they are, and what they are worth now."""

from math import erf, exp, pi, sqrt
from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray, Struct
from lifetail.compiling import compiled, inlined


class Discounting(NamedTuple):
    """The log of the discount factor, linear between `terms`, which run from zero to beyond any payment."""

    terms: FloatArray
    log_discount: FloatArray


class MarketRates(NamedTuple):
    """`log_prices` is (indices, `index_terms`), and linear between those terms."""

    interest: Discounting
    index_terms: FloatArray
    log_prices: FloatArray
    volatility: FloatArray
    expense_force: float


class Payments(NamedTuple):
    """In order of time. Had there been payments from the valuation date on, `skipped` would precede the
    first."""

    times: FloatArray
    amounts: FloatArray
    discounts: FloatArray
    skipped: int


@compiled
def payments_of(policy: Struct, years_left: float, rates: MarketRates) -> Payments:
    """Those that fall within the guarantee, or within the `years_left` to the longer life."""
    frequency, skipped = policy.frequency, int(policy.first_time * policy.frequency + 1e-9)
    possible = max(np.floor((years_left - policy.first_time) * frequency) + 2, policy.guaranteed)
    count = int(min(possible, policy.payments))
    # Whole years are added last, so that a payment on a birthday falls on it exactly.
    within = np.maximum(policy.first_time + (np.arange(frequency) - skipped) / frequency, 0.0)
    by_year = np.empty(((skipped + count) // frequency + 1, frequency))
    for year in range(len(by_year)):
        for slot in range(frequency):
            by_year[year, slot] = within[slot] + year
    times = by_year.ravel()[skipped : skipped + count]
    return Payments(
        times, _amounts(policy, len(times), rates), discounts(rates.interest, times, 1 / frequency), skipped
    )


@compiled
def _amounts(policy: Struct, count: int, rates: MarketRates) -> FloatArray:
    """They rise on each anniversary of the deferment's end."""
    amounts, frequency = np.empty(count), policy.frequency
    amount = policy.annual_amount / frequency * (1 + policy.revaluation) ** policy.start
    for year, rise in enumerate(rises(policy, (count + policy.phase) // frequency + 1, rates)):
        first = year * frequency - policy.phase
        amounts[max(first, 0) : first + frequency] = amount
        amount *= 1 + rise
    return amounts


@compiled
def next_rise(policy: Struct) -> float:
    """In years from the valuation date."""
    return policy.first_time + (policy.frequency - policy.phase - policy.in_arrears) / policy.frequency


@compiled
def rises(policy: Struct, count: int, rates: MarketRates) -> FloatArray:
    """The next `count`. One that is index-linked is the inflation of the year just ended."""
    found = np.full(count, policy.escalation)
    if not policy.curve:
        return found
    terms, log_prices = rates.index_terms, rates.log_prices[policy.curve - 1]
    # Time before the valuation date takes the curve's first year.
    time = next_rise(policy) - 1
    before = _at(terms, log_prices, time) if time >= 0 else time * _at(terms, log_prices, 1.0)
    force, rise = np.nan, 0.0
    for year in range(count):
        now = _at(terms, log_prices, time + year + 1)
        # Most years repeat the one before.
        if not abs(now - before - force) < 1e-14:
            force = now - before
            rise = _held_between(exp(force) - 1, rates.volatility[policy.curve - 1], policy)
        found[year], before = rise, now
    return found


@inlined
def _at(terms: FloatArray, values: FloatArray, time: float) -> float:
    """Linear between the terms, of which the last is beyond any time."""
    after = max(int(np.searchsorted(terms, time)), 1)
    slope = (values[after] - values[after - 1]) / (terms[after] - terms[after - 1])
    return values[after - 1] + slope * (time - terms[after - 1])


@compiled
def _held_between(mean: float, sd: float, policy: Struct) -> float:
    """The mean of a normal rise that is held between the policy's floor and cap."""
    return mean + _excess(policy.escalation_floor - mean, sd) - _excess(mean - policy.escalation_cap, sd)


@compiled
def _excess(mean: float, sd: float) -> float:
    """The mean of a normal variable's positive part (Bachelier 1900)."""
    if sd == 0 or np.isinf(mean):
        return max(mean, 0.0)
    return mean * (1 + erf(mean / sd / sqrt(2))) / 2 + sd * exp(-((mean / sd) ** 2) / 2) / sqrt(2 * pi)


@compiled
def discounts(curve: Discounting, times: FloatArray, step: float) -> FloatArray:
    """`times` are `step` apart, so between two terms each factor is a fixed share of the one before."""
    factors, term, factor, ratio = np.empty(len(times)), 0, 1.0, 1.0
    for number in range(len(times)):
        factor *= ratio
        if times[number] >= curve.terms[term]:
            while times[number] >= curve.terms[term]:
                term += 1
            force = (curve.log_discount[term - 1] - curve.log_discount[term]) / (
                curve.terms[term] - curve.terms[term - 1]
            )
            factor = np.exp(curve.log_discount[term - 1] - force * (times[number] - curve.terms[term - 1]))
            ratio = np.exp(-force * step)
        factors[number] = factor
    return factors


@inlined
def in_year(payments: Payments, frequency: int, year: int) -> tuple[np.uintp, np.uintp]:
    """The numbers of the first payment in that year from the valuation date, and of the first after it. They
    are unsigned, which spares each use the test for a negative index."""
    first = year * frequency - payments.skipped
    return np.uintp(max(first, 0)), np.uintp(min(max(first + frequency, 0), len(payments.times)))
