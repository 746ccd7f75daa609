"""Finding the header of a table by age, long or wide, below whatever titles stand above it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, islice, pairwise, takewhile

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
from lifetail.readers.cells.sexes import initials
from lifetail.readers.cells.slips import is_slip
from lifetail.readers.cells.units import base_in, multiple_in
from lifetail.readers.decoding.text import WHITESPACE
from lifetail.readers.layout.paths import DEEPEST_TREE, Path, aligned, column_paths, rows_above
from lifetail.readers.layout.paths import cell as cell
from lifetail.readers.source import Sheet, Source
from lifetail.spelling import suggestion

DEEPEST_HEADER = 200
_WIDEST = 5000
DIMENSION_NAMES = ("age", "year", "cohort", "sex", "measure")
_OPEN_FLAG = re.compile(
    r"(?:is)?(?:age|agegroup|interval)?(?:is)?(?:open|offen|ouvert|abiert)[aeo]?[sr]?(?:end|ended)?"
    r"(?:age|alters?)?(?:interval+e?|int|group|gruppe|class|klasse|band)?(?:flag|indicator)?"
)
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
    """`index` is that of the header's last row. `title` is the text above it. `by_birth` says that
    the table's years are years of birth. `paths` has each column's labels, from the uppermost down."""

    index: int
    headings: list[Heading]
    title: str
    by_birth: bool
    paths: list[Path]

    def columns_of(self, dimension: str) -> list[int]:
        return [column for column, found in enumerate(self.headings) if found.dimension == dimension]


def is_subheading(text: str) -> bool:
    """A sex or a year in the age column, where a pivot table puts it above its ages."""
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
        if any(map(is_number, run[0][:30])) and _rising_ages(run) is not None:
            lowest = filled[max(at - DEEPEST_TREE, 0) : at][::-1]
            measured = [i for i, row in lowest if any(heading(t).measure in ("q", "l") for t in row[:30])]
            for index in (*measured[:1], lowest[0][0]):
                if header := _header_at(sheet, index, named, lifting=True):
                    return _descended(sheet, header, named)
            break
    return None


def _rising_ages(rows: list[list[str]]) -> int | None:
    """The first column that counts up in ages."""
    for column in range(3):
        ages = [parse_age(cell(row, column)) for row in rows]
        if len(ages) > 2 and all(a and b and a[0] + a[1] == b[0] for a, b in pairwise(ages)):
            return column
    return None


def _body(sheet: Sheet, index: int) -> tuple[list[list[str]], list[list[str]]]:
    """The first rows of several cells below a row, and those of them that have numbers."""
    below = [r for r in islice(sheet.rows, index + 1, index + 40) if len(r) > 1]
    return below, [r for r in below if any(map(is_number, r[:30]))] or below


def _header_at(
    sheet: Sheet, index: int, named: dict[str, Heading], *, lifting: bool = False
) -> Header | None:
    """With `lifting`, a column that has no label in this row takes the one that stands above it."""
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
    headings = _with_initials(_with_ages(_with_flags(headings, body)))
    upper = sheet.rows[max(index - 2, 0) : index]
    leaves = _leaves(headings, own)
    headings = _with_rows_above(headings, [aligned(r, leaves) if r in above else r for r in upper], named)
    headings = _by_content(headings + [Heading()] * len(spare) * (not lifting), body)
    headings = _lifted(headings, above, body, named, every=lifting)
    if lifting:
        headings = _with_unlabelled_ages(headings, body)
    if not _heads(headings, body if lifting else below):
        return None
    title = " ".join(" ".join(filter(None, line)) for line in sheet.rows[:index] if line)
    headings = _with_units(_preferring(headings, own, named), sheet.rows[index + 1])
    lower = list(takewhile(lambda r: not any(map(is_number, r)), below[:3]))
    paths = column_paths(above, own + spare, lower, _leaves(headings, own))
    return Header(index, headings, title[:2000], _by_birth(headings, upper), paths)


def _leaves(headings: list[Heading], own: list[str]) -> list[str]:
    return ["" if found.dimension else cell(own, column) for column, found in enumerate(headings)]


def _width(own: list[str], above: list[list[str]], below: list[list[str]], body: list[list[str]]) -> int:
    """The last columns may be labelled in another row of the header alone, and a last column of flags in
    none. A title that was split at its commas has no blank cell, and labels nothing."""
    others = [*above, *takewhile(lambda row: not any(map(is_number, row)), below[:3])]
    labelled = [len(row) for row in others if "" in row or ("" in own and heading(row[0]).dimension)]
    width = min(max(len(own), *labelled, 0), max(len(own), *map(len, body)), _WIDEST)
    flags = [column for column in range(1, len(own) + 1) if _holds_flags(own, body, column)]
    return max(width, len(own) + 1) if len(flags) > 1 and flags[-1] == len(own) else width


def _holds_flags(labels: list[str], body: Sequence[list[str]], column: int) -> bool:
    """An unlabelled column of marks, such as e for final, after a column of values."""
    if column < 1 or cell(labels, column) or not labels[column - 1] or heading(labels[column - 1]).dimension:
        return False
    marks = [text for row in body if (text := cell(row, column))]
    return bool(marks) and all(len(text) < 4 and not re.search(r"\d", text) for text in marks)


def _lifted(
    headings: list[Heading],
    above: list[list[str]],
    body: list[list[str]],
    named: dict[str, Heading],
    *,
    every: bool,
) -> list[Heading]:
    """Unlabelled columns take the nearest label above them: `every` one, or those that the caller names."""
    lifted = list(headings)
    for column, found in enumerate(headings) if every or named else ():
        texts = [text for row in above if (text := cell(row, column))]
        if found.text or found.dimension or not texts or not any(cell(row, column) for row in body):
            continue
        uppers = [named.get(fold(text), heading(text))._replace(text=text) for text in reversed(texts)]
        upper = next((other for other in uppers if other.dimension), uppers[0])
        if every or (fold(upper.text) in named and not upper.dimension):
            lifted[column] = upper
    return lifted


def _with_unlabelled_ages(headings: list[Heading], body: list[list[str]]) -> list[Heading]:
    """Beside q or l, an unlabelled column may hold the ages. Bare numbers from 0 or 1 may only count rows."""
    column = _rising_ages(body[:3])
    if column is None or column >= len(headings) or headings[column].text:
        return headings
    if any(h.dimension == "age" for h in headings) or not any(h.measure in ("q", "l") for h in headings):
        return headings
    first = body[0][column]
    if is_number(first) and parse_age(first) in ((0, 1), (1, 1)):
        return headings
    return [Heading(dimension="age") if c == column else found for c, found in enumerate(headings)]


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


def _preferring(headings: list[Heading], own: list[str], named: dict[str, Heading]) -> list[Heading]:
    """A column that the caller names displaces any other that would play its part."""
    chosen = [bool({fold(h.text), fold(cell(own, c))} & named.keys()) for c, h in enumerate(headings)]
    taken = {(found.dimension, found.measure) for found in compress(headings, chosen)}
    return [
        Heading(found.text) if (found.dimension, found.measure) in taken and not is_named else found
        for found, is_named in zip(headings, chosen, strict=True)
    ]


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


def _with_units(headings: list[Heading], below: list[str]) -> list[Heading]:
    """A row of units below the labels belongs to them."""
    if any(map(is_number, below)):
        return headings
    return [
        found._replace(text=f"{found.text} ({unit})")
        if not found.dimension and (base_in(unit := cell(below, column)) or multiple_in(unit))
        else found
        for column, found in enumerate(headings)
    ]


def _with_flags(headings: list[Heading], body: Sequence[list[str]]) -> list[Heading]:
    """A label such as OpenInterval heads the flag of an open age group, unless it has quantities below it."""
    return [
        Heading(found.text, "open")
        if _OPEN_FLAG.fullmatch("".join(words(found.text)))
        and not any(is_number(text := cell(row, column)) and text.strip("0.,") not in "1" for row in body)
        else found
        for column, found in enumerate(headings)
    ]


def _with_ages(headings: list[Heading]) -> list[Heading]:
    """Labels such as F80 or "Males 80" give an age too, where a run of them stands for an age column."""
    matches = [re.fullmatch(r"([a-z]+)[ _.]*(\d.*)", fold(found.text)) for found in headings]
    ages = [m and (sex_in(m[1]) or m[1] in initials([])) and parse_age(m[2]) for m in matches]
    if sum(map(bool, ages)) < 3 or any(found.dimension == "age" for found in headings):
        return headings
    return [found._replace(age=age) if age else found for found, age in zip(headings, ages, strict=True)]


def _with_initials(headings: list[Heading]) -> list[Heading]:
    """Columns labelled M and F, or deaths_m and deaths_f, are sexes only where both are there."""
    letters = [
        next((w for w in re.split(r"[\s\d_.()]", fold(h.text)) if len(w) == 1 and w not in "deqlx"), "")
        for h in headings
    ]
    sexes = initials(letters)
    if not {"female", "male"} <= {sexes.get(letter) for letter in letters}:
        return headings
    return [
        found._replace(sex=sexes[letter], dimension=None) if letter in sexes else found
        for found, letter in zip(headings, letters, strict=True)
    ]


def _with_rows_above(
    headings: list[Heading], above: Sequence[list[str]], named: dict[str, Heading]
) -> list[Heading]:
    """A header of several rows: a label such as Males or 2010 spans the blank cells to its right."""
    for row in reversed(above):
        uppers = [named.get(fold(text), heading(text)) for text in row]
        if not row or len(row) > max(len(headings), 1) or not all(u.plain for u in uppers if u.text):
            break
        spanning, merged = Heading(), []
        for column, own in enumerate(headings):
            upper = uppers[column] if column < len(uppers) else Heading()
            spanning = upper if upper.text else spanning
            if upper.dimension and not own.text:
                own = upper
            elif own.text and not own.dimension and (own.plain or column > 0) and not spanning.dimension:
                facts = {
                    name: getattr(own, name) or getattr(spanning, name) for name in ("measure", "sex", "year")
                }
                own = own._replace(text=f"{spanning.text} {own.text}".strip(), **facts)
            merged.append(own)
        headings = merged
    return headings


def _by_content(headings: list[Heading], body: Sequence[list[str]]) -> list[Heading]:
    """Name the unlabelled leading columns by what they hold."""
    headings, labels = list(headings), [found.text for found in headings]
    across = [column for column, found in enumerate(headings) if found.year or found.age]
    ages_across = sum(found.age is not None for found in headings) > 2
    for column, found in enumerate(headings[: across[0] if across else len(headings)]):
        cells = [text for row in body if (text := cell(row, column))]
        taken = {other.dimension for other in headings}
        # A corner's label may name what runs across, and not what runs down.
        crossed = found.dimension in ("age", "year") and across
        if (
            not cells
            or _holds_flags(labels, body, column)
            or found.sex
            or found.measure
            or (found.dimension and not crossed)
        ):
            continue
        years, ages = sum(map(bool, map(parse_year, cells))), sum(map(bool, map(parse_age, cells)))
        if (
            "sex" not in taken
            and all(len(c) < 20 and sex_in(c) for c in cells)
            and any(sex_in(c) != "total" for c in cells)
        ):
            headings[column] = found._replace(dimension="sex")
        elif "measure" not in taken and all((h := heading(c)).measure and h.plain for c in cells):
            headings[column] = found._replace(dimension="measure")
        elif (
            ages_across
            and years > len(cells) / 2
            and ("year" not in taken or crossed)
            and "cohort" not in taken
        ):
            headings[column] = found._replace(dimension="year")
        elif across and not ages_across and ages > len(cells) / 2 and ("age" not in taken or crossed):
            # An unnamed counter beside the real ages is not the age, so only the last such column counts.
            later = range(column + 1, across[0])
            if not any(parse_age(cell(body[0], other)) for other in later):
                headings[column] = found._replace(dimension="age")
    return headings


def _heads(headings: list[Heading], below: Sequence[list[str]]) -> bool:
    """Whether these headings fit the first row of numbers beneath them."""
    if sum(bool(found.text) or bool(found.dimension) for found in headings) < 2:
        return False
    age_columns = [column for column, found in enumerate(headings) if found.dimension == "age"]
    for row in below[:3]:
        if age_columns and any(parse_age(cell(row, c)) or is_not_an_age(cell(row, c)) for c in age_columns):
            return True
        if any(is_subheading(cell(row, c)) for c in age_columns) and any(map(is_number, row[1:])):
            continue
        if any(is_slip(cell(row, c)) for c in age_columns):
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
