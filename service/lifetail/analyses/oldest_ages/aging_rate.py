"""Aging rates: does the yearly rise in mortality slow with age?"""

from typing import Any, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from lifetail.analyses.base import Analysis, Outcome
from lifetail.analyses.oldest_ages.charts import k_chart
from lifetail.analyses.oldest_ages.lines_request import LineLabel, LinesRequest, ResolvedLines, resolve_lines
from lifetail.errors import Invalid
from lifetail.oldage.aging import FEWEST_POINTS, aging_rates, in_groups, poisson_test, regress
from lifetail.oldage.laws import Counts
from lifetail.resources.datasets import DATASET
from lifetail.resources.kinds import View
from lifetail.resources.library import Context
from lifetail.resources.schema import Schema, example, rows_of
from lifetail.resources.titles import Subject, listed
from lifetail.spans import Span, in_runs
from lifetail.store import rights

_AGES = Span(80, 100)


class AgingRateRequest(LinesRequest):
    """Test for deceleration by the life-table aging rate.

    Regresses k(x) = ln m(x + 1) - ln m(x) on age, as in Gavrilova and Gavrilov, and adds a far stronger
    Poisson test where counts exist.
    """

    model_config = example({"dataset_id": "sample-dataset", "sex": "female", "cohorts": [1905, 1910]})

    ages: Span | None = None
    """The ages x of k(x), in years. Default: 80-100, as far as the data allows."""
    age_width: Literal[1, 5] = 1
    """Years in each age group of k(x). Five biases it toward deceleration; the Poisson test keeps single
    ages."""
    coverage: float = Field(0.95, ge=0.5, le=0.9999)
    """Probability that the intervals hold. The verdict tests at one less this."""

    @property
    def beyond(self) -> int:
        """How many ages past `ages` the last k(x) reads."""
        ages = self.ages or _AGES
        return (len(ages) - 1) // self.age_width * self.age_width + 2 * self.age_width - len(ages)


class ResolvedAgingRate(ResolvedLines, AgingRateRequest):
    pass


class AgingRateRow(LineLabel):
    points: int
    """Number of ages with a k(x)."""
    intercept: float | None
    """The value of the least-squares line through k(x), at age 0. Null with fewer than four points."""
    slope: float | None
    """Its slope, per year of age. Negative is deceleration."""
    slope_lower: float | None
    """Lower end of its interval."""
    slope_upper: float | None
    """Upper end of its interval."""
    p_value: float | None
    """The p-value of the test of a slope of zero, two-sided."""
    poisson_slope: float | None
    """The slope of k(x) from a Poisson regression on age and age squared. Null without enough counts."""
    poisson_lower: float | None
    """Lower end of its interval."""
    poisson_upper: float | None
    """Upper end of its interval."""
    poisson_p_value: float | None
    """The p-value of the Poisson test of a slope of zero, two-sided."""
    dispersion: float | None
    """Pearson's chi-square per degree of freedom of that regression."""
    widened_p_value: float | None
    """The Poisson p-value after allowing for a dispersion above 1."""
    finding: Literal["deceleration", "acceleration", "no_evidence", "too_little_data"]
    """By the Poisson test where there is one, else by the regression of k(x)."""
    verdict: str
    """The finding in words."""


class AgingRatePoint(LineLabel):
    age: int
    """The age x, in years."""
    k: float | None
    """ln m(x + 1) - ln m(x), per year. Null beside a rate that is zero or missing."""


class AgingRateResult(Schema):
    rows: list[AgingRateRow]
    """One for each cohort or year."""
    k: list[AgingRatePoint]
    """The aging rate at each age."""


def _prepare(request: AgingRateRequest, context: Context) -> ResolvedAgingRate:
    data = context.open(request.dataset_id, DATASET, field="dataset_id")
    resolved = resolve_lines(request, data, _AGES, request.beyond)
    if len(resolved.ages) <= (FEWEST_POINTS - 1) * request.age_width:
        raise Invalid(
            "too_few_ages",
            f"ages {resolved.ages} give fewer than {FEWEST_POINTS} values of k(x). Widen them.",
            field="ages",
        )
    return request.into(ResolvedAgingRate, **dict(resolved))


def _run(request: ResolvedAgingRate, context: Context) -> Outcome:
    lines, width = request.lines(context.open(request.dataset_id, DATASET), request.beyond), request.age_width
    k = aging_rates(
        lines.rates if width == 1 else in_groups(lines.deaths, lines.exposure, lines.rates, width), width
    )
    ages = lines.ages[::width][:-1]
    line, poisson = (
        regress(ages.astype(float), k, request.coverage),
        poisson_test(Counts(lines.ages.astype(float), lines.deaths, lines.exposure)),
    )
    margin, labels = poisson.error * ndtri((1 + request.coverage) / 2), request.labels(lines)
    columns = {
        "points": np.isfinite(k).sum(axis=1),
        "intercept": line.intercept,
        "slope": line.slope,
        "slope_lower": line.lower,
        "slope_upper": line.upper,
        "p_value": line.p_value,
        "poisson_slope": poisson.slope,
        "poisson_lower": poisson.slope - margin,
        "poisson_upper": poisson.slope + margin,
        "poisson_p_value": poisson.p_value(),
        "dispersion": poisson.dispersion,
        "widened_p_value": poisson.p_value(np.maximum(poisson.dispersion, 1)),
    }
    rows = [row | _verdict(row, 1 - request.coverage) for row in rows_of({**labels, **columns})]
    if (gaps := np.isnan(k).any(axis=1)).any():
        context.warn(
            "missing_cells",
            f"{in_runs(lines.first[gaps])}: some rates are zero or missing, so k(x) has gaps, and with "
            "too few points no slope.",
        )
    _warn_of_bias(request, context, counted=bool(lines.exposure.any()))
    by_point = {
        name: None if values is None else np.repeat(values, len(ages)) for name, values in labels.items()
    }
    return Outcome(
        AgingRateResult(rows=rows, k=rows_of({**by_point, "age": np.tile(ages, len(k)), "k": k.ravel()}))
    )


def _verdict(row: dict[str, Any], level: float) -> dict[str, str]:
    counted = row["poisson_p_value"] is not None
    slope, p = (row["poisson_slope"], row["poisson_p_value"]) if counted else (row["slope"], row["p_value"])
    if p is None:
        return {"finding": "too_little_data", "verdict": "There is too little data for a test."}
    test = (
        f"{'the Poisson test' if counted else 'the regression of k(x), which has little power'} (p = {p:.2g})"
    )
    if p >= level:
        return {
            "finding": "no_evidence",
            "verdict": f"No deceleration is found by {test}. That is not proof of Gompertz's law.",
        }
    caution = (
        " The data is overdispersed, and allowing for that leaves no significance."
        if counted and row["widened_p_value"] >= level
        else ""
    )
    finding, verb = ("deceleration", "decelerates") if slope < 0 else ("acceleration", "accelerates")
    return {"finding": finding, "verdict": f"Mortality {verb} with age, by {test}.{caution}"}


def _warn_of_bias(request: ResolvedAgingRate, context: Context, *, counted: bool) -> None:
    request.warn_of_pooling(context)
    if request.years:
        context.warn(
            "period_bias",
            "A period mixes cohorts, which biases the test toward deceleration. Give cohorts instead "
            "of years.",
        )
    if request.age_width > 1:
        context.warn(
            "age_group_bias",
            "Five-year ages bias k(x) toward deceleration, even under Gompertz's law. Compare with "
            "age_width 1.",
        )
    if not counted:
        context.warn(
            "counts_needed",
            "The Poisson test needs counts, so the verdict rests on the weak regression. Upload "
            "exposures with the rates.",
        )


def _title(subject: Subject) -> str:
    return listed(subject.series(), "rate of aging", subject.period())


AGING_RATES = Analysis(
    name="aging_rate",
    path="/v1/aging-rates",
    title=_title,
    about="Tests of whether the rise in mortality slows with age.",
    request=AgingRateRequest,
    resolved=ResolvedAgingRate,
    result=AgingRateResult,
    prepare=_prepare,
    run=_run,
    views=(View("/v1/aging-rates/{id}/k-chart", k_chart, needs=rights.READ),),
)
