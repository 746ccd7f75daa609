"""The variance of a present value over the times of death, on mean survival and with lives independent.

Each life has a draw U between 0 and 1, and is alive while U is below its chance of that. A member's value is
then a sum of terms, each paid if the first life's U is below `first` and the second's below `second`. One
who is not married has a second life that is never alive.
"""

from itertools import pairwise

import numpy as np

from lifetail.arrays import IntArray, Struct
from lifetail.compiling import compiled
from lifetail.pricing.batch import Batch, Cohorts, flows_of, payments_for, protection_for
from lifetail.pricing.kernel import married
from lifetail.pricing.payments import MarketRates

_TERM = np.dtype([("value", float), ("first", float), ("second", float)])
_NEGLIGIBLE = 1e-14
# A policy has at most 200 years of months, with three terms for a payment and two for its protection.
_MOST_TERMS = 5 * 12 * 200


def lifetime_variance(batch: Batch, members: IntArray, cohorts: Cohorts, rates: MarketRates) -> float:
    """Summed over members, whose rows are next to each other and share their lives' draws."""
    bounds, total = np.flatnonzero(np.diff(members, prepend=-1, append=-1)), 0.0
    room = np.empty(_MOST_TERMS * np.diff(bounds).max(), _TERM)
    for first, last in pairwise(bounds.tolist()):
        count = 0
        for row in range(first, last):
            count = _append_terms(room, count, batch, row, cohorts, rates)
        terms = room[:count]
        ranks = np.searchsorted(np.sort(terms["second"]), terms["second"])
        total += _variance(terms, np.argsort(-terms["first"], kind="stable"), ranks)
    return total


@compiled
def _append_terms(
    terms: Struct, count: int, batch: Batch, row: int, cohorts: Cohorts, rates: MarketRates
) -> int:
    policy = batch.policies[row]
    flows = flows_of(batch, row, payments_for(batch, row, cohorts, rates), cohorts)
    lives = flows.lives
    for number, present in enumerate(flows.payments.amounts * flows.payments.discounts):
        guaranteed, first, second = number < policy.guaranteed, lives.first[number], lives.second[number]
        own = lives.at_start.first if guaranteed else first
        if policy.while_both_live:
            count = _append(terms, count, present, own, lives.at_start.second if guaranteed else second)
        else:
            reversion, second = policy.reversion * present, married(policy) * second
            count = _append(terms, count, present, own, 1.0)
            count = _append(terms, count, reversion, 1.0, second)
            count = _append(terms, count, -reversion, first if policy.overlap else own, second)
    if policy.protected_amount:
        protection = protection_for(batch, row, flows.payments, cohorts, rates)
        for month, present in enumerate(protection.payments.amounts * protection.payments.discounts):
            count = _append(terms, count, present, protection.alive[month], 1.0)
            count = _append(terms, count, -present, protection.alive[month + 1], 1.0)
    return count


@compiled
def _append(terms: Struct, count: int, value: float, first: float, second: float) -> int:
    terms[count].value, terms[count].first, terms[count].second = value, first, second
    return count + (value != 0 and first * second > _NEGLIGIBLE)


@compiled
def _variance(terms: Struct, by_first: IntArray, ranks: IntArray) -> float:
    """Two terms are both paid with the lesser `first` times the lesser `second`. They are taken by falling
    `first`, and a tree (Fenwick 1994) sums those already taken whose `second` has a lower rank."""
    values, weighted = np.zeros(len(terms) + 1), np.zeros(len(terms) + 1)
    taken = mean = square = 0.0
    for place in by_first:
        term, rank = terms[place], ranks[place]
        shared, node = taken * term.second, rank
        while node > 0:
            shared += weighted[node] - values[node] * term.second
            node -= node & -node
        square += term.value * term.first * (2 * shared + term.value * term.second)
        mean, taken, node = mean + term.value * term.first * term.second, taken + term.value, rank + 1
        while node < len(values):
            values[node] += term.value
            weighted[node] += term.value * term.second
            node += node & -node
    return max(square - mean**2, 0.0)
