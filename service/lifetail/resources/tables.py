"""Tables: published mortality rates, as a basis for prices."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lifetail.bases.select_keying import settled
from lifetail.bases.table import AgeGrid, TableBasis, check_scale
from lifetail.bases.table_forms import (
    Published,
    improvement_rates,
    select_rates,
    ultimate_rates,
)
from lifetail.bases.table_sense import CAUTIONS, base_year_cautions, caution, worsens
from lifetail.errors import InheritedWarning, Invalid
from lifetail.readers.cells.labels import sex_in
from lifetail.readers.source import FileReading, Source
from lifetail.readers.tables.grids import grid_of
from lifetail.readers.tables.reading import Choice, read_table
from lifetail.resources.kinds import Upload, View
from lifetail.resources.library import Context
from lifetail.resources.scales import ScaleRow, scale_rows
from lifetail.resources.schema import (
    RowsQuery,
    Schema,
    rows_of,
)
from lifetail.resources.stored_tables import GRIDS, TABLE
from lifetail.resources.table_requests import TableBody, TableFields, TableOptions, TableRow
from lifetail.resources.titles import Subject, clipped, listed, span
from lifetail.settings import Settings
from lifetail.spans import Span
from lifetail.store import rights
from lifetail.store.records import Draft, Record, pack


class TableSummary(Schema):
    name: str | None
    """The caller's label, or the file's name."""
    ages: Span
    """Ages covered, in years. q is 1 at the last."""
    valuation_years: Span | None
    """Calendar years in which a life can be valued. Null where the rates do not depend on the date."""
    select_period: int
    """Years of select rates. Zero in an ultimate table."""
    base_year: int | None
    """The year from which the improvement scale runs."""
    improvement_ages: Span | None
    """Ages of the improvement scale. Null without one."""
    improvement_years: Span | None
    """Years of a two-dimensional scale. Its last column is held."""
    reading: list[FileReading]
    """How each file was read, and what was left out."""


def _checked(options: TableOptions) -> set[str]:
    codes = set((options.checked or "").replace(",", " ").split())
    if unknown := codes - set(CAUTIONS):
        detail = f"checked names {min(unknown)!r}. Give codes among {', '.join(CAUTIONS)}."
        raise Invalid("bad_field", detail, field="checked")
    return codes


def _draft(
    name: str | None,
    found: Published,
    improvement: Published | None,
    options: TableOptions,
    sources: list[Source],
) -> Draft:
    checked, scale = _checked(options), None
    found = replace(found, ultimate_ages=options.ultimate_ages or found.ultimate_ages)
    found, keying = settled(found, options.select_ages)
    table, notices = ultimate_rates(found, options.year)
    select, cautions = select_rates(found, table)
    notices += keying + cautions
    if improvement:
        base_year = check_scale(table, improvement.grid, options.base_year)
        scale, cautions = improvement_rates(improvement, base_year, options.scale_sign)
        notices += cautions
        notices += base_year_cautions(sources[0].reading.columns["table"] if sources else "", base_year)
    first_improved = (options.base_year or 0) + 1
    if converged := options.converged(scale, first_improved):
        scale = converged
        if worsens(AgeGrid(scale.first_age, scale.values[:, -1:]), first_improved):
            finding = "The long-term rates make mortality rise for ever."
            notices.append(caution("scale_worsens", finding, "Write a fall in mortality as a positive rate."))
    basis = TableBasis(table, select, scale, options.base_year, [])
    summary = TableSummary(
        name=name,
        ages=basis.ages,
        valuation_years=basis.valuation_years,
        select_period=select.values.shape[1] if select else 0,
        base_year=options.base_year,
        improvement_ages=scale.ages if scale else None,
        improvement_years=scale.years if scale else None,
        reading=[source.reading for source in sources],
    )
    arrays: dict[str, Any] = {}
    for label, grid in zip(GRIDS, (table, select, scale), strict=True):
        if grid:
            arrays |= {
                label: grid.values,
                f"{label}_origin": [grid.first_age, -1 if grid.first_column is None else grid.first_column],
            }
    notices = [*(notice for source in sources for notice in source.notices), *notices]
    warnings = [notice for notice in notices if notice.code not in checked]
    request = options.model_dump(mode="json", exclude={"rows", "improvement", "dry_run"})
    return Draft("table", request, warnings, summary.model_dump(mode="json"), pack(arrays))


def _from_files(form: TableFields, sources: dict[str, Source], settings: Settings) -> Draft:
    choice = Choice(form.sheet, form.table, measure=form.measure, years=form.years)
    found, scale = read_table(sources["file"], choice, scale=False), None
    if source := sources.get("improvement"):
        source.hints = replace(
            source.hints,
            range=form.improvement_range,
            unit=form.improvement_unit,
            columns=form.improvement_columns or form.columns,
        )
        source.by_position = bool(form.improvement_columns)
        choice = Choice(
            form.improvement_sheet, form.improvement_table, "improvement_sheet", "improvement_table"
        )
        scale = read_table(source, choice, scale=True)
        sexes = [sex_in(one.reading.columns["table"]) for one in (sources["file"], source)]
        if set(sexes) == {"female", "male"}:
            message = f"The table is labelled {sexes[0]}, and its scale {sexes[1]}. Check both files."
            source.notices.append(InheritedWarning("scale_of_other_sex", message))
    return _draft(form.name or sources["file"].name, found, scale, form, list(sources.values()))


def _grid(cells: list[tuple[int, int | None, float | None]], field: str) -> AgeGrid:
    keyed = {(age, column): np.nan if value is None else value for age, column, value in cells}
    if len(keyed) < len(cells):
        raise Invalid(
            "duplicate_cell", f"{field} gives an age twice for one year or duration. Remove one.", field=field
        )
    return grid_of(keyed, field)


def _from_json(body: TableBody, settings: Settings) -> Draft:
    settings.limit("max_cells", len(body.rows), "cells in a table", "rows")
    survivors = all(row.q is None for row in body.rows)
    ultimate = _grid(
        [(row.age, row.year, row.l if survivors else row.q) for row in body.rows if row.duration is None],
        "rows",
    )
    select = [(row.age, row.duration, row.q) for row in body.rows if row.duration is not None]
    if select and (min(row[1] or 0 for row in select) > 0 or ultimate.years):
        raise Invalid(
            "no_table", "Select rates start at duration 0, and take no year. Check the rows.", field="rows"
        )
    scale = (
        Published(_grid([(row.age, row.year, row.rate) for row in body.improvement], "improvement"))
        if body.improvement
        else None
    )
    return _draft(
        body.name,
        Published(
            ultimate,
            _grid(list(select), "rows") if select else None,
            "l" if survivors else "q",
            body.years == "birth",
        ),
        scale,
        body,
        [],
    )


class TableCells(Schema):
    rows: list[TableRow]
    """q as stored, before any improvement: the ultimate rates, then the select ones."""


def cells(record: Record, query: RowsQuery, context: Context) -> dict[str, Any]:
    """The table's rates."""
    basis, rows = context.open(record.id, TABLE), []
    for grid in filter(None, (basis.ultimate, basis.select)):
        row, column = np.nonzero(np.isfinite(grid.values))
        years = {"year": column + grid.years.min} if grid.years and grid is basis.ultimate else {}
        durations = {"duration": None if grid is basis.ultimate else column} if basis.select else {}
        rows += rows_of({"age": row + grid.first_age, **years, **durations, "q": grid.values[row, column]})
    return {"rows": rows}


class ScaleCells(Schema):
    rows: list[ScaleRow]
    """The scale as it is applied: after any change of sign, and after convergence."""


def scale_cells(record: Record, query: RowsQuery, context: Context) -> dict[str, Any]:
    """The table's improvement scale, at all its ages and years."""
    if (scale := context.open(record.id, TABLE).scale) is None:
        raise Invalid("no_scale", "The table has no improvement scale. Upload it with one, as improvement.")
    return {"rows": scale_rows(scale)}


def _held(file: Mapping[str, Any], reading: Mapping[str, Any]) -> str:
    """The file's own title where it is XTbML's or the HMD's, and which of several tables was read."""
    table, title = reading["columns"].get("table"), file["title"] or ""
    chosen = table if any(note.startswith("table ") for note in reading["left_out"]) else None
    if reading["format"].startswith("XTbML"):
        named = title or (table if table != "unnamed" else None) or file["name"]
        return clipped(chosen if chosen and named in chosen else listed(named, chosen), 120)
    stated, dated, _ = title.partition("Last modified")
    return clipped(listed(stated.strip(" ,") if dated else file["name"], chosen), 120)


def _title(subject: Subject) -> str:
    result, year = subject.result, subject.request.get("year")
    held = {
        file["part"]: _held(file, read) for file, read in zip(subject.files, result["reading"], strict=True)
    }
    table, scale = (
        subject.upload(f"Table at ages {span(result['ages'])}", held.get("file")),
        held.get("improvement"),
    )
    return listed(table, year and f"rates of {year}", scale and f"with {scale}")


TABLES = Upload(
    name="table",
    path="/v1/tables",
    title=_title,
    about="A published or in-house mortality table, with its improvement scale if it has one. It is a basis.",
    sample="scaled-table",
    result=TableSummary,
    parts={
        "file": "q or l by age, or q by age and year, as text, a workbook or XTbML.",
        "improvement": "An improvement scale by age, or by age and year.",
    },
    required_parts=("file",),
    fields=TableFields,
    body=TableBody,
    from_files=_from_files,
    from_json=_from_json,
    views=(
        View("/v1/tables/{id}/cells", cells, TableCells, needs=rights.READ),
        View("/v1/tables/{id}/scale-cells", scale_cells, ScaleCells, needs=rights.READ),
    ),
    is_basis=True,
)
