"""The rating factors of a book's first lives, from its kept columns and each member's whole amount."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.bases.basis import Basis
from lifetail.bases.factors import AMOUNT, MISSING, UNSEEN, Factor, RatingFactors, comparable, unseen_value
from lifetail.errors import InheritedWarning, Notice
from lifetail.pricing.lives import FactorTerms
from lifetail.resources.policy_columns import COLUMN_TYPES, KEPT, PolicyColumns

_ALL = slice(None)


def column_of(book: PolicyColumns, factor: Factor) -> str | None:
    names = {name: name for name in COLUMN_TYPES if f"{name}.codes" in book.arrays}
    return (names | {comparable(label): KEPT + label for label in book.kept}).get(comparable(factor.name))


def member_amounts(book: PolicyColumns, rows: IntArray | slice) -> FloatArray:
    """For each of these rows, its member's annual amount, summed over the member's rows among them."""
    members = np.unique(book.members(rows), return_inverse=True)[1]
    return np.bincount(members, book.numbers(AMOUNT, rows))[members]  # type: ignore[return-value]


def _having(book: PolicyColumns, name: str, key: str, rows: IntArray | slice) -> BoolArray:
    return np.array([one == key for one in book.distinct(name)])[book.codes(name, rows)]


def _rated(book: PolicyColumns, key: str, rows: IntArray | slice) -> BoolArray:
    return _having(book, "basis", key, rows) & ~(book.numbers("first_life_dead", rows) > 0)


def _given(
    book: PolicyColumns, factors: RatingFactors, factor: Factor, among: IntArray, own: IntArray
) -> Any:
    """One factor's values for the rows `among[own]`. A member's amount counts its rows on other bases too."""
    if not factor.values:
        return np.where((amounts := member_amounts(book, among)[own]) > 0, amounts, MISSING)
    rows = among[own]
    if (name := column_of(book, factor)) is None:
        return np.full(len(rows), MISSING)
    codes, places = np.unique(book.codes(name, rows), return_inverse=True)
    values = book.distinct(name)
    return factors.places(factor, [values[code] for code in codes.tolist()])[places]


def factor_terms(book: PolicyColumns, rows: IntArray, bases: Mapping[str, Basis]) -> Iterator[FactorTerms]:
    """The rating factors' terms for a batch, which has all the rows of its members."""
    for key, basis in bases.items():
        if (factors := basis.factors) and (own := np.flatnonzero(_rated(book, key, rows))).size:
            given = {one.name: _given(book, factors, one, rows, own) for one in factors.factors}
            yield FactorTerms(basis, 2 * own, factors.terms(len(own), given))


def check_factors(book: PolicyColumns, bases: Mapping[str, Basis]) -> list[Notice]:
    """Refuses a value that a study never saw, and warns of the lives that are taken as average."""
    lacking, names, seconds = np.zeros(len(book), bool), dict[str, None](), 0
    for key, basis in bases.items():
        if not (factors := basis.factors):
            continue
        rows = np.flatnonzero(_rated(book, key, _ALL))
        seconds += int(_having(book, "second_basis", key, _ALL).sum())
        for factor in factors.factors if rows.size else ():
            given = _given(book, factors, factor, np.arange(len(book)), rows)
            if (unseen := rows[given == UNSEEN]).size:
                where = (
                    f" (policies with such a value: {len(unseen):,}, the first in row "
                    f"{book.arrays['row'][unseen[0]]})"
                )
                raise unseen_value(
                    factor, book.column(column_of(book, factor) or "", unseen[:1])[0], f"bases.{key}", where
                )
            if (missing := rows[given == MISSING]).size:
                lacking[missing], names[factor.name] = True, None
    notices: list[Notice] = []
    if lacking.any():
        message = (
            f"Lives that lack a rating factor of their basis ({', '.join(names)}): "
            f"{len(np.unique(book.members(_ALL)[lacking])):,}, the first in row "
            f"{book.arrays['row'][lacking.argmax()]}. "
            "In that they are taken as the average of the study's book. Give the file those columns, and "
            "with rules keep them."
        )
        notices.append(InheritedWarning("priced_as_average", message))
    if seconds:
        message = (
            f"Second lives on a basis with rating factors: {seconds:,}. A file's columns describe the first "
            "life, so they are taken as the average of the study's book. To rate one, give it a hazard ratio."
        )
        notices.append(InheritedWarning("second_lives_as_average", message))
    return notices


def factors_of(book: PolicyColumns, row: int, factors: RatingFactors) -> dict[str, Any]:
    """The rating factors of one policy's first life, as a quote takes them."""
    rows = np.flatnonzero(book.members(_ALL) == book.members(np.array([row])))
    found = (
        {AMOUNT: float(member_amounts(book, rows)[0]) or None}
        if any(not one.values for one in factors.factors)
        else {}
    )
    return found | {
        one.name: book.column(name, np.array([row]))[0]
        for one in factors.factors
        if one.values and (name := column_of(book, one))
    }
