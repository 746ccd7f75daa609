"""The charts of each kind of analysis, as views."""

from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np
from pydantic import Field

from lifetail import VERSION
from lifetail.analyses.stored_projection import PROJECTION
from lifetail.errors import Invalid
from lifetail.outputs.charts import backtests, fits, futures, old_age
from lifetail.outputs.charts.canvas import Figure, render
from lifetail.projection.readings import along_cohort
from lifetail.resources.library import Context
from lifetail.resources.schema import Age, Schema
from lifetail.spans import in_runs
from lifetail.store.records import Record

_FAN_COVERAGES = (0.95, 0.8, 0.5)
_TRENDS_SHOWN = 5


class ChartQuery(Schema):
    format: Literal["svg", "png"] = "svg"
    """The picture's format."""


def footnote(source: str, warnings: Iterable[str]) -> str:
    """A chart travels without its result, so it names its source and its warnings."""
    codes = list(dict.fromkeys(warnings))
    synthetic = "Synthetic data. " if "synthetic_data" in codes else ""
    others = [code.replace("_", " ") for code in codes if code != "synthetic_data"]
    return f"{synthetic}Lifetail {VERSION}, {source}." + (
        f"\nWarnings: {', '.join(others)}." if others else ""
    )


def chart(record: Record, query: ChartQuery, draw: Callable[[Figure], str]) -> bytes:
    source = f"{record.kind.replace('_', ' ')} {record.id}"
    return render(draw, footnote(source, (warning["code"] for warning in record.warnings)), query.format)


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


class LineQuery(ChartQuery):
    year: int | None = None
    """The year, or year of birth, of the row to draw. Default: the last row."""


def _line(record: Record, query: LineQuery, points: str) -> tuple[dict[str, Any], list[dict[str, Any]], str]:
    """One row of the result, its points in another list, and its name."""
    axis = "year" if record.request["cohorts"] is None else "cohort"
    rows = {row[axis]: row for row in record.result["rows"]}
    if (first := max(rows) if query.year is None else query.year) not in rows:
        detail = f"The result has no row for {first}. Set year to one of {in_runs(list(rows))}."
        raise Invalid("year_not_in_data", detail, field="year")
    pooled = f"-{rows[first]['pooled_until']}" if rows[first]["pooled_until"] else ""
    name = f"{record.request['sex']}, {'born ' * (axis == 'cohort')}{first}{pooled}"
    return rows[first], [point for point in record.result[points] if point[axis] == first], name


def laws_chart(record: Record, query: LineQuery, context: Context) -> bytes:
    """Chart the rates with the four laws and the plateau."""
    return chart(record, query, lambda figure: old_age.laws(figure, *_line(record, query, "rates")))


def k_chart(record: Record, query: LineQuery, context: Context) -> bytes:
    """Chart k(x) and its line."""
    return chart(record, query, lambda figure: old_age.aging_rate(figure, *_line(record, query, "k")))


class SegmentsQuery(ChartQuery):
    age: list[Age] = Field([], max_length=12)
    """Ages to draw, in years; repeat it for several. Default: up to five, spread over those with a trend."""


def segments_chart(record: Record, query: SegmentsQuery, context: Context) -> bytes:
    """Chart the trends and their breaks."""
    rows = {row["age"]: row for row in record.result["rows"] if row["slope"] is not None}
    if absent := set(query.age) - set(rows):
        detail = f"Age {min(absent)} has no trend. Set age to one of these: {in_runs(list(rows)) or 'none'}."
        raise Invalid("age_not_in_data", detail, field="age")
    shown = [
        rows[age] for age in sorted(set(query.age)) or list(rows)[:: -(-len(rows) // _TRENDS_SHOWN) or 1]
    ]
    name = f"{record.request['sex']}, smoother {record.result['smoother']}"
    return chart(record, query, lambda figure: old_age.segments(figure, shown, record.result, name))


def errors_chart(record: Record, query: ChartQuery, context: Context) -> bytes:
    """Chart actual over expected deaths, by age and by horizon."""
    origins = record.request["origins"]
    listed = in_runs(origins) if len(origins) < 5 else f"{origins[0]} to {origins[-1]}"
    name = f"{record.request['sex']}, from {listed}, compared up to {record.request['last_year']}"
    return chart(record, query, lambda figure: backtests.errors(figure, record.result, name))
