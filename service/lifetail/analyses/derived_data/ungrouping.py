"""Ungroupings: a dataset of single ages from one of age groups."""

import numpy as np
from pydantic import Field

from lifetail.analyses.base import Analysis, Outcome
from lifetail.analyses.derived_data.deriving import DerivedResult, DerivingRequest, derive
from lifetail.errors import Invalid
from lifetail.improvement.ungrouping import FEWEST_GROUPS, can_ungroup, ungroup
from lifetail.observed.dataset import OPEN, age_label
from lifetail.resources.datasets import DATASET
from lifetail.resources.library import Context
from lifetail.resources.schema import example
from lifetail.resources.titles import Subject

_USUAL_OPEN_AGE = 90


class UngroupingRequest(DerivingRequest):
    """Make single ages from age groups.

    The penalized composite link model spreads each group over its ages, and keeps its total.
    """

    model_config = example({"dataset_id": "sample-dataset", "open_age": 115})

    open_age: int = Field(110, ge=90, le=130)
    """An open group that starts below this age, in years, is spread up to it, and stays open from there."""


def _prepare(request: UngroupingRequest, context: Context) -> UngroupingRequest:
    data = context.open(request.dataset_id, DATASET, field="dataset_id")
    if np.isnan(data.deaths).all():
        data.require_counts("Ungrouping")
    if not ((data.widths > 1) | ((data.widths == OPEN) & (data.ages < request.open_age))).any():
        raise Invalid(
            "no_groups", "The dataset has single ages already. Use it as it is.", field="dataset_id"
        )
    ends = np.where(data.widths == OPEN, 1000, data.ages + data.widths)
    for layer in (np.isfinite(data.deaths), np.isfinite(data.exposure)):
        for group in range(len(ends)):
            later = (np.arange(len(ends)) > group) & (data.ages < ends[group])
            if (layer[:, [group]] & layer[:, later]).any():
                detail = (
                    f"The age group {age_label(data.ages[group], data.widths[group])} overlaps another. "
                    "Upload groups that do not."
                )
                raise Invalid("overlapping_groups", detail, field="dataset_id")
    if not can_ungroup(data):
        detail = (
            f"Every year has too few age groups to be spread: it takes {FEWEST_GROUPS} with deaths, and "
            "with exposure if the dataset has any. Upload finer groups, or more of them."
        )
        raise Invalid("too_few_groups", detail, field="dataset_id")
    context.settings.limit(
        "max_cells", len(data.sexes) * len(data.years) * (request.open_age + 1), "cells in a dataset"
    )
    return request


def _run(request: UngroupingRequest, context: Context) -> Outcome:
    data = context.open(request.dataset_id, DATASET)
    single = ungroup(data, request.open_age, context.progress)
    if not np.isclose(np.nansum(single.deaths), np.nansum(data.deaths)):
        context.warn(
            "years_not_ungrouped",
            "Some years have too few groups with deaths to be spread, and their groups are missing.",
        )
    lowest_open = min(data.ages[data.widths == OPEN], default=request.open_age)
    extrapolated = (
        f" Ages from {lowest_open} come from an open group, and are an extrapolation"
        + (" that can move a price by several percent." if lowest_open < _USUAL_OPEN_AGE else ".")
        if lowest_open < request.open_age
        else ""
    )
    caution = (
        "The single ages are estimates from age groups, which hide cohort effects and understate "
        f"noise.{extrapolated}"
    )
    draft = derive(request, single, "pclm", caution, context)
    return Outcome(DerivedResult(dataset_id=draft.id), derived=draft)


def _title(subject: Subject) -> str:
    return f"{subject.input('dataset_id')}, ungrouped to single ages"


UNGROUPINGS = Analysis(
    name="ungrouping",
    path="/v1/ungroupings",
    title=_title,
    about="A new dataset by single ages, from one with age groups or an open last age.",
    request=UngroupingRequest,
    result=DerivedResult,
    prepare=_prepare,
    run=_run,
)
