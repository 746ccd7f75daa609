"""The chart of a projection's tail."""

import numpy as np

from lifetail.analyses.charts import ChartQuery, chart
from lifetail.analyses.forecasting.charts import fit_name
from lifetail.analyses.forecasting.fit import FIT
from lifetail.analyses.forecasting.stored_projection import PROJECTION
from lifetail.arrays import FloatArray, IntArray
from lifetail.bases.readings import central_rates
from lifetail.observed.dataset import Series
from lifetail.outputs.charts import tails
from lifetail.resources.datasets import DATASET
from lifetail.resources.library import Context
from lifetail.spans import Span, in_runs
from lifetail.store.records import Record

_FITTED_AGES_SHOWN, _AGES_BEYOND, _YEARS_POOLED = 15, 30, 10


def _on_grid(series: Series, values: FloatArray, ages: IntArray, years: IntArray) -> FloatArray:
    """A series' values as (ages, years), with NaN at the ages that it lacks. The series has every fitted
    year."""
    grid = np.full((len(ages), len(years)), np.nan)
    _, ours, theirs = np.intersect1d(ages, series.ages, return_indices=True)
    grid[ours] = values[np.ix_(theirs, np.searchsorted(series.years, years))]
    return grid


def tail_chart(record: Record, query: ChartQuery, context: Context) -> bytes:
    """Chart the tail against the rates observed beyond the fit."""
    basis, tail = context.open(record.id, PROJECTION), record.result["tail"]
    fit = context.library.record(record.request["fit_id"], "fit")
    sample = context.open(fit.id, FIT).sample
    series = context.open(fit.request["dataset_id"], DATASET).single_ages(fit.request["sex"])
    oldest, years = int(sample.ages[-1]), sample.years[-_YEARS_POOLED:]
    youngest = max(min(oldest + 1, tail["first_age"]) - _FITTED_AGES_SHOWN, int(sample.ages[0]))
    # The closing age's rate is infinite.
    span = Span(youngest, min(basis.ages.max - 1, max(oldest + _AGES_BEYOND, 120)))
    ages, rates = span.values(), central_rates(basis, span, Span.of(years))[:, years - years[0]]
    deaths, exposure = (_on_grid(series, values, ages, years) for values in (series.deaths, series.exposure))
    known = np.isfinite(deaths + rates) & (exposure > 0)
    shown = tails.DrawnTail(
        method=tail["method"],
        year=int(years[-1]),
        pooled=in_runs(years),
        first_age=tail["first_age"],
        oldest_fitted=oldest,
        ages=ages,
        rates=rates[:, -1],
        observed=(deaths / np.where(known, exposure, np.nan))[:, -1],
        actual=np.sum(deaths, axis=1, where=known),
        expected=np.sum(exposure * rates, axis=1, where=known),
        alpha=np.polyval(tail["coefficients"], ages) if tail["method"] == "polynomial" else None,
        coverage=query.coverages(tails.COVERAGE)[0],
    )
    return chart(
        record, query, lambda figure: tails.tail(figure, shown, fit.result["age_effects"], fit_name(fit))
    )
