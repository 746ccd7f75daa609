"""Finding the header of a table by age, long or wide, below whatever titles stand above it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, takewhile, zip_longest
from statistics import median_low

from lifetail.readers.cells.labels import (
    BIRTH,
    DIMENSIONS,
    Heading,
    fold,
    heading,
    is_not_an_age,
    parse_age,
    parse_year,
    sex_in,
    words,
)
from lifetail.readers.cells.numbers import is_number
from lifetail.readers.cells.slips import is_slip
from lifetail.readers.cells.units import base_in, multiple_in
from lifetail.readers.decoding.text import WHITESPACE
from lifetail.readers.layout.headings import (
    by_content,
    holds_flags,
    lifted,
    preferring,
    repeats_one_label,
    rising_ages,
    with_ages,
    with_flags,
    with_initials,
    with_rows_above,
    with_units,
    with_unlabelled_ages,
)
from lifetail.readers.layout.left_out import is_like_data
from lifetail.readers.layout.paths import DEEPEST_TREE, Path, aligned, column_paths, rows_above
from lifetail.readers.layout.paths import cell as cell
from lifetail.readers.source import Sheet, Source
from lifetail.spelling import suggestion

DEEPEST_HEADER = 200
_WIDEST = 5000
DIMENSION_NAMES = ("age", "year", "cohort", "sex", "measure")
_MEASURE_NAMES = {
    "deaths": "deaths",
    "exposure": "exposure",
    "exposures": "exposure",
    "rate": "rates",
    "rates": "rates",
}
_MEASURE_NAMES |= {"q": "q", "l": "l"}


@dataclass(frozen=True)
class Header:
    """The header of a table by age. `index` is that of the header's last row. `title` is the text above it.
    `by_birth` says that the table's years are years of birth. `paths` has each column's labels, from the
    uppermost down."""

    index: int
    headings: list[Heading]
    title: str
    by_birth: bool
    paths: list[Path]

    def columns_of(self, dimension: str) -> list[int]:
        return [column for column, found in enumerate(self.headings) if found.dimension == dimension]


def is_subheading(text: str) -> bool:
    """Whether a cell of the age column is a sex or a year, which a pivot table puts above its ages."""
    found = heading(text)
    return found.plain and not found.measure and bool(found.year or found.sex in ("female", "male"))


def find_header(source: Source, sheet: Sheet) -> Header | None:
    """The first row that labels a table by age, or the row below it where that splits its columns further."""
    named = named_columns(source)
    rows = range(min(len(sheet.rows), DEEPEST_HEADER))
    header = next(filter(None, (_header_at(sheet, index, named) for index in rows)), None)
    return header and _descended(sheet, header, named)


def infer_header(source: Source, sheet: Sheet) -> Header | None:
    """The labels above the first run of ages, where the lowest row of them does not name the age."""
    named = named_columns(source)
    filled = [(index, row) for index, row in enumerate(sheet.rows[:DEEPEST_HEADER]) if len(row) > 1]
    for at in range(1, len(filled) - 2):
        run = [row for _, row in filled[at : at + 3]]
        if any(map(is_number, run[0][:30])) and rising_ages(run) is not None:
            lowest = filled[max(at - DEEPEST_TREE, 0) : at][::-1]
            measured = [i for i, row in lowest if any(heading(t).measure in ("q", "l") for t in row[:30])]
            for index in (*measured[:1], lowest[0][0]):
                if header := _header_at(sheet, index, named, lifting=True):
                    return _descended(sheet, header, named)
            break
    return None


def _body(sheet: Sheet, index: int) -> tuple[list[list[str]], list[list[str]]]:
    """The first rows of several cells below a row, and those of them that have numbers."""
    below = [r for r in islice(sheet.rows, index + 1, index + 40) if len(r) > 1]
    return below, [r for r in below if any(map(is_number, r[:30]))] or below


def _header_at(
    sheet: Sheet, index: int, named: dict[str, Heading], *, lifting: bool = False
) -> Header | None:
    """The header that begins in this row, if there is one. With `lifting`, a column that has no label in this
    row takes the one that stands above it."""
    row = sheet.rows[index]
    if not 1 <= len(row) <= _WIDEST:
        return None
    below, body = _body(sheet, index)
    if not body:
        return None
    # R leaves the label of its row names out.
    counted = sheet.separator == WHITESPACE and all(
        len(r) == len(row) + 1 and r[0] == str(number) for number, r in enumerate(body, 1)
    )
    short = len(body[0]) == len(row) + 1 and (counted or parse_year(row[0]) is not None)
    own = [""] * short + row
    # Spaces keep no cell in its column.
    above = [] if short or sheet.separator == WHITESPACE else rows_above(sheet.rows, index)
    spare = [""] * (_width(own, above, below, body) - len(own)) if sheet.separator != WHITESPACE else []
    headings = [named.get(fold(text), heading(text))._replace(text=text) for text in own + spare * lifting]
    headings = with_initials(with_ages(with_flags(headings, body)))
    upper = [r for r in sheet.rows[max(index - DEEPEST_TREE, 0) : index] if not repeats_one_label(r)][-2:]
    leaves = _leaves(headings, own)
    headings = with_rows_above(headings, [aligned(r, leaves) if r in above else r for r in upper], named)
    headings = by_content(headings + [Heading()] * len(spare) * (not lifting), body)
    headings = lifted(headings, above, body, named, every=lifting)
    if lifting:
        headings = with_unlabelled_ages(headings, body)
    if not _heads(headings, body if lifting else below):
        return None
    title = " ".join(" ".join(filter(None, line)) for line in sheet.rows[:index] if line)
    headings = with_units(preferring(headings, own, named), sheet.rows[index + 1])
    lower = list(takewhile(lambda r: not any(map(is_number, r)), below[:3]))
    paths = column_paths(above, own + spare, lower, _leaves(headings, own))
    return Header(
        index,
        headings,
        title[:2000],
        _by_birth(headings, [*upper, *sheet.rows[max(index - 2, 0) : index]]),
        paths,
    )


def _leaves(headings: list[Heading], own: list[str]) -> list[str]:
    return ["" if found.dimension else cell(own, column) for column, found in enumerate(headings)]


def _width(own: list[str], above: list[list[str]], below: list[list[str]], body: list[list[str]]) -> int:
    """The number of the table's columns. The last columns may be labelled in another row of the header alone,
    and a last column of flags in none. A title that was split at its commas has no blank cell, and labels
    nothing."""
    others = [*above, *takewhile(lambda row: not any(map(is_number, row)), below[:3])]
    labelled = [len(row) for row in others if "" in row or ("" in own and heading(row[0]).dimension)]
    # Only a few rows have a stray separator, and a fraction cut at its decimal comma follows a bare 0.
    reach = median_low(len(own) if cell(row, len(own) - 1) == "0" else len(row) for row in body)
    width = max(len(own), min(max(labelled, default=0), reach, _WIDEST))
    flags = [column for column in range(1, len(own) + 1) if holds_flags(own, body, column)]
    return max(width, len(own) + 1) if len(flags) > 1 and flags[-1] == len(own) else width


def _descended(sheet: Sheet, header: Header, named: dict[str, Heading]) -> Header:
    for _ in range(DEEPEST_TREE):
        if not _splits(sheet, header) or not (
            lower := _header_at(sheet, header.index + 1, named, lifting=True)
        ):
            break
        header = lower
    return header


def _splits(sheet: Sheet, header: Header) -> bool:
    """Whether the next row has labels that tell apart columns of numbers which this row does not."""
    own, lower = sheet.rows[header.index : header.index + 2]
    if any(map(is_number, lower)) or any(cell(lower, c) for c in header.columns_of("age")):
        return False
    body = _body(sheet, header.index)[1]
    under: dict[str, set[str]] = {}
    label = ""
    for column, text in enumerate(lower[:_WIDEST]):
        label = cell(own, column) or label
        found = heading(text)
        is_unit = not (found.measure or found.sex) and (base_in(text) or multiple_in(text))
        if text and not is_unit and any(is_number(cell(row, column)) for row in body):
            under.setdefault(label, set()).add(text)
    return any(len(texts) > 1 for texts in under.values())


def named_columns(source: Source) -> dict[str, Heading]:
    named = {}
    for role, label in source.hints.pairs("columns").items():
        if role not in DIMENSION_NAMES and role not in _MEASURE_NAMES:
            roles = ", ".join([*DIMENSION_NAMES, *_MEASURE_NAMES])
            raise source.refusal(
                "bad_field",
                f"columns names {role!r}. Write role=label, with a role among {roles}."
                + suggestion(role, [*DIMENSION_NAMES, *_MEASURE_NAMES]),
                field="columns",
            )
        named[fold(label)] = Heading(
            label, role if role in DIMENSION_NAMES else None, _MEASURE_NAMES.get(role), plain=True
        )
    return named


def _by_birth(headings: list[Heading], upper: Sequence[list[str]]) -> bool:
    dimensions = {found.dimension for found in headings}
    if dimensions & {"year", "cohort"}:
        return "year" not in dimensions
    corner = [found.text for found in headings if found.dimension == "age"]
    for text in (*corner, *(text for row in upper for text in row)):
        tokens = set(words(text)) - {"of", "de"}
        if all(token in DIMENSIONS or token in BIRTH for token in tokens) and (
            tokens & BIRTH or "cohort" in map(DIMENSIONS.get, tokens)
        ):
            return any(found.year for found in headings)
    return False


def _heads(headings: list[Heading], below: Sequence[list[str]]) -> bool:
    """Whether these headings fit the first row of numbers beneath them."""
    if sum(bool(found.text) or bool(found.dimension) for found in headings) < 2:
        return False
    age_columns = [column for column, found in enumerate(headings) if found.dimension == "age"]
    nothing: list[str] = []
    for row, following in islice(zip_longest(below, below[1:], fillvalue=nothing), 3):
        if age_columns and any(parse_age(cell(row, c)) or is_not_an_age(cell(row, c)) for c in age_columns):
            return True
        if any(is_subheading(cell(row, c)) for c in age_columns) and any(map(is_number, row[1:])):
            continue
        if any(is_slip(cell(row, c)) for c in age_columns):
            continue
        # Data whose age cannot be read is refused by its row, and must not become part of the header.
        if any(cell(row, c) and is_like_data(row, following, c) for c in age_columns):
            continue
        if (
            any(map(is_number, row))
            or any(heading(text).dimension for text in row)
            or sum(bool(sex_in(t)) for t in row) > 1
        ):
            break
    first = [found.age[0] for found in headings if found.age and not is_slip(found.text)]
    ordered = len(first) > 2 and (
        first[0] < first[1] < first[2] or first[0] - first[1] == first[1] - first[2] in (1, 5)
    )
    return (
        not age_columns
        and ordered
        and any(found.dimension in ("year", "cohort", "sex") for found in headings)
    )
