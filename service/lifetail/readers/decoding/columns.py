"""Rows turned into columns. A long file repeats most of its cells, and each distinct one is read once."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, zip_longest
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

    def category(self, names: Sequence[str]) -> Category:
        """With a name for each distinct cell."""
        merged = Category.of([str(name) for name in names])
        return Category(merged.names, merged.codes[self.codes])


def _places() -> dict[Any, int]:
    return defaultdict(count().__next__)


def columns_of(header: list[str], rows: list[list[str]], wanted: Mapping[str, int]) -> dict[str, Column]:
    """The columns at the `wanted` places. A short row is blank to its right."""
    places = {name: _places() for name in wanted}
    codes: dict[str, Any] = {name: np.empty(len(rows), np.int32) for name in wanted}
    width = max(wanted.values(), default=-1) + 1
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        block = rows[start : start + _ROWS_AT_ONCE]
        turned = [cells for _, cells in zip(range(width), zip_longest(*block, fillvalue=""), strict=False)]
        turned += [("",) * len(block)] * (width - len(turned))
        for name, at in wanted.items():
            found = np.fromiter(map(places[name].__getitem__, turned[at]), np.int32, len(block))
            codes[name][start : start + len(block)] = found
    return {name: Column(header[at], list(places[name]), codes[name]) for name, at in wanted.items()}
