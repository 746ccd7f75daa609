"""The faults of a book that no single cell shows."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from lifetail.arrays import BoolArray
from lifetail.contracts.checks import OF_TERMS
from lifetail.contracts.conditions import refusals
from lifetail.resources.policy_columns import MOST_FAULTS, Faults, PolicyColumns
from lifetail.resources.policy_records import PREFIXES, policies_of

_AT_ONCE = 20_000


def check_policies(book: PolicyColumns, skip: BoolArray, faults: Faults) -> None:
    """Adds the first fault of each policy. Those marked in `skip` have one already."""
    found: dict[int, tuple[str, str]] = {}
    sound = ~skip
    for lacking, column, detail in _gaps(book):
        found |= dict.fromkeys(np.flatnonzero(lacking & sound)[:MOST_FAULTS].tolist(), (column, detail))
        sound &= ~lacking
    places, indices = np.flatnonzero(sound), book.indices
    conflicts = (
        (int(rows[row]), (refusal.where["field"], refusal.detail))
        for rows in np.split(places, range(_AT_ONCE, len(places), _AT_ONCE))
        for row, refusal in refusals(OF_TERMS, policies_of(book, rows, indices))
    )
    found |= dict(islice(conflicts, MOST_FAULTS)) | _repeated_ids(book)
    for place in sorted(found)[:MOST_FAULTS]:
        faults.add(book.arrays["row"][place], *found[place])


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
