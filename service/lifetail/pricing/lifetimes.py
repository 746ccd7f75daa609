"""The variance of a present value over the times of death, on mean survival and with lives independent.

Each life has a draw U between 0 and 1, and is alive while U is below its chance of that. A member's value is
then a sum of terms, each paid if the first life's U is below `first` and the second's below `second`. One
who is not married has a second life that is never alive.
"""

from itertools import pairwise

import numpy as np

from lifetail.arrays import FloatArray, IntArray, Struct
from lifetail.compiling import compiled, inlined
from lifetail.pricing.chances import FIRST, SECOND, Survival, rest_on_survival
from lifetail.pricing.legs import Legs
from lifetail.pricing.market import Rates
from lifetail.pricing.payments import MOST_PAYMENTS, lay_out, payment_buffers

_TERM = np.dtype([("value", float), ("first", float), ("second", float)])
_NEGLIGIBLE = 1e-14


def lifetime_variance(
    legs: Legs, lives: Struct, members: IntArray, survival: Survival, rates: Rates
) -> float:
    """The variance of the legs' value over the times of death, summed over members. `members` numbers the
    policies, and those of one member are next to each other and share their lives' draws."""
    bounds, total = np.flatnonzero(np.diff(members[legs.rows["policy"]], prepend=-1, append=-1)), 0.0
    room = np.empty(3 * MOST_PAYMENTS * np.diff(bounds).max(initial=0), _TERM)
    payments = payment_buffers()
    for first, end in pairwise(bounds.tolist()):
        count = 0
        for number in range(first, end):
            paid = lay_out(payments, number, legs, lives, survival, rates)
            count = _append_terms(room, count, legs.rows, number, payments.present[:paid], payments.alive)
        terms = room[:count]
        ranks = np.searchsorted(np.sort(terms["second"]), terms["second"])
        total += _variance(terms, np.argsort(-terms["first"], kind="stable"), ranks)
    return total


@compiled
def _append_terms(
    terms: Struct, count: int, legs: Struct, number: int, present: FloatArray, alive: FloatArray
) -> int:
    """Appends the terms of one leg's payments, and gives the new count. What is paid whatever happens has no
    variance, and is left out."""
    leg = legs[number]
    rest_on_survival(present, leg)
    share, married = (1.0, leg.first) if leg.first_if_married else (leg.first, 1.0)
    for payment in range(0 if leg.is_cost else len(present)):
        value, p1, p2 = present[payment], alive[FIRST, payment], alive[SECOND, payment]
        count = _append(terms, count, share * value, p1, married)
        count = _append(terms, count, leg.second * value, 1.0, p2)
        count = _append(terms, count, leg.both * value, p1, p2)
    return count


@inlined
def _append(terms: Struct, count: int, value: float, first: float, second: float) -> int:
    terms[count].value, terms[count].first, terms[count].second = value, first, second
    return count + (value != 0 and first * second > _NEGLIGIBLE)


@compiled
def _variance(terms: Struct, by_first: IntArray, ranks: IntArray) -> float:
    """The variance of the sum of one member's terms. Two terms are both paid with the lesser `first` times
    the lesser `second`. They are taken by falling `first`, and a tree (Fenwick 1994) sums those already taken
    whose `second` has a lower rank."""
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
