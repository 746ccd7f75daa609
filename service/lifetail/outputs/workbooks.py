"""Workbooks, written a row at a time so that memory holds only the finished file. A user's text stays
text."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from itertools import chain, count, islice
from typing import IO, Any, Literal, NamedTuple

import xlsxwriter

SHEET_ROWS = 1_048_576
_LONGEST_TEXT = 32_000
_NARROWEST, _WIDEST, _MEASURED_ROWS = 10, 45, 200
_REMARK_WIDTH, _LINE_POINTS = 90, 15
# Excel has no dates before 1900, and takes that year for a leap year.
_FIRST_DATE = date(1900, 3, 1)

Style = Literal["plain", "money", "count", "decimal", "percent"]
_FORMATS: dict[str, dict[str, Any]] = {
    "plain": {},
    "money": {"num_format": "#,##0.00"},
    "count": {"num_format": "#,##0"},
    "decimal": {"num_format": "0.00"},
    "percent": {"num_format": "0.00#%"},
    "date": {"num_format": "yyyy-mm-dd"},
    "name": {"bold": True},
    "heading": {"bold": True, "bg_color": "#D3E9F7", "bottom": 1},
    "remark": {"text_wrap": True, "indent": 1},
}


class Fact(NamedTuple):
    """A line of a summary. With a name alone, it is a heading."""

    name: str
    value: Any = None
    style: Style = "plain"
    remark: str = ""


def flat(value: Any) -> Any:
    if isinstance(value, date):
        return value.isoformat()
    return json.dumps(value) if isinstance(value, list | dict) else value


def write_cell(sheet: Any, row: int, column: int, value: Any, look: Any = None) -> None:
    if isinstance(value := flat(value), str):
        # write() would take {=...} for an array formula, whatever the options say.
        sheet.write_string(row, column, value[:_LONGEST_TEXT], look)
    elif value is not None:
        sheet.write(row, column, value, look)


@contextmanager
def new_workbook(file: IO[bytes]) -> Iterator[Any]:
    options = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(file, options) as book:
        yield book


def add_provenance(book: Any, entries: Iterable[tuple[str, Any]]) -> None:
    sheet = book.add_worksheet("provenance")
    sheet.set_column(0, 0, 32, book.add_format({"bold": True}))
    sheet.set_column(1, 1, 100, book.add_format({"align": "left"}))
    for number, entry in enumerate(entries):
        for position, value in enumerate(entry):
            write_cell(sheet, number, position, value)


class Report:
    """Adds sheets that are formatted for people to read."""

    def __init__(self, book: Any) -> None:
        self._book = book
        self._looks = {name: book.add_format({"valign": "top", **look}) for name, look in _FORMATS.items()}

    def _write(self, sheet: Any, row: int, column: int, value: Any, style: str) -> None:
        if type(value) is float:
            sheet.write_number(row, column, value, self._looks[style])
        elif isinstance(value, date) and value >= _FIRST_DATE:
            sheet.write_datetime(row, column, value, self._looks["date"])
        elif value is not None:
            write_cell(sheet, row, column, value, self._looks[style])

    def add_facts(self, name: str, facts: Iterable[Fact]) -> None:
        sheet = self._book.add_worksheet(name)
        for position, width in enumerate((36, 22, _REMARK_WIDTH)):
            sheet.set_column(position, position, width)
        sheet.freeze_panes(1, 0)
        for number, fact in enumerate(facts):
            if fact.value is None and not fact.remark:
                # Blank cells, unlike empty text, let a long heading run on.
                self._write(sheet, number, 0, fact.name, "heading")
                for position in (1, 2):
                    sheet.write_blank(number, position, None, self._looks["heading"])
                continue
            sheet.set_row(number, _LINE_POINTS * (1 + len(fact.remark) // _REMARK_WIDTH))
            self._write(sheet, number, 0, fact.name, "name")
            self._write(sheet, number, 1, fact.value, fact.style)
            self._write(sheet, number, 2, fact.remark or None, "remark")

    def add_table(
        self, name: str, columns: Sequence[tuple[str, Style]], rows: Iterable[Sequence[Any]]
    ) -> None:
        """Adds a sheet of rows under a header. Rows that a sheet cannot hold go on in `name 2`, `name 3` and
        so on."""
        rest = iter(rows)
        for part in count(1):
            head = list(islice(rest, min(_MEASURED_ROWS, SHEET_ROWS - 1)))
            if part > 1 and not head:
                return
            sheet = self._book.add_worksheet(name if part == 1 else f"{name} {part}")
            sheet.freeze_panes(1, 1)
            for position, (label, style) in enumerate(columns):
                sheet.set_column(position, position, _width(label, style, (row[position] for row in head)))
                self._write(sheet, 0, position, label, "heading")
            number = 0
            for number, row in enumerate(islice(chain(head, rest), SHEET_ROWS - 1), 1):
                for position, (value, (_, style)) in enumerate(zip(row, columns, strict=True)):
                    self._write(sheet, number, position, value, style)
            sheet.autofilter(0, 0, number, len(columns) - 1)


def _width(label: str, style: Style, values: Iterable[Any]) -> int:
    """The width of a column. A number that is too wide is shown as ####, so money has room for rows that were
    not measured."""
    shown = [f"{value:,.2f}" if isinstance(value, float) else str(value) for value in values]
    longest = max(len(label) + 2, 15 if style == "money" else _NARROWEST, *map(len, shown))
    return min(longest + 2, _WIDEST)
