"""Rows turned into columns. A long file repeats most of its cells, and each distinct one is read once."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, compress, count, zip_longest
from typing import Any, overload

import numpy as np

from lifetail.arrays import BoolArray, IntArray
from lifetail.observed.life_records import Category

_ROWS_AT_ONCE = 500
"""The rows in a batch: few enough to stay in the processor's cache while each of their columns is visited."""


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
        """True or false for each row, from an answer for each distinct cell."""
        return np.fromiter(map(bool, answers), bool)[self.codes]

    def cleared(self, rows: BoolArray) -> "Column":
        cells = [*self.cells, ""]
        return Column.of(self.label, map(cells.__getitem__, np.where(rows, -1, self.codes).tolist()))

    def among(self, rows: IntArray) -> "Column":
        """The column at these rows alone."""
        codes = self.codes[rows]
        firsts = np.full(len(self.cells), len(codes))
        np.minimum.at(firsts, codes, np.arange(len(codes)))
        used = codes[np.sort(firsts[firsts < len(codes)], kind="stable")]
        places: Any = np.empty(len(self.cells), np.int32)
        places[used] = np.arange(len(used))
        return Column(self.label, list(map(self.cells.__getitem__, used.tolist())), places[codes])

    def category(self, names: Sequence[str]) -> Category:
        """The column as a category, given a name for each distinct cell."""
        merged = Category.of([str(name) for name in names])
        return Category(merged.names, merged.codes[self.codes])


@dataclass(frozen=True, eq=False)
class CodedRows(Sequence[list[str]]):
    """Rows that are held as columns, in a fraction of the memory, and built when they are asked for. `places`
    are their positions in the columns. `lengths` count each row's cells without its trailing blanks."""

    columns: list[Column]
    lengths: IntArray
    places: IntArray

    @classmethod
    def of(cls, columns: list[Column]) -> "CodedRows":
        lengths: Any = np.zeros(len(columns[0].codes), np.int32)
        for length, column in enumerate(columns, 1):
            lengths[column.codes != (column.cells.index("") if "" in column.cells else -1)] = length
        return cls(columns, lengths, np.arange(len(lengths)))

    def __len__(self) -> int:
        return len(self.places)

    @overload
    def __getitem__(self, key: int) -> list[str]: ...
    @overload
    def __getitem__(self, key: slice) -> "CodedRows": ...
    def __getitem__(self, key: int | slice) -> "list[str] | CodedRows":
        if isinstance(key, slice):
            return replace(self, places=self.places[key])
        place = self.places[key]
        return [one.cells[one.codes[place]] for one in self.columns[: self.lengths[place]]]

    def __iter__(self) -> Iterator[list[str]]:
        rows = zip(*map(self.cells_at, range(len(self.columns))), strict=True)
        return (list(row[:length]) for row, length in zip(rows, self._each(self.lengths), strict=True))

    def _each(self, values: IntArray) -> Iterator[int]:
        starts = range(0, len(self), _ROWS_AT_ONCE)
        return chain.from_iterable(values[self.places[at : at + _ROWS_AT_ONCE]].tolist() for at in starts)

    def cells_at(self, at: int) -> Iterator[str]:
        return map(self.columns[at].cells.__getitem__, self._each(self.columns[at].codes))


def cells_at(rows: Sequence[list[str]], at: int) -> Iterator[str]:
    """Each row's cell in one column. A short row is blank to its right."""
    if isinstance(rows, CodedRows) and at < len(rows.columns):
        return rows.cells_at(at)
    return (row[at] if at < len(row) else "" for row in rows)


def lengths_of(rows: Sequence[list[str]]) -> IntArray:
    if isinstance(rows, CodedRows):
        return rows.lengths[rows.places]
    return np.fromiter(map(len, rows), np.int64, len(rows))


def rows_among(rows: Sequence[list[str]], chosen: BoolArray) -> Sequence[list[str]]:
    if isinstance(rows, CodedRows):
        return replace(rows, places=rows.places[chosen])
    return list(compress(rows, chosen.tolist()))


def _places() -> dict[Any, int]:
    return defaultdict(count().__next__)


def columns_of(header: list[str], rows: Sequence[list[str]], wanted: Mapping[str, int]) -> dict[str, Column]:
    """The columns at the `wanted` places. A short row is blank to its right."""
    width = max(wanted.values(), default=-1) + 1
    if isinstance(rows, CodedRows) and width <= len(rows.columns):
        return {
            name: replace(rows.columns[at].among(rows.places), label=header[at])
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
