"""Reading any basis: along a cohort, across a year, or as a table."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from lifetail.analyses.bases.charts import comparison_chart, history_chart, mortality_chart, survival_chart
from lifetail.analyses.bases.improvements import BasisScale, improvement_chart, scale
from lifetail.analyses.bases.opening import BASES, age_warnings, export_warnings, usual_year
from lifetail.analyses.bases.rating import RatingQuery
from lifetail.analyses.reports.basis import basis_report
from lifetail.bases.basis import Basis
from lifetail.bases.readings import Reading, across_year, along_cohort, extent, tabulate
from lifetail.errors import Notice
from lifetail.outputs.xtbml import as_xtbml
from lifetail.resources.kinds import View
from lifetail.resources.library import Context
from lifetail.resources.schema import Probability, RowsQuery, Schema, rows_of
from lifetail.store import rights
from lifetail.store.records import Record


class ReadingQuery(RatingQuery, RowsQuery):
    coverage: Probability = 0.9
    """Probability that the intervals hold, as a fraction."""


class CohortQuery(ReadingQuery):
    age: int = Field(examples=[70])
    """Exact age in years at the start of `year`."""
    year: int | None = None
    """The calendar year in which the life has that age. It may be a fitted year. Default: the last fitted
    year, or a table's base year or first year."""
    select_duration: int | None = Field(None, ge=0, le=150)
    """On a select table, whole years since selection. Default: ultimate rates."""


class PeriodQuery(ReadingQuery):
    year: int = Field(examples=[2030])
    """Calendar year. It may be a fitted year."""
    age: int | None = None
    """Age in years at which the rows, survival and life expectancy start. Default: the youngest that is
    fitted or tabulated."""


class ReadingRow(Schema):
    age: int
    """Age in years."""
    year: int
    """Calendar year."""
    q_central: float
    """Probability of dying within the year, on the central path."""
    q_mean: float
    """Mean of that probability over trials."""
    q_lower: float
    """Lower end of its interval."""
    q_upper: float
    """Upper end of its interval."""
    survival_mean: float
    """Mean probability of reaching this age. Prices use this."""
    survival_from_mean_q: float
    """Probability of reaching this age if every year had its mean q."""
    survival_lower: float
    """Lower end of the interval of survival."""
    survival_upper: float
    """Upper end of the interval of survival."""


class ProjectionReading(Schema):
    life_expectancy: float
    """Mean complete expectation of life at the first row's age, in years."""
    life_expectancy_lower: float
    """Lower end of its interval, in years. The interval is the risk in the trend, not in one lifetime."""
    life_expectancy_upper: float
    """Upper end of its interval, in years."""
    coverage: float
    """Probability that the intervals hold."""
    rows: list[ReadingRow]
    """One for each age."""
    warnings: list[Notice]
    """The basis's warnings."""


def _answer(
    reading: Reading, record: Record, basis: Basis, coverage: float, notices: list[Notice]
) -> dict[str, Any]:
    names = ("life_expectancy", "life_expectancy_lower", "life_expectancy_upper")
    rows = rows_of({"age": reading.ages, "year": reading.years, **reading.columns})
    expectancy = dict(zip(names, reading.life_expectancy, strict=True))
    return {
        **expectancy,
        "coverage": coverage,
        "rows": rows,
        "warnings": [*record.warnings, *age_warnings(basis, int(reading.ages[0])), *notices],
    }


def cohort(record: Record, query: CohortQuery, context: Context) -> dict[str, Any]:
    """Follow one life through the years."""
    basis = context.open(record.id, *BASES)
    year = usual_year(record, basis) if query.year is None else query.year
    rating, notices = query.rating_on(basis)
    reading = along_cohort(basis, query.age, year, query.coverage, query.select_duration, rating)
    return _answer(reading, record, basis, query.coverage, notices)


def period(record: Record, query: PeriodQuery, context: Context) -> dict[str, Any]:
    """Cut across one calendar year."""
    basis = context.open(record.id, *BASES)
    rating, notices = query.rating_on(basis)
    reading = across_year(basis, query.year, query.age, query.coverage, rating)
    return _answer(reading, record, basis, query.coverage, notices)


class TableQuery(RatingQuery):
    format: Literal["json", "csv", "xlsx", "xtbml"] = "json"
    """POST /v1/tables takes back each of csv, xlsx and xtbml, and the rows of json."""
    quantile: Probability | None = None
    """Give each q at this quantile of its trials. Default: the central path."""
    first_age: int | None = None
    """The table's first age, in years. Default: the youngest that is fitted or tabulated."""
    first_year: int | None = None
    """Its first calendar year. Default: the last fitted year, or a table's base year or first year."""
    last_year: int | None = None
    """Its last calendar year. Default: 100 years after its first."""
    layout: Literal["long", "wide"] = "long"
    """In csv and xlsx, long has a row for each age and year, and wide a column for each year."""


class TableCell(Schema):
    age: int
    """Age in years."""
    year: int
    """Calendar year."""
    q: float
    """Probability of dying within the year."""


class ProjectionTable(Schema):
    rows: list[TableCell]
    """By age, then by year."""
    warnings: list[Notice]
    """The basis's warnings, and how a price on this table differs from one on the basis."""


def table(record: Record, query: TableQuery, context: Context) -> dict[str, Any] | bytes:
    """The basis as a table of q by age and year."""
    basis = context.open(record.id, *BASES)
    first_year = usual_year(record, basis) if query.first_year is None else query.first_year
    ages, years = extent(basis, query.first_age, first_year, query.last_year)
    rating, notices = query.rating_on(basis)
    q = tabulate(basis, ages, years, query.quantile, rating)
    # A workbook keeps fewer digits than a float has, and all formats should give the same table.
    q = np.array([[float(f"{value:.15g}") for value in row] for row in q.tolist()])
    warnings = export_warnings(record, basis, ages.min) + notices
    if query.format == "xtbml":
        path = f"quantile {query.quantile}" if query.quantile else "central path"
        path += f", hazard ratio {rating.ratio:.6g}" * (rating.ratio != 1)
        comments = " ".join([f"Made by Lifetail {record.version}.", *(one.message for one in warnings)])
        return as_xtbml(
            q, ages, years, name=f"{record.title}, {path} ({record.kind} {record.id})", comments=comments
        )
    if query.layout == "wide" and query.format != "json":
        columns = {"age": ages.values(), **dict(zip(map(str, years.values()), q.T, strict=True))}
    else:
        rows, places = np.nonzero(np.isfinite(q))
        columns = {"age": ages.min + rows, "year": years.min + places, "q": q[rows, places]}
    return {"rows": rows_of(columns), "warnings": warnings}


BASIS_VIEWS = (
    View("/v1/bases/{id}/cohort", cohort, ProjectionReading, needs=rights.READ),
    View("/v1/bases/{id}/period", period, ProjectionReading, needs=rights.READ),
    View("/v1/bases/{id}/table", table, ProjectionTable, needs=rights.READ),
    View("/v1/bases/{id}/scale", scale, BasisScale, needs=rights.READ),
    View("/v1/bases/{id}/mortality-chart", mortality_chart, needs=rights.READ),
    View("/v1/bases/{id}/survival-chart", survival_chart, needs=rights.READ),
    View("/v1/bases/{id}/history-chart", history_chart, needs=rights.READ),
    View("/v1/bases/{id}/improvement-chart", improvement_chart, needs=rights.READ),
    View("/v1/bases/{id}/comparison-chart", comparison_chart, needs=rights.READ),
    View("/v1/bases/{id}/report", basis_report, needs=rights.READ),
)
