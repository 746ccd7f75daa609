"""Any basis's improvements, as a scale and as a heat map."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from lifetail.analyses.bases.charts import basis_name, fits_under
from lifetail.analyses.bases.opening import BASES, age_warnings, export_warnings, is_projection, usual_year
from lifetail.analyses.charts import ChartQuery, chart
from lifetail.analyses.forecasting.fit import FIT
from lifetail.bases.basis import Basis
from lifetail.bases.improvements import (
    SMOOTHED_OVER,
    central_improvements,
    observed_improvements,
    require_years,
)
from lifetail.bases.readings import extent, require, years_with_rates
from lifetail.bases.table import LARGEST_IMPROVEMENT, AgeGrid
from lifetail.errors import Invalid, Notice
from lifetail.outputs.charts.improvements import heat_map
from lifetail.outputs.xtbml import as_xtbml
from lifetail.resources.datasets import DATASET
from lifetail.resources.library import Context
from lifetail.resources.scales import ScaleRow, scale_rows
from lifetail.resources.schema import Schema, rows_of
from lifetail.spans import Span, in_runs
from lifetail.store.records import Record

_YEARS_BACK, _YEARS_AHEAD, _OLDEST_SHOWN = 60, 40, 105


class BasisScaleQuery(Schema):
    format: Literal["json", "csv", "xlsx", "xtbml"] = "json"
    """POST /v1/tables takes back as `improvement` each of csv, xlsx and xtbml, and the rows of json."""
    first_age: int | None = None
    """The scale's first age, in years. Default: the youngest that is fitted or tabulated."""
    base_year: int | None = None
    """The calendar year before the scale's first. Default: the last fitted year, or a table's base year or
    first year."""
    last_year: int | None = None
    """The scale's last calendar year. Default: 100 years after `base_year`."""
    layout: Literal["long", "wide"] = "long"
    """In csv and xlsx, long has a row for each age and year, and wide a column for each year."""


class BasisScale(Schema):
    base_year: int
    """The year of the table that the scale carries forward."""
    rows: list[ScaleRow]
    """By age, then by year. The closing age, whose q stays 1, is left out."""
    warnings: list[Notice]
    """The basis's warnings, and how a price with this scale differs from one on the basis."""


def _central(
    basis: Basis, first_age: int | None, base_year: int, last_year: int | None
) -> tuple[AgeGrid, Span]:
    """The basis's central improvements by age and year, and the years that they cover. The closing age is
    left out: its zero would be held at a longer table's older ages."""
    ages, years = extent(basis, first_age, base_year, last_year)
    require("age", ages.min, Span(min(ages.min, ages.max - 1), ages.max - 1), "first_age")
    rates = central_improvements(basis, Span(ages.min, ages.max - 1), years)
    return AgeGrid(ages.min, rates, base_year + 1), Span(base_year + 1, years.max)


def _lacking(ages: str, years: Span) -> Invalid:
    detail = f"At ages {ages}, q is missing or rises from zero within {years}. Choose other ages or years."
    return Invalid("age_outside_basis", detail, field="first_age")


def scale(record: Record, query: BasisScaleQuery, context: Context) -> dict[str, Any] | bytes:
    """The basis's central improvements, as a scale by age and year."""
    basis = context.open(record.id, *BASES)
    require_years(basis)
    base_year = usual_year(record, basis) if query.base_year is None else query.base_year
    require("year", base_year, years_with_rates(basis), "base_year")
    grid, years = _central(basis, query.first_age, base_year, query.last_year)
    if (holes := np.isnan(grid.values).any(axis=1)).any():
        raise _lacking(in_runs(grid.ages.values()[holes]), years)
    # A workbook keeps fewer digits than a float has, and all formats should give the same scale.
    grid = replace(grid, values=grid.values.round(14) + 0.0)
    warnings = export_warnings(record, basis, grid.first_age)
    if (rough := (np.abs(grid.values) > LARGEST_IMPROVEMENT).any(axis=1)).any():
        message = (
            f"At ages {in_runs(grid.ages.values()[rough])}, q moves by over {LARGEST_IMPROVEMENT:.0%} in a "
            "year, which an upload refuses in a scale. Download the basis's table instead."
        )
        warnings.append(Notice("scale_too_rough", message))
    if query.format == "xtbml":
        name = f"{record.title}, central improvements after {base_year} ({record.kind} {record.id})"
        comments = " ".join([f"Made by Lifetail {record.version}.", *(one.message for one in warnings)])
        return as_xtbml(grid.values, grid.ages, years, name=name, comments=comments, scale=True)
    if query.layout == "wide" and query.format != "json":
        by_year = zip(map(str, years.values()), grid.values.T, strict=True)
        rows = rows_of({"age": grid.ages.values(), **dict(by_year)})
    else:
        rows = scale_rows(grid)
    return {"base_year": base_year, "rows": rows, "warnings": warnings}


class ImprovementChartQuery(ChartQuery):
    first_age: int | None = None
    """The youngest age shown, in years. Default: the youngest that is fitted or tabulated."""
    first_year: int | None = None
    """The year from which the first improvement shown leads. Default: the first fitted year, at most 60
    before the last, or a table's base year or first year."""
    last_year: int | None = None
    """The last calendar year shown. Default: 40 years after the last fitted year or a table's base year, or
    the last of a table by year, as far as the basis serves."""


def improvement_chart(record: Record, query: ImprovementChartQuery, context: Context) -> bytes:
    """Chart yearly improvements by age and year, as a heat map.

    Up to the last fitted year it shows the observed ones, smoothed, and then the central path. A derived
    basis shows the data of its projection, and none if it rests on several fits.
    """
    basis, library = context.open(record.id, *BASES), context.library
    require_years(basis)
    fits = [library.open(fit_id, FIT) for fit_id in set(fits_under(record, library).values())]
    turn = min((int(fit.value.sample.years[-1]) for fit in fits), default=None)
    served, first, last = years_with_rates(basis), query.first_year, query.last_year
    now = usual_year(record, basis) if turn is None else turn
    if first is None:
        first = max(served.min, now if turn is None else turn - _YEARS_BACK)
        if last is not None and last <= first:
            first = max(served.min, last - _YEARS_BACK)
    if last is None:
        ahead = _YEARS_AHEAD if turn or now > served.min else _YEARS_AHEAD + _YEARS_BACK
        last = max(min(served.max, max(first, now) + ahead), first + 1)
    grid, years = _central(basis, query.first_age, first, last)
    ages = Span(grid.first_age, max(grid.first_age, min(grid.ages.max, _OLDEST_SHOWN)))
    rates, note = grid.values[: len(ages)], "The central path"
    if len(fits) > 1:
        note += ". It rests on several fits, so no observations are shown"
    elif turn is not None and first < turn:
        request, past = fits[0].record.request, Span(first, min(turn, last))
        series = context.open(request["dataset_id"], DATASET).single_ages(request["sex"])
        rates[:, : len(past) - 1] = observed_improvements(series, ages, past)
        seen = "Observed" if is_projection(record) else "Observed in its projection's population"
        note = f"{seen} to {past.max}, averaged over {SMOOTHED_OVER[0]} ages and {SMOOTHED_OVER[1]} years"
        note += ".\nAfter the line, the central path" * (last > turn)
    if np.isnan(rates).all():
        raise _lacking(str(ages), years)
    name = basis_name(record, basis, library)
    return chart(
        record,
        query,
        lambda figure: heat_map(figure, rates, ages, years, turn, name, note),
        age_warnings(basis, ages.min),
    )
