"""A file of members as plain columns, with no more read into it than who each member is."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from lifetail.readers.cells.labels import words
from lifetail.readers.decoding.columns import Column, columns_of
from lifetail.readers.decoding.containers import choose_sheet
from lifetail.readers.members import as_cell
from lifetail.readers.people.cells import ColumnType
from lifetail.readers.people.header import fullest_row, names_in
from lifetail.readers.people.rows import body_rows
from lifetail.readers.people.trade_names import trade_name
from lifetail.readers.people.words import STATUS_LABEL, SYNONYMS
from lifetail.readers.policies.reading import header_of
from lifetail.readers.source import Source

_PERSONAL = ("policy_id", "member_id", "sex", "date_of_birth", "age")


class Outline(NamedTuple):
    row_numbers: Sequence[int]
    columns: Mapping[str, Column]
    """The file's columns, by label."""
    personal: Mapping[str, str]
    """The labels of the columns that hold a member's id, sex, date of birth and age."""

    @property
    def status(self) -> str | None:
        return next((one for one in self.columns if re.fullmatch(STATUS_LABEL, "".join(words(one)))), None)


def _personal(source: Source, header: list[str], types: Mapping[str, ColumnType]) -> dict[str, str]:
    names = [*names_in(source, header, types, SYNONYMS), *map(trade_name, header)]
    return {name: (header * 2)[names.index(name)] for name in _PERSONAL if name in names}


def outline_of_file(source: Source, sheet_name: str | None, types: Mapping[str, ColumnType]) -> Outline:
    """The outline of an uploaded file. Where no label is known, the header is the first of the fullest
    rows."""
    sheet = choose_sheet(
        source, sheet_name, "sheet", lambda one: header_of(source, one, types) is not None, alone=True
    )
    if (index := header_of(source, sheet, types)) is None and (index := fullest_row(sheet)) is None:
        raise source.refusal("no_table", "No header was found. Give each column a label, in one row.")
    personal = _personal(source, header := sheet.rows[index], types)
    numbers, rows, *_ = body_rows(source, sheet, index, {k: header.index(x) for k, x in personal.items()})
    places = {label: at for at, label in enumerate(header) if label}
    return Outline(source.origin.rows(numbers), columns_of(header, rows, places), personal)


def outline_of_rows(source: Source, rows: Sequence[Any], types: Mapping[str, ColumnType]) -> Outline:
    """The outline of rows that were sent as JSON objects."""
    if not all(isinstance(row, dict) for row in rows):
        raise source.refusal("bad_policies", "A row is an object of columns with plain values. Correct them.")
    labels = list(dict.fromkeys(label for row in rows for label in row if label))
    source.settings.limit("max_cells", len(labels) * len(rows), "cells")
    columns = {label: Column.of(label, (as_cell(row.get(label)) for row in rows)) for label in labels}
    return Outline(range(1, len(rows) + 1), columns, _personal(source, labels, types))
