"""Smoothings: old-age death rates, smoothed over age in each year."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from lifetail.analyses.base import Analysis, Outcome
from lifetail.analyses.oldest_ages.lines_request import usual_ages
from lifetail.errors import Invalid
from lifetail.improvement.smoothers import (
    SMOOTHERS,
    Estimates,
    Posterior,
    Smoother,
    Task,
    bayesian,
    rmse,
    unsmoothed,
)
from lifetail.observed.dataset import Sex
from lifetail.observed.lines import lines_held
from lifetail.resources.datasets import DATASET
from lifetail.resources.library import Context
from lifetail.resources.schema import Id, Named, Schema, example, rows_of
from lifetail.resources.titles import Subject, listed, span
from lifetail.spans import Span, in_runs

_AGES, _YEARS = Span(85, 109), 70
_FEWEST_AGES = 6
_HIGHEST_CREDIBLE_RATE = 2
SmootherName = Literal["auto", Smoother, "none"]


class SmoothingRequest(Named):
    """Smooth each year's old-age death rates."""

    model_config = example(
        {"dataset_id": "sample-dataset", "sex": "female", "years": {"min": 2015, "max": 2019}}
    )

    dataset_id: Id
    """A period dataset."""
    sex: Sex | None = None
    """The series to use. Default: the dataset's only one."""
    ages: Span | None = None
    """Ages, in years. Default: 85-109, as far as the data has them."""
    smoothing_ages: Span | None = None
    """Ages that the smoother sees, which include `ages`. Default: `ages`; if those are fewer than six,
    from them or 85 to 109."""
    years: Span | None = None
    """Calendar years. Default: the last 70 with data."""
    smoother: SmootherName = "auto"
    """auto takes the method with the lowest RMSE against the observed rates. none needs no counts."""
    posterior: Posterior = "mean"
    """Which summary of its posterior the bayesian method gives. auto always compares the mean."""
    coverage: float = Field(0.95, ge=0.5, le=0.9999)
    """Probability that the intervals hold."""


class ResolvedSmoothing(SmoothingRequest):
    sex: Sex
    ages: Span
    smoothing_ages: Span
    years: Span


class MethodScore(Schema):
    smoother: Smoother
    """The method."""
    rmse: float | None
    """Root mean square difference from the observed rates, per year. Null if it gave no estimate."""


class SmoothedRate(Schema):
    year: int
    """Calendar year."""
    age: int
    """Age in years."""
    observed: float | None
    """Deaths over exposure. Null without exposure."""
    rate: float | None
    """The smoothed central death rate, per year. Null without exposure, or in a year with too few deaths."""
    rate_lower: float | None
    """Lower end of its interval."""
    rate_upper: float | None
    """Upper end of its interval."""


class SplineFit(Schema):
    year: int
    """Calendar year."""
    penalty: float | None
    """The lambda that BIC chose. Null in a year without a fit."""
    effective_dimension: float | None
    """Trace of the hat matrix."""
    deviance: float | None
    """Poisson deviance."""


class SmoothingResult(Schema):
    smoother: SmootherName
    """The method used."""
    methods: list[MethodScore]
    """Every method's RMSE. Empty under none."""
    rows: list[SmoothedRate]
    """One for each year and age."""
    splines: list[SplineFit]
    """Each year's fit, under pspline and pclm."""


def resolve_smoothing(request: SmoothingRequest, context: Context) -> ResolvedSmoothing:
    data = context.open(request.dataset_id, DATASET, field="dataset_id")
    data.require_periods("Smoothing by year")
    series = data.series(request.sex, request.smoothing_ages or request.ages or _AGES)
    ages = request.ages or usual_ages(series, _AGES)
    if not (held := lines_held(series, ages, diagonals=False)).size:
        raise Invalid(
            "ages_outside_data", f"The data has no rates at ages {ages}. Choose others.", field="ages"
        )
    years, seen = request.years or Span.of(held[held > held[-1] - _YEARS]), request.smoothing_ages or ages
    if request.smoother != "none":
        data.require_counts("A smoother other than none")
        if request.smoothing_ages is None and len(ages) < _FEWEST_AGES:
            wider = usual_ages(series, Span(min(ages.min, _AGES.min), max(ages.max, _AGES.max)))
            seen = Span(min(wider.min, ages.min), max(wider.max, ages.max))
    if not seen.covers(ages) or (len(seen) < _FEWEST_AGES and request.smoother != "none"):
        detail = (
            f"smoothing_ages {seen} must include ages {ages}, and hold at least {_FEWEST_AGES} ages. "
            "Widen them."
        )
        raise Invalid("too_few_ages", detail, field="smoothing_ages")
    series.select(seen, years)
    sex = data.choose_sex(request.sex)
    return request.into(ResolvedSmoothing, sex=sex, ages=ages, smoothing_ages=seen, years=years)


def smoothed(
    request: ResolvedSmoothing, context: Context, share: float = 1.0
) -> tuple[Task, SmootherName, Estimates, list[MethodScore]]:
    """Smooths the rates. Returns the task, the chosen smoother, its estimates, and every smoother's score.
    Progress runs up to `share`."""
    series = context.open(request.dataset_id, DATASET).series(request.sex, request.smoothing_ages)
    task = Task(series, request.smoothing_ages, request.years, request.coverage, request.posterior)
    if request.smoother == "none":
        return task, "none", unsmoothed(task), []
    found = {}
    for done, (name, smoother) in enumerate(SMOOTHERS.items()):
        context.progress(share * done / len(SMOOTHERS))
        found[name] = smoother(task)
    # The posterior's mode is the observed rate, and would always win.
    errors = rmse(
        task,
        {name: one.rate for name, one in found.items()}
        | {"bayesian": bayesian(replace(task, posterior="mean")).rate},
    )
    chosen = (
        min(errors, key=lambda name: np.nan_to_num(errors[name], nan=np.inf))
        if request.smoother == "auto"
        else request.smoother
    )
    _warn_of_high_rates(request, task, found[chosen], context)
    return (
        task,
        chosen,
        found[chosen],
        [
            MethodScore(smoother=name, rmse=None if np.isnan(error) else error)
            for name, error in errors.items()
        ],
    )


def _warn_of_high_rates(
    request: ResolvedSmoothing, task: Task, estimates: Estimates, context: Context
) -> None:
    high = estimates.rate[:, request.ages.within(task.ages)] > _HIGHEST_CREDIBLE_RATE
    if high.any():
        context.warn(
            "implausible_rates",
            f"{high.sum():,} smoothed rates at ages {in_runs(request.ages.values()[high.any(axis=0)])} are "
            f"above {_HIGHEST_CREDIBLE_RATE}, as happens where almost no one is exposed. Trust neither them "
            "nor their intervals: lower ages.max, or choose another smoother.",
        )


def _run(request: ResolvedSmoothing, context: Context) -> Outcome:
    task, chosen, estimates, scores = smoothed(request, context)
    asked, years = request.ages.within(task.ages), task.years.values()
    gaps = np.isnan(estimates.rate[:, asked])
    if (empty := gaps.all(axis=1)).any():
        context.warn(
            "years_without_estimates",
            f"{in_runs(years[empty])}: no data, or too few deaths to smooth. These years are null.",
        )
    if gaps[~empty].any():
        context.warn(
            "missing_cells",
            f"{gaps[~empty].sum():,} cells have no exposure or a missing value, and so no estimate.",
        )
    grids = {
        "observed": task.observed,
        "rate": estimates.rate,
        "rate_lower": estimates.lower,
        "rate_upper": estimates.upper,
    }
    places = {"year": np.repeat(years, len(request.ages)), "age": np.tile(request.ages.values(), len(years))}
    rows = rows_of(places | {name: grid[:, asked].ravel() for name, grid in grids.items()})
    splines = rows_of({"year": years, **estimates.by_year}) if estimates.by_year else []
    return Outcome(SmoothingResult(smoother=chosen, methods=scores, rows=rows, splines=splines))


def _title(subject: Subject) -> str:
    return listed(subject.series(), f"smoothed at ages {span(subject.request['ages'])}", subject.period())


SMOOTHINGS = Analysis(
    name="smoothing",
    path="/v1/smoothings",
    title=_title,
    about="Death rates at the oldest ages, smoothed by several methods side by side.",
    request=SmoothingRequest,
    resolved=ResolvedSmoothing,
    result=SmoothingResult,
    prepare=resolve_smoothing,
    run=_run,
)
