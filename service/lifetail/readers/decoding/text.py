"""Text files: their encoding, and what separates their columns."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice, repeat

from lifetail.errors import Notice
from lifetail.readers.decoding.regular import FORMULA_GUARD, split_regular
from lifetail.readers.source import Sheet, Source

WHITESPACE = " "
_SHORT_FILE = 50_000
_LONG_TEXT = 2**21
"""The size in bytes from which splitting by Arrow saves more time than its import takes."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = [chr(code) for code in (*range(0x09), *range(0x0E, 0x1A))]
_DECLARED = re.compile(r'"?sep=(.)"?\s*$', re.IGNORECASE)
_DAY = r"\d{1,4}[-/]\d\d?[-/]\d{1,4}|\d\d?\.?[- ]?[^\W\d]{3,9}[- ]?\d{2,4}|[^\W\d]{3,9} \d\d?, \d{4}"
_NUMBER_LIKE = re.compile(rf"[-+]?\d[\d.,]*[+%]?|(?:{_DAY})(?:[T ]\d\d?:[\d:.]+(?:Z| ?[AP]M)?)?")
_PADDING = " \t\r\n\xa0\u202f\u200b\ufeff\x1a"


def decode(source: Source, content: bytes) -> tuple[str, str]:
    """The text and its encoding."""
    head = content[:2000]
    encoding = source.hints.encoding or next(
        (name for mark, name in _MARKS if content.startswith(mark)), None
    )
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text, encoding = content.decode(encoding or "utf-8"), encoding or "utf-8"
    except (UnicodeError, LookupError, ValueError):
        if encoding:
            detail = f"The file is not valid {encoding}. Save it as UTF-8, or name its encoding."
            raise source.refusal("bad_encoding", detail, field="encoding") from None
        text, encoding = _as_windows(content), "cp1252"
        message = (
            f"{source.name} is not Unicode, and was read as Windows-1252. If accents look wrong, set "
            "encoding."
        )
        source.notices.append(Notice("encoding_assumed", message))
    text = text.rstrip("\0")
    if any(character in text for character in _CONTROL):
        raise source.refusal(
            "no_table",
            "This is neither text nor a workbook. Send CSV, an HMD text file, xlsx, xls, ods or Parquet.",
        )
    return text, encoding


def _as_windows(content: bytes) -> str:
    """Decodes text that is not Unicode as Windows-1252. Digits are the same in every code page, and tables
    have too few words to tell the pages apart. A file that is UTF-8 but for some stray bytes has only those
    read as Windows-1252."""
    text = content.decode("utf-8", "surrogateescape")
    valid = len(content.decode("utf-8", "ignore")) - len(content.decode("ascii", "ignore"))
    if valid <= len(text) - len(content.decode("utf-8", "ignore")):
        return content.decode("cp1252", "replace")
    return text.translate(
        {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    )


class _Trimmed(dict[str, str]):
    """Each cell's trimmed text, kept once. Most cells repeat, and sharing them is what lets a million rows
    fit in memory."""

    def __missing__(self, cell: str) -> str:
        trimmed = cell.strip(_PADDING)
        if trimmed[:1] == "'" and re.match(FORMULA_GUARD, trimmed):
            trimmed = trimmed[1:]
        self[cell] = trimmed
        return trimmed


def split_text(source: Source, content: bytes, name: str | None) -> Sheet:
    text, encoding = decode(source, content)
    content = (
        content
        if encoding == "utf-8" and not content.endswith(b"\0")
        else text.encode("utf-8", "surrogatepass")
    )
    del text
    # A StringIO would take four bytes for each character.
    stream = io.TextIOWrapper(io.BytesIO(content), "utf-8", "surrogatepass")
    head = list(islice(stream, 400))
    declared = _DECLARED.match(head[0]) if head else None
    separator = declared[1] if declared and declared[1] in ",;|\t:" else _separator(head)
    stream.seek(0)
    _check_size(source, stream, separator)
    stream.seek(0)
    # Lists of people are read by column. Tables are read by row, and their first label may need splitting.
    if (
        len(content) > _LONG_TEXT
        and separator != WHITESPACE
        and source.row_limit != "max_cells"
        and "\\" not in head[0]
        and (coded := split_regular(content, separator, _PADDING, source.settings.max_file_cells))
    ):
        return Sheet(name, coded, "text", encoding, separator)
    rows = _trimmed_rows(source, stream, separator)
    return Sheet(name, _with_keys_split(rows) if separator == "\t" else rows, "text", encoding, separator)


def _trimmed_rows(source: Source, stream: Iterable[str], separator: str) -> list[list[str]]:
    rows, cells, seen = [], 0, _Trimmed()
    trim, most = seen.__getitem__, source.settings.max_file_cells
    try:
        for raw in _split(stream, separator):
            row = [*map(trim, raw)]
            while row and not row[-1]:
                row.pop()
            rows.append(row)
            if (cells := cells + len(raw) + 1) > most:
                source.settings.limit("max_file_cells", cells, "cells in a file", source.part)
    except csv.Error:
        detail = "A quotation mark is not closed, or a cell is enormous. Save the file again as CSV."
        raise source.refusal("no_table", detail, row=len(rows) + 1) from None
    if swollen := {cell for cell in seen.values() if "\n" in cell and _swallows_rows(cell, separator)}:
        number = next(number for number, row in enumerate(rows, 1) if swollen & set(row))
        raise source.refusal(
            "no_table", ("A quotation mark is not closed, and hides later rows. Close it."), row=number
        )
    return rows


def _with_keys_split(rows: list[list[str]]) -> list[list[str]]:
    """Splits a first column that holds several labels with commas between them, as under Eurostat's
    sex,age\\time."""
    keys, crossed, _ = rows[0][0].partition("\\") if rows and rows[0] else ("", "", "")
    if not crossed or "," not in keys or any(row and row[0].count(",") != keys.count(",") for row in rows):
        return rows
    rows[0][0] = keys
    return [row and [*row[0].split(","), *row[1:]] for row in rows]


def _check_size(source: Source, stream: io.TextIOBase, separator: str) -> None:
    """Refuses a long file by a quick count, before it is split. A short one is counted exactly later on, when
    its titles and notes are known."""
    rows = cells = 0
    while lines := stream.readlines(2**20):
        rows += sum(map(bool, map(str.strip, lines, repeat(_PADDING + separator))))
        cells += len(lines) + (separator != WHITESPACE) * "".join(lines).count(separator)
        source.settings.limit("max_file_cells", cells, "cells in a file", source.part)
        if rows > _SHORT_FILE and not (source.hints.where or source.hints.range):
            source.settings.limit(source.row_limit, rows - 1, "rows below a file's first", source.part)


def _swallows_rows(cell: str, separator: str) -> bool:
    return cell.count(separator) > 2 and any(
        len(parts := line.split(separator)) > 1 and _numeric_share([parts]) > 0.3
        for line in cell.split("\n")[1:]
    )


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator != WHITESPACE:
        return csv.reader(lines, delimiter=separator, skipinitialspace=True)
    # A no-break space is a thousands mark where three digits follow it, and elsewhere a space like any other.
    word = re.compile(r'"([^"]*)"|(\d{1,3}(?:[\xa0\u202f]\d{3})+(?:[.,]\d+)?(?!\S)|\S+)')
    return ([quoted or bare for quoted, bare in word.findall(line)] for line in lines)


def _separator(head: list[str]) -> str:
    lines = [line[:20_000] for line in head if any(map(str.isdigit, line))]
    try:
        tables = {
            separator: list(_split(lines, separator)) for separator in (";", "\t", "|", ",", WHITESPACE)
        }
    except csv.Error:
        return ","
    numeric = {separator: _numeric_share(table) for separator, table in tables.items()}
    for separator in (";", "\t", "|"):
        # These rarely occur inside a cell, whereas commas and spaces are also decimal and thousands marks.
        if sum(len(row) > 1 for row in tables[separator]) > len(lines) / 2 and numeric[separator] > 0:
            return separator
    # Ages such as "60 years" put a number before a space in each line of a file with commas.
    listed = (any(c.count(",") > 1 and not _NUMBER_LIKE.fullmatch(c) for c in r) for r in tables[WHITESPACE])
    if numeric[","] and sum(listed) > len(lines) / 2:
        return ","
    return max(
        numeric, key=lambda separator: (numeric[separator], not numeric[separator] and separator == ",")
    )


def _numeric_share(table: list[list[str]]) -> float:
    """The share of cells that look like numbers or dates, counting none in a row that was not split."""
    numbers = sum(bool(_NUMBER_LIKE.fullmatch(cell.strip())) for row in table if len(row) > 1 for cell in row)
    return numbers / max(sum(bool(cell.strip()) for row in table for cell in row), 1)
