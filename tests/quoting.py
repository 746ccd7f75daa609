"""Quotes in the tests' own process, on bases that are objects."""

from datetime import date
from typing import NamedTuple

import numpy as np

from lifetail.analyses.valuation.quote import quote
from lifetail.analyses.valuation.quote_schema import QuoteRequest
from lifetail.analyses.valuation.quoted_contract import quoted_contract

TODAY = date(2026, 4, 10)


class Life(NamedTuple):
    basis: object
    age: float | None = None
    date_of_birth: date | None = None
    mortality_multiplier: float = 1.0
    hazard_ratio: float = 1.0
    life_expectancy: float | None = None
    factors: dict | None = None


class Quoted:
    """A first life of None is dead."""

    def __init__(self, life, second=None, rate=0.03, today=TODAY, **terms):
        lives = {name: one for name, one in (("life", life), ("second_life", second)) if one}
        terms = {"interest": {"rate": rate}, "valuation_date": today, "first_life_dead": not life} | terms
        if "benefits" not in terms:
            terms = {"frequency": 12, "timing": "advance"} | terms
        for name, one in lives.items():
            terms[name] = {"basis_id": name, **dict(zip(one._fields[1:], one[1:], strict=True))}
        self._request = QuoteRequest.model_validate(terms)
        self._open = lambda name, *kinds, field: lives[name].basis
        self.book = quoted_contract(self._request, self._open).book
        self.value = self.book.total(self.book.ledger.values)[0]

    def by_trial(self):
        return self.value + (self.book.movements() if self.book.trials.count else np.zeros(1))

    def answer(self, *include):
        return quote(self._request.model_copy(update={"include": list(include)}), self._open)

    def result(self, name):
        return self.answer(name)[name]
