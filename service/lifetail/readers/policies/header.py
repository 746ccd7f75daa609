"""A policy file's header: which column holds which term, and what is said of those left out."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from math import isclose

from lifetail.errors import Invalid, Notice
from lifetail.readers.cells.labels import words
from lifetail.readers.cells.numbers import is_number, parse_number
from lifetail.readers.cells.units import base_in
from lifetail.readers.decoding.columns import cells_at
from lifetail.readers.people.trade_names import (
    changes_value,
    periods_in,
    terms_left_out,
    trade_name,
)
from lifetail.readers.people.words import (
    CHARGE_WORDS,
    SECOND_LIFE,
    TERM_STEMS,
)
from lifetail.readers.source import Source


def guessed_terms(header: list[str], body: Sequence[list[str]], named: Mapping[str, int]) -> dict[str, int]:
    """The terms that no column is named for, and that just one holds under a trade name."""
    found: dict[str, list[int]] = {}
    for column, label in enumerate(header):
        name = None if column in named.values() else trade_name(label)
        if name and name not in named and any(cells_at(body, column)):
            found.setdefault(name, []).append(column)
    if yearly := [column for column in found.get("annual_amount", ()) if periods_in(header[column]) == 1]:
        found["annual_amount"] = yearly
    for prefix in ("", "second_"):
        age, born = f"{prefix}age", f"{prefix}date_of_birth"
        if age in named or born in named or born in found:
            found.pop(born if age in named else age, None)
    # A stated deferment already says when payments begin.
    if "deferment_years" in named:
        found.pop("start_age", None)
        found.pop("start_date", None)
    return {name: columns[0] for name, columns in found.items() if len(columns) == 1}


def _repeats(header: list[str], rows: Sequence[list[str]], column: int, columns: Mapping[str, int]) -> bool:
    """Whether a column repeats what was read: an age beside a date of birth, or the amount by the month."""
    name = trade_name(header[column]) or ""
    if name.endswith("age"):
        return name.removesuffix("age") + "date_of_birth" in columns
    if name != "annual_amount" or name not in columns:
        return False
    pairs = set(zip(cells_at(rows, column), cells_at(rows, columns[name]), strict=True))
    own, read = (periods_in(header[at]) or 1 for at in (column, columns[name]))
    return any(
        all(
            isclose(own * (parse_number(a, mark) or 0), read * (parse_number(b, mark) or 0), rel_tol=0.005)
            for a, b in pairs
        )
        for mark in ".,"
    )


def misspelt_terms(
    source: Source,
    body: Sequence[list[str]],
    unread: Mapping[int, str],
    absent: list[str],
    reasons: Mapping[str, str],
) -> list[Invalid]:
    """A question for each label that looks like a misspelt term. Leaving its column out would silently change
    the value."""
    questions = []
    for column, label in unread.items():
        plain = "_".join(words(label))
        near = get_close_matches(plain, absent, 1, 0.85) or [
            name for name in absent if name in (f"{plain}_years", plain.removesuffix("_rate"))
        ]
        terms = [name for name in absent if _bears_on(label, name)]
        if terms and any(map(is_number, cells_at(body, column))):
            near = near or terms
        if near and plain != "valuation":
            absent = [name for name in absent if name != near[0]]
            detail = f"The column looks like {near[0]}. Rename it, or set columns to {near[0]}={label}."
            detail = f"{detail} {reasons.get(label, '')}".strip()
            questions.append(source.refusal("unknown_column", detail, column=label, answer={near[0]: label}))
    return questions


def leave_out(
    source: Source,
    header: list[str],
    body: Sequence[list[str]],
    columns: Mapping[str, int],
    unknown: Mapping[int, str],
    reasons: Mapping[str, str],
) -> None:
    """Lists the columns that are not read, and tells those that change the value from those that do not."""
    source.reading.left_out += [f"column {label!r}" for label in unknown.values()]
    weighty = {
        column: label
        for column, label in unknown.items()
        if changes_value(label, cells_at(body, column)) and not _repeats(header, body, column, columns)
    }
    if weighty:
        source.notices.append(terms_left_out(weighty.values(), reasons))
    if others := [label for column, label in unknown.items() if column not in weighty]:
        message = (
            f"These columns are no policy terms, and were left out of the value: {', '.join(others[:30])}."
        )
        source.notices.append(Notice("columns_left_out", message))


def _bears_on(label: str, name: str) -> bool:
    tokens = words(label)
    if CHARGE_WORDS.intersection(tokens):
        return False
    if name == "reversion" and base_in(label) and set(SECOND_LIFE) & set(tokens):
        return True
    return name in TERM_STEMS and any(re.match(TERM_STEMS[name], token) for token in tokens)
