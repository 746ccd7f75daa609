"""The faults in the rows of a file of policies, members or lives, and the one refusal that lists them."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from lifetail.arrays import BoolArray, IntArray
from lifetail.contracts.evaluation import Cause
from lifetail.contracts.formulas import folded
from lifetail.errors import Invalid
from lifetail.readers.decoding.columns import Column

MOST_FAULTS = 100
"""The number of faults that a refusal lists."""
_MOST_QUOTED, _CAUSES_SAID = 1000, 5
_RAGGED = Cause(None, "The row's cells do not match the header. Look for a stray or lost separator.")


class Faults:
    """The faulty rows, by cause. A row's place counts from 0, and `rows` has its number in the file.

    `labels` gives the file's label for each column that a cause calls by another name. `cells` has the
    columns that rules read, by folded label: a cause in them that begins in lower case follows its cell.
    """

    def __init__(
        self,
        rows: Sequence[int] | IntArray,
        ragged: Sequence[int] = (),
        *,
        labels: Mapping[str, str] | None = None,
        cells: Mapping[str, Column] | None = None,
    ) -> None:
        self._rows, self._labels, self._cells = rows, labels or {}, cells or {}
        self._stopped_early = False
        self.places: dict[Cause, list[IntArray]] = {}
        self.faulty = np.zeros(len(rows), bool)
        if ragged:
            self.add(np.searchsorted(rows, ragged), _RAGGED)

    def add(self, places: IntArray, cause: Cause) -> None:
        if len(places):
            self.places.setdefault(cause, []).append(places)
            self.faulty[places] = True

    def mark(self, which: BoolArray, column: str | None, detail: str) -> None:
        """Adds a fault to each marked row that has none in this column yet."""
        if which.any():
            self.add(np.flatnonzero(which & ~self.within(column)), Cause(column, detail))

    def add_each(self, found: Iterable[tuple[int, Cause]], most: int = 10_000) -> None:
        """Adds faults that are found one at a time. That is slow, so the search stops after `most`."""
        for count, (place, cause) in enumerate(islice(found, most), 1):
            self.add(np.array([place]), cause)
            self._stopped_early |= count == most

    def add_cells(self, name: str, column: Column, objections: Mapping[int, str]) -> None:
        """Adds the faults of a column's cells. `objections` say what is wrong with each faulty cell, by its
        code, in words that follow the quoted cell."""
        details: dict[str, int] = {}
        numbers = np.full(len(column.cells), -1, np.int32)
        for code, objection in objections.items():
            cell = repr(str(column.cells[code])[:40]) if len(details) < _MOST_QUOTED else "The cell"
            numbers[code] = details.setdefault(f"{cell} {objection}", len(details))
        if details:
            by_row = numbers[column.codes]
            order = np.argsort(by_row, kind="stable")
            _, *groups = np.split(order, np.searchsorted(by_row[order], range(len(details))))
            for detail, places in zip(details, groups, strict=True):
                self.add(places, Cause(name, detail))

    def within(self, *columns: str | None) -> BoolArray:
        """Marks the rows that have a fault in any of these columns. None is the row as a whole."""
        found = np.zeros_like(self.faulty)
        for cause, places in self.places.items():
            if cause.column in columns:
                found[np.concatenate(places)] = True
        return found

    def described(self, place: int, cause: Cause) -> dict[str, Any]:
        detail = cause.detail
        if (column := self._cells.get(folded(cause.column or ""))) and not detail[0].isupper():
            text = str(column.cells[column.codes[place]])
            detail = f"{repr(text[:40]) if text else 'The cell'} {detail}"
        label = self._labels.get(cause.column or "", cause.column)
        return {"row": int(self._rows[place]), "column": label, "detail": detail}

    def _by_cause(self) -> dict[Cause, IntArray]:
        return {cause: np.unique(np.concatenate(places)) for cause, places in self.places.items()}

    def listed(self) -> list[dict[str, Any]]:
        """Up to `MOST_FAULTS` faults, by row. Each cause has its first row before any has its second."""
        found = [
            (rank, place, cause)
            for cause, places in self._by_cause().items()
            for rank, place in enumerate(places[:MOST_FAULTS].tolist())
        ]
        chosen = set(sorted(found, key=lambda one: one[:2])[:MOST_FAULTS])
        faults = [self.described(*one[1:]) for one in found if one in chosen]
        return sorted(faults, key=lambda fault: fault["row"])

    def _counts(self) -> list[dict[str, Any]]:
        commonest = sorted(self._by_cause().items(), key=lambda one: (-len(one[1]), one[1][0]))[:MOST_FAULTS]
        return [self.described(places[0], cause) | {"rows": len(places)} for cause, places in commonest]

    def refuse(
        self,
        code: str = "bad_policies",
        remedy: str = "",
        *,
        outcome: str = "Nothing was imported.",
        counted: bool = True,
        **where: Any,
    ) -> None:
        """Raises the refusal, if there is any fault. Unless `counted`, it has no counts and tells only of the
        first fault: screening and erasure rely on that in an error that is stored."""
        if not (faults := self.listed()):
            return
        counts = self._counts() if counted else None
        said = " ".join(map(_sentence, (counts or faults[:1])[:_CAUSES_SAID]))
        extent = " or more" if self._stopped_early else f" of {len(self.faulty):,}" * counted
        total = f"Rows with faults: {self.faulty.sum():,}{extent}, listed in faults."
        detail = f"{outcome} {total} {said} {remedy}".rstrip()
        first = {name: faults[0][name] for name in ("row", "column")}
        raise Invalid(code, detail, **first, faults=faults, counts=counts, **where)

    def refuse_only_row(self, field: str) -> None:
        """Raises the refusal, if any, of one row that was sent in this field of a request."""
        if faults := [fault | {"row": None} for fault in self.listed()]:
            said = " ".join(f"{one['column'] or field}: {one['detail']}" for one in faults[:_CAUSES_SAID])
            column = faults[0]["column"]
            path = f"{field}.{column}" if column else field
            raise Invalid("bad_policies", said, field=path, column=column, faults=faults)


def _sentence(fault: Mapping[str, Any]) -> str:
    column = f", column {fault['column']}" if fault["column"] else ""
    others = f", and {fault['rows'] - 1:,} more" if fault.get("rows", 1) > 1 else ""
    return f"In row {fault['row']}{column}{others}: {fault['detail']}"
