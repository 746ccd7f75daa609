"""Tabulations: a study's cells as a dataset."""

import numpy as np
from pydantic import Field

from lifetail.analyses.base import Analysis, Outcome
from lifetail.analyses.derived_data.deriving import DerivedResult
from lifetail.analyses.studies.stored_study import STUDY
from lifetail.errors import Invalid
from lifetail.observed.dataset import SEXES, Dataset, Sex
from lifetail.resources.datasets import Derivation, draft_dataset
from lifetail.resources.library import Context
from lifetail.resources.schema import Id, Named, Text, example
from lifetail.resources.titles import Subject
from lifetail.spans import Span
from lifetail.studies.tally import Sum


class TabulationRequest(Named):
    """Make a dataset of a study's deaths and exposure.

    A large book can then be fitted by itself, or its plateau estimated. Lives count alike, whatever their
    amounts, and what the study left out is missing.
    """

    model_config = example({"study_id": "sample-study"})

    study_id: Id
    """The study."""
    sexes: dict[Text, Sex] | None = Field(None, min_length=1, max_length=50)
    """The keys to take, and the sex to which each is added. Default: each key to itself if all are sexes,
    and else all to total."""
    name: Text | None = None
    """A name for the new dataset too, and the title of both. Default: none."""


class ResolvedTabulation(TabulationRequest):
    sexes: dict[Text, Sex]


def _dataset(request: ResolvedTabulation, context: Context) -> Dataset:
    study = context.open(request.study_id, STUDY, field="study_id")
    if study.years is None:
        detail = (
            "The study's records have ages but no dates, and a dataset has years. Upload them with "
            "date_of_birth."
        )
        raise Invalid("dates_needed", detail, field="study_id")
    sexes = tuple(sex for sex in SEXES if sex in request.sexes.values())
    cells = np.zeros((len(sexes), *study.cells.shape[1:]))
    for key, sex in request.sexes.items():
        cells[sexes.index(sex)] += study.cells[list(study.levels).index(study.key_named(key))]
    listed = cells[..., Sum.EXPOSURE] > 0
    ages, years = (Span.of(axis).values() for axis in np.nonzero(listed)[1:])
    cells, listed = cells[:, ages][:, :, years], listed[:, ages][:, :, years]
    cells[~listed] = np.nan
    counts = cells[..., Sum.DEATHS], cells[..., Sum.EXPOSURE], np.full(listed.shape, np.nan)
    return Dataset("period", sexes, ages, np.ones_like(ages), study.years.min + years, *counts, listed)


def _prepare(request: TabulationRequest, context: Context) -> ResolvedTabulation:
    keys = context.open(request.study_id, STUDY, field="study_id").levels
    usual = {key: key if keys.keys() <= set(SEXES) else "total" for key in keys}
    _dataset(resolved := request.into(ResolvedTabulation, sexes=request.sexes or usual), context)
    return resolved


def _run(request: ResolvedTabulation, context: Context) -> Outcome:
    data = _dataset(request, context)
    derivation = Derivation(parent_id=request.study_id, method="study", analysis_id=context.resource_id)
    draft = draft_dataset(
        data, request.name, context.notices, request=request.model_dump(mode="json"), derived_from=derivation
    )
    return Outcome(DerivedResult(dataset_id=draft.id), derived=draft)


def _title(subject: Subject) -> str:
    return f"Deaths and exposure of {subject.input('study_id', 170)}"


TABULATIONS = Analysis(
    name="tabulation",
    path="/v1/tabulations",
    title=_title,
    about="A study's deaths and exposures as a dataset, which can be fitted.",
    request=TabulationRequest,
    resolved=ResolvedTabulation,
    result=DerivedResult,
    prepare=_prepare,
    run=_run,
)
