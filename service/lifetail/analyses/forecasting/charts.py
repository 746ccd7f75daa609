"""The charts of fits, projections and backtests."""

from lifetail.analyses.charts import ChartQuery, chart
from lifetail.outputs.charts import backtests, excess, fits
from lifetail.resources.library import Context
from lifetail.resources.titles import model_name
from lifetail.spans import in_runs
from lifetail.store.records import Record


def fit_name(fit: Record) -> str:
    return f"{model_name(fit.request['model'])}, {fit.request['sex']}"


def effects_chart(record: Record, query: ChartQuery, context: Context) -> bytes:
    """Chart the fitted effects."""
    return chart(record, query, lambda figure: fits.effects(figure, record.result, fit_name(record)))


def residuals_chart(record: Record, query: ChartQuery, context: Context) -> bytes:
    """Chart the residuals as a heat map."""
    return chart(record, query, lambda figure: fits.residuals(figure, record.result, fit_name(record)))


def excess_chart(record: Record, query: ChartQuery, context: Context) -> bytes:
    """Chart a pandemic's excess by year, as filtered and as projected."""
    rows, pandemic = record.result.get("pandemic_excess", []), record.request.get("trend", {}).get("pandemic")
    return chart(record, query, lambda figure: excess.by_year(figure, rows, pandemic))


def errors_chart(record: Record, query: ChartQuery, context: Context) -> bytes:
    """Chart the scores behind the ranking, and actual over expected deaths by age and by horizon."""
    origins = record.request["origins"]
    listed = in_runs(origins) if len(origins) < 5 else f"{origins[0]} to {origins[-1]}"
    name = f"{record.request['sex']}, from {listed}, compared up to {record.request['last_year']}"
    return chart(record, query, lambda figure: backtests.errors(figure, record.result, name))
