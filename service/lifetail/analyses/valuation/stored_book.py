"""A stored portfolio on a valuation's bases and market, to be valued batch by batch."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from lifetail.analyses.valuation.book_factors import factor_terms
from lifetail.arrays import IntArray
from lifetail.bases.basis import Basis
from lifetail.contracts.ageing import aged_benefits, aged_terms
from lifetail.contracts.benefits import BenefitContracts
from lifetail.contracts.contracts import Contracts
from lifetail.contracts.shorthand import FlatContracts
from lifetail.days import day_number
from lifetail.pricing.batches import in_batches
from lifetail.pricing.dates import years_between
from lifetail.pricing.lives import Lives, grow_older
from lifetail.pricing.market import Market
from lifetail.resources.policy_columns import PolicyColumns
from lifetail.resources.policy_records import PREFIXES, lives_of, policies_of
from lifetail.resources.ruled_columns import RuledColumns

_EVERYONE = slice(None)


@dataclass(frozen=True)
class StoredBook:
    columns: PolicyColumns
    bases: Mapping[str, Basis]
    day: date | None
    market: Market

    def contracts(self, rows: IntArray) -> FlatContracts | BenefitContracts:
        columns, indices = self.columns, list(self.market.indices)
        terms = list(factor_terms(columns, rows, self.bases))
        lives = Lives(lives_of(columns, rows, list(self.bases)), list(self.bases.values()), self.day, terms)
        if isinstance(columns, RuledColumns):
            return BenefitContracts(columns.benefits(rows, indices), lives, self.market, checked=True)
        return FlatContracts(policies_of(columns, rows, indices), lives, checked=True)

    def market_later(self, market: Market, then: date | None, later: date | None) -> Market:
        """The `market` of the date `then`, as this book takes it at a later one. Flat terms read an index
        over the last year at most, and without a history take that from the curve."""
        remembers = isinstance(self.columns, RuledColumns) or any(
            one.history for one in market.indices.values()
        )
        if not (then and later and later > then and remembers):
            return market
        return market.later(years_between(day_number(then), day_number(later)))

    def contracts_later(self, rows: IntArray, later: date | None) -> tuple[Contracts, Market]:
        """The contracts of these rows, and their market, at a `later` date with everyone still alive."""
        before, market = self.contracts(rows), self.market_later(self.market, self.day, later)
        if not (self.day and later and later > self.day):
            return before, market
        lives = grow_older(before.lives, list(self.bases.values()), self.day, later)
        if isinstance(before, BenefitContracts):
            return aged_benefits(before, lives, self.market, market), market
        return aged_terms(before, lives, self.market), market

    def in_batches(self) -> list[IntArray]:
        """The book's rows, cut into batches. Ages need only be near here, since they decide no figure."""
        columns, today = self.columns, day_number(self.day) if self.day else np.nan
        ages, multipliers = np.empty((2, 2, len(columns)))
        rated = np.zeros((2, len(columns)), bool)
        rated[0] = any(basis.factors for basis in self.bases.values())
        for side, prefix in enumerate(PREFIXES):
            for name in ("hazard_ratio", "life_expectancy"):
                rated[side] |= f"{prefix}{name}.codes" in columns.arrays
            by_birth = (today - columns.numbers(f"{prefix}date_of_birth", _EVERYONE)) / 365.25
            ages[side] = np.fmax(columns.numbers(f"{prefix}age", _EVERYONE), by_birth)
            multipliers[side] = columns.numbers(f"{prefix}mortality_multiplier", _EVERYONE)
        shared = "member_id.codes" in columns.arrays
        return in_batches(
            ages,
            multipliers,
            columns.members(_EVERYONE) if shared else None,
            rated,
            columns.codes("basis", _EVERYONE).astype(np.int64),
            columns.arrays.get("benefit_counts", 0),
        )
