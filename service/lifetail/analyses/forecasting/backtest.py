"""Backtests: how candidate settings would have done from earlier years."""

from dataclasses import asdict
from typing import Any

import numpy as np
from pydantic import Field

from lifetail.analyses.base import Analysis, Outcome
from lifetail.analyses.forecasting.candidates import BasisSettings, build
from lifetail.analyses.forecasting.charts import errors_chart
from lifetail.analyses.forecasting.fit import fittable_series
from lifetail.analyses.forecasting.reference import open_reference
from lifetail.backtest import Comparison, Scores, compare, rank
from lifetail.errors import Invalid
from lifetail.models.defaults import PANDEMIC_YEARS, YEARS
from lifetail.observed.dataset import Series, Sex
from lifetail.resources.datasets import DATASET
from lifetail.resources.kinds import View
from lifetail.resources.library import Context
from lifetail.resources.schema import Id, Named, Schema, Text, Year, example, plain, rows_of
from lifetail.resources.titles import Subject, counted
from lifetail.spans import Span, in_runs
from lifetail.store import rights

_LONGEST_HORIZON = 100


class Candidate(BasisSettings):
    name: Text | None = None
    """A label for the rows. Default: made from the settings given."""
    window_years: int = Field(YEARS, ge=5, le=500)
    """Number of years fitted, ending at each origin."""
    years: None = None
    """Not set here: the years follow from the origin and window_years."""


class BacktestRequest(Named):
    """Compare candidate settings out of sample.

    Each is fitted on the years up to each origin, projected, and compared with the years after it.
    """

    model_config = example(
        {
            "dataset_id": "sample-dataset",
            "sex": "male",
            "origins": [2004, 2009],
            "candidates": [
                {"name": "Random walk", "trials": 500},
                {"name": "Long-term rate", "trend": {"method": "long_term"}, "trials": 500},
            ],
        }
    )

    dataset_id: Id
    """A period dataset with deaths and exposures."""
    sex: Sex | None = None
    """The series to test on. Default: the dataset's only one."""
    origins: list[Year] = Field(min_length=1, max_length=100)
    """The last year fitted, for each test."""
    last_year: Year | None = None
    """The last year compared. Default: 2019 if the data passes it and every origin is before it, else the
    data's last."""
    candidates: list[Candidate] = Field([Candidate()], min_length=1)
    """The settings to compare. An empty object stands for the defaults."""


class ResolvedBacktest(BacktestRequest):
    sex: Sex
    last_year: Year


class ScoreColumns(Schema):
    candidate: str
    """The candidate's name."""
    tail_error: float | None
    """Mean over origins of |ln(actual / expected deaths)| at ages 100-105. Null without deaths there."""
    tail_bias: float | None
    """The same with its sign: negative where too many deaths were expected."""
    annuity_error: float | None
    """Mean of |expected / realised value - 1| for annuities at 65, 75 and 85, as a fraction."""
    annuity_bias: float | None
    """The same with its sign: negative where annuities were undervalued."""
    coverage: float | None
    """Share of the realised values inside the 90% interval."""
    reason: str | None
    """Why it could not be tested. Null if it could."""


class RankedColumns(ScoreColumns):
    rank: int | None
    """From 1, by the sum of its places in tail error, annuity error and coverage. Null if it failed at
    any origin."""


class OriginColumns(ScoreColumns):
    origin: int
    """The last year fitted."""


class IntervalColumns(Schema):
    interval_width: float | None = None
    """Mean width of the annuities' 90% intervals, as a fraction of the realised value. Like the next two, it
    has no part in the rank, and is absent in a backtest that version 0.1.0 stored."""
    interval_score: float | None = None
    """That width plus 20 times the distance by which the interval missed (Gneiting and Raftery 2007), as a
    fraction of the realised value. Lower is better."""
    tail_coverage: float | None = None
    """Share of origins at which the 90% interval, with Poisson noise, held the total deaths at ages 100-105.
    Null without exposure there."""


# The fields of the first base come last, which keeps the released columns in their places.
class CandidateScore(IntervalColumns, RankedColumns):
    pass


class OriginScore(IntervalColumns, OriginColumns):
    pass


class DeathsColumns(Schema):
    candidate: str
    """The candidate's name."""
    actual_deaths: float
    """Deaths observed, summed over origins."""
    expected_deaths: float
    """Deaths expected on the central path."""
    log_ratio: float | None
    """ln(actual / expected). Null without deaths."""


class AgeError(DeathsColumns):
    age: int
    """Age in years."""


class HorizonError(DeathsColumns):
    horizon: int
    """Years after the origin."""


class BacktestResult(Schema):
    rows: list[CandidateScore]
    """One for each candidate, in the order given."""
    ranking: list[str]
    """The candidates' names, best first."""
    by_origin: list[OriginScore]
    """Scores for each candidate and origin."""
    by_age: list[AgeError]
    """Errors by age."""
    by_horizon: list[HorizonError]
    """Errors by horizon."""


def _name(candidate: Candidate) -> str:
    given = {
        name: getattr(candidate, name)
        for name in Candidate.model_fields
        if name in candidate.model_fields_set
    }
    if candidate.trend and candidate.trend.pandemic_years:
        given["pandemic"] = in_runs(candidate.trend.pandemic_years)
    return (
        ", ".join(f"{name} {getattr(value, 'method', value)}" for name, value in given.items())[:180]
        or "defaults"
    )


def _prepare(request: BacktestRequest, context: Context) -> ResolvedBacktest:
    context.settings.limit(
        "max_grid", len(request.candidates) * len(request.origins), "candidates times origins", "candidates"
    )
    data = context.open(request.dataset_id, DATASET, field="dataset_id")
    series, origins = fittable_series(data, request.sex, None), sorted(set(request.origins))
    held = Span.of(series.years[series.observed.any(axis=0)])
    before_pandemic = PANDEMIC_YEARS[0] - 1
    last_year = request.last_year or (
        min(held.max, before_pandemic) if origins[-1] < before_pandemic else held.max
    )
    _check_years(origins, last_year, held)
    if last_year >= PANDEMIC_YEARS[0] and origins[0] < PANDEMIC_YEARS[-1]:
        message = (
            "The years compared include the pandemic, which no candidate could foresee, so the scores say "
            f"little. Set last_year to {before_pandemic}, with origins before it."
        )
        context.warn("pandemic_years_compared", message)
    candidates, names = [], [candidate.name or _name(candidate) for candidate in request.candidates]
    for number, (candidate, name) in enumerate(zip(request.candidates, names, strict=True), 1):
        context.settings.limit("max_trials", candidate.trials, "trials", f"candidates.{number - 1}.trials")
        open_reference(
            [candidate.model], candidate.reference_dataset_id, context, f"candidates.{number - 1}."
        )
        candidates.append(
            candidate.model_copy(
                update={"name": name if names.count(name) == 1 else f"{name[:180]} ({number})"}
            )
        )
    sex = data.choose_sex(request.sex)
    return request.into(
        ResolvedBacktest, sex=sex, origins=origins, last_year=last_year, candidates=candidates
    )


def _check_years(origins: list[int], last_year: int, held: Span) -> None:
    if last_year > held.max:
        detail = f"The data has the years {held}. Choose last_year within them."
        raise Invalid("years_outside_data", detail, field="last_year")
    earliest = max(held.min, last_year - _LONGEST_HORIZON)
    if not earliest <= origins[0] <= origins[-1] < last_year:
        detail = (
            f"An origin needs data up to it, and 1 to {_LONGEST_HORIZON} years to compare after it. The data "
            f"has the years {held} and last_year is {last_year}: choose origins before that, from {earliest}."
        )
        raise Invalid("years_outside_data", detail, field="origins")


def try_candidate(
    candidate: Candidate, series: Series, origin: int, last_year: int, context: Context
) -> Comparison:
    years = Span(max(origin - candidate.window_years + 1, int(series.years[0])), origin)
    excluded = PANDEMIC_YEARS if candidate.excluded is None else candidate.excluded
    window = {"years": years, "exclude_years": [year for year in excluded if years.min <= year <= years.max]}
    return compare(build(candidate.into(BasisSettings, **window), series, context), series, origin, last_year)


def _run(request: ResolvedBacktest, context: Context) -> Outcome:
    series = fittable_series(context.open(request.dataset_id, DATASET), request.sex, None)
    tables: dict[str, list[dict[str, Any]]] = {"rows": [], "by_origin": [], "by_age": [], "by_horizon": []}
    complete, total = {}, len(request.candidates) * len(request.origins)
    for candidate in request.candidates:
        comparisons, reasons = [], []
        for origin in request.origins:
            done = len(tables["by_origin"])
            scratch = Context(context.library, context.stage(done / total, (done + 1) / total))
            scratch.progress(0)
            try:
                found, reason = [try_candidate(candidate, series, origin, request.last_year, scratch)], None
            except Invalid as refusal:
                found, reason = [], refusal.detail
                reasons.append(f"Origin {origin}: {reason}")
            comparisons += found
            tables["by_origin"].append({**_score_row(candidate, Scores.of(found), reason), "origin": origin})
        scores = Scores.of([] if reasons else comparisons)
        tables["rows"].append({**_score_row(candidate, scores, next(iter(reasons), None)), "rank": None})
        if not reasons:
            complete[len(tables["rows"]) - 1] = scores
            tables["by_age"] += _margin(candidate, comparisons, "age")
            tables["by_horizon"] += _margin(candidate, comparisons, "horizon")
    for index, place in zip(complete, rank(list(complete.values())), strict=True):
        tables["rows"][index]["rank"] = place
    _warn(tables["rows"], context)
    ranked = sorted((row for row in tables["rows"] if row["rank"]), key=lambda row: row["rank"])
    return Outcome(BacktestResult(ranking=[row["candidate"] for row in ranked], **tables))


def _score_row(candidate: Candidate, scores: Scores, reason: str | None) -> dict[str, Any]:
    return {
        "candidate": candidate.name,
        **{name: plain(value) for name, value in asdict(scores).items()},
        "reason": reason,
    }


def _margin(candidate: Candidate, comparisons: list[Comparison], name: str) -> list[dict[str, Any]]:
    sums = np.zeros((2, 200))
    for one in comparisons:
        places = one.ages.values() if name == "age" else np.arange(1, one.actual.shape[1] + 1)
        sums[:, places] += np.sum([one.actual, one.expected], axis=2 if name == "age" else 1)
    places = np.flatnonzero(sums[1])
    actual, expected = sums[:, places]
    ratio = np.log(np.where(actual > 0, actual / expected, np.nan))
    return rows_of(
        {
            "candidate": candidate.name,
            name: places,
            "actual_deaths": actual,
            "expected_deaths": expected,
            "log_ratio": ratio,
        }
    )


def _warn(rows: list[dict[str, Any]], context: Context) -> None:
    if failed := sum(row["rank"] is None for row in rows):
        context.warn(
            "candidates_failed",
            f"{failed} of the candidates could not be tested at every origin. Their rows say why.",
        )
    if any(row["rank"] and None in (row["tail_error"], row["annuity_error"]) for row in rows):
        context.warn(
            "scores_missing",
            "The data or the fit lacks the ages for some scores (65-95 and 100-105), which are null.",
        )
    context.warn(
        "few_comparisons",
        "One population gives few, overlapping comparisons, so small differences in rank are chance.",
    )


def _title(subject: Subject) -> str:
    request = subject.request
    candidates = counted(len(request["candidates"]), "candidate", "candidates")
    return f"{subject.series()}, backtest of {candidates}, {min(request['origins'])}-{request['last_year']}"


BACKTESTS = Analysis(
    name="backtest",
    path="/v1/backtests",
    title=_title,
    about="Candidate settings ranked by how well they would have forecast years that are known.",
    request=BacktestRequest,
    resolved=ResolvedBacktest,
    result=BacktestResult,
    prepare=_prepare,
    run=_run,
    views=(View("/v1/backtests/{id}/errors-chart", errors_chart, needs=rights.READ),),
)
