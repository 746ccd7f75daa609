"""Spot rates by term: a column of terms, and labelled columns of rates beside it."""

import re
from dataclasses import dataclass, replace

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.errors import Doubt, Invalid
from lifetail.pricing.curves import LONGEST_TERM, check_rate
from lifetail.readers.cells.labels import DIMENSIONS, fold, parse_year, words
from lifetail.readers.cells.numbers import decimal_mark, is_missing, is_number, parse_number
from lifetail.readers.cells.slips import is_slip
from lifetail.readers.cells.units import base_in, check_percent, has_own_base, note_unit
from lifetail.readers.decoding.containers import choose_sheet
from lifetail.readers.layout.header import DEEPEST_HEADER, cell
from lifetail.readers.layout.rows import row_filter
from lifetail.readers.source import Sheet, Source

_TERM_WORDS = {
    "term",
    "terms",
    "maturity",
    "maturities",
    "tenor",
    "duration",
    "t",
    "echeance",
    "maturite",
    "terme",
}
_TERM_WORDS |= {
    "laufzeit",
    "plazo",
    "vencimiento",
    "looptijd",
    "loptid",
    *(w for w, d in DIMENSIONS.items() if d == "year"),
}
_UNITS = {
    1: "y yr yrs year years a an ans annee annees j jahr jahre ano anos jaar jaren ar",
    12: "m mo mth mths month months mois monat monate mes meses maand maanden mnd man manad manader",
    365 / 7: "w wk week weeks semaine semaines woche wochen semana semanas weken vecka veckor",
    365: "d day days jour jours tag tage dia dias dag dagen dagar",
}
_PER_YEAR = {word: count for count, listed in _UNITS.items() for word in listed.split()}
_WITH_UNIT = re.compile(rf"([\d.,]+)[ -]?({'|'.join(_PER_YEAR)})")
_NOT_SPOT = {"factor", "factors", "forward", "par", "swap", "continuous", "continuously", "stetig"}


@dataclass(frozen=True)
class _Block:
    """`labels` holds, for each column, the texts above the first point. `sound_row` is the first with a term
    and a number, and `first_row` is above it where the curve begins with damaged points."""

    first_row: int
    sound_row: int
    term_column: int
    labels: dict[int, list[str]]

    def label(self, column: int) -> str:
        return next(iter(self.labels[column]), "")


def _is_term(text: str) -> bool:
    return is_number(text) or bool(_WITH_UNIT.fullmatch(fold(text)))


def _is_rate(text: str) -> bool:
    return any(abs(rate) < 100 for mark in ".," if (rate := parse_number(text, mark)) is not None)


def _is_damaged_point(row: list[str], term_column: int) -> bool:
    """Of a row just above the curve. A header has words for its term, and so has a parameter such as UFR."""
    term, others = cell(row, term_column), row[:term_column] + row[term_column + 1 :]
    if _is_term(term):
        return not parse_year(term) and (
            not is_number(term) or (parse_number(term, ".") or 0) <= LONGEST_TERM
        )
    nameless = is_missing(term) or (len(term) < 9 and not re.search(r"[^\W\d]{2}", term))
    if is_slip(term):
        return not any(others) or any(is_number(t) or is_slip(t) or is_missing(t) for t in others if t)
    return nameless and any(map(_is_rate, others))


def _labels(sheet: Sheet, first_row: int, width: int) -> dict[int, list[str]]:
    above = [r for r in sheet.rows[:first_row] if sum(map(bool, r)) > 1]
    # In text the header is one row, and a title may have been split into cells above it.
    above = above[-1:] if sheet.separator and above and not any(map(is_number, above[-1])) else above
    return {c: [t for r in above if (t := cell(r, c)) and not is_number(t)] for c in range(width)}


def _find(source: Source, sheet: Sheet) -> _Block | None:
    named, head = source.hints.pairs("columns").get("term"), sheet.rows[:DEEPEST_HEADER]
    for index, row in enumerate(head):
        filled = [column for column, text in enumerate(row) if text]
        labels = _labels(sheet, index, len(row))
        called = [
            c
            for c in filled
            if any(
                fold(t) == fold(named) if named else _TERM_WORDS & set(words(t)[:2]) for t in labels[c][-1:]
            )
        ]
        term = next(iter(called or filled), 0)
        if len(filled) > 1 and _is_term(row[term]) and any(is_number(row[c]) for c in filled if c != term):
            first = index
            for above in reversed(range(index)):
                if head[above] and not _is_damaged_point(head[above], term):
                    break
                first = above if head[above] else first
            width = max(map(len, sheet.rows[first : index + 3]))
            return _Block(first, index, term, _labels(sheet, first, width))
    return None


def _upright(source: Source, sheet: Sheet) -> Sheet:
    """A curve whose terms run across is turned so that they run down."""
    found = _find(source, sheet)
    for index, row in enumerate(sheet.rows[:DEEPEST_HEADER]):
        named = not found and row and _TERM_WORDS & set(words(row[0])[:2])
        if 3 < len(row) < 5000 and all(
            _WITH_UNIT.fullmatch(fold(t)) or (named and is_number(t)) for t in row[1:]
        ):
            below = [r for r in sheet.rows[index + 1 :] if len(r) > 1]
            if below and not any(_is_term(r[0]) and not parse_year(r[0]) for r in below):
                width = max(map(len, (row, *below)))
                source.settings.limit("max_file_cells", width * len(below), "cells in a file", source.part)
                turned = [[cell(r, column) for r in (row, *below)] for column in range(width)]
                return replace(sheet, rows=[[" ".join(r)] for r in sheet.rows[:index] if r] + turned)
    return sheet


def read_curve(source: Source, sheet_name: str | None, wanted: str | None) -> tuple[FloatArray, FloatArray]:
    sheet = choose_sheet(source, sheet_name, "sheet", lambda sheet: _find(source, _upright(source, sheet)))
    sheet = _upright(source, sheet)
    if (block := _find(source, sheet)) is None:
        raise source.refusal(
            "no_table", "No curve was found. It needs a column of terms in years, and one of spot rates."
        )
    column = _rate_column(source, sheet, block, wanted or source.hints.pairs("columns").get("rate"))
    picked, rows = row_filter(source, [block.label(c) for c in block.labels]), []
    said = [word for word in words(" ".join(block.labels[block.term_column])) if len(word) > 3]
    per_year = next((_PER_YEAR[word] for word in said if word in _PER_YEAR), 1)
    widest = _widest(sheet, block)
    _doubt_row_above(source, sheet, block, column)
    for number, row in enumerate(sheet.rows, 1):
        term, rate = cell(row, block.term_column), cell(row, column)
        is_point = number <= block.sound_row or _is_term(term) or is_slip(term) or is_number(rate)
        if number <= block.first_row or not (row and picked(row) and is_point):
            if row and (number > block.first_row or is_number(rate) or _is_term(term)):
                source.skip(number, "no term, or not picked by where")
        elif len(row) > widest and sheet.separator:
            raise source.refusal(
                "ragged_row",
                "The row has more cells than the header. Look for a stray separator.",
                row=number,
            )
        else:
            unit = _WITH_UNIT.fullmatch(fold(term))
            rows.append((number, unit[1] if unit else term, _PER_YEAR[unit[2]] if unit else per_year, rate))
    source.reading.header_row = block.first_row or None
    source.reading.columns = {"term": block.label(block.term_column), "rate": block.label(column)}
    mark = decimal_mark(source, [{row[1] for row in rows}, {row[3] for row in rows}])
    bare = [parse_number(row[3], mark) or 0 for row in rows if not has_own_base(row[3])]
    base = _base(source, sheet, block, column, bare)
    points = [_point(source, *row, mark, block.label(column), base) for row in rows]
    if not (points := [point for point in points if point[0] > 0]):
        raise source.refusal(
            "no_table", "The curve has no term above zero. Check the file, and any where field."
        )
    terms, rates = np.array(points).T
    return terms, rates


def _widest(sheet: Sheet, block: _Block) -> int:
    """The most cells that a row may have. Digits that only the first row has to spare are a split number."""
    first, *later = sheet.rows[block.sound_row : block.sound_row + 3]
    others = max(map(len, (*sheet.rows[: block.sound_row], *later)), default=len(first))
    stray = len(first) > others and first[-1].isdigit()
    return max(map(len, sheet.rows[: block.sound_row + 1])) if not stray else others


def _doubt_row_above(source: Source, sheet: Sheet, block: _Block, column: int) -> None:
    """One rate under a word such as "overnight" may be a point. Several such rows are parameters."""
    rated = [n for n, row in enumerate(sheet.rows[: block.first_row], 1) if _is_rate(cell(row, column))]
    if rated == [block.first_row]:
        term = cell(sheet.rows[block.first_row - 1], block.term_column)
        message = (
            f"Row {block.first_row} of {source.name} has a rate, but {term[:40]!r} is no term, so it was "
            "left out. If it is a point of the curve, write its term as in 1 or 6M."
        )
        source.notices.append(Doubt("row_left_out", message))


def _title(sheet: Sheet, block: _Block) -> str:
    """The lines above the curve that hold no label of a column."""
    labels = {text for texts in block.labels.values() for text in texts}
    return " ".join(" ".join(row) for row in sheet.rows[: block.first_row] if not labels & set(row))


def _base(source: Source, sheet: Sheet, block: _Block, column: int, bare: list[float]) -> float:
    """What the rates that have no sign of their own are given per."""
    labelled = base_in(" ".join(block.labels[column]))
    if not bare or not (base := labelled or base_in(_title(sheet, block))):
        return 1
    if base == 100:
        check_percent(source, sheet, block.label(column), bare)
    note_unit(source, f"per {base:,.0f}", titled=not labelled)
    return base


def _point(
    source: Source,
    row: int,
    term_text: str,
    per_year: float,
    rate_text: str,
    mark: str,
    label: str,
    base: float,
) -> tuple[float, float]:
    term, rate = parse_number(term_text, mark), parse_number(rate_text, mark)
    if term is None or not 0 <= (term := term / per_year) <= LONGEST_TERM or 0 < term < 0.001:
        raise source.refusal(
            "unreadable_term",
            f"{term_text[:40]!r} is no term from 0 to {LONGEST_TERM:g} years. Correct it.",
            row=row,
        )
    if term == 0 and (rate is None or is_missing(rate_text)):
        return 0, 0
    if rate is None or is_missing(rate_text):
        raise source.refusal(
            "not_a_number",
            f"{rate_text[:40]!r} is not a rate. Correct it, or remove the row.",
            row=row,
            column=label,
        )
    rate = rate if has_own_base(rate_text) else rate / base
    try:
        check_rate(rate, None)
    except Invalid as refusal:
        raise source.refusal(refusal.code, refusal.detail, row=row, column=label or None) from None
    return term, rate


def _rate_column(source: Source, sheet: Sheet, block: _Block, wanted: str | None) -> int:
    first, *later = sheet.rows[block.sound_row : block.sound_row + 3]
    # A column is not passed over for one bad cell at its top.
    numeric = [
        column
        for column in sorted(block.labels.keys() - {block.term_column})
        if is_number(cell(first, column))
        or (block.labels[column] and any(is_number(cell(row, column)) for row in later))
    ]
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
    if len(matches) != 1:
        choices = [block.label(column) for column in labelled]
        detail = f"The columns of rates are {', '.join(choices) or 'unlabelled'}. Name one in column."
        raise source.refusal("column_needed", detail, field="column", choices=choices)
    label, title = block.label(matches[0]), _title(sheet, block)
    # A title may name what the spot rates were derived from, and "par" is also a French word.
    titled = {"forward", "continuously"} & set(words(title))
    if _NOT_SPOT & set(words(label)) - ({"swap"} if {"spot", "zero"} & set(words(label)) else set()) or (
        titled and "spot" not in words(label) and ("continuously" in titled or "spot" not in words(title))
    ):
        detail = (
            f"{(title[:80] if titled else label)!r} does not sound like spot rates, compounded yearly. "
            "Convert them, and label the column spot rate."
        )
        raise source.refusal("not_spot_rates", detail, field="column")
    return matches[0]
