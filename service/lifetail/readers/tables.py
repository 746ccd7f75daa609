"""Mortality tables and improvement scales, from text, workbooks and XTbML."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from math import isnan

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.errors import Invalid
from lifetail.experience.grid import OPEN
from lifetail.pricing.tables import Grid
from lifetail.readers import xtbml
from lifetail.readers.containers import choose_sheet, members
from lifetail.readers.header import find_header
from lifetail.readers.labels import OLDEST_AGE, fold, is_survival, words
from lifetail.readers.layout import Layout, layout_of
from lifetail.readers.quantities import as_fractions
from lifetail.readers.rows import Row
from lifetail.readers.source import Source

Cells = Mapping[tuple[int, int | None], float]
_OTHER_FUNCTIONS = {"mx", "px", "py", "p", "mu", "mux", "central", "force", "hazard", "expectancy"}
_OLD_AGE = 80


@dataclass(frozen=True)
class Found:
    """`survivors` is set where the grid holds l and not q."""

    grid: Grid
    select: Grid | None = None
    survivors: bool = False


@dataclass(frozen=True)
class Choice:
    """The caller's pick among a file's tables, and the fields that make it."""

    sheet: str | None
    table: str | None
    sheet_field: str = "sheet"
    table_field: str = "table"


def grid_of(cells: Cells, field: str) -> Grid:
    """Cells keyed by age and by year, duration or None. Missing ages at either end are trimmed."""
    known = {key: value for key, value in cells.items() if not isnan(value)}
    columns = {column for _, column in known}
    if not known or (None in columns and len(columns) > 1) or max(known)[0] > OLDEST_AGE:
        detail = f"The table has no values, ages above {OLDEST_AGE}, or a year in only some rows. Check it."
        raise Invalid("no_table", detail, field=field)
    ages, across = np.array([(age, column or 0) for age, column in known]).T
    values = np.full((np.ptp(ages) + 1, np.ptp(across) + 1), np.nan)
    values[ages - ages.min(), across - across.min()] = list(known.values())
    return Grid(int(ages.min()), values, None if None in columns else int(across.min()))


def read_table(source: Source, choice: Choice, *, scale: bool) -> Found:
    """`scale` says that an improvement scale is wanted, and not a mortality table."""
    files = members(source)
    if (content := files.get(None if len(files) == 1 else choice.sheet)) and xtbml.is_xml(content):
        tables = _from_document(source, xtbml.from_xml(source, content), scale=scale)
    else:
        sheet = choose_sheet(
            source, choice.sheet, choice.sheet_field, lambda sheet: find_header(source, sheet)
        )
        document = xtbml.from_sheet(source, sheet)
        tables = (
            _from_document(source, document, scale=scale)
            if document
            else _from_layout(layout_of(source, sheet), scale=scale)
        )
    if not tables:
        raise source.refusal(
            "no_table",
            "No values by age were found. Label the column q or l, or name it, as in columns=q=label.",
        )
    name = _choose(source, [name for name, _ in tables], choice)
    source.reading.columns["table"] = tables[name][0]
    source.reading.left_out += [
        f"table {other!r}" for index, (other, _) in enumerate(tables) if index != name
    ][:30]
    return tables[name][1]()


def _choose(source: Source, names: list[str], choice: Choice) -> int:
    """By name, by number from 1, or by words that only one name holds."""
    wanted = choice.table
    matches = list(range(len(names)))
    if wanted is not None:
        matches = (
            [index for index, name in enumerate(names) if fold(name) == fold(wanted)]
            or [index for index in matches if str(index + 1) == wanted.strip()]
            or [index for index, name in enumerate(names) if set(words(wanted)) <= set(words(name))]
        )
    if len(matches) == 1:
        return matches[0]
    listed = "; ".join(f"{number}: {name}" for number, name in enumerate(names[:60], 1))
    detail = f"The file holds these tables: {listed}. Set {choice.table_field} to one's number or name."
    raise source.refusal("table_needed", detail, field=choice.table_field, choices=names[:60])


def _from_document(
    source: Source, document: xtbml.Document, *, scale: bool
) -> list[tuple[str, Callable[[], Found]]]:
    kind = words(document.content_type)
    if kind and ("scale" in kind) != scale:
        held, right = ("a mortality table", "file") if scale else ("an improvement scale", "improvement")
        raise source.refusal(
            "parts_swapped", f"The file holds {held} ({document.content_type}). Send it as the part {right}."
        )
    if kind and not scale and not {"mortality", "life", "cso", "population"} & set(kind):
        raise source.refusal(
            "no_table",
            f"The file holds rates of {document.content_type}, not of mortality. Send a mortality table.",
        )
    tables: list[tuple[str, Callable[[], Found]]] = []
    select = None
    for part in document.parts:
        if "duration" in map(fold, part.axes) and select is None:
            select = part
            continue
        tables.append(((select or part).name or "unnamed", partial(_from_parts, source, part, select)))
        select = None
    if select:
        raise source.refusal(
            "no_table", "The select rates have no ultimate table after them. Send a file with both."
        )
    return tables


def _from_parts(source: Source, ultimate: xtbml.Part, select: xtbml.Part | None) -> Found:
    def grid(part: xtbml.Part, second_axis: str) -> Grid:
        axes = [fold(axis) for axis in part.axes]
        if sorted(axes) not in (["age"], ["age", second_axis]) or part.scaling not in ("", "0", "0.0"):
            detail = (
                f"A table by {' and '.join(part.axes)} with scaling factor {part.scaling} is not read. "
                "Send unscaled rates by age, age and year, or age and duration."
            )
            raise source.refusal("no_table", detail)
        at = axes.index("age")
        return grid_of(
            {(key[at], key[1 - at] if len(key) > 1 else None): value for key, value in part.cells.items()},
            source.part,
        )

    return Found(grid(ultimate, "year"), grid(select, "duration") if select else None)


def _from_layout(layout: Layout, *, scale: bool) -> list[tuple[str, Callable[[], Found]]]:
    """Columns that differ only in their year or age are one table, and each sex in the rows is another."""
    headings = layout.header.headings
    if layout.header.by_birth:
        raise layout.source.refusal(
            "no_table", "The table is by year of birth. Send it by age and calendar year."
        )
    columns = layout.value_columns()
    for measure in () if scale else ("q", "l"):
        if labelled := [column for column in columns if headings[column].measure == measure]:
            # Beside lx, Lx is the years lived.
            columns = [c for c in labelled if not re.search(r"\bL[(_]?x", headings[c].text)] or labelled
            break
    else:
        columns = [
            c
            for c in columns
            if headings[c].measure not in ("deaths", "exposure", "q", "l")
            and (scale or not _is_other_function(headings[c].text))
        ]
    groups = defaultdict(list)
    for column in columns:
        found = headings[column]
        across = found.age or (found.year and sum(bool(other.year) for other in headings) > 1)
        groups[
            " ".join(w for w in words(found.text) if not w.isdigit())
            if found.year and across
            else ""
            if across
            else found.text
        ].append(column)
    sexes = list(dict.fromkeys(row.sex for row in layout.rows))
    return [
        (f"{label} {sex or ''}".strip() or "rates", partial(_from_columns, layout, group, sex, scale=scale))
        for label, group in groups.items()
        for sex in sexes
    ]


def _is_other_function(label: str) -> bool:
    """Central rates, forces of mortality, chances of survival and expectations are not q."""
    tokens = words(re.sub("[\u00b5\u03bc]", "mu ", label).replace("(x)", "x").replace("_x", "x"))
    return bool(_OTHER_FUNCTIONS & set(tokens)) or is_survival(label)


def _from_columns(layout: Layout, columns: list[int], sex: str | None, *, scale: bool) -> Found:
    source, headings = layout.source, layout.header.headings
    source.settings.limit("max_cells", len(columns) * len(layout.rows), "cells in a table", source.part)
    cells: dict[tuple[int, int | None], float] = {}
    origins: dict[tuple[int, int | None], Row] = {}
    for row, values in zip(layout.rows, _fractions(layout, columns, scale=scale).tolist(), strict=True):
        for column, value in zip(columns, values, strict=True) if row.sex == sex else ():
            age, width = row.age or headings[column].age or (0, -1)
            if scale and age == 0 and width > 1:
                age, width = width - 1, 1
            if width not in (1, OPEN):
                detail = (
                    "The table has age groups, and a basis needs single ages. Send a complete table, not "
                    "an abridged one."
                )
                raise source.refusal("grouped_ages", detail, row=row.number)
            key = age, row.year[0] if row.year else headings[column].year if len(columns) > 1 else None
            if key in cells:
                raise layout.duplicate(origins[key], row, f"Age {age}", columns)
            cells[key], origins[key] = value, row
    grid = grid_of(cells, source.part)
    for number in {
        row.number for (age, _), row in origins.items() if not grid.ages.min <= age <= grid.ages.max
    }:
        source.skip(number, "ages without a value, at either end")
    return Found(grid, survivors=headings[columns[0]].measure == "l")


def _fractions(layout: Layout, columns: list[int], *, scale: bool) -> FloatArray:
    values = layout.numbers(columns)
    if layout.header.headings[columns[0]].measure == "l":
        return values
    # Where no q of the old is above 1, a title's "per 100,000" is the radix.
    if not scale and max(layout.ages(), default=(0, 1))[0] >= _OLD_AGE and not (values > 1).any():
        layout = replace(
            layout, header=replace(layout.header, title=""), rows=[r._replace(title="") for r in layout.rows]
        )
    return as_fractions(layout, columns, values, np.isfinite(values))
