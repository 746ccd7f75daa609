"""Workbooks: xlsx, xls and ods."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import Any, TypeVar
from xml.etree.ElementTree import ParseError

from defusedxml.ElementTree import fromstring
from python_calamine import CalamineError, CalamineWorkbook

from lifetail.errors import Notice
from lifetail.readers.source import BROKEN_ARCHIVE, Native, Sheet, Source

T = TypeVar("T")
_BROKEN = (CalamineError, ParseError, LookupError, *BROKEN_ARCHIVE)
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]{1,9})(\d{1,12})["'][^<>]*(?<!/)>""")
# An error such as #DIV/0!, or a formula saved without its value. Calamine gives both as blanks.
_VALUELESS_CELL = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,7})"(?:[^<>]* t="e"[^<>]*>(?:<f[^<>]*>(?:[^<]*</f>)?)?<v>(#[^<]{1,20})'
    rb'|(?![^<>]* t="str")[^<>/]*><f[^<>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)
_STYLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^<>]*? s="(\d{1,9})"[^<>]*(?<!/)>')
# In xls, a constant's record or a formula's, with one of the seven error codes; in ods, the text shown.
_XLS_ERROR = re.compile(
    rb"\x05\x02\x08\x00.{6}[\x00\x07\x0f\x17\x1d\x24\x2a]\x01"
    rb"|\x06\x00.[\x00-\x20].{3}\x00..\x02\x00[\x00\x07\x0f\x17\x1d\x24\x2a].{3}\xff\xff",
    re.DOTALL,
)
_ODS_ERROR = re.compile(rb"<text:p>(?:#[A-Z/0]+[!?]|#N/A|Err:\d+)<")
_ERRORS_UNSEEN = Notice(
    "error_cells",
    "The workbook has cells with errors such as #REF!, which in xls and ods read as blank. Mend them, or "
    "save it as xlsx to have them named.",
)
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(\s[^<>]*)?>")
_ODS_REPEAT = re.compile(rb"""-repeated=["'](\d{1,12})""")


class Workbook:
    """Calamine lays each sheet out as a full rectangle, so one far cell could fill the memory. A sheet's
    extent is therefore measured first, except in xls, whose format bounds it."""

    def __init__(self, source: Source, content: bytes) -> None:
        self._source, self._content = source, content
        self._parts: dict[str, str] = {}
        self._percent_styles: set[bytes] = set()
        self._hides_percent = True
        if content.startswith(b"PK"):
            self._guarded(self._survey)
        elif _XLS_ERROR.search(content):
            source.notices.append(_ERRORS_UNSEEN)
        self._book = self._guarded(lambda: CalamineWorkbook.from_filelike(io.BytesIO(content)))
        self.titles = self._book.sheet_names

    def sheet(self, title: str, name: str) -> Sheet:
        valueless, percentages = self._guarded(lambda: self._inspect(title))
        sheet = self._guarded(lambda: self._book.get_sheet_by_name(title))
        last_row, last_column = sheet.end or (0, 0)
        self._limit((last_row + 1) * (last_column + 1))
        table = [[_as_text(value) for value in row] for row in self._guarded(lambda: sheet.to_python(False))]
        for number, column in percentages:
            for row in table[number - 1 : number]:
                row[column - 1 : column] = map(_as_percentage, row[column - 1 : column])
        for number, column, text in valueless:
            table += [[] for _ in range(number - len(table))]
            table[number - 1] += [""] * (column - len(table[number - 1]))
            table[number - 1][column - 1] = text
        for row in table:
            while row and not row[-1]:
                row.pop()
        return Sheet(name, table, "workbook", hides_percent=self._hides_percent)

    def _limit(self, cells: int) -> None:
        self._source.settings.limit("max_file_cells", cells, "cells in a file", self._source.part)

    def _survey(self) -> None:
        with zipfile.ZipFile(io.BytesIO(self._content)) as archive:
            if "content.xml" in archive.namelist():
                self._limit(_ods_cells(xml := archive.read("content.xml")))
                self._hides_percent = b'"percentage"' in xml
                if _ODS_ERROR.search(xml):
                    self._source.notices.append(_ERRORS_UNSEEN)
                return
            self._hides_percent = False
            if "xl/styles.xml" in archive.namelist():
                self._percent_styles = _percent_styles(archive.read("xl/styles.xml"))
            book, relations = (
                fromstring(archive.read(path), forbid_dtd=True)
                for path in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
            )
        targets = {link.get("Id"): link.get("Target", "") for link in relations}
        for sheet in book.findall("{*}sheets/{*}sheet"):
            target = targets[next((value for key, value in sheet.items() if key.endswith("}id")), None)]
            self._parts[sheet.get("name", "")] = "xl/" + target.removeprefix("/").removeprefix("xl/")

    def _inspect(self, title: str) -> tuple[list[tuple[int, int, str]], list[tuple[int, int]]]:
        """Checks an xlsx sheet's extent. Gives row, column and text of each cell that has no value, and row
        and column of each that is shown as a percentage."""
        rows = columns = 0
        valueless, percentages = [], []
        for xml in self._blocks(self._parts[title]) if self._parts else ():
            if places := _FILLED_CELL.findall(xml):
                letters, numbers = map(set, zip(*places, strict=True))
                rows, columns = max(rows, *map(int, numbers)), max(columns, *map(_column_number, letters))
                self._limit(rows * columns)
            if b"<f" in xml or b't="e"' in xml:
                valueless += [
                    (max(int(row), 1), _column_number(column), error.decode() or "#NOT_CALCULATED")
                    for column, row, error in _VALUELESS_CELL.findall(xml)
                ]
            if self._percent_styles:
                percentages += [
                    (int(row), _column_number(column))
                    for column, row, style in _STYLED_CELL.findall(xml)
                    if style in self._percent_styles
                ]
        return valueless, percentages

    def _blocks(self, part: str) -> Iterator[bytes]:
        """The part's XML in pieces that end with a cell."""
        with zipfile.ZipFile(io.BytesIO(self._content)) as archive, archive.open(part) as stream:
            rest = b""
            while block := stream.read(2**22):
                whole, end, rest = (rest + block).rpartition(b"c>")
                yield whole + end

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


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1]))


def _percent_styles(xml: bytes) -> set[bytes]:
    """A quoted or escaped % is mere text, and does not scale the number shown."""
    styles = fromstring(xml, forbid_dtd=True)
    formats = {"9", "10"} | {
        custom.get("numFmtId")
        for custom in styles.findall("{*}numFmts/{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|[\\_].', "", custom.get("formatCode", ""))
    }
    used = enumerate(styles.findall("{*}cellXfs/{*}xf"))
    return {b"%d" % number for number, style in used if style.get("numFmtId") in formats}


def _as_percentage(text: str) -> str:
    return Native(f"{Decimal(text).scaleb(2):f}%") if type(text) is Native else text


def _ods_cells(xml: bytes) -> int:
    """Over all sheets, the cells from the first to the last one with a value."""
    total = rows = row = columns = column = 0
    for tag in _ODS_TAG.finditer(xml):
        attributes = tag[2] or b""
        count = int(repeat[1]) if (repeat := _ODS_REPEAT.search(attributes)) else 1
        if tag[1] == b"table":
            total, rows, row, columns = total + rows * columns, 0, 0, 0
        elif tag[1] == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"office:" in attributes or b"table:formula" in attributes:
                rows, columns = row, max(columns, column)
    return total + rows * columns


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return Native(int(value) if abs(value) < 1e18 and value == int(value) else repr(value))
    if isinstance(value, date):
        return (value.date() if isinstance(value, datetime) else value).isoformat()
    return str(value).replace("\0", "").strip()
