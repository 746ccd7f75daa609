"""What a column is, where its own label does not say: from its neighbours, the rows above, or its cells."""

import re
from collections.abc import Sequence
from itertools import compress, pairwise

from lifetail.observed.dataset import OPEN
from lifetail.readers.cells.labels import (
    Heading,
    fold,
    heading,
    is_open_group,
    parse_age,
    parse_year,
    sex_in,
)
from lifetail.readers.cells.numbers import is_number
from lifetail.readers.cells.sexes import initials
from lifetail.readers.cells.units import base_in, multiple_in
from lifetail.readers.layout.paths import cell


def rising_ages(rows: list[list[str]], width: int = 3) -> int | None:
    """The first column that counts up in ages."""
    for column in range(width):
        ages = [parse_age(cell(row, column)) for row in rows]
        if len(ages) > 2 and all(a and b and a[0] + a[1] == b[0] for a, b in pairwise(ages)):
            return column
    return None


def holds_flags(labels: list[str], body: Sequence[list[str]], column: int) -> bool:
    """Whether a column has no label, follows a column of values, and holds marks such as e for final."""
    if column < 1 or cell(labels, column) or not labels[column - 1] or heading(labels[column - 1]).dimension:
        return False
    marks = [text for row in body if (text := cell(row, column))]
    return bool(marks) and all(len(text) < 4 and not re.search(r"\d", text) for text in marks)


def preferring(headings: list[Heading], own: list[str], named: dict[str, Heading]) -> list[Heading]:
    """The headings, where a column that the caller names has displaced any other that would play its part."""
    chosen = [bool({fold(h.text), fold(cell(own, c))} & named.keys()) for c, h in enumerate(headings)]
    taken = {(found.dimension, found.measure) for found in compress(headings, chosen)}
    return [
        Heading(found.text) if (found.dimension, found.measure) in taken and not is_named else found
        for found, is_named in zip(headings, chosen, strict=True)
    ]


def with_units(headings: list[Heading], below: list[str]) -> list[Heading]:
    """The headings, joined with the row of units below them if there is one."""
    if any(map(is_number, below)):
        return headings
    return [
        found._replace(text=f"{found.text} ({unit})")
        if not found.dimension and (base_in(unit := cell(below, column)) or multiple_in(unit))
        else found
        for column, found in enumerate(headings)
    ]


def with_flags(headings: list[Heading], body: Sequence[list[str]]) -> list[Heading]:
    """The headings, with labels such as OpenInterval recognised. Such a column flags an open age group,
    unless it holds quantities. Straight after the highest of the ages that run across, it is that group
    itself."""
    headings, ages = list(headings), [found.age for found in headings if found.age]
    for column, found in enumerate(headings):
        if not is_open_group(found.text):
            continue
        if len(ages) > 2 and headings[column - 1].age == max(ages) and max(ages)[1] != OPEN:
            headings[column] = Heading(found.text, age=(sum(max(ages)), OPEN), plain=True)
        elif not any(is_number(text := cell(row, column)) and text.strip("0.,") not in "1" for row in body):
            headings[column] = Heading(found.text, "open")
    return headings


def with_ages(headings: list[Heading]) -> list[Heading]:
    """The headings, with the ages in labels such as F80 or "Males 80", where a run of those stands for an age
    column."""
    matches = [re.fullmatch(r"([a-z]+)[ _.]*(\d.*)", fold(found.text)) for found in headings]
    ages = [m and (sex_in(m[1]) or m[1] in initials([])) and parse_age(m[2]) for m in matches]
    if sum(map(bool, ages)) < 3 or any(found.dimension == "age" for found in headings):
        return headings
    return [found._replace(age=age) if age else found for found, age in zip(headings, ages, strict=True)]


def with_initials(headings: list[Heading]) -> list[Heading]:
    """The headings, with the sexes in labels such as M and F, or deaths_m and deaths_f. Both must be
    there."""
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


def repeats_one_label(row: list[str]) -> bool:
    """Whether a row only repeats one label, as in "Average, Average". It tells no columns apart, and hides
    none of the labels above it."""
    texts = list(filter(None, row))
    return len(texts) > 1 and len(set(texts)) == 1 and not row[0] and not heading(texts[0]).plain


def with_rows_above(
    headings: list[Heading], above: Sequence[list[str]], named: dict[str, Heading]
) -> list[Heading]:
    """The headings, with what the header's upper rows add. A label such as Males or 2010 spans the blank
    cells to its right."""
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


def lifted(
    headings: list[Heading],
    above: list[list[str]],
    body: list[list[str]],
    named: dict[str, Heading],
    *,
    every: bool,
) -> list[Heading]:
    """The headings, where unlabelled columns have taken the nearest label above them: `every` one, or those
    that the caller names."""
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


def by_content(headings: list[Heading], body: Sequence[list[str]]) -> list[Heading]:
    """The headings, with the unlabelled leading columns named by what they hold."""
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
            or holds_flags(labels, body, column)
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
        elif (
            crossed
            and not (years or ages)
            and sum(bool(getattr(other, found.dimension or "")) for other in headings) > 1
            and re.search(r"[/\\]", found.text)
        ):
            headings[column] = Heading(found.text)
    return headings


def with_unlabelled_ages(headings: list[Heading], body: list[list[str]]) -> list[Heading]:
    """The headings, where an unlabelled column of ages beside q or l is named as the ages. Bare numbers from
    0 or 1 are not, since they may only count rows."""
    column = rising_ages(body[:3])
    if column is None or column >= len(headings) or headings[column].text:
        return headings
    if any(h.dimension == "age" for h in headings) or not any(h.measure in ("q", "l") for h in headings):
        return headings
    first = body[0][column]
    if is_number(first) and parse_age(first) in ((0, 1), (1, 1)):
        return headings
    return [Heading(dimension="age") if c == column else found for c, found in enumerate(headings)]
