"""Reading a projection: along a cohort, or across a year."""

from typing import Any

from pydantic import Field

from lifetail.analyses.stored_projection import PROJECTION
from lifetail.errors import Notice
from lifetail.projection.readings import Reading, across_year, along_cohort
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


VIEWS = (View(cohort, ProjectionReading), View(period, ProjectionReading))
