"""The faults of a book that no single cell shows."""

from collections.abc import Iterator

import numpy as np

from lifetail.arrays import BoolArray
from lifetail.contracts.checks import OF_TERMS
from lifetail.contracts.conditions import refusals
from lifetail.contracts.evaluation import Cause
from lifetail.readers.people.faults import Faults
from lifetail.resources.policy_columns import PolicyColumns
from lifetail.resources.policy_records import PREFIXES, policies_of

_AT_ONCE = 20_000


def check_policies(book: PolicyColumns, faults: Faults) -> None:
    """Adds the first fault of each policy that has none yet, and each repeated id."""
    for lacking, column, detail in _gaps(book):
        faults.mark(lacking & ~faults.faulty, column, detail)
    places, indices = np.flatnonzero(~faults.faulty), book.indices
    faults.add_each(
        (rows[row], Cause(refusal.where["field"], refusal.detail))
        for rows in np.split(places, range(_AT_ONCE, len(places), _AT_ONCE))
        for row, refusal in refusals(OF_TERMS, policies_of(book, rows, indices))
    )
    faults.add_each(_repeated_ids(book))


def _gaps(book: PolicyColumns) -> Iterator[tuple[BoolArray, str, str]]:
    """The policies that lack something, its column, and what to do."""
    for name in ("policy_id", "annual_amount", "frequency", "timing"):
        yield ~book.given(name), name, f"{name} is missing. Fill it in."
    for prefix in PREFIXES:
        basis, age, born = (book.given(prefix + name) for name in ("basis", "age", "date_of_birth"))
        needed = basis | age | born if prefix else ~book.stated("first_life_dead")
        yield needed & ~basis, f"{prefix}sex", f"{prefix}sex is missing. Fill in it or {prefix}basis."
        detail = f"Give either {prefix}age or {prefix}date_of_birth, and not both."
        yield needed & (age == born), f"{prefix}age", detail
        if book.given(expectancy := f"{prefix}life_expectancy").any():
            both = book.given(expectancy) & (book.numbers(f"{prefix}hazard_ratio", slice(None)) != 1)
            yield (
                both,
                expectancy,
                f"{expectancy} takes the place of {prefix}hazard_ratio. Give only one of them.",
            )


def _repeated_ids(book: PolicyColumns) -> Iterator[tuple[int, Cause]]:
    if len(set(book.distinct("policy_id"))) == len(book):
        return
    seen: dict[str, int] = {}
    for place, name in enumerate(book.column("policy_id", slice(None))):
        if name is not None and (earlier := seen.setdefault(name, place)) != place:
            remedy = "Give each policy its own, or name the column as member_id."
            yield place, Cause("policy_id", f"The id is also in row {book.arrays['row'][earlier]}. {remedy}")
