"""Rows turned into columns. A long file repeats most of its cells, and each distinct one is read once."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress, count, zip_longest
from typing import Any

import numpy as np

from lifetail.arrays import BoolArray, IntArray
from lifetail.experience.lives import Category

_ROWS_AT_ONCE = 500
"""Few enough to stay in the processor's cache while each of their columns is visited."""


@dataclass(frozen=True)
class Column:
    """The distinct cells in the order of their first use, and each row's place among them."""

    label: str
    cells: list[Any]
    codes: IntArray

    @classmethod
    def of(cls, label: str, cells: Iterable[Any]) -> "Column":
        places = _places()
        codes: Any = np.fromiter(map(places.__getitem__, cells), np.int32)
        return cls(label, list(places), codes)

    def each(self, answers: Iterable[object]) -> BoolArray:
        """A truth for each row, from one for each distinct cell."""
        return np.fromiter(map(bool, answers), bool)[self.codes]

    def cleared(self, rows: BoolArray) -> "Column":
        cells = [*self.cells, ""]
        return Column.of(self.label, map(cells.__getitem__, np.where(rows, -1, self.codes).tolist()))

    def among(self, rows: BoolArray) -> "Column":
        """Of these rows alone."""
        codes = self.codes[rows]
        firsts = np.full(len(self.cells), len(codes))
        np.minimum.at(firsts, codes, np.arange(len(codes)))
        used = codes[np.sort(firsts[firsts < len(codes)], kind="stable")]
        places: Any = np.empty(len(self.cells), np.int32)
        places[used] = np.arange(len(used))
        return Column(self.label, list(map(self.cells.__getitem__, used.tolist())), places[codes])

    def category(self, names: Sequence[str]) -> Category:
        """With a name for each distinct cell."""
        merged = Category.of([str(name) for name in names])
        return Category(merged.names, merged.codes[self.codes])


class CodedRows(list[list[str]]):
    """Rows that were made from columns and keep them, so that they need not be turned again. `chosen` marks
    these among the rows of the columns. Their cells must not be changed."""

    def __init__(self, rows: Iterable[list[str]], columns: list[Column], chosen: BoolArray) -> None:
        super().__init__(rows)
        self.columns, self.chosen = columns, chosen

    @classmethod
    def of(cls, columns: list[Column]) -> "CodedRows":
        """Without trailing blanks."""
        lengths = np.zeros(len(columns[0].codes), np.int32)
        for length, column in enumerate(columns, 1):
            lengths[column.codes != (column.cells.index("") if "" in column.cells else -1)] = length
        cells = [np.array(column.cells, dtype=object) for column in columns]
        rows = cls((), columns, np.ones(len(lengths), dtype=bool))
        for start in range(0, len(lengths), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            block = np.stack([own[one.codes[part]] for own, one in zip(cells, columns, strict=True)], axis=1)
            rows += [row[:length] for row, length in zip(block.tolist(), lengths[part].tolist(), strict=True)]
        return rows


def rows_among(rows: list[list[str]], chosen: BoolArray) -> list[list[str]]:
    picked = compress(rows, chosen.tolist())
    if isinstance(rows, CodedRows) and len(rows) == len(rows.chosen):
        return CodedRows(picked, rows.columns, chosen)
    return list(picked)


def _places() -> dict[Any, int]:
    return defaultdict(count().__next__)


def columns_of(header: list[str], rows: list[list[str]], wanted: Mapping[str, int]) -> dict[str, Column]:
    """The columns at the `wanted` places. A short row is blank to its right."""
    width = max(wanted.values(), default=-1) + 1
    # A row that was taken out since leaves the columns out of step.
    if isinstance(rows, CodedRows) and len(rows) == rows.chosen.sum() and width <= len(rows.columns):
        return {
            name: replace(rows.columns[at].among(rows.chosen), label=header[at])
            for name, at in wanted.items()
        }
    places = {name: _places() for name in wanted}
    codes: dict[str, Any] = {name: np.empty(len(rows), np.int32) for name in wanted}
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        block = rows[start : start + _ROWS_AT_ONCE]
        turned = [cells for _, cells in zip(range(width), zip_longest(*block, fillvalue=""), strict=False)]
        turned += [("",) * len(block)] * (width - len(turned))
        for name, at in wanted.items():
            found = np.fromiter(map(places[name].__getitem__, turned[at]), np.int32, len(block))
            codes[name][start : start + len(block)] = found
    return {name: Column(header[at], list(places[name]), codes[name]) for name, at in wanted.items()}
