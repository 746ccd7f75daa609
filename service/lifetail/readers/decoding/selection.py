"""The part of a sheet that the caller points to: a range of cells, and columns by their letters. Both are
turned into an ordinary sheet with labels, so that no reader needs to know of them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import median_low

from lifetail.errors import InheritedWarning
from lifetail.readers.cells.labels import PERIOD, fold, heading, parse_age, parse_year
from lifetail.readers.cells.numbers import is_number
from lifetail.readers.cells.slips import is_slip
from lifetail.readers.cells.units import base_in, multiple_in
from lifetail.readers.source import Area, Hints, Origin, Sheet, Source, column_letters

_DEPTH = 200
_END = 10**9
_RANGE = re.compile(r"([A-Z]{1,3})?([1-9]\d{0,7})?:([A-Z]{1,3})?([1-9]\d{0,7})?", re.ASCII)
_LETTERS = re.compile(r"\$[A-Za-z]{1,3}|[A-Z]{1,3}")
_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{2,4}")
_UNIT = re.compile(r"\W*(?:gbp|eur|usd|sek|chf|yrs|years|months|m/f|y/n|dd.mm.y+|y+.mm.dd)?\W*")
_MEANING = re.compile(
    r"\b(?:years? of birth|cohorts?|generations?|central|mx|forward|monthly|weekly|quarterly|months"
    r"|1 january|31 december|initial exposure)\b"
)


def selected(source: Source, sheet: Sheet, asked: Hints) -> Sheet:
    """The sheet cut to the range that was `asked` for, with a label for each column that was named by its
    letter. `source.hints` is updated to name those labels."""
    source.hints = asked
    if asked.range:
        sheet = _within(source, sheet, _area(source, asked.range))
    positions = _positions(source, sheet) if source.by_position else {}
    return _labelled(source, sheet, positions) if positions else sheet


def _column(letters: str) -> int:
    digits = reversed(letters.lstrip("$").upper())
    return sum((ord(letter) - 64) * int(26**power) for power, letter in enumerate(digits)) - 1


def _at(row: list[str], column: int) -> str:
    return row[column] if 0 <= column < len(row) else ""


def _area(source: Source, text: str) -> Area:
    if found := _RANGE.fullmatch(re.sub(r"[$ ]", "", text.upper())):
        left, top, right, bottom = found.groups()
        area = Area(
            int(top or 1) - 1,
            _column(left or "A"),
            int(bottom or _END) - 1,
            _column(right) if right else _END,
        )
        if area.top <= area.bottom and area.left <= area.right:
            return area
    detail = f"{text!r} is no range. Give its top left and bottom right cells, as in A5:F110, or A5:F."
    raise source.refusal("bad_field", detail, field=source.field_for("range"))


def _within(source: Source, sheet: Sheet, area: Area) -> Sheet:
    top, left, bottom, right = area
    rows, cut = [], []
    for number, whole in enumerate(sheet.rows[top : bottom + 1], top + 1):
        row = whole[left : right + 1]
        while row and not row[-1]:
            row.pop()
        rows.append(row)
        if row and len(whole) > right + 1:
            cut.append(number)
    filled = [number for number, row in enumerate(rows, top + 1) if row]
    if not filled:
        detail = f"The range holds no cells. The sheet has {len(sheet.rows):,} rows. Correct it."
        raise source.refusal("no_table", detail, field=source.field_for("range"))
    # A title often starts to the left of its table, and a comma in it splits it into cells.
    joint = "," if sheet.separator == "," else " "
    above = " ".join(
        joint.join(row if sum(map(bool, row)) == 1 else row[left : right + 1])[:300]
        for row in sheet.rows[: min(top, _DEPTH)]
        if not _is_value(next(filter(None, row), ""))
    )
    cautions = []
    if not source.hints.unit and (base_in(above) or multiple_in(above)):
        cautions.append(
            f"Text above it states a unit, which was not applied. Set {source.field_for('unit')}."
        )
    if said := _MEANING.search(fold(above)):
        cautions.append(f"Text above it says {said[0]!r}, which was not read. Check what the values mean.")
    if sheet.separator and cut and cut[0] != filled[0] and len(cut) < len(filled) / 2:
        cautions.append(f"Row {cut[0]} runs on to the right of it. Look for a stray separator.")
    if len(sheet.rows) > bottom + 1 and _is_data(sheet.rows[bottom + 1][left : right + 1]):
        cautions.append(f"The numbers go on in row {bottom + 2}. Check that it is meant to end there.")
    message = f"Only the range {source.hints.range} of {source.name} was read. {' '.join(cautions)}"
    merged = tuple(
        Area(one.top - top, one.left - left, min(one.bottom, bottom) - top, min(one.right, right) - left)
        for one in sheet.merged
        if top <= one.top <= bottom and left <= one.left <= right
    )
    notices = (*sheet.notices, InheritedWarning("outside_range", message)) if cautions else sheet.notices
    return replace(sheet, rows=rows, origin=Origin(top, left), above=above, merged=merged, notices=notices)


def _is_value(text: str) -> bool:
    return is_number(text) or bool(_DATE.fullmatch(text) or parse_age(text))


def _is_data(row: list[str]) -> bool:
    """Whether a row holds data, and is no header. A header may hold numbers too: years, or a run of ages or
    durations after a label."""
    cells = [text for text in row[:300] if text]
    values = [text for text in cells if _is_value(text) and (_DATE.fullmatch(text) or not parse_year(text))]
    run = [int(text) for text in values[:3] if text.isdecimal() and len(text) < 4]
    across = len(run) == 3 and run[1] - run[0] == run[2] - run[1] > 0 and not _is_value(cells[0])
    return len(cells) > 1 and bool(values) and not across


def _positions(source: Source, sheet: Sheet) -> dict[str, int]:
    """The roles whose column is given by its letter. A label wins over a letter. Beside other letters it must
    match in case too, or q=D would take a life table's d."""
    letters = {role: text for role, text in source.hints.pairs("columns").items() if _LETTERS.fullmatch(text)}
    if not letters:
        return {}
    head = sheet.rows[:_DEPTH]
    labels = {str(text) for row in head if not _is_data(row) for text in row}
    width, folded = max(map(len, head), default=0), set(map(fold, labels))
    places = {role: _column(text) - sheet.origin.left for role, text in letters.items() if text not in labels}
    if not any(
        letters[role][0] == "$" or (fold(letters[role]) not in folded and -sheet.origin.left <= at < width)
        for role, at in places.items()
    ):
        return {}
    for role, at in list(places.items()):
        if not 0 <= at < width and fold(letters[role]) in folded:
            del places[role]
        elif not 0 <= at < width or list(places.values()).count(at) > 1:
            span = f"{column_letters(sheet.origin.left)} to {column_letters(sheet.origin.left + width - 1)}"
            detail = f"{role}={letters[role]} needs a column of its own among those of the sheet, {span}."
            raise source.refusal("no_table", detail, field=source.field_for("columns"))
    return places


def _first_data(rows: Sequence[list[str]], key: int | None) -> int | None:
    """The index of the first row of data. Parameters above the table are passed over: they have fewer cells,
    or a word in the `key` column."""

    def fits(row: list[str]) -> bool:
        text = "" if key is None else _at(row, key)
        return _is_data(row) and (not text or any(map(str.isdigit, text)) or bool(parse_age(text)))

    sizes = {index: sum(map(bool, row)) for index, row in enumerate(rows) if fits(row)}
    if not sizes:
        return None
    usual = median_low(sizes.values())
    first = next(index for index, size in sizes.items() if 2 * size > usual)
    while first - 1 in sizes:
        first -= 1
    return first


def _is_units(row: list[str]) -> bool:
    return all(_UNIT.fullmatch(fold(text)) or re.match(r"\W*(?:per|in) ", fold(text)) for text in row)


def _is_span(label: str, below: Sequence[list[str]], column: int) -> bool:
    """Whether a column labelled "years" holds lengths of time, such as expectations of life, and not calendar
    years."""
    cells = (_at(row, column) for row in below)
    return heading(label).dimension == "year" and not any(parse_year(x) or PERIOD.search(x) for x in cells)


def _labelled(source: Source, sheet: Sheet, positions: dict[str, int]) -> Sheet:
    """The sheet with a label of its own for each of these columns, in a row that is added if there is no
    header."""
    rows = list(sheet.rows)
    key = positions.get("age", positions.get("term"))
    if (first := _first_data(rows[:_DEPTH], key)) is None:
        return sheet
    above = [index for index in range(max(first - 4, 0), first) if sum(map(bool, rows[index])) > 1]
    if len(above) > 1 and _is_units(rows[above[-1]]):
        above.pop()
    if above:
        at = above[-1]
    else:
        at = first
        rows.insert(at, [])
        merged = [a._replace(top=a.top + 1, bottom=a.bottom + 1) for a in sheet.merged if a.top >= at]
        sheet = replace(sheet, origin=sheet.origin._replace(added=at + 1), merged=tuple(merged))
        first += 1
    width = max(len(rows[at]), max(positions.values()) + 1, *map(len, rows[first : first + 1]))
    # Text keeps the width of its first row, so that a stray separator further down is still seen.
    width = width if sheet.separator or above else max(width, *map(len, rows[first : first + _DEPTH]))
    own = [_at(rows[at], column) for column in range(width)]
    header = list(own)
    if any(is_slip(text := own[c]) or (is_number(text) and not text.isdigit()) for c in positions.values()):
        message = (
            f"Row {sheet.origin.row(at + 1)} of {source.name} was taken as the header, but may be damaged "
            "data. Correct it, or leave it out of range."
        )
        sheet = replace(sheet, notices=(*sheet.notices, InheritedWarning("row_left_out", message)))
    others = [fold(text) for row in rows[max(at - 3, 0) : at + 1] for text in row]
    for column, text in enumerate(own):
        name = f"column {sheet.origin.left + column + 1}"
        if column in positions.values() and text:
            if others.count(fold(text)) > 1 or is_number(text) or ";" in text:
                header[column] = f"{text.replace(';', ',')} ({name})"
        elif (
            column in positions.values()
            or column >= len(rows[at])
            or _is_span(text, rows[first : first + 20], column)
        ):
            header[column] = name
    rows[at] = header
    pairs = source.hints.pairs("columns") | {role: header[column] for role, column in positions.items()}
    source.hints = replace(source.hints, columns=";".join(map("=".join, pairs.items())))
    return replace(sheet, rows=rows)
