"""Mortality tables and improvement scales, from text, workbooks and XTbML."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.bases.table import AgeGrid
from lifetail.bases.table_forms import Keyed, Measure, Published, Years
from lifetail.bases.table_sense import caution
from lifetail.observed.dataset import OPEN
from lifetail.readers.cells.labels import fold, words
from lifetail.readers.cells.quantities import as_fractions
from lifetail.readers.decoding.containers import members
from lifetail.readers.layout.header import DIMENSION_NAMES
from lifetail.readers.layout.rows import Row
from lifetail.readers.layout.table import Layout, table_sheet
from lifetail.readers.source import Sheet, Source
from lifetail.readers.tables import titles, xtbml
from lifetail.readers.tables.choosing import OfferedTable, choose
from lifetail.readers.tables.grids import grid_of
from lifetail.readers.tables.select_candidates import candidate, with_select_tables
from lifetail.readers.tables.series import TableColumns, list_series, warn_of_unread_columns

_OLD_AGE = 80


@dataclass(frozen=True)
class Choice:
    """The caller's pick among a file's tables, the fields that make it, and what the caller says it holds."""

    sheet: str | None
    table: str | None
    sheet_field: str = "sheet"
    table_field: str = "table"
    measure: Measure | None = None
    years: Years | None = None


def read_table(source: Source, choice: Choice, *, scale: bool) -> Published:
    """`scale` says that an improvement scale is wanted, and not a mortality table."""
    files = members(source)
    if (content := files.get(None if len(files) == 1 else choice.sheet)) and xtbml.is_xml(content):
        tables = _from_document(source, xtbml.from_xml(source, content), choice, scale=scale)
    else:
        sheet = table_sheet(source, choice.sheet, choice.sheet_field)
        document = xtbml.from_sheet(source, sheet)
        tables = (
            _from_document(source, document, choice, scale=scale)
            if document
            else _from_sheet(source, sheet, choice, scale=scale)
        )
    if not tables:
        raise source.refusal(
            "no_table",
            "No values by age were found. Label the column q or l, or name it, as in columns=q=label. "
            "For central rates, set measure=m.",
        )
    chosen = choose(source, tables, choice.table, choice.table_field)
    source.reading.columns["table"] = tables[chosen].name
    if not tables[chosen].default:
        source.reading.left_out += [
            f"table {other.name!r}" for index, other in enumerate(tables) if index != chosen
        ][:30]
    found = tables[chosen].read()
    if not scale and found.measure == "q" and (found.grid.values < 0).any():
        detail = (
            "Some values are negative, and no probability is. Correct them, or if they are rates of "
            "improvement, send the file as the part improvement."
        )
        raise source.refusal("q_out_of_range", detail)
    if found.measure != "q":
        source.reading.columns["measure"] = found.measure
    if found.by_birth:
        source.reading.columns["years"] = "years of birth"
    return found


def _from_document(
    source: Source, document: xtbml.Document, choice: Choice, *, scale: bool
) -> list[OfferedTable]:
    if source.hints.unit or source.hints.range:
        fields = source.field_for("unit"), source.field_for("range")
        detail = f"XTbML states its own cells and unit. Remove {' and '.join(fields)}."
        raise source.refusal("bad_field", detail, field=fields[not source.hints.unit])
    source.title, source.table_identity = document.name, document.identity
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
    read = partial(_from_parts, source, document, choice, scale=scale)
    tables, select = [], None
    for part in document.parts:
        if "duration" in map(fold, part.axes) and select is None:
            select = part
            continue
        shown = select or part
        tables.append(
            OfferedTable(shown.name or "unnamed", partial(read, part, select), values=shown.cells.values())
        )
        select = None
    if select:
        raise source.refusal(
            "no_table", "The select rates have no ultimate table after them. Send a file with both."
        )
    # A select period of one year is published as two tables by age. Each keeps its number.
    for first, second in pairwise(document.parts):
        if _is_first_year(first) and len(second.axes) == 1 and "ultimate" in words(second.name[-300:]):
            cells: dict[tuple[int, ...], float] = {(*key, 1): value for key, value in first.cells.items()}
            select = replace(first, axes=[*first.axes, "Duration"], cells=cells)
            name = f"{first.name} (with the next table)"
            tables.append(
                OfferedTable(name, partial(read, second, select), len(document.parts) == 2, cells.values())
            )
    return tables


def _is_first_year(part: xtbml.Subtable) -> bool:
    tokens = words(part.name[-300:])
    return len(part.axes) == 1 and "select" in tokens and "ultimate" not in tokens


def _from_parts(
    source: Source,
    document: xtbml.Document,
    choice: Choice,
    ultimate: xtbml.Subtable,
    select: xtbml.Subtable | None,
    *,
    scale: bool,
) -> Published:
    title = f"{document.name}. {ultimate.name}"
    if scale:
        said = titles.negative_improves(f"{title}. {document.comments}")
        return Published(_part_grid(source, ultimate, "year"), negative_improves=said)
    # The CMI's form gives the ultimate rates a duration, and is keyed in either of two ways.
    last_duration = [fold(axis) for axis in ultimate.axes] == ["age", "duration"] and (
        len({key[1] for key in ultimate.cells}) == 1
    )
    if last_duration:
        cells = {key[:1]: value for key, value in ultimate.cells.items()}
        ultimate = replace(ultimate, axes=ultimate.axes[:1], cells=cells)
    grid = _part_grid(source, ultimate, "year")
    if select:
        early = _part_grid(source, select, "duration")
        if (early.first_column or 0) > 1:
            detail = f"The select rates start at duration {early.first_column}. Add the earlier years."
            raise source.refusal("no_table", detail)
        keyed: Keyed | None = None if last_duration else "issue"
        custom = titles.series_ages(f"{document.name}. {select.name}")
        return Published(grid, early, choice.measure or "q", select_ages=keyed, series_ages=custom)
    if _is_first_year(ultimate) and len(document.parts) > 1:
        finding = "These are select rates for the first year only, and are used for the whole of life."
        source.notices.append(caution("select_rates_only", finding, "Pick both parts, or leave out table."))
    survivors = titles.holds_survivors(f"{document.content_type}. {title}", grid)
    measure = choice.measure or ("l" if survivors else titles.rates_measure(source, title, actuarial=True))
    return Published(grid, measure=measure, by_birth=_by_birth(source, choice, grid, title))


def _part_grid(source: Source, part: xtbml.Subtable, second_axis: str) -> AgeGrid:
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


def _by_birth(source: Source, choice: Choice, grid: AgeGrid, title: str, *, labelled: bool = False) -> bool:
    if not grid.years or choice.years:
        return bool(grid.years) and choice.years == "birth"
    return labelled or titles.years_are_births(source, title)


def _from_sheet(source: Source, sheet: Sheet, choice: Choice, *, scale: bool) -> list[OfferedTable]:
    def read(series: TableColumns) -> Published:
        return _from_columns(series.taken_by(source), series.columns, series.sex, choice, scale=scale)

    found = list_series(source, sheet, choice.measure, scale=scale)
    if len(found) == 1 and not source.hints.pairs("columns").keys() - set(DIMENSION_NAMES):
        warn_of_unread_columns(found[0], source)
    if scale:
        return [candidate(one, partial(read, one)) for one in found]
    return with_select_tables(source, found, read, choice.measure)


def _from_columns(
    layout: Layout, columns: list[int], sex: str | None, choice: Choice, *, scale: bool
) -> Published:
    source, header = layout.source, layout.header
    source.settings.limit("max_cells", len(columns) * len(layout.rows), "cells in a table", source.part)
    first = header.headings[columns[0]]
    blocks = dict.fromkeys(row.title for row in layout.rows if row.sex == sex)
    title = ". ".join([*list(blocks)[:1], header.title])
    values = layout.numbers(columns)
    grid = _layout_grid(layout, columns, sex, values, scale=scale)
    if scale and header.by_birth:
        raise source.refusal("no_table", "The scale is by year of birth. Send it by age and calendar year.")
    by_birth = not scale and _by_birth(source, choice, grid, title, labelled=header.by_birth)
    measure: Measure
    if scale or choice.measure or first.measure in ("q", "l"):
        measure = choice.measure or ("l" if first.measure == "l" else "q")
    elif titles.holds_survivors(title, grid):
        measure = "l"
    else:
        measure = titles.rates_measure(source, f"{first.text}. {title}")
    if measure != "l":
        grid = _layout_grid(
            layout, columns, sex, _fractions(layout, columns, values, scale=scale), scale=scale
        )
    for number in {
        row.number
        for row in layout.rows
        if row.sex == sex
        and row.age
        and row.age[1] in (1, OPEN)
        and not grid.ages.min <= row.age[0] <= grid.ages.max
    }:
        source.skip(number, "ages without a value, at either end")
    notes = " ".join([title, *(" ".join(row) for row in layout.sheet.rows[layout.rows[-1].number :][:30])])
    return Published(
        grid, measure=measure, by_birth=by_birth, negative_improves=titles.negative_improves(notes)
    )


def _layout_grid(
    layout: Layout, columns: list[int], sex: str | None, numbers: FloatArray, *, scale: bool
) -> AgeGrid:
    source, headings, by_birth = layout.source, layout.header.headings, layout.header.by_birth
    years_across = len(columns) > 1 or (by_birth and not headings[columns[0]].measure)
    cells: dict[tuple[int, int | None], float] = {}
    origins: dict[tuple[int, int | None], Row] = {}
    for row, values in zip(layout.rows, numbers.tolist(), strict=True):
        year = row.cohort or row.year if by_birth else row.year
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
            key = age, year[0] if year else headings[column].year if years_across else None
            if key in cells:
                raise layout.duplicate(origins[key], row, f"Age {age}", columns)
            cells[key], origins[key] = value, row
    return grid_of(cells, source.part)


def _fractions(layout: Layout, columns: list[int], values: FloatArray, *, scale: bool) -> FloatArray:
    # Where no q of the old is above 1, a title's "per 100,000" is the radix.
    if not scale and max(layout.ages(), default=(0, 1))[0] >= _OLD_AGE and not (values > 1).any():
        layout = replace(
            layout, header=replace(layout.header, title=""), rows=[r._replace(title="") for r in layout.rows]
        )
    return as_fractions(layout, columns, values, np.isfinite(values))
