"""What is wrong with which records."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lifetail.arrays import BoolArray, IntArray


class Flaws:
    """Each column's first fault in each record, as a place in `details`, where 0 is none."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.details = [""]
        self.by_column: dict[str | None, IntArray] = {}

    def add(self, which: BoolArray, column: str | None, detail: str) -> None:
        self.add_each(which.astype(np.int32), column, [detail])

    def add_each(self, places: IntArray, column: str | None, details: list[str]) -> None:
        """`places` count the `details` from 1."""
        if places.any():
            known = self.by_column.setdefault(column, np.zeros(self.count, np.int32))
            fresh = (places > 0) & (known == 0)
            known[fresh] = places[fresh] + len(self.details) - 1
            self.details += details

    def within(self, *columns: str) -> BoolArray:
        """The records with a fault in these columns, or in any if none is named."""
        found = np.zeros(self.count, bool)
        for column, places in self.by_column.items():
            if not columns or column in columns:
                found |= places > 0
        return found

    def first(self, count: int) -> Iterator[tuple[Any, str | None, str]]:
        """The record, column and detail of each column's first faults."""
        for column, places in self.by_column.items():
            for record in np.flatnonzero(places)[:count]:
                yield record, column, self.details[places[record]]
