"""Fits: an age-period-cohort model on one sex of a dataset."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field

from lifetail.analyses.base import Analysis, Outcome
from lifetail.analyses.forecasting.charts import effects_chart, residuals_chart
from lifetail.analyses.forecasting.reference import with_reference_dataset
from lifetail.errors import Invalid
from lifetail.models.defaults import PANDEMIC_YEARS, default_ages, default_years
from lifetail.models.diagnostics import diagnose
from lifetail.models.family import MODELS, Method, to_pivot
from lifetail.models.fitting import Fit, fit
from lifetail.models.links import LinkName
from lifetail.models.newton import Effects
from lifetail.models.reference import reference_specification
from lifetail.models.sample import Sample, Specification, take_sample
from lifetail.observed.dataset import Dataset, Series, Sex
from lifetail.resources.datasets import DATASET
from lifetail.resources.kinds import View
from lifetail.resources.library import Context, Stored
from lifetail.resources.schema import Id, Named, RowsQuery, Schema, Year, example, plain, rows_of
from lifetail.resources.titles import Subject, listed, model_name
from lifetail.spans import Span, in_runs
from lifetail.store import rights
from lifetail.store.records import Arrays, Record

if TYPE_CHECKING:
    ModelName = str
else:
    ModelName = Literal[tuple(MODELS)]

_DEFAULT_PIVOT = 110.0
_CELLS = ("years", "deaths", "exposure")


class FitSettings(Schema):
    model: ModelName = "cbdx3"
    """The model."""
    link: LinkName = "log"
    """log is Poisson for ln m on central exposure; logit is binomial for q on central exposure plus half
    the deaths."""
    method: Method | None = None
    """partial fits the cohort effects after the rest; full fits all at once. Default: partial for cbdx,
    else full."""
    ages: Span | None = None
    """Ages to fit, in years. Default: 55-95, as far as the data has them."""
    years: Span | None = None
    """Calendar years to fit. Default: the last 30 with data."""
    exclude_years: list[Year] | None = Field(None, max_length=500)
    """Years within `years` to leave out. Default: 2020-2022 if `years` is left out too, else none."""
    clip_cohorts: int = Field(0, ge=0, le=100)
    """Number of cohorts at each end to leave out of the likelihood."""
    pivot_age: float | None = Field(None, ge=0, le=200)
    """For m8, the age in years at which the cohort effect vanishes. Default: 110."""
    reference_dataset_id: Id | None = None
    """For li_lee, and required there: a dataset of the larger population whose trend this one follows."""


class ResolvedFitSettings(FitSettings):
    method: Method
    ages: Span
    years: Span
    exclude_years: list[Year]

    def specification(self) -> Specification:
        return Specification(
            self.ages,
            self.years,
            tuple(self.exclude_years),
            self.model,
            self.link,
            self.method,
            self.clip_cohorts,
            self.pivot_age,
        )


class FitRequest(Named, FitSettings):
    """Fit a mortality model to deaths and exposures by maximum likelihood."""

    model_config = example({"dataset_id": "sample-dataset", "sex": "male"})

    dataset_id: Id
    """A period dataset with deaths and exposures."""
    sex: Sex | None = None
    """The series to fit. Default: the dataset's only one."""


class ResolvedFit(ResolvedFitSettings, FitRequest):
    sex: Sex


class AgeEffect(Schema):
    age: int
    """Age in years."""
    alpha: float | None
    """The age effect, on the scale of the link. Null in a model without one."""
    beta: list[float]
    """Loading of each period factor."""


class PeriodEffect(Schema):
    year: int
    """Calendar year."""
    kappa: list[float]
    """Each period factor. In li_lee, the reference's and then the departure from it."""


class CohortEffect(Schema):
    cohort: int
    """Year of birth, as year less age."""
    gamma: float | None
    """The cohort effect. Null where the cohort has no weight or no deaths."""
    trusted: bool
    """Whether a projection keeps it. A cohort seen in fewer than five cells is projected instead."""


class FitResult(Schema):
    deviance: float
    """Twice the log-likelihood lost against a model that reproduces every cell."""
    log_likelihood: float
    """Log-likelihood, with its constant."""
    parameter_count: int
    """Number of free parameters. Those taken from a reference population do not count."""
    observations: int
    """Number of cells with weight."""
    aic: float
    """Akaike's information criterion: lower is better."""
    bic: float
    """The Bayesian information criterion: lower is better."""
    dispersion: float | None
    """Deviance per degree of freedom. It is near 1 where chance alone explains the residuals."""
    iterations: int
    """Newton steps taken."""
    reference_deviance: float | None = None
    """In li_lee, the deviance of the reference population's own fit. Otherwise null."""
    age_effects: list[AgeEffect]
    """Effects by age."""
    period_effects: list[PeriodEffect]
    """Effects by fitted year."""
    cohort_effects: list[CohortEffect]
    """Effects by cohort. Empty in a model without them."""
    residuals: list[list[float | None]]
    """Deviance residuals by age, then by fitted year. Null in cells without weight."""


def fittable_series(data: Dataset, sex: Sex | None, ages: Span | None) -> Series:
    data.require_periods("A fit")
    series = data.series(sex, ages or Span(55, 95))
    data.require_counts("A fit")
    return series


def resolve_fit(settings: FitSettings, series: Series, context: Context) -> ResolvedFitSettings:
    model, excluded = MODELS[settings.model], settings.exclude_years
    if settings.pivot_age is not None and model.cohort is not to_pivot:
        raise Invalid(
            "pivot_age_unused",
            f"{settings.model} has no pivot age. Remove it, or choose m8.",
            field="pivot_age",
        )
    years = settings.years or default_years(series, settings.ages)
    if settings.years is None and excluded is None:
        excluded = [year for year in PANDEMIC_YEARS if years.min <= year <= years.max]
        if excluded:
            message = (
                f"The pandemic years {in_runs(excluded)} were left out. To fit them, set exclude_years to []."
            )
            context.warn("pandemic_years_excluded", message)
    elif settings.years is None and excluded:
        excluded = [year for year in excluded if year >= years.min or year < series.years[0]]
    pivots = model.cohort is to_pivot
    return settings.into(
        ResolvedFitSettings,
        ages=settings.ages or default_ages(series, years),
        years=years,
        exclude_years=sorted(set(excluded or ())),
        method=settings.method or model.default_method,
        pivot_age=_DEFAULT_PIVOT if pivots and settings.pivot_age is None else settings.pivot_age,
    )


def sample_of(settings: ResolvedFitSettings, series: Series, context: Context) -> Sample:
    sample = take_sample(series, settings.specification())
    return with_reference_dataset(sample, series.sex, settings.reference_dataset_id, context)


def prepare_fit(request: FitRequest, context: Context) -> ResolvedFit:
    data = context.open(request.dataset_id, DATASET, field="dataset_id")
    series = fittable_series(data, request.sex, request.ages)
    resolved = resolve_fit(request, series, context)
    sample_of(resolved, series, context)
    return resolved.into(ResolvedFit, name=request.name, dataset_id=request.dataset_id, sex=series.sex)


def _run(request: ResolvedFit, context: Context) -> Outcome:
    series = fittable_series(context.open(request.dataset_id, DATASET), request.sex, request.ages)
    fitted = fit(sample_of(request, series, context))
    context.notices += diagnose(fitted)
    sample = fitted.sample
    arrays = {**{name: getattr(sample, name) for name in _CELLS}, **vars(fitted.effects)}
    if sample.reference:
        arrays |= {f"reference_{name}": getattr(sample.reference, name) for name in _CELLS}
    return Outcome(_describe(fitted), arrays)


def _describe(fitted: Fit) -> FitResult:
    sample, effects = fitted.sample, fitted.effects
    parameters, cells, log_likelihood = fitted.parameter_count, fitted.observations, fitted.log_likelihood
    alphas = effects.alpha.tolist() if sample.model.age_effect else [None] * len(sample.ages)
    cohorts = {"cohort": sample.cohorts, "gamma": np.where(sample.has_cohort_effect, effects.gamma, np.nan)}
    return FitResult(
        deviance=fitted.deviance,
        log_likelihood=log_likelihood,
        parameter_count=parameters,
        observations=cells,
        aic=2 * parameters - 2 * log_likelihood,
        bic=np.log(cells) * parameters - 2 * log_likelihood,
        dispersion=fitted.deviance / (cells - parameters) if cells > parameters else None,
        iterations=fitted.steps,
        reference_deviance=fitted.reference.deviance if fitted.reference else None,
        age_effects=[
            AgeEffect(age=age, alpha=alpha, beta=beta)
            for age, alpha, beta in zip(sample.ages.tolist(), alphas, effects.beta.tolist(), strict=True)
        ],
        period_effects=[
            PeriodEffect(year=year, kappa=kappa)
            for year, kappa in zip(sample.years.tolist(), effects.kappa.T.tolist(), strict=True)
        ],
        cohort_effects=rows_of({**cohorts, "trusted": fitted.trusted}) if sample.model.cohort else [],
        residuals=plain(fitted.residuals),
    )


def fit_from(request: dict[str, Any], arrays: Arrays) -> Fit:
    specification = ResolvedFit.model_validate(request).specification()
    sample = Sample(specification, arrays["years"], arrays["deaths"], arrays["exposure"])
    if sample.model.has_reference:
        years, deaths, exposure = (arrays[f"reference_{name}"] for name in _CELLS)
        reference = Sample(reference_specification(specification, years), years, deaths, exposure)
        sample = replace(sample, reference=reference)
    return Fit(sample, Effects(arrays["alpha"], arrays["beta"], arrays["kappa"], arrays["gamma"]), steps=0)


FIT = Stored("fit", lambda record, arrays, library: fit_from(record.request, arrays))


class Residual(Schema):
    age: int
    """Age in years."""
    year: int
    """Calendar year."""
    deaths: float
    """Observed deaths."""
    exposure: float
    """Central exposure in person-years."""
    fitted_deaths: float
    """Deaths that the model expects."""
    residual: float
    """Deviance residual."""


class Residuals(Schema):
    rows: list[Residual]
    """One for each cell with weight."""


def residuals(record: Record, query: RowsQuery, context: Context) -> dict[str, Any]:
    """Observed and fitted deaths, cell by cell."""
    fitted = context.open(record.id, FIT)
    sample = fitted.sample
    cells = np.nonzero(sample.exposure)
    grids = {"deaths": sample.deaths, "exposure": sample.exposure, "fitted_deaths": fitted.fitted_deaths}
    columns = {name: grid[cells] for name, grid in {**grids, "residual": fitted.residuals}.items()}
    return {"rows": rows_of({"age": sample.ages[cells[0]], "year": sample.years[cells[1]], **columns})}


def _title(subject: Subject) -> str:
    return listed(subject.series(), model_name(subject.request["model"]), subject.period())


FITS = Analysis(
    name="fit",
    path="/v1/fits",
    title=_title,
    about="A mortality model fitted to one sex of a dataset.",
    request=FitRequest,
    resolved=ResolvedFit,
    result=FitResult,
    prepare=prepare_fit,
    run=_run,
    views=(
        View("/v1/fits/{id}/residuals", residuals, Residuals, needs=rights.READ),
        View("/v1/fits/{id}/effects-chart", effects_chart, needs=rights.READ),
        View("/v1/fits/{id}/residuals-chart", residuals_chart, needs=rights.READ),
    ),
)
