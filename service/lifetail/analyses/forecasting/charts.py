"""The charts of fits, projections and backtests."""

import numpy as np

from lifetail.analyses.charts import ChartQuery, chart
from lifetail.analyses.forecasting.stored_projection import PROJECTION
from lifetail.outputs.charts import backtests, fits
from lifetail.resources.library import Context
from lifetail.spans import in_runs
from lifetail.store.records import Record


def _fit_name(fit: Record) -> str:
    return f"{fit.request['model']}, {fit.request['sex']}"


def effects_chart(record: Record, query: ChartQuery, context: Context) -> bytes:
    """Chart the fitted effects."""
    return chart(record, query, lambda figure: fits.effects(figure, record.result, _fit_name(record)))


def residuals_chart(record: Record, query: ChartQuery, context: Context) -> bytes:
    """Chart the residuals as a heat map."""
    return chart(record, query, lambda figure: fits.residuals(figure, record.result, _fit_name(record)))


def tail_chart(record: Record, query: ChartQuery, context: Context) -> bytes:
    """Chart the fitted effects with the spliced tail."""
    projection, tail = context.open(record.id, PROJECTION).projection, record.result["tail"]
    fit, year = context.library.record(record.request["fit_id"], "fit"), projection.frame.last_fitted_year
    ages = projection.frame.ages.values()[:-1]
    rates = np.array([projection.central.rates(year - age, age)[-1, 0] for age in ages.tolist()])
    alpha = np.polyval(tail["coefficients"], ages) if tail["method"] == "polynomial" else None
    splice = fits.Splice(tail["method"], year, tail["first_age"], ages, rates, alpha)
    return chart(record, query, lambda figure: fits.effects(figure, fit.result, _fit_name(fit), splice))


def errors_chart(record: Record, query: ChartQuery, context: Context) -> bytes:
    """Chart actual over expected deaths, by age and by horizon."""
    origins = record.request["origins"]
    listed = in_runs(origins) if len(origins) < 5 else f"{origins[0]} to {origins[-1]}"
    name = f"{record.request['sex']}, from {listed}, compared up to {record.request['last_year']}"
    return chart(record, query, lambda figure: backtests.errors(figure, record.result, name))
