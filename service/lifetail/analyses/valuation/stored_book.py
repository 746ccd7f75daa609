"""A stored portfolio on a valuation's bases and market, to be valued batch by batch."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from lifetail.arrays import IntArray
from lifetail.bases.basis import Basis
from lifetail.contracts.ageing import aged
from lifetail.contracts.contracts import Contracts
from lifetail.contracts.shorthand import FlatContracts
from lifetail.days import day_number
from lifetail.pricing.batches import in_batches
from lifetail.pricing.lives import Lives, grow_older
from lifetail.pricing.market import Market
from lifetail.resources.policy_columns import PolicyColumns
from lifetail.resources.policy_records import PREFIXES, lives_of, policies_of

_EVERYONE = slice(None)


@dataclass(frozen=True)
class StoredBook:
    columns: PolicyColumns
    bases: Mapping[str, Basis]
    day: date | None
    market: Market

    def contracts(self, rows: IntArray) -> FlatContracts:
        lives = Lives(lives_of(self.columns, rows, list(self.bases)), list(self.bases.values()), self.day)
        return FlatContracts(policies_of(self.columns, rows, list(self.market.indices)), lives, checked=True)

    def contracts_later(self, rows: IntArray, later: date | None) -> Contracts:
        """With everyone still alive."""
        before = self.contracts(rows)
        if not (self.day and later and later > self.day):
            return before
        lives = grow_older(before.lives.records.copy(), list(self.bases.values()), self.day, later)
        return aged(before, lives, self.market)

    def in_batches(self) -> list[IntArray]:
        """Its rows. Ages need only be near here, since they decide no figure."""
        columns, today = self.columns, day_number(self.day) if self.day else np.nan
        ages, multipliers = np.empty((2, 2, len(columns)))
        for side, prefix in enumerate(PREFIXES):
            by_birth = (today - columns.numbers(f"{prefix}date_of_birth", _EVERYONE)) / 365.25
            ages[side] = np.fmax(columns.numbers(f"{prefix}age", _EVERYONE), by_birth)
            multipliers[side] = columns.numbers(f"{prefix}mortality_multiplier", _EVERYONE)
        shared = "member_id.codes" in columns.arrays
        return in_batches(ages, multipliers, columns.members(_EVERYONE) if shared else None)
