"""The recommended basis: a fit and its projection, made in one job."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from lifetail.analyses.base import Analysis, Outcome
from lifetail.analyses.bases.projected_request import FitChanges, Projected, ProjectionChanges
from lifetail.analyses.bases.result import BasisResult
from lifetail.analyses.forecasting.fit import (
    FITS,
    FitRequest,
    ResolvedFit,
    fit_from,
    fittable_series,
    prepare_fit,
    sample_of,
)
from lifetail.analyses.forecasting.projection import (
    PROJECTIONS,
    ProjectionSettings,
    ResolvedProjection,
    ResolvedProjectionSettings,
    drop_modelled_shocks,
    project_fit,
    resolve_projection,
)
from lifetail.errors import LifetailError, inherited
from lifetail.projection.building import frame_of
from lifetail.resources.datasets import DATASET
from lifetail.resources.library import Context
from lifetail.resources.schema import Schema
from lifetail.resources.titles import Subject
from lifetail.store import records
from lifetail.store.records import Draft


@dataclass(frozen=True)
class _Steps:
    """The requests for the fit and for the projection, with their defaults filled in. Each has a context of
    its own, for its warnings."""

    fit: ResolvedFit
    fitting: Context
    projection: ResolvedProjectionSettings
    projecting: Context


@contextmanager
def _prefixing_refused_fields() -> Iterator[None]:
    """Gives a refusal's field its path in this request, so that the fit's `ages` becomes `fit.ages`."""
    try:
        yield
    except LifetailError as refusal:
        field = refusal.where.get("field", "")
        for parent, settings in (("fit", FitChanges), ("projection", ProjectionChanges)):
            if field.partition(".")[0] in settings.model_fields:
                refusal.where["field"] = f"{parent}.{field}"
        raise


def _steps(request: Projected, context: Context) -> _Steps:
    fitting, projecting = (replace(context, used={}, notices=[]) for _ in range(2))
    fit = prepare_fit(request.fit.into(FitRequest, dataset_id=request.dataset_id, sex=request.sex), fitting)
    series = fittable_series(fitting.open(fit.dataset_id, DATASET), fit.sex, fit.ages)
    settings = request.projection.into(ProjectionSettings, trend=request.trend)
    projection = resolve_projection(settings, sample_of(fit, series, fitting), projecting)
    return _Steps(fit, fitting, projection, projecting)


@_prefixing_refused_fields()
def prepare_projected(request: Projected, context: Context) -> Projected:
    steps = _steps(request, context)
    context.used |= steps.fitting.used
    context.notices += steps.fitting.notices + steps.projecting.notices
    return request.into(
        Projected,
        sex=steps.fit.sex,
        fit=steps.fit.into(FitChanges),
        trend=steps.projection.trend,
        projection=steps.projection.into(ProjectionChanges),
    )


def _finished(analysis: Analysis, request: Schema, outcome: Outcome, context: Context) -> Draft:
    """The finished fit or projection as a draft. Its id follows from the basis's, so every attempt at the job
    gives the same."""
    return Draft(
        analysis.name,
        request.model_dump(mode="json"),
        context.notices,
        outcome.result,
        records.pack(outcome.arrays or {}),
        context.used,
        id=f"{context.resource_id}-{analysis.name}",
    )


@_prefixing_refused_fields()
def run_projected(request: Projected, context: Context) -> Outcome:
    steps = _steps(request, context)
    outcome = FITS.run(steps.fit, steps.fitting)
    assert isinstance(outcome, Outcome)
    fit = _finished(FITS, steps.fit, outcome, steps.fitting)
    # From the bytes that are stored, as a request for a projection would open it.
    fitted = fit_from(fit.request, records.unpack(fit.npz or b""))
    settings = steps.projection.into(ResolvedProjection, fit_id=fit.id)
    projecting = replace(
        steps.projecting, used={fit.id: 0}, notices=inherited(fit.warnings) + steps.projecting.notices
    )
    projection = _finished(PROJECTIONS, settings, project_fit(settings, fitted, projecting), projecting)
    context.notices += fit.warnings + projection.warnings
    drop_modelled_shocks(settings.trend, fitted.sample, context)
    frame = frame_of(fitted.sample, settings.max_age)
    result = BasisResult(
        part_ids=[projection.id],
        sex=steps.fit.sex,
        ages=projection.result.ages,
        youngest_age=frame.youngest,
        valuation_years=projection.result.valuation_years,
        select_period=0,
        trials=settings.trials,
        fit_id=fit.id,
        projection_id=projection.id,
    )
    return Outcome(result, {"projection_id": np.array(projection.id)}, inputs=(fit, projection))


def title_projected(subject: Subject) -> str:
    """The default title of a projected basis, which is that of its projection."""
    request = subject.request
    of_fit = FITS.title(replace(subject, request={**request, **request["fit"]}))
    projection = {**request["projection"], "trend": request["trend"], "fit_id": ""}
    return PROJECTIONS.title(replace(subject, request=projection, title_of=lambda _: of_fit))
