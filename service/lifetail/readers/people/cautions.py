"""Warnings about a file of policies or lives that can be read, but perhaps not as it was meant. Today's date
may raise a warning here, and never changes what is read."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.errors import InheritedWarning, Notice
from lifetail.readers.cells.dates import STAND_IN_DAYS, is_far_placeholder, parse_date
from lifetail.readers.cells.labels import words
from lifetail.readers.cells.numbers import is_number
from lifetail.readers.decoding.columns import Column, cells_at, lengths_of, rows_among
from lifetail.readers.people.trade_names import day_of_death, periods_in
from lifetail.readers.people.words import CHARGE_WORDS, TIME_WORDS
from lifetail.readers.source import Native, Sheet, Source, column_letters

_EXPONENT = re.compile(r"-?\d(?:[.,]\d+)?[eE]\+\d+")
_ZERO_DECIMALS = re.compile(r"-?\d+\.0+")
_SHORT_YEAR = re.compile(r"(?!.*\d{4}).+")
_WORKBOOK_DIGITS = 15


def _first(cells: Sequence[str], test: Callable[[str], Any]) -> str | None:
    """The first cell that passes the test. One that cannot be read is passed over, since it is reported
    elsewhere."""
    for text in filter(None, cells):
        try:
            if test(text):
                return text
        except ValueError:
            continue
    return None


def warn_of_ids(source: Source, column: Column) -> None:
    cells = column.cells
    found = next(filter(_EXPONENT.fullmatch, cells), None)
    if source.reading.format == "workbook":
        found = found or _first(cells, lambda text: type(text) is Native and len(text) > _WORKBOOK_DIGITS)
    if not found and all(map(_ZERO_DECIMALS.fullmatch, filter(None, cells))):
        found = next(filter(None, cells), None)
    if found:
        message = (
            f"{column.label} has ids that were saved as floating-point numbers, such as {found[:40]}. They "
            "were kept as they stand, and may have lost digits or not match those of another file. Save the "
            "column as text."
        )
        source.notices.append(InheritedWarning("ids_as_floats", message))


def warn_of_centuries(source: Source, births: Column, order: str) -> None:
    year = date.today().year
    short = list(filter(_SHORT_YEAR.fullmatch, births.cells))
    if found := _first(short, lambda text: parse_date(text, order, birth=True).year + 100 <= year):
        message = (
            f"{births.label} has years in two digits, such as {found[:40]}, which were read as of the 1900s "
            "and could be of the 2000s. Write them in four digits."
        )
        source.notices.append(InheritedWarning("century_assumed", message))


def warn_of_placeholders(
    source: Source, cells: Mapping[str, Column], parsers: Mapping[str, Callable[[str], Any]], dated: list[str]
) -> None:
    """Warns of placeholders in a policy file's dates of death, and in its columns that are `dated`."""
    said = []
    if deaths := cells.get("first_life_dead"):
        dates, today = [text for text in deaths.cells if len(text) > 1], date.today()
        if found := _first(dates, lambda text: not day_of_death(text, source.epoch)):
            said.append(f"{found[:40]} in {deaths.label} was read as blank, which means alive")
        if found := _first(dates, lambda text: (day_of_death(text, source.epoch) or today) > today):
            message = (
                f"{deaths.label} has dates in the future, such as {found[:40]}. Those lives were read as "
                "dead. Leave the cell blank for the living."
            )
            source.notices.append(InheritedWarning("future_dates", message))
    for name in dated:
        if found := _first(cells[name].cells, _placeholder_test(parsers[name])):
            said.append(f"{found[:40]} in {cells[name].label} was taken as true")
    if said:
        message = f"Some dates look like placeholders: {'; '.join(said)}. Check them."
        source.notices.append(InheritedWarning("placeholder_dates", message))


def _placeholder_test(parse: Callable[[str], date | None]) -> Callable[[str], bool]:
    return lambda text: (day := parse(text)) is not None and (day in STAND_IN_DAYS or is_far_placeholder(day))


def warn_of_amounts(label: str, amounts: FloatArray) -> list[Notice]:
    """Warns of amounts that look like rates, charges or times. `amounts` are yearly, and NaN where there is
    none."""
    if not (stated := amounts[amounts > 0]).size:
        return []
    tokens = set(words(label))
    whole = not (stated % 1).any() and not tokens & {"per", "a"}
    months = "month" in tokens and periods_in(label) == 12 and stated.max() <= 12 * 12
    years = "year" in tokens and stated.min() >= 1900 and stated.max() <= 2100
    if stated.max() < 1:
        cause = f"Every amount in {label} is below 1, as rates and charges are."
    elif tokens & (CHARGE_WORDS | TIME_WORDS) or (whole and (months or years)):
        cause = f"{label} was read as the amount paid, but looks like a charge or a time."
    else:
        return []
    remedy = "Name the column of pensions in columns, as in annual_amount=label, or state its unit."
    return [InheritedWarning("unlikely_amounts", f"{cause} {remedy}")]


def warn_of_unlabelled(source: Source, sheet: Sheet, header: list[str], rows: Sequence[list[str]]) -> None:
    """Warns of numbers in a column without a label. In text, cells past the header's end are a fault of their
    row instead."""
    blank = [at for at, label in enumerate(header) if not label]
    found = {at for at in blank if any(map(is_number, set(cells_at(rows, at))))}
    if 0 in found and _numbers_rows(list(cells_at(rows, 0))):
        found.remove(0)
    if not sheet.separator:
        for row in rows_among(rows, np.greater(lengths_of(rows), len(header))):
            found |= {at for at in range(len(header), len(row)) if at not in found and is_number(row[at])}
    if found:
        letters = ", ".join(column_letters(source.origin.left + at) for at in sorted(found)[:30])
        source.reading.left_out.append(f"columns without a label: {letters}")
        message = f"Columns with numbers and no label were left out: {letters}. Label them, or delete them."
        source.notices.append(InheritedWarning("numbers_left_out", message))


def _numbers_rows(cells: list[str]) -> bool:
    """Whether cells are rising row numbers, which R and pandas write in a first column without a label."""
    with suppress(ValueError):
        numbers = list(map(int, cells))
        return numbers[0] <= len(numbers) and all(a < b for a, b in pairwise(numbers))
    return False
