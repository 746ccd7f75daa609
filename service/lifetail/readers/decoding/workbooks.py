"""Workbooks: xlsx, xls and ods."""

import io
import re
import zipfile
from collections.abc import Callable, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any, TypeVar
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

from defusedxml.ElementTree import fromstring
from python_calamine import CalamineError, CalamineWorkbook

from lifetail.errors import InheritedWarning, Notice, TooLarge
from lifetail.readers.decoding.shared_text import shared_string_sizes, xlsx_copied_text
from lifetail.readers.decoding.sheet_marks import (
    EPOCH_1904,
    BookMarks,
    Calculation,
    Marks,
    ods_marks,
    xls_marks,
    xlsx_marks,
    xlsx_negatives,
)
from lifetail.readers.source import (
    BROKEN_ARCHIVE,
    SPREADSHEET_EPOCH,
    Moment,
    Native,
    Sheet,
    Source,
    cell_name,
)

T = TypeVar("T")
_BROKEN = (CalamineError, ParseError, ExpatError, LookupError, *BROKEN_ARCHIVE)
_NO_ENGINE = (None, "0", "124519")
"""What XlsxWriter, openpyxl and their like give as the version that calculated a workbook."""


class _TimeOfDay(str):
    """A cell that Calamine gives as a time without a date."""

    __slots__ = ()


class Workbook:
    """An xlsx, xls or ods workbook, which is measured before Calamine reads it. Calamine lays each sheet out
    as a full rectangle, so one far cell could fill the memory. A sheet's extent is therefore measured first,
    except in xls, whose format bounds it. Calamine also copies a text into each cell that shares it, so the
    copies are measured too."""

    def __init__(self, source: Source, content: bytes) -> None:
        self._source, self._content = source, content
        self._parts: dict[str, str] = {}
        self._percent_styles: set[str] = set()
        self._string_sizes: Sequence[int] = ()
        self._whole = BookMarks()
        self._most_text = 2 * source.settings.max_unpacked_mb * 2**20
        self._calculation: Calculation = "done"
        if content.startswith(b"PK"):
            self._guarded(self._survey)
        else:
            self._whole = xls_marks(content)
        self._limit_text(self._whole.copied_text)
        self._book = self._guarded(lambda: CalamineWorkbook.from_filelike(io.BytesIO(content)))
        self.titles = self._book.sheet_names

    def sheet(self, title: str, name: str) -> Sheet:
        found = self._guarded(lambda: self._marks(title))
        marks = found or Marks()
        sheet = self._guarded(lambda: self._book.get_sheet_by_name(title))
        last_row, last_column = sheet.end or (0, 0)
        self._limit((last_row + 1) * (last_column + 1))
        table = self._guarded(lambda: _table(sheet))
        if any(_TimeOfDay in map(type, row) for row in table):
            self._guarded(lambda: self._restore_early_dates(title, marks, table))
        for number, column in marks.percentages:
            for row in table[number : number + 1]:
                row[column : column + 1] = map(_as_percentage, row[column : column + 1])
        for (number, column), text in marks.unreadable.items():
            table += [[] for _ in range(number + 1 - len(table))]
            table[number] += [""] * (column + 1 - len(table[number]))
            table[number][column] = text
        for row in table:
            while row and not row[-1]:
                row.pop()
        return Sheet(
            name,
            table,
            "workbook",
            hides_percent=self._whole.hides_percent,
            epoch=self._whole.epoch,
            merged=tuple(marks.merged),
            notices=(*_notices(self._source.name, found, table), *self._warn_of_full(last_row, last_column)),
        )

    def _restore_early_dates(self, title: str, marks: Marks, table: list[list[str]]) -> None:
        """Puts back the dates before the workbook's first day. They are negative counts of days, which
        Calamine gives as times of day."""
        if self._parts:
            with zipfile.ZipFile(io.BytesIO(self._content)) as book, book.open(self._parts[title]) as stream:
                marks.negatives = xlsx_negatives(stream, self._limit)
        first = datetime.combine(self._whole.epoch or SPREADSHEET_EPOCH, time())
        for (row, column), days in marks.negatives.items():
            if type(table[row][column]) is _TimeOfDay:
                is_date = -days <= (first - datetime.min).days
                table[row][column] = _as_text(first + timedelta(days) if is_date else days)

    def _warn_of_full(self, last_row: int, last_column: int) -> list[Notice]:
        """Warns of a sheet that is exactly full, and so may have been cut off. An xls sheet holds 65,536 rows
        and 256 columns, and an xlsx sheet 1,048,576 rows."""
        if last_row + 1 in (2**16, 2**20):
            count = f"{last_row + 1:,} rows"
        elif last_column + 1 == 256 and not self._content.startswith(b"PK"):
            count = "256 columns"
        else:
            return []
        message = (
            f"{self._source.name} has exactly {count}, where a sheet can be full, so more may have been cut "
            "off. Check the count against its source, or export it from there as CSV or Parquet."
        )
        return [InheritedWarning("sheet_full", message)]

    def _limit(self, cells: int) -> None:
        self._source.settings.limit("max_file_cells", cells, "cells in a file", self._source.part)

    def _limit_text(self, size: int) -> None:
        if size > self._most_text:
            variable = "LIFETAIL_MAX_UNPACKED_MB"
            detail = (
                f"{self._source.name} repeats long text, such as a note, in many cells. Written out it comes "
                f"to {size / 2**20:,.0f} MiB, and the limit is {self._most_text / 2**20:,.10g} MiB, which is "
                f"twice {variable}. Delete the column that holds it, or shorten the text."
            )
            raise TooLarge("limit_exceeded", detail, field=self._source.part, limit=variable)

    def _survey(self) -> None:
        with zipfile.ZipFile(io.BytesIO(self._content)) as archive:
            if "content.xml" in archive.namelist():
                with archive.open("content.xml") as stream:
                    self._whole = ods_marks(stream, self._limit)
                return
            self._whole = BookMarks(epoch=SPREADSHEET_EPOCH, hides_percent=False)
            for entry in archive.infolist():
                if entry.file_size and entry.filename.lower().replace("\\", "/") == "xl/sharedstrings.xml":
                    with archive.open(entry) as stream:
                        self._string_sizes = shared_string_sizes(stream, self._limit)
            if "xl/styles.xml" in archive.namelist():
                self._percent_styles = _percent_styles(archive.read("xl/styles.xml"))
            book, relations = (
                fromstring(archive.read(path), forbid_dtd=True)
                for path in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
            )
        if any(options.get("date1904") in ("1", "true") for options in book.findall("{*}workbookPr")):
            self._whole.epoch = EPOCH_1904
        for options in book.findall("{*}calcPr"):
            if options.get("fullCalcOnLoad") in ("1", "true"):
                self._calculation = "never" if options.get("calcId") in _NO_ENGINE else "stale"
        targets = {link.get("Id"): link.get("Target", "") for link in relations}
        for sheet in book.findall("{*}sheets/{*}sheet"):
            target = targets[next((value for key, value in sheet.items() if key.endswith("}id")), None)]
            self._parts[sheet.get("name", "")] = "xl/" + target.removeprefix("/").removeprefix("xl/")

    def _marks(self, title: str) -> Marks | None:
        if not self._parts:
            return self._whole.sheets.get(title)
        with zipfile.ZipFile(io.BytesIO(self._content)) as archive:
            with archive.open(self._parts[title]) as stream:
                marks = xlsx_marks(stream, self._percent_styles, self._limit, self._calculation)
            if marks.cells * max(self._string_sizes, default=0) > self._most_text:
                with archive.open(self._parts[title]) as stream:
                    self._limit_text(xlsx_copied_text(stream, self._string_sizes))
        return marks

    def _guarded(self, action: Callable[[], T]) -> T:
        try:
            return action()
        except BaseException as error:
            # A panic in the Rust parser arrives as an exception outside Python's usual hierarchy.
            if not isinstance(error, _BROKEN) and "Panic" not in type(error).__name__:
                raise
            detail = (
                "The workbook is damaged, has a password, or is of another format. Save it again as xlsx "
                "or CSV."
            )
            raise self._source.refusal("broken_workbook", detail) from None


def _table(sheet: Any) -> list[list[str]]:
    """A sheet's cells as text. Most cells repeat, and sharing them row by row saves both time and memory."""
    if sheet.end is None:
        return []
    as_text, width = lru_cache(2**16, typed=True)(_as_text), sheet.end[1] + 1
    # Calamine leaves out the blank columns on the left.
    return [[""] * (width - len(row)) + list(map(as_text, row)) for row in sheet.iter_rows()]


def _notices(file: str, marks: Marks | None, table: list[list[str]]) -> list[Notice]:
    """Warnings of a sheet's errors and doubtful formulas. A reader refuses an error among its numbers, but
    passes over a row or a column that has no number. #N/A is a mark for a missing value, and each reader has
    its own rule for those."""
    if marks is None:
        message = (
            f"{file} could not be searched for errors such as #REF!, which read as blank. Save it as xlsx."
        )
        return [InheritedWarning("error_cells", message)]
    notices: list[Notice] = []
    errors = [
        (row, column)
        for (row, column), text in marks.unreadable.items()
        # An error alone at the start of its row is a title or a note.
        if text != "#N/A" and len(table[row]) > 1
    ]
    if errors:
        message = (
            f"Cells of {file} with an error or an uncalculated formula: {len(errors):,}, the first "
            f"{cell_name(*errors[0])}. Nothing was read from them. If they belong to the data, mend them, "
            "recalculate the workbook and send it again."
        )
        notices.append(InheritedWarning("error_cells", message))
    if doubtful := marks.doubtful:
        message = (
            f"{file} was saved by a program that does not calculate. Formulas whose result may be a "
            f"placeholder or out of date: {len(doubtful):,}, the first {cell_name(*doubtful[0])}. "
            "Recalculate the workbook in a spreadsheet, and send it again."
        )
        notices.append(InheritedWarning("formulas_in_doubt", message))
    return notices


def _percent_styles(xml: bytes) -> set[str]:
    """The cell styles that show a number as a percentage. A quoted or escaped % is mere text, and does not
    scale the number shown."""
    styles = fromstring(xml, forbid_dtd=True)
    formats = {"9", "10"} | {
        custom.get("numFmtId")
        for custom in styles.findall("{*}numFmts/{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|[\\_].', "", custom.get("formatCode", ""))
    }
    used = enumerate(styles.findall("{*}cellXfs/{*}xf"))
    return {str(number) for number, style in used if style.get("numFmtId") in formats}


def _as_percentage(text: str) -> str:
    return Native(f"{Decimal(text).scaleb(2):f}%") if type(text) is Native else text


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return Native(int(value) if abs(value) < 1e18 and value == int(value) else repr(value))
    if isinstance(value, datetime):
        seconds = 3600 * value.hour + 60 * value.minute + value.second
        return Moment.of(value.date().isoformat(), seconds, zoned=False)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, time):
        return _TimeOfDay(value)
    return str(value).replace("\0", "").strip()
