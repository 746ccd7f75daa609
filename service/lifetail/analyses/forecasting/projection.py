"""Projections: a fit carried forward by Monte Carlo. Each is a basis for prices."""

from dataclasses import fields
from typing import Annotated, Any

from pydantic import Field

from lifetail.analyses.base import Analysis, Outcome
from lifetail.analyses.forecasting.charts import excess_chart
from lifetail.analyses.forecasting.fit import FIT
from lifetail.analyses.forecasting.stored_projection import TailSettings, encode
from lifetail.analyses.forecasting.tail_chart import tail_chart
from lifetail.bases.projected import ProjectedBasis
from lifetail.errors import Invalid
from lifetail.models.diagnostics import SHOCK_CODES, shocks
from lifetail.models.fitting import Fit
from lifetail.models.sample import Sample
from lifetail.pricing.survival import effective_table
from lifetail.projection.building import RANDOM_WALK, Choices, Graduation, JumpOff, frame_of, project
from lifetail.projection.diagnostics import diagnose
from lifetail.projection.surface import Projection
from lifetail.projection.tails.base import FittedTail
from lifetail.projection.tails.tapered import TaperedTail
from lifetail.projection.trends import AnyTrend
from lifetail.projection.trends.base import Trend, Uncertainty
from lifetail.resources.kinds import View
from lifetail.resources.library import Context
from lifetail.resources.schema import DEFAULT_SEED, Id, Named, Schema, Seed, example, rows_of
from lifetail.resources.titles import Subject, listed
from lifetail.spans import Span
from lifetail.store import rights

_DEFAULT_REFITS = 200
_DEFAULT_DRIFT_YEARS = 20
TrendSettings = Annotated[AnyTrend, Field(discriminator="method")]


class ProjectionSettings(Schema):
    trend: TrendSettings | None = None
    """How mortality moves on. Default: random_walk, but long_term is the better choice for prices."""
    tail: TailSettings | None = None
    """How rates continue past the fit's oldest age. Default: tapered."""
    tail_sd: float | None = Field(None, ge=0, le=1)
    """Standard deviation of each trial's error in ln m, which grows from nothing at the fit's oldest age to
    the whole at 110. Default: 0 under the random walk, and 0.15 under the long-term trend."""
    max_age: int = Field(150, ge=60, le=150)
    """The age in years at which q is 1."""
    trials: int = Field(5000, ge=10)
    """Number of simulated futures."""
    seed: Seed = DEFAULT_SEED
    """Projections with one seed share their shocks by trial and calendar year."""
    uncertainty: Uncertainty = "drift"
    """process is future shocks alone; drift adds the error in today's trend; bootstrap also refits on
    resampled deaths; one_year is the first year's news alone, for a one-year value at risk."""
    refits: int | None = Field(None, ge=10, le=10_000)
    """With bootstrap, the number of refits that the trials share. Default: 200, or the trials if fewer."""
    drift_years: int | None = Field(None, ge=1, le=1000)
    """How many of the latest yearly steps the drift is taken from. Default: 20, or all if fewer. Null under
    the long-term trend."""
    jump_off: JumpOff = "fitted"
    """Whether the last fitted year starts from the model's rates or the observed ones."""
    graduation: Graduation = "auto"
    """auto smooths effects that thin data has left ragged, except under the polynomial tail."""


class ResolvedProjectionSettings(ProjectionSettings):
    tail: TailSettings
    trend: TrendSettings = RANDOM_WALK
    tail_sd: float = 0.0

    def choices(self) -> Choices:
        return Choices(**{field.name: getattr(self, field.name) for field in fields(Choices)})


class ProjectionRequest(Named, ProjectionSettings):
    """Simulate a fit's future, and continue it to the oldest ages."""

    model_config = example({"fit_id": "sample-fit", "trend": {"method": "long_term"}})

    fit_id: Id
    """A fit that has succeeded."""


class ResolvedProjection(ResolvedProjectionSettings, ProjectionRequest):
    pass


class ImprovementByAge(Schema):
    age: int
    """Age in years."""
    current_rate: float
    """Today's yearly fall in the model's predictor, without cohort effects, as a fraction: 0.01 is 1%."""
    long_term_rate: float
    """The yearly fall that this settles to."""


class ExcessByYear(Schema):
    year: int
    """Calendar year."""
    excess: float
    """The excess in ln m as the data up to that year shows it, averaged over the fitted ages: 0.1 is about
    10% more deaths."""
    excess_youngest: float
    """The same at the youngest fitted age."""
    excess_oldest: float
    """The same at the oldest fitted age."""


class ProjectionResult(Schema):
    drift: list[float]
    """Mean yearly step of each period factor. Under the long-term trend, its long-term step. For the second
    factor of li_lee, the intercept of its AR(1)."""
    covariance: list[list[float]]
    """Covariance of the factors' yearly shocks."""
    ar_coefficient: float | None = None
    """In li_lee, the AR(1) coefficient of the departure from the reference. Otherwise null."""
    cohort_persistence: float | None
    """AR(1) coefficient of the cohort effect. Null in a model without one."""
    cohort_sd: float | None
    """Standard deviation of the cohort effect's innovations. Null in a model without one."""
    tail: FittedTail
    """The tail as fitted."""
    ages: Span
    """Ages served, in years."""
    valuation_years: Span
    """Calendar years in which a life can be valued. The first is the last fitted year."""
    rows: list[ImprovementByAge] = Field([])
    """The trend at each fitted age. Absent in a projection that version 0.1.0 stored."""
    pandemic_excess: list[ExcessByYear] = Field([])
    """The filtered excess in each fitted year from the pandemic's first, before `lasting` acts. Empty or
    absent unless the trend has `pandemic` and the fit has one of its years."""


def resolve_projection(
    settings: ProjectionSettings, sample: Sample, context: Context
) -> ResolvedProjectionSettings:
    context.settings.limit("max_trials", settings.trials, "trials", "trials")
    steps = int(sample.years[-1] - sample.years[0])
    if (settings.drift_years or 0) > steps:
        detail = (
            f"drift_years is {settings.drift_years}, but the fit spans only {steps} yearly steps. Lower "
            "it, or fit more years."
        )
        raise Invalid("drift_years_too_long", detail, field="drift_years")
    bootstrap, trend = settings.uncertainty == "bootstrap", settings.trend or RANDOM_WALK
    context.notices += trend.check(sample.specification)
    of_drift = {
        "drift_years": settings.drift_years,
        "uncertainty": bootstrap,
        "jump_off": settings.jump_off == "observed",
    }
    if not trend.has_drift and (name := next(filter(of_drift.get, of_drift), None)):
        detail = (
            f"{name} {getattr(settings, name)} belongs to the random walk, and not to {trend.method}. "
            "Remove it, or set trend.method to random_walk."
        )
        raise Invalid("setting_of_other_trend", detail, field=name)
    tail = (settings.tail or TaperedTail("tapered")).fading_by(trend.fade_age(sample.specification.ages))
    if settings.refits and not bootstrap:
        raise Invalid(
            "refits_unused",
            "refits belongs to uncertainty: bootstrap. Set that, or remove it.",
            field="refits",
        )
    return settings.into(
        ResolvedProjectionSettings,
        trend=trend,
        tail_sd=trend.tail_sd if settings.tail_sd is None else settings.tail_sd,
        tail=tail.resolved(frame_of(sample, settings.max_age)),
        drift_years=(settings.drift_years or min(steps, _DEFAULT_DRIFT_YEARS)) if trend.has_drift else None,
        refits=min(settings.refits or _DEFAULT_REFITS, settings.trials) if bootstrap else None,
    )


def drop_modelled_shocks(trend: Trend, sample: Sample, context: Context) -> None:
    """Withdraws the fit's warnings about the shock years whose excess the trend lets fade, since those
    distort nothing. The fit gave them without knowing the trend."""
    if trend.pandemic_years:
        others = [notice for notice in context.notices if notice.code not in SHOCK_CODES]
        context.notices[:] = others + shocks(sample, trend.pandemic_years)


def _prepare(request: ProjectionRequest, context: Context) -> ResolvedProjection:
    fitted = context.open(request.fit_id, FIT, field="fit_id")
    of_fit = context.library.open(request.fit_id, FIT).record.warnings
    # The years left out explain where a projection starts, but do not bear on its prices.
    context.notices += [notice for notice in of_fit if notice.code == "pandemic_years_excluded"]
    resolved = resolve_projection(request, fitted.sample, context)
    drop_modelled_shocks(resolved.trend, fitted.sample, context)
    return resolved.into(ResolvedProjection, name=request.name, fit_id=request.fit_id)


def _improvement(projection: Projection) -> list[Any]:
    best = projection.best_estimate
    reverting = best.reversion < 1
    level = best.recent_kappa[1] + best.state[0]
    today, lasting = best.drift + best.state[1] + (best.reversion - 1) * level, best.drift * ~reverting
    current, long_term = (-best.beta[..., 0] @ step[:, 0] for step in (today, lasting))
    return rows_of(
        {"age": projection.frame.sample_ages.values(), "current_rate": current, "long_term_rate": long_term}
    )


def _run(request: ResolvedProjection, context: Context) -> Outcome:
    return project_fit(request, context.open(request.fit_id, FIT), context)


def project_fit(request: ResolvedProjection, fitted: Fit, context: Context) -> Outcome:
    share = 0.6 if request.refits else 0.0
    projection, notices = project(fitted, request.choices(), context.stage(0, share))
    frame, best = projection.frame, projection.best_estimate
    effective_q = effective_table(ProjectedBasis(projection), frame.cohorts, context.stage(share, 1))
    context.notices += notices + diagnose(projection)
    drop_modelled_shocks(request.trend, fitted.sample, context)
    result = ProjectionResult(
        drift=best.drift[:, 0].tolist(),
        covariance=best.covariance.tolist(),
        rows=_improvement(projection),
        pandemic_excess=[
            ExcessByYear(year=year, excess=by_age.mean(), excess_youngest=by_age[0], excess_oldest=by_age[-1])
            for year, by_age in request.trend.excess(projection.fit).items()
        ],
        ar_coefficient=best.reversion[1, 0] if frame.model.has_reference else None,
        cohort_persistence=best.persistence[0] if frame.model.cohort else None,
        cohort_sd=best.cohort_sd[0] if frame.model.cohort else None,
        tail=projection.central.extension.fitted,
        ages=frame.ages,
        valuation_years=Span(frame.last_fitted_year, frame.last_valuation_year),
    )
    return Outcome(result, encode(projection, effective_q))


def _title(subject: Subject) -> str:
    trend = subject.request.get("trend", {"method": "random_walk"})["method"]
    tail = subject.request["tail"]["method"]
    return listed(
        subject.input("fit_id", 150),
        "random walk" if trend == "random_walk" else f"{trend.replace('_', '-')} trend",
        "fading pandemic" if subject.request.get("trend", {}).get("pandemic") else None,
        None if tail == "tapered" else f"{tail.title().replace('_', '-')} tail",
    )


PROJECTIONS = Analysis(
    name="projection",
    path="/v1/projections",
    title=_title,
    about="A fit carried into the future and to the oldest ages. It is a basis, so it can be priced on.",
    request=ProjectionRequest,
    resolved=ResolvedProjection,
    result=ProjectionResult,
    prepare=_prepare,
    run=_run,
    views=(
        View("/v1/projections/{id}/tail-chart", tail_chart, needs=rights.READ),
        View("/v1/projections/{id}/excess-chart", excess_chart, needs=rights.READ),
    ),
    is_basis=True,
)
