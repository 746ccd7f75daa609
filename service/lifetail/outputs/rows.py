"""Rows as CSV, as a workbook or as Parquet. A user's text stays text in each."""

import codecs
import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import IO, Any

from lifetail.errors import Invalid
from lifetail.outputs.workbooks import SHEET_ROWS, add_provenance, flat, new_workbook, write_cell

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
# Parquet's own default, and the characters of text after which a group of rows ends sooner.
_GROUP_ROWS, _GROUP_TEXT = 2**20, 2**26


def write_csv(file: IO[bytes], columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Writes rows as CSV. A spreadsheet would run text that starts like a formula, so that gets an apostrophe
    in front."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return f"'{value}" if value.lstrip("'").lstrip(" ").startswith(_FORMULA_STARTS) else value
        return str(value).lower() if isinstance(value, bool) else flat(value)

    writer = csv.writer(codecs.getwriter("utf-8")(file))
    writer.writerow(map(cell, columns))
    writer.writerows([cell(row.get(column)) for column in columns] for row in rows)


def write_workbook(
    file: IO[bytes],
    columns: Sequence[str],
    rows: Iterable[Mapping[str, Any]],
    provenance: Sequence[tuple[str, Any]],
) -> None:
    with new_workbook(file) as book:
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


def write_parquet(
    file: IO[bytes],
    columns: Sequence[str],
    rows: Iterable[Mapping[str, Any]],
    provenance: Sequence[tuple[str, Any]],
) -> None:
    """Writes rows as Parquet. A column has the type of its values, or is text if they have several."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    def typed(values: list[Any]) -> Any:
        """A column's values as an array, or as a list for text: rows may share one long text, which an array
        would repeat."""
        kinds = set(map(type, values)) - {type(None)}
        if not kinds & {list, dict, str} and (len(kinds) == 1 or kinds == {int, float}):
            with suppress(pa.ArrowException, OverflowError):
                return pa.array(values)
        return values if kinds == {str} else [None if one is None else str(flat(one)) for one in values]

    listed: dict[str, list[Any]] = {column: [] for column in columns}
    rest = iter(rows)
    while block := list(islice(rest, 1000)):
        for column, values in listed.items():
            values += [row.get(column) for row in block]
    held = {column: typed(listed.pop(column)) for column in columns}
    schema = pa.schema(
        {column: getattr(values, "type", pa.string()) for column, values in held.items()},
        metadata={"provenance": json.dumps(provenance, default=str)},
    )
    texts = (values for values in held.values() if isinstance(values, list))
    widest = sum(max(map(len, filter(None, values)), default=0) for values in texts)
    step = min(_GROUP_TEXT // (widest + 1) + 1, _GROUP_ROWS)
    with pq.ParquetWriter(file, schema) as writer:
        for start in range(0, max(map(len, held.values()), default=0), step):
            group = {column: values[start : start + step] for column, values in held.items()}
            writer.write_table(pa.table(group, schema))
