"""Select tables in text or a workbook: a column for each year since selection, or a column of durations."""

from collections import defaultdict
from dataclasses import dataclass, replace
from math import isnan

import numpy as np

from lifetail.bases.table import AgeGrid
from lifetail.bases.table_forms import Keyed, Measure, Published
from lifetail.bases.table_sense import caution
from lifetail.observed.dataset import OPEN
from lifetail.readers.cells.labels import parse_age
from lifetail.readers.cells.quantities import as_fractions
from lifetail.readers.layout.header import cell
from lifetail.readers.layout.rows import Row
from lifetail.readers.layout.table import Layout
from lifetail.readers.tables import titles
from lifetail.readers.tables.grids import grid_of
from lifetail.readers.tables.select_labels import Term, ages_of, is_duration, is_select, term_of


@dataclass(frozen=True)
class SelectColumns:
    """The columns of one table, the ultimate one last. Where no label marks that one, it is only `guessed`
    that the columns are a select table."""

    name: str
    columns: list[int]
    terms: list[Term]
    guessed: bool


def select_columns(layout: Layout) -> list[SelectColumns]:
    """Runs of columns whose durations count up from 0 or 1. Where q is printed beside l, it is q."""
    if not layout.header.columns_of("age") or len({row.year for row in layout.rows}) > 1:
        return []
    runs: list[list[tuple[int, Term]]] = []
    for column in layout.value_columns():
        if not (term := term_of(layout.header.headings[column].text)):
            continue
        first, last = (runs[-1][0][1], runs[-1][-1][1]) if runs else (term, Term("", None))
        if (
            last.duration is not None
            and term.duration in (None, last.duration + 1)
            and term.table in (first.table, "")
            and (term.symbol == last.symbol or not (term.symbol and last.symbol))
        ):
            runs[-1].append((column, term))
        elif term.duration == 0 or (term.duration == 1 and not term.symbol):
            runs.append([(column, term)])
    found = [
        SelectColumns(
            run[0][1].table, [c for c, _ in run], [t for _, t in run], run[-1][1].duration is not None
        )
        for run in runs
        if len(run) > 1 and (run[-1][1].duration is None or not run[-1][1].symbol)
    ]
    found = [table for table in found if not _is_list(layout, table)]
    with_q = {table.name for table in found if table.terms[0].symbol == "q"}
    return [table for table in found if table.terms[0].symbol != "l" or table.name not in with_q]


def _is_list(layout: Layout, table: SelectColumns) -> bool:
    """Whether labels such as Table 1 and Table 2 only count the tables, and are no durations."""
    first = table.terms[0]
    return (
        table.guessed and first.bare and first.duration == 1 and not layout.label(table.columns[0]).isdigit()
    )


def duration_column(layout: Layout) -> int | None:
    return next((c for c, found in enumerate(layout.header.headings) if is_duration(found.text)), None)


def _age_keying(layout: Layout) -> tuple[Keyed | None, int]:
    """What the age's label says, and the years by which the rows' ages exceed a column of ages at issue."""
    said = {column: ages_of(found.text) for column, found in enumerate(layout.header.headings)}
    for column in (column for column, keyed in said.items() if keyed == "issue"):
        for row in layout.rows:
            if row.age and (age := parse_age(cell(row.cells, column))):
                return "issue", row.age[0] - age[0]
    return next((said[column] for column in layout.header.columns_of("age")), None), 0


def _age(layout: Layout, row: Row) -> int:
    if not row.age or row.age[1] not in (1, OPEN):
        detail = "The select table has age groups, and a basis needs single ages. Send a row for each age."
        raise layout.source.refusal("grouped_ages", detail, row=row.number)
    return row.age[0]


def _values(layout: Layout, columns: list[int], measure: Measure) -> list[list[float]]:
    source = layout.source
    source.settings.limit("max_cells", len(columns) * len(layout.rows), "cells in a table", source.part)
    values = layout.numbers(columns)
    scaled = values if measure == "l" else as_fractions(layout, columns, values, np.isfinite(values))
    return list(scaled.tolist())


def _parts(
    layout: Layout, cells: list[tuple[Row, int, int | None, float]], used: list[int]
) -> tuple[AgeGrid, AgeGrid]:
    """The ultimate and the select rates, from each cell's row, age, duration and value."""
    parts: defaultdict[bool, dict[tuple[int, int | None], float]] = defaultdict(dict)
    origins: dict[tuple[int, int | None], Row] = {}
    for row, age, duration, value in cells:
        if isnan(value):
            continue
        if (age, duration) in origins:
            raise layout.duplicate(origins[age, duration], row, f"Age {age}", used)
        parts[duration is None][age, duration], origins[age, duration] = value, row
    ultimate, select = (grid_of(parts[part], layout.source.part) for part in (True, False))
    if (select.first_column or 0) > 1:
        detail = f"The select rates start at duration {select.first_column}. Add the earlier years."
        raise layout.source.refusal("no_table", detail)
    return ultimate, replace(select, first_column=0)


def from_columns(layout: Layout, table: SelectColumns, sex: str | None, measure: Measure | None) -> Published:
    *early, last = table.terms
    by_label, excess = _age_keying(layout)
    said = {term.keyed for term in early} - {None}
    if len(said) > 1 or last.years_on not in (None, 0, len(early)):
        detail = (
            "The labels of the select table do not agree. Write them as q[x], q[x]+1, qx+2, or as q[x], "
            "q[x-1]+1, qx."
        )
        raise layout.source.refusal("no_table", detail)
    survivors = (early[0].symbol or layout.header.headings[table.columns[0]].measure) == "l"
    measure = measure or ("l" if survivors else "q")
    cells = [
        (row, _age(layout, row) - excess, None if position == len(early) else position, value)
        for row, values in zip(layout.rows, _values(layout, table.columns, measure), strict=True)
        if row.sex == sex
        for position, value in enumerate(values)
    ]
    ultimate, select = _parts(layout, cells, table.columns)
    if select.values.shape[1] != len(early):
        raise layout.source.refusal(
            "no_table", "A select year has no values. Fill it in, or remove its column."
        )
    return Published(
        ultimate,
        select,
        measure,
        select_ages=next(iter(said), None) or by_label or titles.formula_ages(layout.header.title),
        # Only beside q[x] does the x of qx name the age exactly.
        ultimate_ages=last.keyed if early[0].symbol or last.years_on else None,
        shares_rows=True,
        select_survivors=measure == "l",
        series_ages=titles.series_ages(layout.header.title),
    )


def _durations(layout: Layout, column: int, sex: str | None) -> dict[str, Term | None]:
    """The duration that each distinct cell of a column stands for. A blank is ultimate, as in a stored
    table's own cells."""
    texts = {cell(row.cells, column) for row in layout.rows if row.sex == sex}
    return {text: term_of(text.removesuffix(".0")) if text else Term("", None) for text in texts}


def has_both_parts(layout: Layout, column: int, sex: str | None) -> bool:
    terms = _durations(layout, column, sex).values()
    return all(terms) and len({term.duration is None for term in terms if term}) == 2


def from_rows(layout: Layout, column: int, by: int, sex: str | None, measure: Measure | None) -> Published:
    """A select table whose durations run down the column `by`."""
    terms = _durations(layout, by, sex)
    measure = measure or ("l" if layout.header.headings[column].measure == "l" else "q")
    by_label, excess = _age_keying(layout)
    cells = [
        (row, _age(layout, row), term.duration, value)
        for row, (value,) in zip(layout.rows, _values(layout, [column], measure), strict=True)
        if row.sex == sex and (term := terms[cell(row.cells, by)])
    ]
    ultimate, select = _parts(layout, cells, [column, by])
    keyed = "attained" if excess else by_label or ("issue" if "" in terms else None)
    return Published(
        ultimate,
        select,
        measure,
        select_ages=keyed,
        shares_rows="" not in terms,
        select_survivors=measure == "l",
    )


def alone(
    layout: Layout, column: int, whole: SelectColumns | None, sex: str | None, found: Published
) -> Published:
    """One column, read as a table by itself. A part of a select table gets a warning, or is moved to its own
    ages."""
    source, label = layout.source, layout.header.headings[column].text
    by = duration_column(layout)
    by_row = [] if by is None else [t for t in _durations(layout, by, sex).values() if t]
    if (
        is_select(label)
        or (whole and column != whole.columns[-1])
        or (len(by_row) == 1 and by_row[0].duration is not None)
    ):
        finding = (
            f"The values under {label[:60]!r} look like one year of a select table, and are used for life."
        )
        source.notices.append(
            caution("select_rates_only", finding, "Read the select and ultimate rates together.")
        )
        return found
    term, (keyed, excess) = term_of(label), _age_keying(layout)
    if term and (term.years_on or (whole and whole.terms[0].symbol and term.years_on == 0)):
        years_on = (term.years_on or 0) - excess
    else:
        years_on = len(whole.columns) - 1 - excess if whole and keyed == "issue" else 0
    if years_on:
        source.reading.columns["ages"] = f"each row's age plus {years_on}"
    return replace(found, grid=replace(found.grid, first_age=found.grid.first_age + years_on))
