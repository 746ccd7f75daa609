"""Finding the header of a table by age, long or wide, below whatever titles stand above it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, islice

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
    the table's years are years of birth."""

    index: int
    headings: list[Heading]
    title: str
    by_birth: bool

    def columns_of(self, dimension: str) -> list[int]:
        return [column for column, found in enumerate(self.headings) if found.dimension == dimension]


def cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def is_subheading(text: str) -> bool:
    """A sex or a year in the age column, where a pivot table puts it above its ages."""
    found = heading(text)
    return found.plain and not found.measure and bool(found.year or found.sex in ("female", "male"))


def find_header(source: Source, sheet: Sheet) -> Header | None:
    named = named_columns(source)
    for index, row in enumerate(sheet.rows[:DEEPEST_HEADER]):
        if not 1 <= len(row) <= _WIDEST:
            continue
        below = [r for r in islice(sheet.rows, index + 1, index + 40) if len(r) > 1]
        body = [r for r in below if any(map(is_number, r[:30]))] or below
        if not body:
            continue
        # R leaves the label of its row names out.
        counted = sheet.separator == WHITESPACE and all(
            len(r) == len(row) + 1 and r[0] == str(number) for number, r in enumerate(body, 1)
        )
        short = len(body[0]) == len(row) + 1 and (counted or parse_year(row[0]) is not None)
        headings = [named.get(fold(text), heading(text))._replace(text=text) for text in [""] * short + row]
        upper = sheet.rows[max(index - 2, 0) : index]
        headings = _with_rows_above(_with_initials(_with_ages(_with_flags(headings, body))), upper, named)
        headings = _by_content(headings, body)
        if _heads(headings, below):
            title = " ".join(" ".join(filter(None, above)) for above in sheet.rows[:index] if above)
            headings = _with_units(_preferring(headings, [""] * short + row, named), sheet.rows[index + 1])
            return Header(index, headings, title[:2000], _by_birth(headings, upper))
    return None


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
    headings = list(headings)
    across = [column for column, found in enumerate(headings) if found.year or found.age]
    ages_across = sum(found.age is not None for found in headings) > 2
    for column, found in enumerate(headings[: across[0] if across else len(headings)]):
        cells = [text for row in body if (text := cell(row, column))]
        taken = {other.dimension for other in headings}
        # A corner's label may name what runs across, and not what runs down.
        crossed = found.dimension in ("age", "year") and across
        if not cells or found.sex or found.measure or (found.dimension and not crossed):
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
