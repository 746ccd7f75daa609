"""Hazard estimators, and the false deceleration that some of them show on an exact Gompertz law."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from lifetail.analyses.base import Analysis, Outcome
from lifetail.arrays import FloatArray
from lifetail.errors import Invalid
from lifetail.oldage.aging import aging_rates
from lifetail.oldage.hazards import AGE_ESTIMATED, GROUP_WIDTH, Gompertz, estimators, five_year_rates, monthly
from lifetail.resources.library import Context
from lifetail.resources.schema import Age, Named, Schema, example, rows_of
from lifetail.resources.titles import Subject
from lifetail.spans import Span


class GompertzLaw(Schema):
    a: float = Field(0.0001, ge=1e-12, le=0.1)
    """Hazard at age 0, per year."""
    b: float = Field(0.08, ge=0.001, le=0.3)
    """Rate of aging, per year."""
    ages: Span = Span(60, 119)
    """Ages to estimate at, in years."""


class HazardEstimateRequest(Named):
    """Estimate the hazard from survivors or q in seven ways.

    Give exactly one of survivors, q and gompertz. On an exact Gompertz law, the answer has each
    estimator's bias.
    """

    model_config = example({"gompertz": {"a": 0.0001, "b": 0.08}})

    first_age: Age | None = None
    """The age in years of the first of `survivors` or `q`. Required with either."""
    survivors: list[float] | None = Field(None, min_length=3, max_length=200)
    """Numbers alive at each exact age."""
    q: list[float] | None = Field(None, min_length=2, max_length=200)
    """Probabilities of dying within each year of age."""
    gompertz: GompertzLaw | None = None
    """An exact law, mu(x) = a exp(b x)."""
    bandwidth: float = Field(5, ge=1, le=50)
    """Half the width of the smoothing kernel, in years."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if [self.survivors, self.q, self.gompertz].count(None) != 2 or (self.first_age is None) == (
            self.gompertz is None
        ):
            raise ValueError("give survivors or q with first_age, or else gompertz alone")
        return self


class HazardRow(Schema):
    estimator: str
    """q, gehan, actuarial, sacher, nelson_aalen_yearly, nelson_aalen_monthly, kernel, five_year_actuarial
    or five_year_central."""
    age: int
    """First age of the interval, in years."""
    estimate: float | None
    """The hazard per year. Null where the estimator lacks a neighbouring age."""
    k: float | None
    """The aging rate that these estimates give, per year. Under Gompertz's law it should be b."""
    true_hazard: float | None
    """The law's hazard: at the age itself for q and sacher, else in the middle of the interval. Null
    without a law."""
    bias: float | None
    """Estimate over true hazard, less 1."""


class HazardEstimateResult(Schema):
    rows: list[HazardRow]
    """One for each estimator and age."""


def _cumulative_by_month(request: HazardEstimateRequest) -> FloatArray:
    if law := request.gompertz:
        if len(law.ages) < 2 or law.ages.max > 150:
            raise Invalid("too_few_ages", "Give the law at least two ages, up to 150.", field="gompertz.ages")
        return Gompertz(law.a, law.b).cumulative(law.ages.min + np.arange(12 * len(law.ages) + 1) / 12)
    given = np.array(request.survivors or request.q)
    valid = (given >= 0).all() and ((given <= 1).all() if request.q else (np.diff(given) <= 0).all())
    alive = np.append(1, np.cumprod(1 - given)) if request.q and valid else given
    if not valid or (alive > 0).sum() < 3:
        detail = (
            "q must lie between 0 and 1, survivors must never rise, and some must be alive at three ages. "
            "Check them."
        )
        raise Invalid("not_a_life_table", detail, field="q" if request.q else "survivors")
    return monthly(-np.log(alive[alive > 0]))


def _prepare(request: HazardEstimateRequest, context: Context) -> HazardEstimateRequest:
    _cumulative_by_month(request)
    if 1 in (request.q or ()) or 0 in (request.survivors or ()):
        context.warn(
            "no_survivors", "The year in which the last lives die has no finite hazard, and was left out."
        )
    return request


def _run(request: HazardEstimateRequest, context: Context) -> Outcome:
    by_month, law = _cumulative_by_month(request), request.gompertz
    first_age = law.ages.min if law else request.first_age or 0
    found = [(name, 1, values) for name, values in estimators(by_month, request.bandwidth).items()]
    found += [
        (f"five_year_{name}", GROUP_WIDTH, values)
        for name, values in five_year_rates(by_month).items()
        if values.size
    ]
    rows = []
    for name, width, values in found:
        ages = first_age + width * np.arange(len(values))
        truth = (
            Gompertz(law.a, law.b).hazard(ages.astype(float) + AGE_ESTIMATED.get(name, width / 2))
            if law
            else np.nan
        )
        k = np.append(aging_rates(values, width), np.nan)
        rows += rows_of(
            {
                "estimator": name,
                "age": ages,
                "estimate": values,
                "k": k,
                "true_hazard": truth,
                "bias": values / truth - 1,
            }
        )
    return Outcome(HazardEstimateResult(rows=rows))


def _title(subject: Subject) -> str:
    request = subject.request
    if law := request["gompertz"]:
        return f"Hazard estimates on a Gompertz law, a {law['a']:g}, b {law['b']:g}"
    return f"Hazard estimates from {'q' if request['q'] else 'survivors'}, from age {request['first_age']}"


HAZARD_ESTIMATES = Analysis(
    name="hazard_estimate",
    path="/v1/hazard-estimates",
    title=_title,
    about="How far the usual estimates of the hazard stray from it at the oldest ages.",
    request=HazardEstimateRequest,
    result=HazardEstimateResult,
    prepare=_prepare,
    run=_run,
)
