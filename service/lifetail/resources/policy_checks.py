"""The faults of a book that no single cell shows."""

from typing import Any

import numpy as np

from lifetail.arrays import BoolArray, IntArray, distinct
from lifetail.errors import Invalid
from lifetail.pricing.contracts import Contract, check_born_by_start, check_contract
from lifetail.resources.policy_columns import (
    LIFE_COLUMNS,
    MOST_FAULTS,
    SECOND_LIFE_COLUMNS,
    Faults,
    PolicyColumns,
)

_FIRST, _SECOND = LIFE_COLUMNS[:3], SECOND_LIFE_COLUMNS[:3]
_ONLY_IF_GIVEN = ("policy_id", "annual_amount", "start_date", *_FIRST, *_SECOND)
"""These differ from policy to policy, and the checks ask only whether they are given. The exception is a
start before birth, which is sought apart."""
_ONLY_IF_STATED = ("expense", "protected_amount")
"""Of these, only whether they are above zero."""
_AT_ONCE = 50_000


def check_policies(book: PolicyColumns, skip: BoolArray, faults: Faults) -> None:
    """Policies that are alike get the same answer, so one of each kind is checked, and then the first
    policies of the kinds that failed. Those marked in `skip` have a fault already."""
    everyone, rows = slice(None), book.arrays["row"]
    firsts, kinds = distinct(
        *(
            book.codes(name, everyone)
            for name in Contract._fields
            if name not in _ONLY_IF_GIVEN + _ONLY_IF_STATED
        ),
        *map(book.stated, _ONLY_IF_STATED),
        *map(book.given, _ONLY_IF_GIVEN),
        book.numbers("start_date", everyone) < book.numbers("date_of_birth", everyone),
    )
    failed = [
        fault is not None
        for start in range(0, len(firsts), _AT_ONCE)
        for fault in _faults(book, firsts[start : start + _AT_ONCE])
    ]
    faulty = np.flatnonzero(np.array(failed)[kinds] & ~skip)[:MOST_FAULTS]
    found = dict(zip(faulty.tolist(), _faults(book, faulty), strict=True)) | _repeated_ids(book)
    for place in sorted(found)[:MOST_FAULTS]:
        if fault := found[place]:
            faults.add(rows[place], *fault)


def _repeated_ids(book: PolicyColumns) -> dict[int, tuple[str, str]]:
    found: dict[int, tuple[str, str]] = {}
    if len(set(book.distinct("policy_id"))) == len(book):
        return found
    seen: dict[str, int] = {}
    for place, name in enumerate(book.column("policy_id", slice(None))):
        if name is not None and (earlier := seen.setdefault(name, place)) != place:
            row = book.arrays["row"][earlier]
            found[place] = (
                "policy_id",
                f"The id is also in row {row}. Give each policy its own, or name the column as member_id.",
            )
            if len(found) == MOST_FAULTS:
                break
    return found


def _faults(book: PolicyColumns, places: IntArray) -> list[tuple[str, str] | None]:
    """The column and the detail of each policy's first fault."""
    found: list[tuple[str, str] | None] = []
    columns = (book.rows(names, places) for names in (Contract._fields, _FIRST, _SECOND))
    for policy_id, terms, first, second in zip(book.column("policy_id", places), *columns, strict=True):
        try:
            _check_policy(policy_id, Contract._make(terms), first, second)
            found.append(None)
        except Invalid as fault:
            found.append((fault.where["field"], fault.detail))
    return found


def _check_policy(
    policy_id: str | None, contract: Contract, first: tuple[Any, ...], second: tuple[Any, ...]
) -> None:
    for name, value in (
        ("policy_id", policy_id),
        ("annual_amount", contract.annual_amount),
        ("frequency", contract.frequency),
        ("timing", contract.timing),
    ):
        if value is None:
            raise Invalid("missing_value", f"{name} is missing. Fill it in.", field=name)
    has_second = second != (None, None, None)
    for prefix, (basis, age, born), needed in (
        ("", first, not contract.first_life_dead),
        ("second_", second, has_second),
    ):
        if needed and basis is None:
            raise Invalid(
                "missing_value", f"{prefix}sex is missing. Fill in it or {prefix}basis.", field=f"{prefix}sex"
            )
        if needed and (age is None) == (born is None):
            raise Invalid(
                "age_needed",
                f"Give either {prefix}age or {prefix}date_of_birth, and not both.",
                field=f"{prefix}age",
            )
    check_contract(contract, second=has_second)
    check_born_by_start(contract, date_of_birth=first[2])
