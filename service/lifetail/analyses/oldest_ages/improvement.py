"""Improvements: how fast mortality is falling at each age."""

from math import expm1
from typing import Any

import numpy as np
from pydantic import Field

from lifetail.analyses.base import Analysis, Outcome
from lifetail.analyses.oldest_ages.charts import segments_chart
from lifetail.analyses.oldest_ages.smoothing import (
    MethodScore,
    ResolvedSmoothing,
    SmootherName,
    SmoothingRequest,
    resolve_smoothing,
    smoothed,
)
from lifetail.bases.table import AgeGrid
from lifetail.errors import Invalid, Notice
from lifetail.improvement.segments import FEWEST_YEARS, Loss, SegmentedTrend, fit_trend
from lifetail.models.defaults import PANDEMIC_YEARS
from lifetail.resources.kinds import View
from lifetail.resources.library import Context
from lifetail.resources.scales import Converging, ScaleRow, scale_rows
from lifetail.resources.schema import RowsQuery, Schema, Year, example, plain, rows_of
from lifetail.resources.titles import Subject, listed, span
from lifetail.spans import in_runs
from lifetail.store import rights
from lifetail.store.records import Record

_WEAK_R2, _WEAK_YEARS, _STALE_YEARS = 0.3, 10, 5


class ImprovementRequest(SmoothingRequest):
    """Estimate the current rate of mortality improvement at each age.

    Smooths each year's rates, then fits a segmented median regression to each age, after Missov, Patricio
    and Villavicencio.
    """

    model_config = example({"dataset_id": "sample-dataset", "sex": "female", "ages": {"min": 85, "max": 100}})

    exclude_years: list[Year] | None = Field(None, max_length=500)
    """Years to leave out of the trend. Default: 2020-2022 if `years` is left out too, else none."""
    regression: Loss = "median"
    """least_squares is for comparison: one outlying year can bend it."""
    max_breaks: int = Field(2, ge=0, le=2)
    """Most breaks in a trend."""
    min_segment_years: int = Field(8, ge=3, le=100)
    """Fewest years between breaks, and from a break to either end."""


class ResolvedImprovement(ResolvedSmoothing, ImprovementRequest):
    exclude_years: list[Year]


class ImprovementRow(Schema):
    age: int
    """Age in years."""
    observations: int
    """Number of years with a rate above zero."""
    slope: float | None = None
    """Yearly change in ln m over the last segment. Negative is improvement. Null with too few years."""
    slope_lower: float | None = None
    """Lower end of its interval, which allows for the breaks having been estimated."""
    slope_upper: float | None = None
    """Upper end of its interval."""
    segment_start: int | None = None
    """First year of the last segment."""
    segment_years: int | None = None
    """Its length in years, both ends included."""
    pseudo_r2: float | None = None
    """Its Koenker-Machado pseudo-R2; under least squares, its R squared."""
    breaks: int | None = None
    """Number of breaks."""
    likelihood_ratio: float | None = None
    """The likelihood ratio of the best trend with breaks against one line. Null where no break is
    possible."""
    p_value: float | None = None
    """The p-value of the hypothesis of one line, allowing for the search."""
    weak: bool
    """Whether the slope is too weakly supported to forecast with."""
    reason: str | None
    """Why it is weak or null."""


class Segment(Schema):
    age: int
    """Age in years."""
    first_year: int
    """Where the segment starts: the first year, or a break."""
    last_year: int
    """Where it ends."""
    slope: float
    """Yearly change in ln m."""


class Alternative(Schema):
    age: int
    """Age in years."""
    breaks: int
    """Number of breaks."""
    break_years: str
    """Their years, separated by spaces."""
    residuals: float
    """Sum of absolute residuals; under least squares, of squared ones."""
    last_slope: float
    """Yearly change in ln m over the last segment."""


class TrendPoint(Schema):
    age: int
    """Age in years."""
    year: int
    """Calendar year."""
    rate: float
    """The smoothed central death rate, per year."""
    trend: float
    """The rate on the fitted trend."""


class ImprovementResult(Schema):
    smoother: SmootherName
    """The method used."""
    methods: list[MethodScore]
    """Every method's RMSE. Empty under none."""
    rows: list[ImprovementRow]
    """One for each age."""
    segments: list[Segment]
    """Every segment of each age's trend."""
    alternatives: list[Alternative]
    """The best trend with each number of breaks."""
    rates: list[TrendPoint]
    """The series and their trends."""


def _prepare(request: ImprovementRequest, context: Context) -> ResolvedImprovement:
    resolved = resolve_smoothing(request, context)
    years = set(resolved.years.values().tolist())
    by_default = request.years is None and request.exclude_years is None
    excluded = sorted(years & set(PANDEMIC_YEARS if by_default else request.exclude_years or ()))
    if by_default and excluded:
        context.warn(
            "pandemic_years_excluded",
            f"The pandemic years {in_runs(excluded)} were left out. To use them, set exclude_years to [].",
        )
    if included := years & set(PANDEMIC_YEARS) - set(excluded):
        context.warn(
            "shock_years",
            f"The pandemic years {in_runs(included)} can bend the last segment. Add them to exclude_years.",
        )
    if len(years) - len(excluded) < FEWEST_YEARS:
        raise Invalid(
            "too_few_years", f"A trend needs at least {FEWEST_YEARS} years. Widen years.", field="years"
        )
    return request.into(ResolvedImprovement, **dict(resolved), exclude_years=excluded)


def _row(trend: SegmentedTrend, coverage: float, last_year: int) -> dict[str, Any]:
    (first, last, slope), (lower, upper) = trend.segments[-1], trend.interval(coverage)
    cautions = {
        "its interval includes zero": lower <= 0 <= upper,
        f"its pseudo-R2 is below {_WEAK_R2}": trend.pseudo_r2 < _WEAK_R2,
        f"it rests on fewer than {_WEAK_YEARS} years": (trend.years >= first).sum() < _WEAK_YEARS,
        f"its data ends in {last}": last < last_year - _STALE_YEARS,
    }
    reason = ", and ".join(caution for caution, holds in cautions.items() if holds)
    return {
        "slope": slope,
        "slope_lower": lower,
        "slope_upper": upper,
        "segment_start": first,
        "segment_years": last - first + 1,
        "pseudo_r2": trend.pseudo_r2,
        "breaks": len(trend.segments) - 1,
        "likelihood_ratio": plain(trend.likelihood_ratio),
        "p_value": plain(trend.p_value),
        "weak": bool(reason),
        "reason": f"{reason[0].upper()}{reason[1:]}." if reason else None,
    }


def _run(request: ResolvedImprovement, context: Context) -> Outcome:
    task, chosen, estimates, scores = smoothed(request, context, share=0.3)
    years, ages = task.years.values(), request.ages.values().tolist()
    wanted = ~np.isin(years, request.exclude_years)
    tables: dict[str, list[Any]] = {"rows": [], "segments": [], "alternatives": [], "rates": []}
    for index, (age, rates) in enumerate(
        zip(ages, estimates.rate[:, request.ages.within(task.ages)].T, strict=True)
    ):
        known = wanted & (rates > 0)
        row = {
            "age": age,
            "observations": int(known.sum()),
            "weak": True,
            "reason": f"Fewer than {FEWEST_YEARS} years have a rate above zero.",
        }
        if known.sum() >= FEWEST_YEARS:
            progress = context.stage(0.3 + 0.7 * index / len(ages), 0.3 + 0.7 * (index + 1) / len(ages))
            trend = fit_trend(
                years[known],
                np.log(rates[known]),
                request.regression,
                request.max_breaks,
                request.min_segment_years,
                progress,
            )
            row |= _row(trend, request.coverage, int(years[wanted][-1]))
            tables["segments"] += [
                Segment(age=age, first_year=first, last_year=last, slope=slope)
                for first, last, slope in trend.segments
            ]
            tables["alternatives"] += _alternatives(age, trend)
            tables["rates"] += rows_of(
                {"age": age, "year": trend.years, "rate": rates[known], "trend": np.exp(trend.fitted)}
            )
        tables["rows"].append(row)
    if gappy := [row["age"] for row in tables["rows"] if row["observations"] < wanted.sum()]:
        context.warn(
            "missing_cells",
            f"Ages {in_runs(gappy)} have years without data, exposure or a rate above zero. Those "
            "years are gaps.",
        )
    if weak := [row["age"] for row in tables["rows"] if row["weak"]]:
        context.warn(
            "weak_slopes",
            f"The slopes at ages {in_runs(weak)} are null or too weakly supported to forecast with. "
            "Their rows say why.",
        )
    return Outcome(ImprovementResult(smoother=chosen, methods=scores, **tables))


def _alternatives(age: int, trend: SegmentedTrend) -> list[Alternative]:
    return [
        Alternative(
            age=age,
            breaks=count,
            break_years=" ".join(map(str, one.breaks[one.best])),
            residuals=one.loss[one.best],
            last_slope=one.last_slopes[one.best],
        )
        for count, one in enumerate(trend.searches)
    ]


class ScaleQuery(Converging, RowsQuery):
    max_age: int | None = Field(None, ge=0, le=150)
    """Last age whose slope is used, in years. Older ages take that age's rate. Default: the last with a
    slope."""


class Scale(Schema):
    rows: list[ScaleRow]
    """What POST /v1/tables takes as `improvement`, in JSON or as CSV."""
    warnings: list[Notice]
    """The analysis's warnings, which name the ages whose slopes are weak."""


def scale(record: Record, query: ScaleQuery, context: Context) -> dict[str, Any]:
    """The current rates as an improvement scale."""
    rows = [
        row
        for row in record.result["rows"]
        if row["slope"] is not None and row["age"] <= (150 if query.max_age is None else query.max_age)
    ]
    rates = {row["age"]: -expm1(row["slope"]) for row in rows}
    current = None
    if rates:
        by_age = [[rates.get(age, np.nan)] for age in range(min(rates), max(rates) + 1)]
        current = AgeGrid(min(rates), np.array(by_age))
    first_year = min((segment["first_year"] for segment in record.result["segments"]), default=0)
    if (converged := query.converged(current, first_year)) is None:
        return {
            "rows": [{"age": age, "rate": rate} for age, rate in rates.items()],
            "warnings": record.warnings,
        }
    if gaps := [age for age in range(min(rates), max(rates)) if age not in rates]:
        detail = f"Ages {in_runs(gaps)} have no slope to converge from. Set max_age below them."
        raise Invalid("missing_ages", detail, field="max_age")
    return {"rows": scale_rows(converged), "warnings": record.warnings}


def _title(subject: Subject) -> str:
    return listed(subject.series(), f"improvement at ages {span(subject.request['ages'])}", subject.period())


IMPROVEMENTS = Analysis(
    name="improvement",
    path="/v1/improvements",
    title=_title,
    about="Past trends in mortality at each age, and the years in which they broke.",
    request=ImprovementRequest,
    resolved=ResolvedImprovement,
    result=ImprovementResult,
    prepare=_prepare,
    run=_run,
    views=(
        View("/v1/improvements/{id}/scale", scale, Scale, needs=rights.READ),
        View("/v1/improvements/{id}/segments-chart", segments_chart, needs=rights.READ),
    ),
)
