"""A stored portfolio on a valuation's bases: as records for the kernel, and checked as its quotes would
be."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from lifetail.arrays import BoolArray, IntArray, Struct, distinct
from lifetail.bases.basis import Basis
from lifetail.errors import Invalid, Notice
from lifetail.pricing.ageing import aged
from lifetail.pricing.book import in_batches
from lifetail.pricing.contracts import (
    LONGEST_USUAL_GUARANTEE,
    Annuitant,
    Contract,
    Policy,
    began_before_birth,
    notices_of,
    write_policy,
)
from lifetail.pricing.lives import DEAD, PlacedLife, place_life
from lifetail.pricing.market import Market
from lifetail.pricing.placing import DECEASED, LIFE, NOBODY, PlacedBook
from lifetail.pricing.schedule import NONE_AS, POLICY, TERMS
from lifetail.resources.library import Context
from lifetail.resources.policy_columns import COLUMN_TYPES, LIFE_COLUMNS, MOST_FAULTS, Faults, PolicyColumns

_PREFIXES = ("", "second_")
_CHECKED_AT_ONCE = 160_000
_FOR_BATCHING = np.dtype([("basis", np.int16), ("age", np.int16), ("mortality_multiplier", float)])


@dataclass(frozen=True)
class StoredBook:
    columns: PolicyColumns
    bases: Mapping[str, Basis]
    day: date | None
    market: Market

    def placed(self, rows: IntArray) -> PlacedBook:
        return PlacedBook.on(self.day, self._policies(rows), self._lives(rows), list(self.bases.values()))

    def placed_later(self, rows: IntArray, later: date | None) -> PlacedBook:
        """With everyone still alive."""
        if not (self.day and later and later > self.day):
            return self.placed(rows)
        return aged(
            self._policies(rows),
            self._lives(rows),
            list(self.bases.values()),
            self.day,
            later,
            self.market.rates,
        )

    def in_batches(self, context: Context) -> list[IntArray]:
        """Its rows. Refuses the book if any policy lies outside its basis, and warns as their quotes
        would."""
        faults, lives = Faults(), []
        rows_warned: dict[Notice, list[IntArray]] = {}
        for part in self.columns.batches(_CHECKED_AT_ONCE):
            context.progress(0)
            placed = self.placed(rows := np.arange(*part.indices(len(self.columns))))
            for notice, warned in self._check(rows, placed, faults).items():
                rows_warned.setdefault(notice, []).append(self.columns.arrays["row"][rows[warned]])
            lives.append(placed.lives[list(_FOR_BATCHING.fields or ())].astype(_FOR_BATCHING))
        faults.refuse("policies_outside_bases", field="portfolio_id")
        for notice, parts in rows_warned.items():
            warned = np.concatenate(parts)
            if notice not in context.notices and len(warned) and len(self.columns) > 1:
                counted = f"Policies that this concerns: {len(warned):,}, the first in row {warned[0]}."
                notice = replace(notice, message=f"{notice.message} {counted}")
            context.notices.append(notice)
        return in_batches(np.concatenate(lives, axis=1), self.columns.members(slice(None)))

    def _check(self, rows: IntArray, placed: PlacedBook, faults: Faults) -> dict[Notice, BoolArray]:
        """Policies that are alike get the same answer from every check, so only one of each kind is put
        through them. Gives their warnings, in the order of the rows, and for those about lives the rows that
        have them."""
        faulty, examples = placed.policies["fault"] > 0, set()
        for prefix, lives in zip(_PREFIXES, placed.lives, strict=True):
            firsts, kinds = placed.alike(lives)
            faulty |= np.array([self._is_refused(prefix, row) for row in rows[firsts].tolist()])[kinds]
            examples |= set(firsts.tolist())
        for row in rows[faulty][:MOST_FAULTS].tolist():
            try:
                self._policy(row)
            except Invalid as fault:
                faults.add(self.columns.arrays["row"][row], fault.where["field"], fault.detail)
        if faults.found:
            return {}
        for aspect in _doubtful_aspects(placed):
            examples |= set(distinct(*aspect)[0].tolist())
        policies = (self._policy(row) for row in rows[sorted(examples)].tolist())
        warned = {notice: np.zeros(len(rows), bool) for policy in policies for notice in notices_of(policy)}
        for prefix, lives in zip(_PREFIXES, placed.lives, strict=True):
            firsts, kinds = placed.alike(lives)
            theirs = [
                life.notices() if (life := self._life(prefix, row)) else [] for row in rows[firsts].tolist()
            ]
            for notice, marks in warned.items():
                marks |= np.array([notice in own for own in theirs])[kinds]
        return warned

    def _policies(self, rows: IntArray) -> Struct:
        policies = np.zeros(len(rows), POLICY)
        for name in TERMS.keys() & COLUMN_TYPES.keys():
            policies[name] = self.columns.numbers(name, rows)
        for name, stand_in in NONE_AS.items():
            policies[name][np.isnan(policies[name])] = stand_in
        curves = {name: self.market.place_of(name) for name in self.market.indices}
        unnamed = (self.columns.numbers("index_linked", rows) > 0) * curves.pop(None, 0)
        named = self._coded("inflation_index", rows, {str(name): place for name, place in curves.items()}, 0)
        policies["curve"] = np.where(named > 0, named, unnamed)
        policies["in_arrears"] = self._coded("timing", rows, {"arrears": 1}, 0)
        policies["constant_force"] = self._coded("deaths_within_year", rows, {"constant_force": 1}, 0)
        return policies

    def _lives(self, rows: IntArray) -> Struct:
        both, places = np.zeros((2, len(rows)), LIFE), {key: place for place, key in enumerate(self.bases)}
        for prefix, lives in zip(_PREFIXES, both, strict=True):
            lives["basis"] = self._coded(f"{prefix}basis", rows, places, NOBODY)
            for name in ("age", "date_of_birth", "age_rating", "mortality_multiplier"):
                lives[name] = self.columns.numbers(prefix + name, rows)
            lives["select_duration"] = np.nan_to_num(
                self.columns.numbers(f"{prefix}select_duration", rows), nan=-1
            )
        both["basis"][0, self.columns.numbers("first_life_dead", rows) > 0] = DECEASED
        return both

    def _coded(self, name: str, rows: IntArray, codes: Mapping[str, int], other: int) -> IntArray:
        return np.array([codes.get(word, other) for word in self.columns.distinct(name)])[
            self.columns.codes(name, rows)
        ]

    def _cells(self, names: Iterator[str], row: int) -> tuple[Any, ...]:
        return next(self.columns.rows(list(names), slice(row, row + 1)))

    def _life(self, prefix: str, row: int) -> PlacedLife | None:
        key, *terms = self._cells((prefix + name for name in LIFE_COLUMNS), row)
        if key is None or (not prefix and self.columns.column("first_life_dead", slice(row, row + 1))[0]):
            return None
        try:
            return place_life(self.bases[key], self.day, *terms)
        except Invalid as fault:
            fault.where["field"] = prefix + fault.where["field"]
            raise

    def _is_refused(self, prefix: str, row: int) -> bool:
        try:
            self._life(prefix, row)
        except Invalid:
            return True
        return False

    def _policy(self, row: int) -> Policy:
        contract = Contract._make(self._cells(iter(Contract._fields), row))
        annuitant = Annuitant._make(self._cells(iter(Annuitant._fields), row))
        return write_policy(
            contract, self._life("", row) or DEAD, self._life("second_", row), self.day, annuitant
        )


def _doubtful_aspects(placed: PlacedBook) -> Iterator[tuple[Any, ...]]:
    """For each warning of `notices_of` about terms, the columns that decide it."""
    terms = placed.policies
    yield (terms["escalation"].round(4),)
    yield (terms["revaluation"].round(4),)
    yield (terms["payments"] == 0,)
    yield (began_before_birth(terms),)
    yield ((terms["protected_amount"] > 0) & np.isfinite(terms["term_years"]),)
    long = terms["guarantee_years"] > LONGEST_USUAL_GUARANTEE
    yield (np.where(long, np.ceil(terms["guarantee_years"] + placed.lives["age"][0]), 0),)
    if (bereaved := (placed.lives["basis"][0] == DECEASED) & (terms["guarantee_years"] > 0)).any():
        stated = (terms[name] > 0 for name in ("deferment_years", "guaranteed", "start"))
        given = (~np.isnan(terms[name]) for name in ("start_date", "start_age"))
        yield bereaved, *(bereaved & column for column in (*stated, *given))


def indices_of(columns: PolicyColumns) -> list[str | None]:
    """The indices that the policies follow, with None for those that name none."""
    unnamed = (columns.stated("index_linked") & ~columns.given("inflation_index")).any()
    return [*[None] * bool(unnamed), *sorted(set(filter(None, columns.distinct("inflation_index"))))]
