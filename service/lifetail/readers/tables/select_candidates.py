"""The select tables of a sheet, offered beside the columns that make them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from lifetail.bases.table_forms import Measure, Published
from lifetail.readers.source import Source
from lifetail.readers.tables import select
from lifetail.readers.tables.choosing import OfferedTable
from lifetail.readers.tables.select_labels import ages_of
from lifetail.readers.tables.series import TableColumns

_WHOLE = "select and ultimate"


def with_select_tables(
    source: Source,
    found: list[TableColumns],
    read: Callable[[TableColumns], Published],
    measure: Measure | None,
) -> list[OfferedTable]:
    """The tables to offer: the sheet's columns, and the select tables that they make. Each column keeps its
    number, and whole tables follow. Columns that are only numbered come as one series, whose place their
    table takes."""
    runs: dict[int, list[select.SelectColumns]] = {}
    tables: list[OfferedTable] = []
    wholes: dict[tuple[int, int, str | None], OfferedTable] = {}
    placed, others = set(), False

    def alone(one: TableColumns, whole: select.SelectColumns | None) -> Published:
        part = read(one)
        return select.alone(replace(one.layout, source=source), one.columns[0], whole, one.sex, part)

    def by_columns(one: TableColumns, whole: select.SelectColumns) -> Published:
        return select.from_columns(one.taken_by(source), whole, one.sex, measure)

    def by_rows(one: TableColumns, by: int) -> Published:
        return select.from_rows(one.taken_by(source), one.columns[0], by, one.sex, measure)

    for one in found:
        layout = one.layout
        if id(layout) not in runs:
            runs[id(layout)] = select.select_columns(layout)
        whole = next((run for run in runs[id(layout)] if one.columns[0] in run.columns), None)
        if whole is None:
            by = select.duration_column(layout)
            others |= not ages_of(layout.label(one.columns[0]))
            if (
                by is not None
                and one.columns != [by]
                and len(one.columns) == 1
                and select.has_both_parts(layout, by, one.sex)
            ):
                tables.append(candidate(one, partial(by_rows, one, by)))
            else:
                tables.append(candidate(one, partial(alone, one, None)))
            continue
        key, name = (
            (id(layout), whole.columns[0], one.sex),
            " ".join(filter(None, [whole.name, one.sex, _WHOLE])),
        )
        path = (*one.path[: -1 if len(one.columns) == 1 and not one.sex else None], _WHOLE)
        table = OfferedTable(name, partial(by_columns, one, whole), values=one.values(), path=path)
        wholes.setdefault(key, table)
        others |= whole.guessed
        if len(one.columns) == 1:
            tables.append(candidate(one, partial(alone, one, whole)))
        elif whole.guessed:
            for column in one.columns:
                label = f"{layout.label(column)} {one.sex or ''}".strip()
                part = replace(one, columns=[column], name=label, alias="", path=(*one.path, label))
                tables.append(candidate(part, partial(alone, part, whole)))
        else:
            tables.append(wholes[key])
            placed.add(key)
    tables += [table for key, table in wholes.items() if key not in placed]
    if len(wholes) == 1 and not others:
        return [table._replace(default=table in wholes.values()) for table in tables]
    return tables


def candidate(one: TableColumns, read: Callable[[], Published]) -> OfferedTable:
    return OfferedTable(one.name, read, values=one.values(), path=one.path, alias=one.alias)
