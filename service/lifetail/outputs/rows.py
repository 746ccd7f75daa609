"""Rows as CSV, as a workbook or as Parquet. A user's text stays text in each."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from lifetail.errors import Invalid
from lifetail.outputs.workbooks import SHEET_ROWS, add_provenance, flat, new_workbook, write_cell

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def as_csv(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> bytes:
    """A spreadsheet would run text that starts like a formula, so that gets an apostrophe in front."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return f"'{value}" if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
        return str(value).lower() if isinstance(value, bool) else flat(value)

    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(cell, columns))
    writer.writerows([cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue().encode()


def as_workbook(
    columns: Sequence[str], rows: Iterable[Mapping[str, Any]], provenance: Sequence[tuple[str, Any]]
) -> bytes:
    buffer = io.BytesIO()
    with new_workbook(buffer) as book:
        bold = book.add_format({"bold": True})
        sheet = book.add_worksheet("rows")
        sheet.freeze_panes(1, 0)
        for position, column in enumerate(columns):
            sheet.set_column(position, position, max(len(column) + 2, 12))
            sheet.write_string(0, position, column, bold)
        for number, row in enumerate(rows, 1):
            if number == SHEET_ROWS:
                raise Invalid(
                    "too_many_rows", "The rows do not fit on a worksheet. Ask for format=csv.", field="format"
                )
            for position, column in enumerate(columns):
                write_cell(sheet, number, position, row.get(column))
        add_provenance(book, provenance)
    return buffer.getvalue()


def as_parquet(
    columns: Sequence[str], rows: Iterable[Mapping[str, Any]], provenance: Sequence[tuple[str, Any]]
) -> bytes:
    """A column has the type of its values, or is text if they have several."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    def typed(values: list[Any]) -> Any:
        kinds = set(map(type, values)) - {type(None)}
        if not kinds & {list, dict} and (len(kinds) == 1 or kinds == {int, float}):
            with suppress(pa.ArrowException, OverflowError):
                return pa.array(values)
        return pa.array([None if value is None else str(flat(value)) for value in values], pa.string())

    listed: dict[str, list[Any]] = {column: [] for column in columns}
    rest = iter(rows)
    while block := list(islice(rest, 1000)):
        for column, values in listed.items():
            values += [row.get(column) for row in block]
    table = pa.table(
        {column: typed(listed.pop(column)) for column in columns},
        metadata={"provenance": json.dumps(provenance, default=str)},
    )
    buffer = io.BytesIO()
    pq.write_table(table, buffer)
    return buffer.getvalue()
