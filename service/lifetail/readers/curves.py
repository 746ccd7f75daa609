"""Spot rates by term: a column of terms, and labelled columns of rates beside it."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.errors import InheritedWarning, Invalid, option
from lifetail.pricing.curves import LONGEST_TERM, check_rate
from lifetail.readers.cells.compounding import Compounding, as_yearly, compounding_in
from lifetail.readers.cells.labels import fold, words
from lifetail.readers.cells.numbers import as_printed, decimal_mark, is_missing, is_number, parse_number
from lifetail.readers.cells.rate_kinds import check_spot_rates
from lifetail.readers.cells.slips import is_slip
from lifetail.readers.cells.units import (
    BASES,
    base_in,
    check_percent,
    given_unit,
    has_own_base,
    note_given,
    note_unit,
)
from lifetail.readers.decoding.containers import choose_sheet
from lifetail.readers.decoding.data_frames import is_unnamed_index
from lifetail.readers.layout.header import DEEPEST_HEADER, cell
from lifetail.readers.layout.left_out import holds_values, warn_of_columns
from lifetail.readers.layout.paths import Path, column_paths, picked_by, rows_above
from lifetail.readers.layout.term_checks import check_terms, term_remedies
from lifetail.readers.layout.terms import (
    PER_YEAR,
    TERM_WORDS,
    WITH_UNIT,
    CurveBlock,
    find_curve,
    is_rate,
    is_term,
    terms_a_year,
    upright,
)
from lifetail.readers.layout.where import row_filter
from lifetail.readers.source import Sheet, Source, column_letters
from lifetail.spelling import suggestion

_SHORTEST_TERMS = re.compile(r"[ots] ?/? ?n|overnight|tom.next|spot.next|spot.week|sw")
_Point = tuple[int, str, float, str]
"""A row's number, its term, the terms in a year, and its rate."""


def read_curve(
    source: Source, sheet_name: str | None, wanted: str | None, compounding: Compounding | None = None
) -> tuple[FloatArray, FloatArray]:
    sheet = choose_sheet(
        source, sheet_name, "sheet", lambda sheet: find_curve(source, upright(source, sheet)[0])
    )
    notes = [" ".join(row) for row in sheet.rows[-30:] if sum(map(bool, row)) == 1]
    for role in source.hints.pairs("columns").keys() - {"term", "rate"}:
        message = (
            f"columns names {role!r}, but a curve has only term and rate.{suggestion(role, ['term', 'rate'])}"
        )
        source.notices.append(InheritedWarning("column_not_used", message))
    sheet, turn = upright(source, sheet)
    if (block := find_curve(source, sheet)) is None:
        detail = "No curve was found. Send a column of terms in years, and one of spot rates."
        raise source.refusal("no_table", detail, term_remedies(source, sheet))
    wanted = wanted or source.hints.pairs("columns").get("rate")
    column = _rate_column(source, sheet, block, wanted, notes)
    block = replace(
        block, term_column=max((c for c in _term_columns(block) if c < column), default=block.term_column)
    )
    lower = " ".join(block.labels[column][1:])
    label = " ".join([*(turn.shared if turn else ()), _own_label(sheet, block, column)])
    check_spot_rates(source, label, lower, _title(sheet, block), compounding)

    def place(number: int, at: int) -> dict[str, Any]:
        if turn:
            return {
                "row": turn.rows[at],
                "column": column_letters(sheet.origin.left + number - turn.titles - 1),
            }
        return {"row": number, "column": block.label(at) or None if at == column else None}

    picked, rows = row_filter(source, [block.label(c) for c in block.labels]), []
    per_year = terms_a_year(" ".join(block.labels[block.term_column])) or 1
    widest = _widest(sheet, block)
    if not turn:
        _warn_of_row_above(source, sheet, block, column)
    for number, row in enumerate(sheet.rows, 1):
        term, rate = cell(row, block.term_column), cell(row, column)
        is_point = number <= block.sound_row or is_term(term) or is_slip(term) or is_number(rate)
        if number <= block.first_row or not (row and picked(row) and is_point):
            if turn and number > block.first_row:
                source.reading.left_out.append(f"column {place(number, column)['column']}")
            elif row and (number > block.first_row or is_number(rate) or is_term(term)):
                source.skip(number, "no term, or not picked by where")
        elif len(row) > widest and sheet.separator:
            raise source.refusal(
                "ragged_row",
                "The row has more cells than the header. Look for a stray separator.",
                **place(number, block.term_column),
            )
        else:
            unit = WITH_UNIT.fullmatch(fold(term))
            rows.append((number, unit[1] if unit else term, PER_YEAR[unit[2]] if unit else per_year, rate))
    source.note_header(turn.rows[0] if turn else block.first_row)
    is_history = turn and len(block.labels.keys() - _term_columns(block)) > 1
    rows = _published(source, rows) if is_history else rows
    lines = [sheet.rows[row[0] - 1] for row in rows]
    check_terms(source, block, column, lines)
    if not wanted:
        others = block.labels.keys() - _term_columns(block) - {column}
        unread = [c for c in sorted(others) if holds_values([cell(line, c) for line in lines])]
        unread = [c for c in unread if not is_unnamed_index(block.label(c))]
        warn_of_columns(source, [block.label(c) or f"number {c + 1}" for c in unread], "Label each column.")
    source.reading.columns = {"term": block.label(block.term_column), "rate": block.label(column)}
    mark = decimal_mark(source, [{row[1] for row in rows}, {row[3] for row in rows}])
    bare = [parse_number(row[3], mark) or 0 for row in rows if not has_own_base(row[3])]
    base = _base(source, sheet, block, column, bare)
    text = ". ".join([*block.labels[column], _title(sheet, block), sheet.above, *notes])
    points = []
    for number, term, per_year, rate in rows:
        years = _term(source, term, per_year, mark, place(number, block.term_column))
        if years or is_number(rate):
            points.append((years, _rate(source, rate, mark, base, text, place(number, column))))
    if not (points := [point for point in points if point[0] > 0]):
        raise source.refusal(
            "no_table", "The curve has no term above zero. Check the file, and any where field."
        )
    terms, rates = np.array(points).T
    return terms, as_yearly(source, rates, compounding, text)


def _published(source: Source, rows: list[_Point]) -> list[_Point]:
    """The points without the blank rates at either end. In a history of curves, one day may have fewer terms
    than the header."""
    filled = [index for index, row in enumerate(rows) if row[3]]
    kept = rows[filled[0] : filled[-1] + 1] if filled else rows
    if len(kept) < len(rows):
        message = f"The curve in {source.name} has rates only for the terms {kept[0][1]} to {kept[-1][1]}."
        source.notices.append(InheritedWarning("terms_without_rates", f"{message} Check that none is lost."))
    return kept


def _widest(sheet: Sheet, block: CurveBlock) -> int:
    """The most cells that a row may have. If only the first row has one more, and that is digits, a number
    was split at its decimal comma."""
    first, *later = sheet.rows[block.sound_row : block.sound_row + 3]
    others = max(map(len, (*sheet.rows[: block.sound_row], *later)), default=len(first))
    stray = len(first) > others and first[-1].isdigit()
    return max(map(len, sheet.rows[: block.sound_row + 1])) if not stray else others


def _warn_of_row_above(source: Source, sheet: Sheet, block: CurveBlock, column: int) -> None:
    """Warns of a rate above the curve that may be a point of it, such as one for "overnight". Several such
    rows are taken for parameters, unless they have a money market's terms."""
    rated = [n for n, row in enumerate(sheet.rows[: block.first_row], 1) if is_rate(cell(row, column))]
    terms = {number: cell(sheet.rows[number - 1], block.term_column) for number in rated}
    for number, term in terms.items():
        if rated != [block.first_row] and not _SHORTEST_TERMS.fullmatch(fold(term)):
            continue
        message = (
            f"Row {source.origin.row(number)} of {source.name} has a rate, but {term[:40]!r} is no "
            "term, so it was left out. If it is a point of the curve, write its term as in 1 or 6M."
        )
        source.notices.append(InheritedWarning("row_left_out", message))


def _title(sheet: Sheet, block: CurveBlock) -> str:
    """The lines above the curve that hold no label of a column."""
    labels = {text for texts in block.labels.values() for text in texts}
    return " ".join(" ".join(row) for row in sheet.rows[: block.first_row] if not labels & set(row))


def _base(source: Source, sheet: Sheet, block: CurveBlock, column: int, bare: list[float]) -> float:
    """The divisor of the rates that have no % of their own, such as 100 for per cent."""
    labelled = base_in(" ".join(block.labels[column]))
    if given := given_unit(source, "rates", BASES):
        note_given(source, "rates", given, [labelled])
        return given
    if not bare or not (base := labelled or base_in(_title(sheet, block))):
        return 1
    if base == 100:
        check_percent(source, sheet, block.label(column), bare)
    note_unit(source, f"per {base:,.0f}", titled=not labelled)
    return base


def _term(source: Source, text: str, per_year: float, mark: str, place: dict[str, Any]) -> float:
    term = parse_number(text, mark)
    if term is None or not 0 <= (term := term / per_year) <= LONGEST_TERM or 0 < term < 0.001:
        detail = f"{text[:40]!r} is no term from 0 to {LONGEST_TERM:g} years. Correct it."
        raise source.refusal("unreadable_term", detail, **place)
    return term


def _rate(source: Source, text: str, mark: str, base: float, about: str, place: dict[str, Any]) -> float:
    rate = parse_number(text, mark)
    if rate is None or is_missing(text):
        raise source.refusal(
            "not_a_number", f"{text[:40]!r} is not a rate. Correct it, or remove the row.", **place
        )
    rate = rate if has_own_base(text) else rate / base
    try:
        check_rate(rate, None)
    except Invalid as refusal:
        if has_own_base(text):
            raise source.refusal(refusal.code, refusal.detail, **place) from None
        detail = f"{refusal.detail} Or {_unit_remedy(about)}"
        raise source.refusal(refusal.code, detail, field="unit", **place) from None
    return rate


def _unit_remedy(about: str) -> str:
    """What to send with rates that are no fractions. `about` is the file's text, which may say how they
    compound."""
    remedy = "give the file's unit, as in unit=percent or unit=basis_points."
    if (said := compounding_in(about)) and said[0] != "annual":
        return f"{remedy} Such rates also need compounding={said[0]}."
    return remedy


def _lacks_unit(source: Source, sheet: Sheet, block: CurveBlock, columns: list[int]) -> bool:
    """Whether each of these columns has a rate that would be refused as no fraction."""
    if source.hints.unit or base_in(_title(sheet, block)):
        return False
    points = sheet.rows[block.sound_row : block.sound_row + 50]
    bare = ([text for row in points if not has_own_base(text := cell(row, at))] for at in columns)
    labelled = any(base_in(" ".join(block.labels[at])) for at in columns)
    return bool(columns) and not labelled and all(max(as_printed(cells), default=0) >= 0.5 for cells in bare)


def _term_columns(block: CurveBlock) -> set[int]:
    """The columns that hold terms. Curves side by side may each have a column of terms, under the same label
    as the first."""
    own = block.labels[block.term_column][-1:]
    repeats = own and TERM_WORDS & set(words(own[0])[:2])
    return {block.term_column} | {c for c, texts in block.labels.items() if repeats and texts[-1:] == own}


def _paths(sheet: Sheet, block: CurveBlock, columns: list[int]) -> list[Path]:
    lines = [n for n, row in enumerate(sheet.rows[: block.first_row]) if sum(map(bool, row)) > 1]
    index = next((n for n in reversed(lines) if not any(map(is_number, sheet.rows[n]))), None)
    if index is None or not columns:
        return [tuple(block.labels[column]) for column in columns]
    own = [cell(sheet.rows[index], column) for column in block.labels]
    leaves = [text if column in columns else "" for column, text in enumerate(own)]
    paths = column_paths(rows_above(sheet.rows, index), own, [], leaves)
    return [tuple(dict.fromkeys([*paths[column], *block.labels[column]])) for column in columns]


def _rate_column(
    source: Source, sheet: Sheet, block: CurveBlock, wanted: str | None, notes: list[str]
) -> int:
    first, *later = sheet.rows[block.sound_row : block.sound_row + (DEEPEST_HEADER if wanted else 3)]
    # A column is not passed over for one bad cell at its top.
    numeric = [
        column
        for column in sorted(block.labels.keys() - _term_columns(block))
        if is_number(cell(first, column))
        or (block.labels[column] and any(is_number(cell(row, column)) for row in later))
    ]
    numeric = [column for column in numeric if not is_unnamed_index(block.label(column))] or numeric
    labelled = [column for column in numeric if block.labels[column]]
    if not labelled and len(numeric) > 1:
        detail = (
            "The columns of rates have no labels. If these are formulas, recalculate the workbook and "
            "save it again."
        )
        raise source.refusal("no_table", detail)
    matches = (
        [c for c in labelled if fold(wanted) in map(fold, block.labels[c])] if wanted else labelled or numeric
    )
    paths = _paths(sheet, block, labelled)
    if wanted and len(matches) != 1:
        matches = [labelled[index] for index in picked_by(paths, wanted)]
    if len(matches) != 1:
        choices = [block.label(column) for column in labelled]
        held = Counter(text for column in labelled for text in set(map(fold, block.labels[column])))
        names = [
            own if held[fold(own)] == 1 else " ".join(path) for own, path in zip(choices, paths, strict=True)
        ]
        points = sheet.rows[block.sound_row : block.sound_row + 10]
        options = [
            option(path, as_printed(cell(row, column) for row in points), column=name)
            for column, path, name in zip(labelled, paths, names, strict=True)
        ]
        detail = f"The columns of rates are {', '.join(names) or 'unlabelled'}. Name one in column."
        detail += suggestion(wanted, names) if wanted and not matches else ""
        if _lacks_unit(source, sheet, block, labelled):
            about = ". ".join([_title(sheet, block), sheet.above, *notes])
            detail += f" The rates are too large to be fractions, so also {_unit_remedy(about)}"
        raise source.refusal("column_needed", detail, field="column", choices=names, options=options)
    return matches[0]


def _own_label(sheet: Sheet, block: CurveBlock, column: int) -> str:
    """A column's label, with the labels above it if another column has the same one."""
    columns = sorted(c for c in block.labels.keys() - _term_columns(block) if block.labels[c])
    if sum(block.label(other) == block.label(column) for other in columns) < 2:
        return block.label(column)
    return " ".join(_paths(sheet, block, columns)[columns.index(column)])
