"""Finding a curve in a sheet: its terms, down or across the page, and the labels of its rates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from lifetail.pricing.curves import LONGEST_TERM
from lifetail.readers.cells.labels import DIMENSIONS, MEASURES, fold, parse_year, words
from lifetail.readers.cells.numbers import is_missing, is_number, parse_number
from lifetail.readers.cells.slips import is_slip
from lifetail.readers.layout.header import DEEPEST_HEADER, cell
from lifetail.readers.source import Sheet, Source

TERM_WORDS = {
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
TERM_WORDS |= {
    "laufzeit",
    "plazo",
    "vencimiento",
    "looptijd",
    "loptid",
    "restlaufzeit",
    "horizon",
    "mat",
    "ttm",
    "tenors",
    "yrs",
    *(w for w, d in DIMENSIONS.items() if d == "year"),
}
_UNITS = {
    1: "y yr yrs year years a an ans annee annees j jahr jahre ano anos jaar jaren ar",
    12: "m mo mth mths month months mois mos monat monate monaten mes meses maand maanden mnd man "
    "manad manader",
    365 / 7: "w wk week weeks semaine semaines woche wochen semana semanas weken vecka veckor",
    365: "d day days jour jours tag tage tagen dia dias dag dagen dagar",
}
PER_YEAR = {word: count for count, listed in _UNITS.items() for word in listed.split()}
WITH_UNIT = re.compile(rf"([\d.,]+)[ -]?({'|'.join(PER_YEAR)})")
_TERM_INSIDE = re.compile(rf"(?i)(?<![^\s_(:])(\d[\d.,]*[ -]?(?:{'|'.join(PER_YEAR)}))(?![^\W_])")


@dataclass(frozen=True)
class CurveBlock:
    """Where a curve lies in its sheet. `labels` holds, for each column, the texts above the first point.
    `sound_row` is the first with a term and a number, and `first_row` is above it where the curve begins with
    damaged points."""

    first_row: int
    sound_row: int
    term_column: int
    labels: dict[int, list[str]]
    terms_stated: bool
    """Whether a label, a field or the cells' own units say that `term_column` holds terms."""

    def label(self, column: int) -> str:
        return next(iter(self.labels[column]), "")


class Turn(NamedTuple):
    """How a curve whose terms ran across was turned to run down: the lines of title above it, the number of
    the row that each of its columns was, and the words that its terms' labels share."""

    titles: int
    rows: list[int]
    shared: list[str]


def is_term(text: str) -> bool:
    return is_number(text) or bool(WITH_UNIT.fullmatch(fold(text)))


def is_rate(text: str) -> bool:
    return any(abs(rate) < 100 for mark in ".," if (rate := parse_number(text, mark)) is not None)


def _is_damaged_point(row: list[str], term_column: int) -> bool:
    """Whether a row just above the curve is a damaged point of it. A header has words for its term, and so
    has a parameter such as UFR."""
    term, others = cell(row, term_column), row[:term_column] + row[term_column + 1 :]
    if is_term(term):
        return not parse_year(term) and (
            not is_number(term) or (parse_number(term, ".") or 0) <= LONGEST_TERM
        )
    nameless = is_missing(term) or (len(term) < 9 and not re.search(r"[^\W\d]{2}", term))
    if is_slip(term):
        return not any(others) or any(is_number(t) or is_slip(t) or is_missing(t) for t in others if t)
    return nameless and any(map(is_rate, others))


def _labels(sheet: Sheet, first_row: int, width: int) -> dict[int, list[str]]:
    above = [r for r in sheet.rows[:first_row] if sum(map(bool, r)) > 1]
    # In text the header is one row, and a title may have been split into cells above it.
    above = above[-1:] if sheet.separator and above and not any(map(is_number, above[-1])) else above
    return {c: [t for r in above if (t := cell(r, c)) and not is_number(t)] for c in range(width)}


def terms_a_year(label: str) -> float | None:
    """How many of a label's unit make a year, such as 12 for months. One letter, such as m, may as well stand
    for maturity, and is no unit."""
    units = [word for word in words(label) if word in PER_YEAR]
    plain = [word for word in units if len(word) > 3] or [w for w in units if len(w) > 1 and PER_YEAR[w] > 1]
    return PER_YEAR[plain[0]] if plain else None


def _stated_terms(rows: Sequence[list[str]], labels: dict[int, list[str]], named: str | None) -> list[int]:
    """The columns that are said to hold terms, the likeliest first. `rows` begin at the first point."""
    row, below = rows[0], rows[-1]
    own = {c: labels[c][-1] if labels[c] else "" for c, text in enumerate(row) if text}
    if named:
        return [c for c, label in own.items() if fold(label) == fold(named)]
    return [c for c, label in own.items() if TERM_WORDS & set(words(label)[:2])] or [
        c
        for c, label in own.items()
        if (len(rows) == 1 or row[c] != cell(below, c))
        and (WITH_UNIT.fullmatch(fold(row[c])) or (is_number(row[c]) and _names_a_unit(label)))
    ]


def _names_a_unit(label: str) -> bool:
    """Whether a label is a unit of time, as Months and "No. of days" are, but not "3 months" or "Rate per
    month"."""
    tokens = words(label)
    return bool(terms_a_year(label)) and not any(
        token.isdigit() or token in MEASURES or token in ("spot", "yield", "zero", "per") for token in tokens
    )


def find_curve(source: Source, sheet: Sheet) -> CurveBlock | None:
    named, head = source.hints.pairs("columns").get("term"), sheet.rows[:DEEPEST_HEADER]
    for index, row in enumerate(head):
        filled = [column for column, text in enumerate(row) if text]
        labels = _labels(sheet, index, len(row))
        called = _stated_terms(sheet.rows[index : index + 2], labels, named)
        term = next(iter(called or filled), 0)
        if len(filled) > 1 and is_term(row[term]) and any(is_number(row[c]) for c in filled if c != term):
            first = index
            for above in reversed(range(index)):
                if head[above] and not _is_damaged_point(head[above], term):
                    break
                first = above if head[above] else first
            width = max(map(len, sheet.rows[first : index + 3]))
            return CurveBlock(first, index, term, _labels(sheet, first, width), bool(called))
    return None


def _bare_terms(row: list[str]) -> tuple[list[str], list[str]]:
    """The terms in labels that differ only in a term, such as "Spot rate 1y", and the words that the labels
    share."""
    parts = [_TERM_INSIDE.split(text[:300]) for text in row[1:5000]]
    if not parts or any(len(part) != 3 or part[::2] != parts[0][::2] for part in parts):
        return row, []
    return [row[0], *(part[1] for part in parts)], " ".join(parts[0][::2]).split()


def upright(source: Source, sheet: Sheet) -> tuple[Sheet, Turn | None]:
    """The sheet with its terms running down, and how it was turned if they ran across."""
    found = find_curve(source, sheet)
    for index, row in enumerate(sheet.rows[:DEEPEST_HEADER]):
        named = not found and row and TERM_WORDS & set(words(row[0])[:2])
        row, shared = _bare_terms(row)
        if 3 < len(row) < 5000 and all(
            WITH_UNIT.fullmatch(fold(t)) or (named and is_number(t)) for t in row[1:]
        ):
            below = [r for r in sheet.rows[index + 1 :] if len(r) > 1]
            if below and not any(is_term(r[0]) and not parse_year(r[0]) for r in below):
                width = max(map(len, (row, *below)))
                source.settings.limit("max_file_cells", width * len(below), "cells in a file", source.part)
                turned = [[cell(r, column) for r in (row, *below)] for column in range(width)]
                titles = [[" ".join(r)] for r in (*sheet.rows[:index], shared) if r]
                numbers = [n for n, r in enumerate(sheet.rows[index:], index + 1) if len(r) > 1]
                return replace(sheet, rows=titles + turned), Turn(len(titles), numbers, shared)
    return sheet, None
