"""What a sheet holds beside its values, here called its marks: errors, formulas without a result, merged
cells and percentages. Calamine gives the first two as blanks or zeros, so each format is searched for them
here."""

import io
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from itertools import product
from typing import IO, Any, Literal

import xlrd  # type: ignore[import-untyped]

from lifetail.readers.decoding.xml_survey import Limit, Survey
from lifetail.readers.source import NOT_CALCULATED, SPREADSHEET_EPOCH, Area

Place = tuple[int, int]
"""A cell's row and column, from 0."""
Calculation = Literal["done", "never", "stale"]
"""Whether a spreadsheet calculated the workbook. It is stale if a program has changed it since."""

EPOCH_1904 = date(1904, 1, 1)
_XLWT_AUTHOR = b"\x5c\x00\x70\x00None    "
_DIGITS = "0123456789"
_ODS_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:\d+")


@dataclass
class Marks:
    unreadable: dict[Place, str] = field(default_factory=dict)
    """The text that stands for each error, and for each formula without a result."""
    doubtful: list[Place] = field(default_factory=list)
    """Formulas whose result may be a placeholder, or out of date."""
    percentages: list[Place] = field(default_factory=list)
    merged: list[Area] = field(default_factory=list)
    negatives: dict[Place, float] = field(default_factory=dict)
    """Numbers below 0. Calamine gives only a time of day for one that is formatted as a date."""
    cells: int = 0
    """The size of the rectangle that holds an xlsx sheet's values."""


@dataclass
class BookMarks:
    """The marks of an xls or ods workbook, whose sheets Calamine reads all at once."""

    sheets: dict[str, Marks] = field(default_factory=dict)
    epoch: date | None = None
    """Day 0 of its dates."""
    hides_percent: bool = True
    copied_text: int = 0
    """Bytes of text in all its cells."""


@lru_cache(2**14)
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,9}", letters):
        raise ValueError(letters)
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1])) - 1


def _place(reference: str) -> Place:
    letters = reference.rstrip(_DIGITS)
    return max(int(reference[len(letters) :]), 1) - 1, _column(letters)


class _XlsxSurvey(Survey):
    def __init__(self, percent_styles: set[str], limit: Limit) -> None:
        super().__init__()
        self.marks, self.percent_styles, self.limit = Marks(), percent_styles, limit
        self.row = self.column = -1
        self.rows = self.columns = 0
        self.cell: dict[str, str] = {}
        self.watched = self.has_result = False
        self.numbers: list[Place] = []
        self.text: list[str] | None = None
        self.zeros: list[Place] = []
        self.empty: list[Place] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.opened += 1
        if ":" in tag:
            tag = tag.rpartition(":")[2]
        if tag == "c":
            if self.watched:
                self.settle()
            self.cell = attributes
            if reference := attributes.get("r"):
                self.row, self.column = _place(reference)
            else:
                self.column += 1
            self.watched = attributes.get("t") == "e"
        elif tag in ("v", "is"):
            if self.row >= self.rows or self.column >= self.columns:
                self.extend()
            if self.watched:
                self.text = []
                self.parser.CharacterDataHandler = self.text.append
            if self.cell.get("s") in self.percent_styles:
                self.marks.percentages.append((self.row, self.column))
        elif tag == "f":
            self.watched = bool(self.cell) or self.row >= 0
        elif tag == "row":
            self.settle()
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
        elif tag == "mergeCell":
            first, _, last = attributes.get("ref", "").replace("$", "").partition(":")
            if last:
                self.marks.merged.append(Area(*_place(first), *_place(last)))
        elif tag == "extLst":
            # Extensions have formulas of their own, which belong to no cell.
            self.settle()
            self.cell, self.row = {}, -1

    def extend(self) -> None:
        self.rows, self.columns = max(self.rows, self.row + 1), max(self.columns, self.column + 1)
        self.limit(self.rows * self.columns)

    def settle(self) -> None:
        """Judges the formula or the error that has just ended."""
        if not self.watched:
            return
        self.extend()
        place, kind, text = (self.row, self.column), self.cell.get("t"), "".join(self.text or ()).strip()
        if kind == "e":
            self.marks.unreadable[place] = text[:20] if text.startswith("#") else "#VALUE!"
        elif self.text is None or not (text or kind in ("str", "inlineStr")):
            self.marks.unreadable[place] = NOT_CALCULATED
        elif text in ("0", "0.0") and kind in (None, "n"):
            self.zeros.append(place)
        elif text:
            self.has_result = True
            self.numbers += [place] * (kind in (None, "n"))
        else:
            self.empty.append(place)
        self.watched, self.text, self.parser.CharacterDataHandler = False, None, None


def xlsx_marks(stream: IO[bytes], percent_styles: set[str], limit: Limit, calculation: Calculation) -> Marks:
    """The marks of one xlsx sheet. A program that cannot calculate saves 0 for each formula, and asks for a
    calculation on opening."""
    survey = _XlsxSurvey(percent_styles, limit)
    survey.read(stream)
    survey.settle()
    survey.marks.cells = survey.rows * survey.columns
    if calculation != "done" and survey.has_result:
        survey.marks.doubtful = survey.zeros + (survey.numbers if calculation == "stale" else [])
    elif calculation != "done" and survey.zeros:
        survey.marks.unreadable |= dict.fromkeys(survey.zeros + survey.empty, NOT_CALCULATED)
    return survey.marks


class _NegativesSurvey(_XlsxSurvey):
    def start(self, tag: str, attributes: dict[str, str]) -> None:
        super().start(tag, attributes)
        self.watched = bool(self.cell)

    def settle(self) -> None:
        if (text := "".join(self.text or ()).strip()).startswith("-") and self.cell.get("t", "n") == "n":
            self.marks.negatives[self.row, self.column] = float(text)
        self.text = self.parser.CharacterDataHandler = None


def xlsx_negatives(stream: IO[bytes], limit: Limit) -> dict[Place, float]:
    """The negative numbers of an xlsx sheet. They take a pass of their own, since it reads the text of every
    cell and few sheets need it."""
    survey = _NegativesSurvey(set(), limit)
    survey.read(stream)
    survey.settle()
    return survey.marks.negatives


class _OdsSurvey(Survey):
    def __init__(self, limit: Limit) -> None:
        super().__init__()
        self.limit, self.marks = limit, Marks()
        self.book = BookMarks(epoch=SPREADSHEET_EPOCH, hides_percent=False)
        self.copies = self.cell_start = 0
        self.earlier_cells = self.rows = self.columns = 0
        self.down = self.across = range(0)
        self.watched: dict[str, str] | None = None
        self.text: list[str] | None = None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.opened += 1
        tag = tag.rpartition(":")[2]
        if tag == "p" and self.watched and self.text is None:
            self.text = []
            self.parser.CharacterDataHandler = self.text.append
        elif tag == "s":
            spaces = sum(max(int(count), 0) for name, count in attributes.items() if name.endswith(":c"))
            self.book.copied_text += self.copies * spaces
        elif tag == "null-date":
            for day in (value for name, value in attributes.items() if name.endswith("date-value")):
                self.book.epoch = date.fromisoformat(day[:10])
        if tag not in ("table", "table-row", "table-cell", "covered-table-cell"):
            return
        self.settle()
        own = {name.rpartition(":")[2]: value for name, value in attributes.items()}
        if tag == "table":
            self.marks = self.book.sheets[own.get("name", "")] = Marks()
            self.earlier_cells += self.rows * self.columns
            self.rows, self.columns, self.down = 0, 0, range(0)
        elif tag == "table-row":
            self.down, self.across = _following(self.down, own.get("number-rows-repeated")), range(0)
        else:
            self.across = _following(self.across, own.get("number-columns-repeated"))
            if any("value" in name or name == "formula" for name in own):
                self.filled(
                    own, is_error="error" in (v for k, v in attributes.items() if k.endswith("-type"))
                )

    def filled(self, cell: dict[str, str], *, is_error: bool) -> None:
        if self.down.stop > self.rows or self.across.stop > self.columns:
            self.rows, self.columns = self.down.stop, max(self.columns, self.across.stop)
            self.limit(self.earlier_cells + self.rows * self.columns)
        self.book.hides_percent |= cell.get("value-type") == "percentage"
        if cell.get("value-type") == "string" or "string-value" in cell:
            self.copies, self.cell_start = len(self.down) * len(self.across), self.parser.CurrentByteIndex
        if is_error or "formula" in cell or cell.get("string-value") == "":
            self.watched = cell | ({"value-type": "error"} if is_error else {})
        rows, columns = (int(cell.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if rows > 1 or columns > 1:
            top, left = self.down.start, self.across.start
            self.marks.merged.append(Area(top, left, top + rows - 1, left + columns - 1))

    def settle(self) -> None:
        """Judges the cell that has just ended. A formula that gives empty text has no value, like one that
        was never calculated, but it has a paragraph."""
        self.book.copied_text += self.copies * (self.parser.CurrentByteIndex - self.cell_start)
        self.copies = 0
        if (cell := self.watched) is None:
            return
        text, found = "".join(self.text or ()).strip(), None
        if _ODS_ERROR.fullmatch(text):
            found = text
        elif cell.get("value-type") == "error":
            found = "#VALUE!"
        elif self.text is None and not any(name.endswith("value") for name in cell):
            found = NOT_CALCULATED
        if found:
            self.marks.unreadable |= dict.fromkeys(product(self.down, self.across), found)
        self.watched = self.text = self.parser.CharacterDataHandler = None


def _following(before: range, repeats: str | None) -> range:
    return range(before.stop, before.stop + max(int(repeats or 1), 1))


def ods_marks(stream: IO[bytes], limit: Limit) -> BookMarks:
    """The marks of an ods workbook. `limit` is given the count of all its sheets' cells."""
    survey = _OdsSurvey(limit)
    survey.read(stream)
    survey.settle()
    return survey.book


def xls_marks(content: bytes) -> BookMarks:
    """The marks of an xls workbook, without the sheets that xlrd cannot read. It meets an odd file with
    errors of every kind."""
    found = BookMarks()
    # xlwt, which signs itself None, saves empty text for every formula and for nothing else.
    uncalculated = _XLWT_AUTHOR in content
    with (
        suppress(Exception),
        xlrd.open_workbook(
            file_contents=content,
            logfile=io.StringIO(),
            on_demand=True,
            ragged_rows=True,
            formatting_info=True,
        ) as book,
    ):
        found.epoch = EPOCH_1904 if book.datemode else SPREADSHEET_EPOCH
        size = lru_cache(2**16)(lambda text: len(text.encode(errors="replace")))
        for title in book.sheet_names():
            with suppress(Exception):
                sheet = book.sheet_by_name(title)
                values = (value for row in range(sheet.nrows) for value in sheet.row_values(row))
                found.copied_text += sum(size(value) for value in values if isinstance(value, str))
                found.sheets[title] = _xls_sheet_marks(sheet, uncalculated=uncalculated)
                book.unload_sheet(title)
    return found


def _xls_sheet_marks(sheet: Any, *, uncalculated: bool) -> Marks:
    marks = Marks(merged=[Area(top, left, end - 1, stop - 1) for top, end, left, stop in sheet.merged_cells])
    for row in range(sheet.nrows):
        for column, (kind, value) in enumerate(zip(sheet.row_types(row), sheet.row_values(row), strict=True)):
            if kind == xlrd.XL_CELL_ERROR:
                marks.unreadable[row, column] = xlrd.error_text_from_code.get(value, "#VALUE!")
            elif kind == xlrd.XL_CELL_DATE and value < 0:
                marks.negatives[row, column] = value
            elif uncalculated and kind == xlrd.XL_CELL_TEXT and not value:
                marks.unreadable[row, column] = NOT_CALCULATED
    return marks
