"""The arrays of an upload without some of its people, and without any value that only they had."""

from collections.abc import Set
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic_core import from_json, to_json

from lifetail.arrays import BoolArray, IntArray
from lifetail.days import day_of
from lifetail.errors import Conflict, InheritedWarning
from lifetail.resources.policy_columns import GROUP, PolicyColumns
from lifetail.resources.stored_life_records import StoredLifeRecords
from lifetail.store.records import Arrays

LIVES_ERASED = InheritedWarning(
    "lives_erased",
    "People were erased from the upload. Its own totals, and those worked out before then, still count them, "
    "so rows may not sum to totals. Later work leaves them out. For a whole book, upload it again.",
)
_ALL = slice(None)
_OF_A_POLICY = ("row", "benefit_counts")
_OF_A_RECORD = ("row", "id", "life", "born", "entry", "exit", "died", "amount")


@dataclass(frozen=True)
class Removal:
    arrays: Arrays
    """What is left."""
    gone: BoolArray
    """Which of the stored policies or records go. Left-out records are not among them."""
    rows: Set[int]
    """The numbers in the file of all the rows that go."""
    people: Set[str]
    """The ids by which they were found."""
    other_ids: Set[str] = field(default_factory=set)
    """Of their policies."""
    death_dates: Set[str] = field(default_factory=set)


def require_someone(count: int, field: str) -> None:
    """Refuses an upload whose `count` of remaining rows is zero."""
    if not count:
        detail = "Everyone in this upload has been erased, so there is nothing to work on. Use another."
        raise Conflict("nobody_left", detail, field=field)


def _json(value: Any) -> Any:
    return np.frombuffer(to_json(value), np.uint8)


def _in_use(values: Any, codes: IntArray) -> tuple[Any, IntArray]:
    """The values that the codes use, in their order, and the codes as places among those."""
    used, places = np.unique(codes, return_inverse=True)
    left = values[used] if isinstance(values, np.ndarray) else [values[code] for code in used.tolist()]
    return left, places.astype(codes.dtype)


def _stored_in_use(stored: Any, codes: IntArray) -> tuple[Any, IntArray]:
    """`_in_use` for values that are stored as floats, or as a list in JSON."""
    if stored.dtype.kind == "f":
        return _in_use(stored, codes)
    values, places = _in_use(from_json(stored.tobytes()), codes)
    return _json(values), places


def _among(names: list[str], ids: Set[str] | None) -> BoolArray:
    return np.array([ids is None or name in ids for name in names], bool)


def without_members(book: PolicyColumns, ids: Set[str] | None) -> Removal:
    """Takes the people with these `ids` out of a book, or everyone if that is None. A row's person is its
    member_id, or else its policy_id."""
    people = [member or policy for member, policy in book.rows(("member_id", "policy_id"), _ALL)]
    gone, arrays = _among(people, ids), dict(book.arrays)
    for name, array in book.arrays.items():
        # A group's code is its place in the rules, so every group stays.
        if name in (*_OF_A_POLICY, f"{GROUP}.codes"):
            arrays[name] = array[~gone]
        elif name.endswith(".codes"):
            values = name.removesuffix("codes") + "values"
            arrays[values], arrays[name] = _stored_in_use(arrays[values], array[~gone])
    places = np.flatnonzero(gone)
    return Removal(
        arrays,
        gone,
        set(book.arrays["row"][gone].tolist()),
        {people[place] for place in places.tolist()},
        other_ids=set(book.column("policy_id", places)),
    )


def without_lives(lives: StoredLifeRecords, ids: Set[str] | None) -> Removal:
    """Takes out all the records of the lives with these `ids`, or of everyone if that is None. Records that
    were left out for faults go too."""
    old, names = lives.arrays, from_json(lives.arrays["ids"].tobytes())
    named = _among(names, ids)
    gone, out = np.isin(lives.life, lives.life[named[old["id"]]]), named[old["out.id"]]
    arrays = dict(old)
    for name, array in old.items():
        if name in _OF_A_RECORD or name.startswith("codes."):
            arrays[name] = array[~gone]
        elif name.startswith("out."):
            arrays[name] = array[~out]
    arrays["life"] = np.unique(arrays["life"], return_inverse=True)[1].astype(np.int32)
    arrays["ids"], codes = _stored_in_use(old["ids"], np.concatenate([arrays["id"], arrays["out.id"]]))
    arrays["id"], arrays["out.id"] = np.split(codes, [len(arrays["id"])])
    arrays["details"], arrays["out.detail"] = _stored_in_use(old["details"], arrays["out.detail"])
    about = from_json(old["about"].tobytes())
    for place, words in enumerate(about["names"]):
        about["names"][place], arrays[f"codes.{place}"] = _in_use(words, arrays[f"codes.{place}"])
    deaths = np.unique(lives.exit[gone & lives.died]).tolist() if lives.dated else []
    return Removal(
        arrays | {"about": _json(about)},
        gone,
        {*old["row"][gone].tolist(), *old["out.row"][out].tolist()},
        {names[code] for code in (*old["id"][gone].tolist(), *old["out.id"][out].tolist())},
        death_dates={str(day_of(day)) for day in deaths},
    )
