"""Reading a projection: along a cohort, across a year, or as a table."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from lifetail.analyses.bases.charts import mortality_chart, survival_chart
from lifetail.analyses.forecasting.charts import tail_chart
from lifetail.analyses.forecasting.stored_projection import PROJECTION
from lifetail.errors import Notice
from lifetail.outputs.xtbml import as_xtbml
from lifetail.projection.readings import Reading, across_year, along_cohort, tabulate
from lifetail.resources.kinds import View
from lifetail.resources.library import Context
from lifetail.resources.schema import Probability, RowsQuery, Schema, rows_of
from lifetail.store.records import Record


class ReadingQuery(RowsQuery):
    coverage: Probability = 0.9
    """Probability that the intervals hold, as a fraction."""


class CohortQuery(ReadingQuery):
    age: int = Field(examples=[70])
    """Exact age in years at the start of `year`."""
    year: int | None = None
    """The calendar year in which the life has that age. Default: the last fitted year."""


class PeriodQuery(ReadingQuery):
    year: int = Field(examples=[2030])
    """Calendar year."""
    age: int | None = None
    """Age in years at which the rows, survival and life expectancy start. Default: the youngest served."""


class ReadingRow(Schema):
    age: int
    """Age in years."""
    year: int
    """Calendar year."""
    q_central: float
    """Probability of dying within the year, on the drift alone."""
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
    """The projection's warnings."""


def _answer(reading: Reading, record: Record, coverage: float) -> dict[str, Any]:
    names = ("life_expectancy", "life_expectancy_lower", "life_expectancy_upper")
    rows = rows_of({"age": reading.ages, "year": reading.years, **reading.columns})
    expectancy = dict(zip(names, reading.life_expectancy, strict=True))
    return {**expectancy, "coverage": coverage, "rows": rows, "warnings": record.warnings}


def cohort(record: Record, query: CohortQuery, context: Context) -> dict[str, Any]:
    """Follow one life through the years."""
    projection = context.open(record.id, PROJECTION).projection
    year = projection.frame.last_fitted_year if query.year is None else query.year
    return _answer(along_cohort(projection, query.age, year, query.coverage), record, query.coverage)


def period(record: Record, query: PeriodQuery, context: Context) -> dict[str, Any]:
    """Cut across one calendar year."""
    projection = context.open(record.id, PROJECTION).projection
    return _answer(across_year(projection, query.year, query.age, query.coverage), record, query.coverage)


class TableQuery(Schema):
    format: Literal["json", "csv", "xlsx", "xtbml"] = "json"
    """POST /v1/tables takes back each of csv, xlsx and xtbml, and the rows of json."""
    quantile: Probability | None = None
    """Give each q at this quantile of its trials. Default: the central path, on the drift alone."""
    last_year: int | None = None
    """The table's last calendar year. Default: 100 years after the last fitted one, which is its first."""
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
    """The projection's warnings, and how a price on this table differs from one on the projection."""


_ONE_PATH = Notice(
    "one_path",
    "A price on this table is neither the projection's price, which uses mean survival, nor a quantile of "
    "it.",
)


def table(record: Record, query: TableQuery, context: Context) -> dict[str, Any] | bytes:
    """The projection as a table of q by age and year."""
    projection = context.open(record.id, PROJECTION).projection
    ages, (years, q) = projection.frame.ages, tabulate(projection, query.last_year, query.quantile)
    # A workbook keeps fewer digits than a float has, and all formats should give the same table.
    q = np.array([[float(f"{value:.15g}") for value in row] for row in q.tolist()])
    warnings = [*record.warnings, _ONE_PATH]
    if query.format == "xtbml":
        name = f"Projection {record.id}, {f'quantile {query.quantile}' if query.quantile else 'central path'}"
        comments = " ".join([f"Made by Lifetail {record.version}.", *(one.message for one in warnings)])
        return as_xtbml(q, ages, years, name=name, comments=comments)
    if query.layout == "wide" and query.format != "json":
        columns = {"age": ages.values(), **dict(zip(map(str, years.values()), q.T, strict=True))}
    else:
        columns = {
            "age": ages.values().repeat(len(years)),
            "year": np.tile(years.values(), len(ages)),
            "q": q.ravel(),
        }
    return {"rows": rows_of(columns), "warnings": warnings}


VIEWS = (
    View(cohort, ProjectionReading),
    View(period, ProjectionReading),
    View(table, ProjectionTable),
    *map(View, (tail_chart, mortality_chart, survival_chart)),
)
