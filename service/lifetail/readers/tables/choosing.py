"""The caller's pick among the tables of a file."""

from collections.abc import Callable, Iterable
from math import isfinite
from typing import NamedTuple

from lifetail.bases.table_forms import Published
from lifetail.errors import option
from lifetail.readers.cells.labels import fold, words
from lifetail.readers.layout.paths import picked_by
from lifetail.readers.source import Source

_MOST_LISTED = 60


class OfferedTable(NamedTuple):
    """One of a file's tables. It is the `default` where it takes in all the others. `values` are shown to a
    caller who must choose. `path` has its labels from the uppermost down, and `alias` is a second name."""

    name: str
    read: Callable[[], Published]
    default: bool = False
    values: Iterable[float] = ()
    path: tuple[str, ...] = ()
    alias: str = ""


def choose(source: Source, tables: list[OfferedTable], wanted: str | None, field: str) -> int:
    if wanted is None and (defaults := [index for index, table in enumerate(tables) if table.default]):
        return defaults[0]
    matches = list(range(len(tables))) if wanted is None else _matches(tables, wanted)
    if len(matches) == 1:
        return matches[0]
    shown = dict(enumerate(tables[:_MOST_LISTED], 1))
    listed = "; ".join(f"{_key(tables, number)}: {table.name}" for number, table in shown.items())
    detail = f"The file holds these tables: {listed}. Set {field} to one's number or name."
    options = [
        option(
            table.path or [table.name],
            (v for v in table.values if isfinite(v)),
            **{field: _key(tables, number)},
        )
        for number, table in shown.items()
    ]
    choices = [table.name for table in shown.values()]
    raise source.refusal("table_needed", detail, field=field, choices=choices, options=options)


def _key(tables: list[OfferedTable], number: int) -> str:
    """The value of the field that picks a table: its number, or its name if that number is the name of any
    table."""
    taken = any(fold(table.name) == str(number) for table in tables)
    return tables[number - 1].name if taken else str(number)


def _matches(tables: list[OfferedTable], wanted: str) -> list[int]:
    """The tables that `wanted` picks: by name, by number from 1, by words that only one name holds, or else
    by the labels above it."""
    names = [(table.name, table.alias or table.name) for table in tables]
    matches = (
        [index for index, both in enumerate(names) if fold(wanted) in map(fold, both)]
        or [index for index in range(len(tables)) if str(index + 1) == wanted.strip()]
        or [index for index, (_, name) in enumerate(names) if set(words(wanted)) <= set(words(name))]
    )
    # Words that fit a part fit the whole too, and have always meant the part.
    if len(matches) == 1 or (len(matches) == 2 and tables[matches[1]].default):
        return matches[:1]
    return picked_by([table.path or (table.name,) for table in tables], wanted)
