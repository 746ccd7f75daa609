"""The rows of a table by age, each with its age, year and sex. Titles, totals and footnotes are set aside."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from lifetail.errors import InheritedWarning, Invalid
from lifetail.observed.dataset import OPEN, Sex
from lifetail.readers.cells.labels import (
    fold,
    heading,
    is_not_an_age,
    is_unknown,
    parse_age,
    parse_year,
    sex_in,
)
from lifetail.readers.cells.numbers import is_number
from lifetail.readers.cells.sexes import read_sexes
from lifetail.readers.cells.slips import is_slip
from lifetail.readers.decoding.text import WHITESPACE
from lifetail.readers.layout.blocks import Block, first_block
from lifetail.readers.layout.header import DIMENSION_NAMES, Header, cell, is_subheading
from lifetail.readers.layout.left_out import warn_of_rows, warn_of_unknown
from lifetail.readers.layout.where import row_filter, told_apart
from lifetail.readers.source import Remedies, Sheet, Source

_TOTALS = "totals, or unknown age or sex"


class Row(NamedTuple):
    """One row of a table by age. `number` counts from 1. A label that the table gives in its headings is None
    here. `title` is the text above the row's block."""

    number: int
    cells: list[str]
    age: tuple[int, int] | None
    year: tuple[int, int] | None
    cohort: tuple[int, int] | None
    sex: Sex | None
    measure: str | None
    title: str


def _dimension_columns(source: Source, header: Header, body: Sequence[list[str]]) -> dict[str, int]:
    """The column that gives each label of the rows, such as age or year. Of two columns for one label, such
    as Year and Year Code, take the more legible unless they disagree."""
    parsers: dict[str, Callable[[str], Any]] = {
        "age": parse_age,
        "year": parse_year,
        "cohort": parse_year,
        "sex": sex_in,
    }
    chosen = {}
    for name in DIMENSION_NAMES:
        if not (columns := header.columns_of(name)):
            continue
        if len(columns) > 1:
            read = {
                column: [parsers.get(name, str)(cell(row, column)) for row in body[:500]]
                for column in columns
            }
            columns.sort(key=lambda column: read[column].count(None))
            pairs = [
                pair for column in columns[1:] for pair in zip(read[columns[0]], read[column], strict=True)
            ]
            if any(a and b and a[0] != b[0] for a, b in pairs):
                labels = [header.headings[column].text for column in columns]
                detail = (
                    f"{' and '.join(labels)} could each be the {name}. Name one in columns, as in "
                    f"{name}={labels[0]}."
                )
                raise source.refusal("ambiguous_column", detail, field="columns")
        chosen[name] = columns[0]
        source.reading.columns[name] = header.headings[columns[0]].text or f"column {columns[0] + 1}"
    return chosen


def labelled_rows(source: Source, sheet: Sheet, header: Header) -> Iterator[Row]:
    body = sheet.rows[header.index + 1 :]
    columns = _dimension_columns(source, header, body)
    key = columns.get("age", min(columns.values()))
    values = [column for column in range(len(header.headings)) if column not in columns.values()]
    wanted = row_filter(source, [found.text for found in header.headings])
    sexes = _sexes(source, header, body, columns, values)
    block = first_block(header.title, [row for row in sheet.rows[: header.index] if row], body)
    labels = dict.fromkeys(columns, "")
    notes: list[list[str]] = []
    caution: Invalid | None = None
    lost: int | None = None
    unknown: dict[int, list[str]] = {}
    kept: list[list[str]] = []
    outside: list[int] = []
    set_apart = started = False
    for number, cells in enumerate(body, header.index + 2):
        if not cells:
            set_apart = True
            continue
        if cells == sheet.rows[header.index]:
            block = block.below(notes[-1], heads=True) if notes else block
            continue
        own = {name: cell(cells, column) for name, column in columns.items()}
        if not _is_data(cells, own, values):
            block = block.below(cells)
            notes.append(cells)
            labels |= {"sex": cells[-1]} if sum(map(bool, cells)) == 1 and sexes.get(cells[-1]) else {}
            # Below the label of the ages, "years" is their unit.
            is_unit = not started and heading(own.get("age", "")).dimension == "year"
            if (_heads_a_table(cells, key) and not is_unit) or _reorders(cells, sheet.rows[header.index]):
                remedies = {
                    "To read the first": source.range_of(1, number - 1, len(header.headings)),
                    "To read the second": source.range_of(number, len(sheet.rows), len(cells)),
                }
                detail = "A second table with other columns begins."
                caution = caution or source.refusal("several_tables", detail, remedies, row=number)
            if slip := next((name for name, text in own.items() if is_slip(text)), None):
                caution = caution or unreadable(
                    source, number, slip, own[slip], header.headings[columns[slip]].text
                )
                lost = lost or (None if set_apart else number)
            source.skip(number, "notes or labels without numbers")
            continue
        if len(columns) == 1 and "age" in own and not parse_age(own["age"]) and is_subheading(own["age"]):
            block = block.below([own["age"]])
            source.skip(number, _TOTALS)
            continue
        if notes and started:
            block = block.titled(notes)
        notes, started = [], True
        if _is_closing_total(cells, columns):
            source.skip(number, _TOTALS)
            set_apart = True
            continue
        labels |= {name: text for name, text in own.items() if text}
        if not wanted(cells):
            source.skip(number, "not picked by where")
            continue
        row = _label(number, cells, labels if any(own.values()) else own, sexes, block)
        unread = _first_unread(row, own)
        if _is_total_or_unknown(row, labels, unread):
            source.skip(number, _TOTALS)
            if _is_unknown(labels):
                unknown[number] = cells
            set_apart = True
        elif unread:
            # Below the table this is a scratch cell. It is a fault once data follows it.
            if not caution:
                remedies = _age_remedies(source, sheet, header, number, key) if unread == "age" else {}
                label = header.headings[columns[unread]].text
                caution = unreadable(source, number, unread, own[unread], label, remedies)
            if not set_apart and any(own.values()):
                raise caution
            source.skip(number, "below the table")
            outside.append(number)
        elif caution:
            raise caution
        else:
            _check_width(source, sheet, header, row)
            if any(map(is_number, cells[len(header.headings) :])):
                outside.append(number)
            set_apart = False
            kept.append(cells)
            yield row
    warn_of_unknown(source, unknown, kept, values)
    if caution and caution.code == "grouped_years":
        raise caution
    if caution and caution.code == "several_tables":
        message = (
            f"A second table with other columns begins in row {caution.where['row']} of {source.name}, and "
            "was left out. If it is data, load it with range, or give it the columns of the first."
        )
        source.notices.append(InheritedWarning("table_left_out", message))
    else:
        warn_of_rows(source, outside, "below or beside its table")
    if lost:
        message = (
            f"Row {source.origin.row(lost)} of {source.name} ends the table, but could not be read and was "
            "left out. If it is data, correct it."
        )
        source.notices.append(InheritedWarning("row_left_out", message))


def _heads_a_table(cells: list[str], key: int) -> bool:
    found = heading(cell(cells, key))
    return bool(found.plain and found.dimension and sum(map(bool, cells)) > 1)


def _reorders(cells: list[str], labels: list[str]) -> bool:
    own, first = ([fold(text) for text in row] for row in (cells, labels))
    return len(own) == len(first) and own != first and sorted(own) == sorted(first)


def _first_unread(row: Row, own: dict[str, str]) -> str | None:
    """The first of a row's labels that has a column and could not be read. Beside a year, a cohort is not
    needed."""
    needed = (name for name in own if name != "cohort" or "year" not in own)
    return next((name for name in needed if getattr(row, name) is None), None)


def _is_total_or_unknown(row: Row, labels: dict[str, str], unread: str | None) -> bool:
    texts = (labels.get(name, "") for name in ("age", "year") if getattr(row, name) is None)
    return any(map(is_not_an_age, texts)) or (unread == "sex" and is_unknown(labels["sex"]))


def _is_unknown(labels: dict[str, str]) -> bool:
    """Whether a row is for an unknown age, year or sex. A total that includes the unknown is still a
    total."""
    return any(is_unknown(text) and sex_in(text) != "total" for text in labels.values())


def _is_closing_total(cells: list[str], columns: dict[str, int]) -> bool:
    """Whether a row starts with a word such as Total, and has a blank or a sum where a later column gives the
    age."""
    first = next(column for column, text in enumerate(cells) if text)
    if first >= columns.get("age", 0) or parse_age(age := cell(cells, columns["age"])):
        return False
    return sex_in(cells[first]) == "total" and (not age or age.isdigit())


def _is_data(cells: list[str], own: dict[str, str], values: list[int]) -> bool:
    """Whether a row is data and not a note. One with an age is, even if its values are missing. So is one
    with a number, unless it is a sentence split into words."""
    age, year = parse_age(own.get("age", "")), parse_year(own.get("year", own.get("cohort", "")))
    if age or (year and "age" not in own):
        return True
    filled = [text for column in values if (text := cell(cells, column))]
    numbers = sum(map(is_number, filled))
    return numbers > 0 and (bool(year) or numbers >= len(filled) / 3)


def _label(
    number: int,
    cells: list[str],
    labels: dict[str, str],
    sexes: dict[str, Sex | None],
    block: Block,
) -> Row:
    return Row(
        number,
        cells,
        age=None if is_slip(age := labels.get("age", "")) else parse_age(age),
        year=parse_year(labels["year"]) if "year" in labels else block.year,
        cohort=parse_year(labels.get("cohort", "")),
        sex=sexes.get(labels["sex"]) if "sex" in labels else block.sex,
        measure=heading(labels["measure"]).measure if "measure" in labels else None,
        title=block.title,
    )


def _sexes(
    source: Source, header: Header, body: Sequence[list[str]], columns: dict[str, int], values: list[int]
) -> dict[str, Sex | None]:
    if "sex" not in columns:
        return {}
    column = columns["sex"]
    cells = {cell(row, column) for row in body if len(row) > 1 or (row and len(row[0]) < 20)} - {""}
    try:
        return read_sexes(source, cells, header.headings[column].text)
    except Invalid as refusal:
        # Say in one answer all that the caller must settle.
        rows = [(tuple(cell(row, c) for c in columns.values()), row) for row in body[:50_000] if row]
        if not source.hints.where and (advice := told_apart(header, rows, [])):
            detail = f"{refusal.detail} Also, several rows share each year, age and sex. {advice}"
            raise Invalid(refusal.code, detail, **refusal.where) from None
        raise


def _age_remedies(source: Source, sheet: Sheet, header: Header, number: int, column: int) -> Remedies:
    """The fields to offer for an unreadable age that comes straight after the highest one."""
    last = parse_age(cell(sheet.rows[number - 2], column))
    later = [age for row in sheet.rows[number:] if (age := parse_age(cell(row, column)))]
    if not last or max([last, *later]) != last:
        return {}
    text, remedies = cell(sheet.rows[number - 1], column), {}
    follows = last[1] != OPEN and re.fullmatch(rf"[^\d;=]*(?:{sum(last)}[^\d;=]+)?", text)
    if follows and len(text) > 3 and not is_slip(text):
        given = filter(None, [source.hints.age_labels, f"{text}={sum(last)}+"])
        remedies["If it is the open age group"] = "age_labels", ";".join(given)
    if not later:
        remedies["To end the table above it"] = source.range_of(1, number - 1, len(header.headings))
    return remedies


def unreadable(
    source: Source, number: int, name: str, text: str, column: str, remedies: Remedies | None = None
) -> Invalid:
    if name in ("year", "cohort") and re.fullmatch(r"\d{4}\s*[-/]\s*\d{2,4}", fold(text)):
        detail = (
            f"{text} is a period of several years. Send a file by single years, such as the HMD's 1x1 or 5x1."
        )
        return source.refusal("grouped_years", detail, row=number, column=column or None)
    example = {
        "age": "80, 85-89 or 110+",
        "sex": "female, male or total",
        "measure": "deaths or exposure",
    }.get(name, "2010")
    detail = f"{text[:40]!r} is not a valid {name}. Write it as in {example}."
    return source.refusal(f"unreadable_{name}", detail, remedies, row=number, column=column or None)


def _check_width(source: Source, sheet: Sheet, header: Header, row: Row) -> None:
    """Refuses a row whose cells do not match the header. A stray or lost separator would shift every later
    cell into the wrong column."""
    extra = len(row.cells) - len(header.headings)
    if (extra > 0 and sheet.separator) or (extra < 0 and sheet.separator == WHITESPACE):
        detail = (
            f"The row has {len(row.cells)} cells and the header {len(header.headings)}. Look for a stray "
            "or lost separator, or a cut-off file."
        )
        raise source.refusal("ragged_row", detail, row=row.number)
    if extra > 0:
        source.skip(row.number, "only the cells to the right of the table")
