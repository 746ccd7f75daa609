"""The charts of any basis."""

from lifetail.analyses.charts import ChartQuery, chart
from lifetail.analyses.forecasting.stored_projection import PROJECTION
from lifetail.outputs.charts import futures
from lifetail.projection.readings import along_cohort
from lifetail.resources.library import Context
from lifetail.store.records import Record

_FAN_COVERAGES = (0.95, 0.8, 0.5)


class FanQuery(ChartQuery):
    age: int | None = None
    """Exact age in years at the start of `year`. Default: 65, or the nearest fitted age."""
    year: int | None = None
    """The calendar year in which the life has that age. Default: the last fitted year."""


def _fan(record: Record, query: FanQuery, context: Context, quantity: str) -> bytes:
    projection = context.open(record.id, PROJECTION).projection
    fitted = projection.frame.sample_ages
    age = min(max(65, fitted.min), fitted.max) if query.age is None else query.age
    year = projection.frame.last_fitted_year if query.year is None else query.year
    readings = {coverage: along_cohort(projection, age, year, coverage) for coverage in _FAN_COVERAGES}
    return chart(record, query, lambda figure: futures.fan(figure, readings, quantity))


def mortality_chart(record: Record, query: FanQuery, context: Context) -> bytes:
    """Chart a fan of one life's q."""
    return _fan(record, query, context, "q")


def survival_chart(record: Record, query: FanQuery, context: Context) -> bytes:
    """Chart a fan of one life's survival."""
    return _fan(record, query, context, "survival")
