"""Checks that are written once, and hold for single records or for columns of them.

A condition is a formula in a record's fields, joined by & and |. It gets plain numbers where there are few
records, since NumPy would cost a quote more than its sum, and arrays where there are more.
"""

from collections import namedtuple
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from lifetail.arrays import BoolArray, Struct
from lifetail.errors import Invalid, Notice

T = TypeVar("T")
_FEW = 40


class Check(NamedTuple, Generic[T]):
    applies: Callable[[Any], Any]
    finding: Callable[[Any], T]
    """What to say of one record to which it applies."""


def given(value: Any) -> Any:
    return value == value


def absent(value: Any) -> Any:
    return value != value


@cache
def _row_type(names: tuple[str, ...]) -> Any:
    return namedtuple("Row", names)


def row_of(records: Struct, row: int) -> Any:
    return _row_type(records.dtype.names)._make(records.item(row))


def _applying(checks: Sequence[Check[T]], records: Struct) -> list[tuple[Check[T], BoolArray]]:
    if len(records) <= _FEW:
        few = list(map(_row_type(records.dtype.names)._make, records.tolist()))
        found = [check for check in checks if any(map(check.applies, few))]
        return [(check, np.array(list(map(check.applies, few)), bool)) for check in found]
    columns = records.view(np.recarray)
    with np.errstate(invalid="ignore"):
        return [(check, rows) for check in checks if (rows := check.applies(columns)).any()]


def refusals(checks: Sequence[Check[Invalid]], records: Struct) -> Iterator[tuple[int, Invalid]]:
    """Each faulty record's number, in order, with its first fault."""
    if found := _applying(checks, records):
        for row in np.flatnonzero(np.any([rows for _, rows in found], axis=0)).tolist():
            yield row, next(check for check, rows in found if rows[row]).finding(row_of(records, row))


def warnings(checks: Sequence[Check[Notice]], records: Struct) -> list[tuple[Notice, BoolArray]]:
    """Each warning, worded for the first record that has it, and which records do."""
    return [
        (check.finding(row_of(records, int(rows.argmax()))), rows)
        for check, rows in _applying(checks, records)
    ]
