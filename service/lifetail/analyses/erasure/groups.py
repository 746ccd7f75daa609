"""Subtotals whose label gives an erased person away. Their figures stay, under another label."""

from collections import Counter
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np

from lifetail.analyses.erasure.mentions import ERASED
from lifetail.analyses.valuation.subtotals import SUMS
from lifetail.arrays import BoolArray
from lifetail.observed.life_records import LifeRecords
from lifetail.observed.small_groups import FEWEST_MEMBERS
from lifetail.resources.policy_columns import GROUP, PolicyColumns

Rows = list[dict[str, Any]]
IS_LARGE = "\0large"
"""Each row comes and goes with this key, which no label can be: whether a screened key may see the row."""
_IDENTIFYING = ("policy_id", "member_id", "date_of_birth", "second_date_of_birth")
_IMPERSONAL = (GROUP, "sex", "second_sex", "basis", "second_basis")


def _personal_values(groups: Rows, label: str, name: str, book: PolicyColumns, gone: BoolArray) -> set[Any]:
    """The values of one column that must be hidden: nobody who is left has them, and they identify people or
    few had them."""

    def values(which: BoolArray) -> list[Any]:
        return [
            str(one) if isinstance(one, date) else one for one in book.column(name, np.flatnonzero(which))
        ]

    erased = values(gone)
    lost = set(erased) - set(values(~gone)) - {None}
    if name in _IDENTIFYING:
        return lost
    members = set(zip(erased, book.members(np.flatnonzero(gone)).tolist(), strict=True))
    # Each policy that an earlier erasure took counts as one person.
    people = Counter(value for value, _ in members)
    people.subtract(erased)
    for row in groups:
        people[row[label]] += row["policies"]
    return {value for value in lost if people[value] < FEWEST_MEMBERS}


def of_valuation(groups: Rows, columns: Mapping[str, str], book: PolicyColumns, gone: BoolArray) -> Rows:
    """A valuation's subtotals, with the labels that would identify erased people replaced. `columns` has the
    stored name for each label. Rows that lose a label are added together and go last, since their places
    among sorted ids would tell whose they were."""
    personal = {
        label: set() if name in _IMPERSONAL else _personal_values(groups, label, name, book, gone)
        for label, name in columns.items()
    }
    merged: dict[tuple[Any, ...], dict[str, Any]] = {}
    for row in groups:
        labels = {label: ERASED if row[label] in personal[label] else row[label] for label in columns}
        sums = merged.setdefault(tuple(labels.values()), labels | dict.fromkeys((*SUMS, IS_LARGE), 0))
        sums |= {name: sums[name] + row[name] for name in (*SUMS, IS_LARGE)}
    return [merged[labels] for labels in sorted(merged, key=lambda labels: ERASED in labels)]


def of_study(groups: Rows, lives: LifeRecords, gone: BoolArray) -> Rows:
    """A study's groups, with the labels that would identify erased people replaced. Rows that lose their
    label go last in their breakdown."""
    personal = set()
    for by in {row["by"] for row in groups} & set(lives.columns):
        column = lives.columns[by]
        lost = ~np.isin(column.codes, column.codes[~gone])
        codes, _ = np.unique([column.codes[lost], lives.life[lost]], axis=1)
        personal |= {
            (by, column.names[code])
            for code, count in Counter(codes.tolist()).items()
            if count < FEWEST_MEMBERS
        }
    rows = [
        row | {"group": ERASED}
        if (row["by"], row["group"]) in personal and row["deaths"] < FEWEST_MEMBERS
        else row
        for row in groups
    ]
    order = list(dict.fromkeys(row["by"] for row in rows))
    return sorted(rows, key=lambda row: (order.index(row["by"]), row["group"] == ERASED))
