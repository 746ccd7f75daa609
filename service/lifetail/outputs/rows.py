"""Rows as CSV, as a workbook or as Parquet. A user's text stays text in each."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from itertools import islice
from typing import Any

import xlsxwriter

from lifetail.errors import Invalid

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_SHEET_ROWS = 1_048_576
_LONGEST_TEXT = 32_000


def _flat(value: Any) -> Any:
    if isinstance(value, date):
        return value.isoformat()
    return json.dumps(value) if isinstance(value, list | dict) else value


def as_csv(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> bytes:
    """A spreadsheet would run text that starts like a formula, so that gets an apostrophe in front."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return f"'{value}" if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
        return str(value).lower() if isinstance(value, bool) else _flat(value)

    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(cell, columns))
    writer.writerows([cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue().encode()


def as_workbook(
    columns: Sequence[str], rows: Iterable[Mapping[str, Any]], provenance: Sequence[tuple[str, Any]]
) -> bytes:
    buffer = io.BytesIO()
    options = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(buffer, options) as book:
        bold = book.add_format({"bold": True})
        sheet = book.add_worksheet("rows")
        sheet.freeze_panes(1, 0)
        for position, column in enumerate(columns):
            sheet.set_column(position, position, max(len(column) + 2, 12))
            sheet.write_string(0, position, column, bold)
        for number, row in enumerate(rows, 1):
            if number == _SHEET_ROWS:
                raise Invalid(
                    "too_many_rows", "The rows do not fit on a worksheet. Ask for format=csv.", field="format"
                )
            _write(sheet, number, [row.get(column) for column in columns])
        about = book.add_worksheet("provenance")
        about.set_column(0, 0, 32, bold)
        about.set_column(1, 1, 100)
        for number, entry in enumerate(provenance):
            _write(about, number, entry)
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
        return pa.array([None if value is None else str(_flat(value)) for value in values], pa.string())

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


def _write(sheet: Any, number: int, values: Iterable[Any]) -> None:
    for position, value in enumerate(map(_flat, values)):
        if isinstance(value, str):
            # write() would take {=...} for an array formula, whatever the options say.
            sheet.write_string(number, position, value[:_LONGEST_TEXT])
        elif value is not None:
            sheet.write(number, position, value)
