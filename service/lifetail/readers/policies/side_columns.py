"""The columns of a policy file that hold no term: statuses, flags, and those kept as text."""

import re
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from lifetail.arrays import BoolArray
from lifetail.errors import InheritedWarning, Notice
from lifetail.readers.cells.labels import fold, words
from lifetail.readers.cells.numbers import is_missing
from lifetail.readers.decoding.columns import Column, columns_of
from lifetail.readers.people.trade_names import group_of, tells_of_second_life
from lifetail.readers.people.words import FLAGS, STATUS_LABEL, STATUSES
from lifetail.readers.policies.file import PolicyFile
from lifetail.readers.source import Source

MOST_KEPT, LONGEST_KEPT = 50, 200


def kept_columns(
    source: Source, header: list[str], rows: Sequence[list[str]], unread: Mapping[int, str]
) -> dict[str, Column]:
    places = {label: at for at, label in sorted(unread.items(), reverse=True) if len(label) <= LONGEST_KEPT}
    columns = columns_of(header, rows, dict(sorted(places.items(), key=itemgetter(1))[:MOST_KEPT]))
    kept = {
        label: one for label, one in columns.items() if max(map(len, one.cells), default=0) <= LONGEST_KEPT
    }
    if kept:
        source.reading.columns["kept for group_by"] = ", ".join(kept)
    return kept


def read_statuses(source: Source, file: PolicyFile, reasons: dict[str, str]) -> str | None:
    """Marks who is paid, deferred or dead. Returns the column's label if that is all that it says, and
    otherwise adds to `reasons` what else it says."""
    for label, column in file.kept.items():
        if not re.fullmatch(STATUS_LABEL, "".join(words(label))):
            continue
        said = [STATUSES.get("".join(words(text)) or "alive") for text in column.cells]
        if not set(said) - {None, "unsaid"}:
            continue
        source.reading.columns["status"] = label
        file.statuses.update(
            {name: column.each(one == name for one in said) for name in set(STATUSES.values())}
        )
        if "dead" in said:
            if "first_life_dead" not in file.cells:
                note_deaths(source, label, file.statuses["dead"])
            file.imply("first_life_dead", column, [one == "dead" or None for one in said])
        if None not in said:
            return label
        unknown = column.each(one is None for one in said)
        texts = ", ".join([repr(x[:30]) for x, one in zip(column.cells, said, strict=True) if not one][:5])
        reasons[label] = (
            f"In {label}, only {texts} could not be read, first in row "
            f"{file.row_numbers[int(unknown.argmax())]}. Write pensioner, dependant, deferred or deceased."
        )
        return None
    return None


def note_deaths(source: Source, label: str, dead: BoolArray) -> None:
    if count := dead.sum():
        message = (
            f"Policies whose first life is dead according to {label}: {count:,}. Only their "
            "guarantees and reversions are valued, even on a valuation date before the death."
        )
        source.notices.append(Notice("deaths_read", message))


def settle_second_lives(
    source: Source,
    header: list[str],
    rows: Sequence[list[str]],
    cells: dict[str, Column],
    *,
    guessed: Mapping[str, int],
) -> set[int]:
    """Clears the second life of policies that have none. Returns the columns of flags that this accounts
    for."""
    group = [name for name in cells if group_of(name) == "second life"]
    if not (life := [name for name in group if name != "reversion"]):
        return set()

    def missing(name: str) -> Any:
        return cells[name].each(map(is_missing, cells[name].cells))

    settled = set()
    for column, label in enumerate(header):
        if set(group) <= set(guessed) and tells_of_second_life(label):
            told = columns_of(header, rows, {label: column})[label]
            flags = [FLAGS.get(fold(text)) for text in told.cells]
            if None not in flags and not (told.each(flags) & missing(life[0])).any():
                settled.add(column)
                source.reading.columns["has a second life"] = label
                cells |= {name: cells[name].cleared(~told.each(flags)) for name in group}
    # A look-up among the spouses gives #N/A for someone who has none.
    sought = {name: cells[name].each(text == "#N/A" for text in cells[name].cells) for name in group}
    single = np.any(list(sought.values()), axis=0) & np.all([missing(name) for name in life], axis=0)
    if single.any():
        cells |= {name: cells[name].cleared(single & sought[name]) for name in group}
        message = (
            f"Policies with #N/A for their second life: {single.sum():,}. They are valued on one life. If a "
            "look-up failed, mend it and send the file again."
        )
        source.notices.append(InheritedWarning("error_cells", message))
    return settled
