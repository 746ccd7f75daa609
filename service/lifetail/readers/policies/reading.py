"""A policy file as columns of values. Every row below the header is a policy or a fault, or is listed as
left out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from lifetail.errors import Doubt, Invalid, Notice
from lifetail.readers.cells.labels import SEXES, fold, words
from lifetail.readers.cells.numbers import is_missing, is_number
from lifetail.readers.decoding.columns import Column, columns_of, rows_among
from lifetail.readers.decoding.containers import choose_sheet
from lifetail.readers.decoding.merged import spread
from lifetail.readers.decoding.text import WHITESPACE
from lifetail.readers.layout.rows import row_filter
from lifetail.readers.policies.cells import ColumnType, column_parsers
from lifetail.readers.policies.header import guessed_terms, header_index, leave_out, named_terms
from lifetail.readers.policies.terms import group_of, tells_of_second_life
from lifetail.readers.policies.words import (
    FLAGS,
)
from lifetail.readers.source import Sheet, Source, cell_name

T = TypeVar("T")
_REQUIRED = {"sex", "age", "date_of_birth", "annual_amount"}


@dataclass(frozen=True)
class PolicyFile:
    """`parsers` turn a column's cell into its value, or None if blank, and raise ValueError with the
    remedy."""

    row_numbers: list[int]
    cells: dict[str, Column]
    labels: dict[str, str]
    parsers: dict[str, Callable[[str], Any]]
    ragged: list[int]


def read_policies(
    source: Source, sheet_name: str | None, types: Mapping[str, ColumnType], build: Callable[[PolicyFile], T]
) -> T:
    """What `build` makes of the file. A column that is known only by a trade name may hold something else,
    such as an index where a rate is expected. If it is refused, it is left out with a warning."""
    sheet = choose_sheet(
        source,
        sheet_name,
        "sheet",
        lambda sheet: header_index(source, sheet, types) is not None,
        spreads=True,
    )
    if (index := header_index(source, sheet, types)) is None:
        detail = (
            "No header was found. A policy file has the columns policy_id, sex, age or date_of_birth, and "
            "annual_amount."
        )
        raise source.refusal("no_table", detail)
    header, merged = sheet.rows[index], spread(source, sheet, index + 1)
    columns = named_terms(source, header, types)
    guessed = guessed_terms(header, sheet.rows[index + 1 :], columns)
    columns |= {name: guessed.pop(name) for name in sorted(_REQUIRED & set(guessed))}
    if shared := [area for area in merged if area.left == columns.get("annual_amount")]:
        message = (
            f"An amount is merged over several policies, first at {cell_name(*shared[0][:2])}. Each was "
            "given the whole of it. If it is their sum, unmerge the cells and give each its share."
        )
        source.notices.append(Doubt("merged_cells", message))
    numbers, rows, ragged = body_rows(source, sheet, index, columns)
    reasons: dict[str, str] = {}
    notices, left_out = source.notices, source.reading.left_out
    while True:
        source.notices, source.reading.left_out = list(notices), list(left_out)
        used = dict(sorted((columns | guessed).items(), key=lambda item: item[1]))
        labels = {name: header[column] for name, column in used.items()}
        source.reading.columns = dict(labels)
        cells = columns_of(header, rows, used)
        settled = _settle_second_lives(source, header, rows, cells, guessed=guessed)
        leave_out(source, header, rows, used, types, settled=settled, reasons=reasons)
        try:
            parsers = column_parsers(source, cells, types)
            if "first_life_dead" in guessed:
                _note_deaths(source, cells["first_life_dead"])
            return build(PolicyFile(numbers, cells, labels, parsers, ragged))
        except Invalid as refusal:
            if not (declined := _blamed(refusal, labels, guessed)):
                raise
            for name in declined:
                reasons[header[guessed.pop(name)]] = _reason(refusal)


def _blamed(refusal: Invalid, labels: Mapping[str, str], guessed: Mapping[str, int]) -> list[str]:
    """The guessed columns that a refusal may be due to."""
    names = {label: name for name, label in labels.items()}
    if not (column := refusal.where.get("column")):
        return list(guessed) if refusal.code in ("ambiguous_date", "ambiguous_number") else []
    return [name for name in guessed if group_of(name) == group_of(names.get(column, column))]


def _reason(refusal: Invalid) -> str:
    for fault in refusal.where.get("faults", ()):
        return f"Row {fault['row']}, column {fault['column']}: {fault['detail']}"
    return refusal.detail


def _note_deaths(source: Source, column: Column) -> None:
    if count := column.each(
        not is_missing(text) and FLAGS.get(fold(text), True) for text in column.cells
    ).sum():
        message = (
            f"Policies whose first life is dead according to {column.label}: {count:,}. Only their "
            "guarantees and reversions are valued, even on a valuation date before the death."
        )
        source.notices.append(Notice("deaths_read", message))


def _settle_second_lives(
    source: Source,
    header: list[str],
    rows: list[list[str]],
    cells: dict[str, Column],
    *,
    guessed: Mapping[str, int],
) -> set[int]:
    """Clears the second life of policies that have none. Returns the columns of flags that this accounts
    for."""
    group = [name for name in cells if group_of(name) == "second life"]
    if not (life := [name for name in group if name != "reversion"]):
        return set()

    def missing(name: str) -> Any:
        return cells[name].each(map(is_missing, cells[name].cells))

    settled = set()
    for column, label in enumerate(header):
        if set(group) <= set(guessed) and tells_of_second_life(label):
            told = columns_of(header, rows, {label: column})[label]
            flags = [FLAGS.get(fold(text)) for text in told.cells]
            if None not in flags and not (told.each(flags) & missing(life[0])).any():
                settled.add(column)
                source.reading.columns["has a second life"] = label
                cells |= {name: cells[name].cleared(~told.each(flags)) for name in group}
    # A look-up among the spouses gives #N/A for someone who has none.
    sought = {name: cells[name].each(text == "#N/A" for text in cells[name].cells) for name in group}
    single = np.any(list(sought.values()), axis=0) & np.all([missing(name) for name in life], axis=0)
    if single.any():
        cells |= {name: cells[name].cleared(single & sought[name]) for name in group}
        message = (
            f"Policies with #N/A for their second life: {single.sum():,}. They are valued on one life. If a "
            "look-up failed, mend it and send the file again."
        )
        source.notices.append(Doubt("error_cells", message))
    return settled


def body_rows(
    source: Source, sheet: Sheet, index: int, columns: dict[str, int]
) -> tuple[list[int], list[list[str]], list[int]]:
    """The numbers and cells of the rows that hold data, and the numbers of those that do not match the
    header."""
    header = sheet.rows[index]
    source.reading.header_row, wanted = index + 1, row_filter(source, header)
    picking, width = bool(source.hints.where), len(header)
    personal = [columns[name] for name in ("sex", "age", "date_of_birth") if name in columns]
    # Most rows plainly hold data, and only the others are looked into.
    holds, ragged = np.zeros(len(sheet.rows), dtype=bool), []
    if personal and not picking:
        at, label = personal[0], header[personal[0]]
        least = width if sheet.separator == WHITESPACE else max(at + 1, 2)
        holds[:] = [least <= len(row) <= width and row[at] not in ("", label) for row in sheet.rows]
        holds[: index + 1] = False
    for number in (np.flatnonzero(~holds) + 1).tolist():
        if not (row := sheet.rows[number - 1]) or row == header:
            continue
        if number <= index or (picking and not wanted(row)):
            source.skip(number, "above the header, or not picked by where")
        elif not _tells_of_life(row, personal) and _is_note(row, last=number > len(sheet.rows) - 50):
            source.skip(number, "notes and totals")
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
    return (np.flatnonzero(holds) + 1).tolist(), rows_among(sheet.rows, holds), ragged


def _tells_of_life(row: list[str], personal: list[int]) -> bool:
    """A note has no sex and no age."""
    for at in personal:
        if at < len(row) and row[at]:
            return len(row) > 1
    return False


def _is_note(row: list[str], *, last: bool) -> bool:
    """A total, or a closing sentence. Neither can be mistaken for a policy's id."""
    texts = [text for text in row if text and not is_number(text)]
    total = bool(texts) and any(SEXES.get(word) == "total" for word in words(texts[0])[:2])
    return total or (last and len(row) == 1 and len(row[0].split()) > 1)
