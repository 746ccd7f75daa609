"""The rows below the header of a file of people. Each holds data, or is listed as left out."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lifetail.errors import InheritedWarning, Notice
from lifetail.readers.cells.labels import SEXES, words
from lifetail.readers.cells.numbers import holds_numbers, is_number
from lifetail.readers.decoding.columns import cells_at, lengths_of, rows_among
from lifetail.readers.decoding.text import WHITESPACE
from lifetail.readers.layout.header import cell
from lifetail.readers.layout.where import row_filter
from lifetail.readers.people.cautions import warn_of_unlabelled
from lifetail.readers.source import Sheet, Source

_UNIT = re.compile(
    r"(?:\b(?:gbp|eur|usd|sek|chf|y(?:ea)?rs?|months?|weeks?|annum|per|in|p ?[amw]|cent|percent|text|date"
    r"|m f|y n|dd mm (?:yy)+|mm dd (?:yy)+|yyyy mm dd|000(?: s)?)\b| )*"
)


class Body(NamedTuple):
    numbers: list[int]
    """The sheet's numbers for the rows that hold data."""
    rows: Sequence[list[str]]
    ragged: list[int]
    """The numbers of the rows that do not match the header."""
    with_units: list[str]
    """The labels, each with its unit if a row of units follows the header."""
    notes: Mapping[int, list[str]] = {}
    """The rows that were left out as notes or totals, by their numbers in the file."""


def body_rows(source: Source, sheet: Sheet, index: int, columns: dict[str, int]) -> Body:
    """The rows that hold data. `index` is that of the header, and `columns` has the places of the columns
    that are known."""
    header = sheet.rows[index]
    source.note_header(index + 1)
    wanted = row_filter(source, header)
    picking, width = bool(source.hints.where), len(header)
    personal = [columns[name] for name in ("sex", "age", "date_of_birth") if name in columns]
    # Most rows plainly hold data, and only the others are looked into.
    holds, ragged = np.zeros(len(sheet.rows), dtype=bool), []
    above: list[int] = []
    notes: dict[int, list[str]] = {}
    if personal and not picking:
        at, label = personal[0], header[personal[0]]
        least = width if sheet.separator == WHITESPACE else max(at + 1, 2)
        unsure = np.fromiter(map({"", label}.__contains__, cells_at(sheet.rows, at)), bool)
        lengths = lengths_of(sheet.rows)
        holds = ~unsure & (least <= lengths) & (lengths <= width)
        holds[: index + 1] = False
    for number in (np.flatnonzero(~holds) + 1).tolist():
        if not (row := sheet.rows[number - 1]) or row == header:
            continue
        if number <= index or (picking and not wanted(row)):
            source.skip(number, "above the header, or not picked by where")
            if number <= index and holds_numbers(row):
                above.append(number)
        elif not _tells_of_life(row, personal) and _is_note(row, last=number > len(sheet.rows) - 50):
            source.skip(number, "notes and totals")
            notes[source.origin.row(number)] = row
            source.notices.append(
                Notice(
                    "rows_left_out",
                    "Rows of notes or totals were left out. reading lists them: check that none holds data.",
                )
            )
        else:
            holds[number - 1] = True
            if sheet.separator and (len(row) > width or (sheet.separator == WHITESPACE and len(row) < width)):
                ragged.append(number)
    if above:
        message = (
            f"Rows with numbers above the header were left out: {len(above):,}, the first row "
            f"{source.origin.row(above[0])}. If they hold data, move them below it."
        )
        source.notices.append(InheritedWarning("numbers_left_out", message))
    rows = rows_among(sheet.rows, holds)
    warn_of_unlabelled(source, sheet, header, rows)
    numbers = (np.flatnonzero(holds) + 1).tolist()
    if len(rows) < 2 or numbers[0] != index + 2 or not _holds_units(units := rows[0]):
        return Body(numbers, rows, ragged, header, notes)
    source.skip(numbers[0], "units")
    labels = [f"{label} ({unit})" if (unit := cell(units, at)) else label for at, label in enumerate(header)]
    ragged = [number for number in ragged if number != numbers[0]]
    return Body(numbers[1:], rows[1:], ragged, labels, notes)


def _holds_units(row: list[str]) -> bool:
    return all(_UNIT.fullmatch(" ".join(words(text))) for text in row)


def _tells_of_life(row: list[str], personal: list[int]) -> bool:
    """Whether a row gives a sex, an age or a birth, which a note does not."""
    for at in personal:
        if at < len(row) and row[at]:
            return len(row) > 1
    return False


def _is_note(row: list[str], *, last: bool) -> bool:
    """Whether a row is labelled as a total, or is a closing sentence."""
    texts = [text for text in row if text and not is_number(text)]
    total = bool(texts) and any(SEXES.get(word) == "total" for word in words(texts[0])[:2])
    return total or (last and len(row) == 1 and len(row[0].split()) > 1)
