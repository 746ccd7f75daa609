"""A stored book's policies and lives, as the records that contracts are made from."""

from collections.abc import Mapping, Sequence

import numpy as np

from lifetail.arrays import IntArray, Struct
from lifetail.contracts.schedule import POLICY, TERMS
from lifetail.pricing.lives import DECEASED, LIFE, NOBODY
from lifetail.resources.policy_columns import PolicyColumns

PREFIXES = ("", "second_")
"""The prefixes of the columns of the first life and the second."""


def _coded(
    book: PolicyColumns, name: str, rows: IntArray, codes: Mapping[str | None, int], other: int = 0
) -> IntArray:
    return np.array([codes.get(word, other) for word in book.distinct(name)])[book.codes(name, rows)]


def _fill(
    records: Struct, field: str, book: PolicyColumns, name: str, rows: IntArray, none: float = np.nan
) -> None:
    """Fills one field of the records from a column of the book. A column that the book lacks has one value
    for all, which needs no look-up by row."""
    numbers = book.numbers(name, rows if f"{name}.codes" in book.arrays else rows[:1])
    records[field] = numbers if np.isnan(none) else np.nan_to_num(numbers, nan=none)


def policies_of(book: PolicyColumns, rows: IntArray, indices: Sequence[str | None]) -> Struct:
    """The `POLICY` records of these rows. `indices` are the names of the market's indices, in order."""
    policies = np.zeros(len(rows), POLICY)
    for name in (*TERMS, "start_date", "age", "date_of_birth"):
        _fill(policies, name, book, name, rows, np.nan if POLICY[name].kind == "f" else 0)
    places = {name: place for place, name in enumerate(indices, 1)}
    unnamed = (book.numbers("index_linked", rows) > 0) * places.pop(None, 0)
    policies["index"] = np.where((named := _coded(book, "inflation_index", rows, places)) > 0, named, unnamed)
    policies["in_arrears"] = _coded(book, "timing", rows, {"arrears": 1})
    policies["has_second"] = _coded(book, "second_basis", rows, {None: 0}, 1)
    return policies


def lives_of(book: PolicyColumns, rows: IntArray, keys: Sequence[str]) -> Struct:
    """The `LIFE` records of these rows, as (rows, 2). `keys` are those of the bases, in order."""
    both = np.zeros((len(rows), 2), LIFE)
    for prefix, lives in zip(PREFIXES, both.T, strict=True):
        lives["basis"] = _coded(
            book, f"{prefix}basis", rows, {key: place for place, key in enumerate(keys)}, NOBODY
        )
        for name in (
            "age",
            "date_of_birth",
            "age_rating",
            "mortality_multiplier",
            "hazard_ratio",
            "life_expectancy",
        ):
            _fill(lives, name, book, prefix + name, rows)
        _fill(lives, "select_duration", book, f"{prefix}select_duration", rows, -1)
    both["constant_force"] = _coded(book, "deaths_within_year", rows, {"constant_force": 1})[:, None]
    dead = book.numbers("first_life_dead", rows) > 0
    # A row that rules leave out has no life.
    both["basis"][dead | (both["basis"][:, 0] == NOBODY), 0] = DECEASED
    both["exists"][:, 0], both["exists"][:, 1] = (
        1,
        np.where(dead, 1, book.numbers("proportion_married", rows)),
    )
    return both
