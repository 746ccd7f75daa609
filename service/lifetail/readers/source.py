"""An uploaded file, the caller's hints about it, and the account of how it was read."""

import zipfile
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from lifetail.errors import Invalid, Notice, option
from lifetail.settings import Settings
from lifetail.spans import Setting, in_runs

BROKEN_ARCHIVE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError, OverflowError)
"""What the standard library raises on a damaged gzip or zip."""
NOT_CALCULATED = "#NOT_CALCULATED (recalculate and save)"
"""The text that stands for a formula without a result. Refusals quote the cell, so it carries its own
remedy."""
NOT_READ = "#NOT_READ (write the column as text)"
"""The text that stands for each cell of a Parquet column of lists, structures, times of day or raw bytes."""
SPREADSHEET_EPOCH = date(1899, 12, 30)
"""Day 0 of a spreadsheet's dates, unless its workbook says otherwise."""
Remedies = dict[str, tuple[str, str]]
"""Fields to offer in a refusal: each field and its value, under words for what it would do, such as "To read
the first table"."""


@dataclass(frozen=True)
class Hints:
    """The fields that settle what a file leaves open."""

    encoding: str | None = None
    decimal: str | None = None
    columns: str | None = None
    where: str | None = None
    sex_codes: str | None = None
    date_order: str | None = None
    death_codes: str | None = None
    age_labels: str | None = None
    range: str | None = None
    unit: str | None = None

    def pairs(self, name: str) -> dict[str, str]:
        """The pairs in a field of the form `a=b;c=d`."""
        text = getattr(self, name) or ""
        items = [
            item.partition("=") for item in text.replace(",", ";" if name == "sex_codes" else ",").split(";")
        ]
        if any(key.strip() and not value.strip() for key, _, value in items):
            raise Invalid(
                "bad_field", f"{name} must be pairs such as a=b, separated by semicolons.", field=name
            )
        return {key.strip(): value.strip() for key, _, value in items if key.strip()}


@dataclass
class FileReading(Setting):
    """How one file was read."""

    part: str
    """The form part that held the file."""
    file: str
    """The file's name."""
    format: str = ""
    """Text, XTbML, workbook or Parquet, after any gzip or zip around it."""
    sheet: str | None = None
    """The sheet, or the member of an archive, that was read."""
    encoding: str | None = None
    """Character encoding of a text file."""
    separator: str | None = None
    """What separates a text file's columns."""
    decimal: str | None = None
    """The decimal mark."""
    date_order: str | None = None
    """Order of day, month and year in the dates, where the file has any."""
    header_row: int | None = None
    """Number of the row that labels the columns, from 1."""
    columns: dict[str, str] = field(default_factory=dict)
    """What each recognised column was taken to hold."""
    left_out: list[str] = field(default_factory=list)
    """Rows and columns that were not read as data, and why."""


class Native(str):
    """A number of a workbook or a Parquet file. Its decimal mark is a point, whatever the text cells around
    it use. So 1.125 does not equal the text "1.125", which may mean 1125, and no set or dictionary takes one
    for the other."""

    __slots__ = ()
    __hash__ = str.__hash__

    def __eq__(self, other: object) -> bool:
        return str.__eq__(self, other) is True and (type(other) is Native or "." not in self)

    def __ne__(self, other: object) -> bool:
        return not self == other


class Moment(str):
    """The day of a timestamp that is not at midnight. `seconds` is its time of day, and `zoned` is whether
    the file gives its time zone."""

    __slots__ = ("seconds", "zoned")
    seconds: int
    zoned: bool

    @classmethod
    def of(cls, day: str, seconds: int, *, zoned: bool) -> str:
        if not seconds:
            return day
        moment = cls(day)
        moment.seconds, moment.zoned = seconds, zoned
        return moment


class Area(NamedTuple):
    """The first and last rows and columns of merged cells, from 0."""

    top: int
    left: int
    bottom: int
    right: int


def column_letters(column: int) -> str:
    letters, rest = "", column + 1
    while rest > 0:
        rest, letter = divmod(rest - 1, 26)
        letters = chr(65 + letter) + letters
    return letters


def cell_name(row: int, column: int) -> str:
    """As in E3, from a row and a column that count from 0."""
    return f"{column_letters(column)}{row + 1}"


class Origin(NamedTuple):
    """Where a sheet lies in its file: the rows and columns before it, and the number of any row of labels
    that was added to it."""

    top: int = 0
    left: int = 0
    added: int | None = None

    def row(self, number: int) -> int:
        """The file's number for one of the sheet's rows. Both count from 1."""
        return self.top + number - (self.added is not None and number > self.added)

    def rows(self, numbers: list[int]) -> list[int]:
        return list(map(self.row, numbers)) if self.top or self.added else numbers

    def cell_name(self, row: int, column: int) -> str:
        return cell_name(self.row(row + 1) - 1, self.left + column)


@dataclass(frozen=True)
class Sheet:
    """Rows of trimmed cells, without trailing blanks. `separator` is None in a workbook.
    `hides_percent` is set where a number that is shown as a percentage arrives without its sign.
    `notices` hold only if the sheet is used. `above` is the text above the range that was asked for.
    `epoch` is day 0 of the dates, where the file states it."""

    name: str | None
    rows: Sequence[list[str]]
    format: str
    encoding: str | None = None
    separator: str | None = None
    hides_percent: bool = False
    merged: tuple[Area, ...] = ()
    notices: tuple[Notice, ...] = ()
    origin: Origin = field(default_factory=Origin)
    above: str = ""
    epoch: date | None = None


@dataclass
class Source:
    part: str
    name: str
    content: bytes
    hints: Hints
    settings: Settings
    row_limit: str = "max_cells"
    """The setting that bounds the file's rows."""
    notices: list[Notice] = field(default_factory=list)
    title: str = ""
    """What the file calls itself, once it is read."""
    table_identity: str = ""
    by_position: bool = True
    """Whether a letter in `columns` may stand for a place in this file."""
    member: str = ""
    """The name of the only file in an archive."""

    def __post_init__(self) -> None:
        self._reading = FileReading(self.part, self.name)
        self._skipped: dict[str, list[int]] = defaultdict(list)
        self.origin = Origin()
        self.asked_columns = self.hints.columns
        self.epoch: date | None = None

    @property
    def reading(self) -> FileReading:
        for reason, rows in self._skipped.items():
            runs = in_runs(rows)
            listed = runs if len(runs) < 80 else runs[: runs.rindex(",", 0, 80)] + ", ..."
            self._reading.left_out.append(f"{len(rows):,} row{'s' * (len(rows) > 1)} ({listed}): {reason}")
        self._skipped.clear()
        return self._reading

    def note_header(self, number: int) -> None:
        self._reading.header_row = None if number in (0, self.origin.added) else self.origin.row(number)

    def field_for(self, name: str) -> str:
        """The name under which the caller sets a field for this file. A scale is sent beside its table, and
        has fields of its own."""
        return f"improvement_{name}" if self.part == "improvement" else name

    def use(self, sheet: Sheet) -> None:
        reading = self._reading
        reading.format, reading.sheet = sheet.format, sheet.name
        reading.encoding, reading.separator = sheet.encoding, sheet.separator
        self.notices += sheet.notices
        self.origin, self.epoch = sheet.origin, sheet.epoch
        if self.hints.range:
            reading.left_out.append(f"cells outside {self.hints.range}")

    def skip(self, row: int, reason: str) -> None:
        self._skipped[reason].append(self.origin.row(row))

    def pointer(self, column: int) -> str:
        """One of the sheet's columns, as the field columns names it."""
        return f"${column_letters(self.origin.left + column)}"

    def range_of(self, first: int, last: int, width: int) -> tuple[str, str]:
        """The remedy that keeps these rows of the sheet in use, counted from 1, and its first columns."""
        return "range", f"{self.origin.cell_name(first - 1, 0)}:{self.origin.cell_name(last - 1, width - 1)}"

    def refusal(self, code: str, detail: str, remedies: Remedies | None = None, **where: Any) -> Invalid:
        """A refusal that names this file. A `row` is one of the sheet in use, and is reported by its number
        in the file. Each of the `remedies` is put in words, and among the refusal's options."""
        if where.get("row"):
            where["row"] = self.origin.row(where["row"])
        for purpose, (name, value) in (remedies or {}).items():
            if name == "columns":
                value = ";".join(filter(None, [self.asked_columns, value]))
            key = name if name == "age_labels" else self.field_for(name)
            detail += f" {purpose}, set {key}={value}."
            where.setdefault("options", []).append(option([purpose], [], **{key: value}))
        place = "".join(
            f", {name} {where[name]}" for name in ("row", "column") if where.get(name) is not None
        )
        return Invalid(
            code, f"{self.name}{place}: {detail}", **{"field": self.part, "file": self.name, **where}
        )
