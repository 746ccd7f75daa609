"""Whether the column that was taken for a curve's terms holds terms, and holds them in years."""

from itertools import pairwise
from statistics import median

from lifetail.errors import InheritedWarning, option
from lifetail.readers.cells.labels import words
from lifetail.readers.cells.numbers import as_printed, is_number
from lifetail.readers.cells.units import has_own_base
from lifetail.readers.layout.header import cell
from lifetail.readers.layout.left_out import counts_rows
from lifetail.readers.layout.terms import PER_YEAR, CurveBlock, terms_a_year
from lifetail.readers.source import Remedies, Sheet, Source, column_letters

_ROW_NUMBER_WORDS = {"unnamed", "column", "index", "idx", "level", "id", "row", "no", "nr", "number", "x"}
_DEPTH = 400


def check_terms(source: Source, block: CurveBlock, rate_column: int, points: list[list[str]]) -> None:
    """Refuses a column that holds something else, and warns of one that may. `points` are its rows."""

    def numbers(column: int) -> list[float]:
        return list(as_printed(cell(row, column) for row in points[:_DEPTH]))

    own, label = block.term_column, " ".join(block.labels[block.term_column])
    if not (terms := numbers(own)):
        return
    name, caution = _name(source, block, own), ""
    if not block.terms_stated:
        if has_own_base(cell(points[0], own)) or _are_rates(terms, numbers(rate_column)):
            detail = (
                f"No column holds terms: {name} seems to hold rates. Add a column of terms in years, "
                f"labelled term. If these are the terms, set columns={_pointer(source, own)}."
            )
            raise source.refusal("terms_needed", detail, field="file")
        others = {c: numbers(c) for c in block.labels if c not in (own, rate_column)}
        rivals = [c for c, values in others.items() if len(values) == len(terms) and _are_terms(values)]
        # Terms in another unit are in proportion to the first column, and agree with it.
        differing = [c for c in rivals if not _in_proportion(terms, others[c])]
        if differing and counts_rows(terms):
            detail = (
                f"No label says which column holds the terms, and {name} may only count the rows. Name the "
                f"terms in columns, as in {_pointer(source, differing[0])}. They are read as years, unless "
                "their label says months, weeks or days."
            )
            options = [
                option(block.labels[c], numbers(c), columns=_pointer(source, c)) for c in (*differing, own)
            ]
            raise source.refusal("terms_needed", detail, field="columns", options=options)
        unnamed = all(word in _ROW_NUMBER_WORDS or word.isdigit() for word in words(label))
        if rivals:
            caution = f"{_name(source, block, rivals[0])} may hold them instead"
        elif counts_rows(terms) and (terms[0] == 0 or (unnamed and block.first_row)):
            caution = "it may only count the rows"
        elif not _are_terms(sorted(terms)) or min(terms) > 50:
            caution = "its numbers may be something else"
    if not caution and not terms_a_year(label) and _may_be_shorter_units(terms, label):
        caution = "they may be months or days"
    if caution:
        message = (
            f"In {source.name}, {name} was read as terms in years, but {caution}. Label the terms with their "
            "unit, as in years or months."
        )
        source.notices.append(InheritedWarning("terms_in_doubt", message))


def term_remedies(source: Source, sheet: Sheet) -> Remedies:
    """Where no curve was found, the columns whose numbers rise as terms do, beside other numbers."""
    rows = [row[:30] for row in sheet.rows[:_DEPTH] if sum(map(is_number, row[:30])) > 1]
    columns = {c: list(as_printed(cell(row, c) for row in rows)) for c in range(30)}
    return {
        f"If column {_letters(source, c)} holds the terms": ("columns", f"term={source.pointer(c)}")
        for c, values in columns.items()
        if len(values) > 1 and _are_terms(values) and "term" not in source.hints.pairs("columns")
    }


def _letters(source: Source, column: int) -> str:
    return column_letters(source.origin.left + column)


def _name(source: Source, block: CurveBlock, column: int) -> str:
    label = block.label(column)[:60]
    return f"the column {label!r}" if label else f"column {_letters(source, column)}"


def _pointer(source: Source, column: int) -> str:
    """The field columns, with this column as the terms."""
    pairs = source.hints.pairs("columns") | {"term": source.pointer(column)}
    return ";".join(map("=".join, pairs.items()))


def _are_terms(values: list[float]) -> bool:
    """Whether numbers look like terms: they rise to at least 1, and from there on are whole months."""
    rising = all(a < b for a, b in pairwise(values))
    return rising and values[-1] >= 1 and all(abs(12 * v - round(12 * v)) < 0.05 for v in values if v >= 1)


def _are_rates(values: list[float], rates: list[float]) -> bool:
    """Whether numbers look like rates: they are too small for a curve's terms, or else as close together as
    rates, and of the rates' size."""
    if max(values) < 0.25:
        return True
    if not rates or _are_terms(sorted(values)) or max(values) - min(values) > 5:
        return False
    return abs(median(values) - median(rates)) < 3 and max(map(abs, rates)) > 0.25


def _in_proportion(one: list[float], other: list[float]) -> bool:
    return all(
        abs(a * other[-1] - b * one[-1]) <= 0.01 * abs(a * other[-1]) for a, b in zip(one, other, strict=True)
    )


def _may_be_shorter_units(terms: list[float], label: str) -> bool:
    """Whether terms may be in months or less: under a label such as "Term (m)", or as 3, 6, 12, 24 and 60
    under one that does not say years."""
    units = {PER_YEAR[word] for word in words(label) if word in PER_YEAR}
    if 1 in units or not all(term.is_integer() for term in terms):
        return False
    long = [term for term in terms if term >= 12]
    return bool(units) or (len(long) > 2 and all(term % 6 == 0 for term in long) and 24 in long)
