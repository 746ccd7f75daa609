"""When a policy's payments fall, how large they are, and what they are worth now."""

from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray, Records
from lifetail.compiling import compiled, inlined


class Discounting(NamedTuple):
    """The log of the discount factor, linear between `terms`, which run from zero to beyond any payment."""

    terms: FloatArray
    log_discount: FloatArray


class Payments(NamedTuple):
    """In order of time. Had there been payments from the valuation date on, `skipped` would precede the
    first."""

    times: FloatArray
    amounts: FloatArray
    discounts: FloatArray
    skipped: int


@compiled
def payments_of(policy: Records, years_left: float, curve: Discounting) -> Payments:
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
    return Payments(times, _amounts(policy, len(times)), discounts(curve, times, 1 / frequency), skipped)


@compiled
def _amounts(policy: Records, count: int) -> FloatArray:
    amounts, amount = np.empty(count), policy.annual_amount / policy.frequency
    for rise in range(-policy.phase, count, policy.frequency):
        amounts[max(rise, 0) : rise + policy.frequency] = amount
        amount *= 1 + policy.escalation
    return amounts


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
