"""The charts of any basis."""

from lifetail.analyses.bases.opening import BASES, usual_year
from lifetail.analyses.charts import ChartQuery, chart
from lifetail.bases.readings import along_cohort, ultimate_ages
from lifetail.outputs.charts import futures
from lifetail.resources.library import Context
from lifetail.store.records import Record

_FAN_COVERAGES = (0.95, 0.8, 0.5)


class FanQuery(ChartQuery):
    age: int | None = None
    """Exact age in years at the start of `year`. Default: 65, or the nearest age covered."""
    year: int | None = None
    """The calendar year in which the life has that age. Default: the last fitted year, or a table's base
    year or first year."""


def _fan(record: Record, query: FanQuery, context: Context, quantity: str) -> bytes:
    basis = context.open(record.id, *BASES)
    youngest = max(basis.ages.min, ultimate_ages(basis).min)
    age = min(max(65, youngest), basis.ages.max - 1) if query.age is None else query.age
    year = usual_year(record, basis) if query.year is None else query.year
    readings = {coverage: along_cohort(basis, age, year, coverage) for coverage in _FAN_COVERAGES}
    return chart(record, query, lambda figure: futures.fan(figure, readings, quantity))


def mortality_chart(record: Record, query: FanQuery, context: Context) -> bytes:
    """Chart a fan of one life's q."""
    return _fan(record, query, context, "q")


def survival_chart(record: Record, query: FanQuery, context: Context) -> bytes:
    """Chart a fan of one life's survival."""
    return _fan(record, query, context, "survival")
