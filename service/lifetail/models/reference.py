"""The cells of a reference population, whose trend a model borrows (Li and Lee, 2005)."""

from dataclasses import replace

import numpy as np

from lifetail.arrays import IntArray
from lifetail.errors import Invalid
from lifetail.models.sample import FEWEST_YEARS, Sample, Specification, take_sample
from lifetail.observed.dataset import Series
from lifetail.spans import Span, in_runs

_FEWEST_STEPS = FEWEST_YEARS - 1


def with_reference(sample: Sample, series: Series) -> Sample:
    """The sample with the same ages and years of `series` as its reference. It may end earlier, and its later
    years are never read."""
    own, ages = sample.specification, sample.ages
    if lacking := set(ages.tolist()) - set(series.ages.tolist()):
        raise unsuited(f"It lacks the ages {in_runs(lacking)}. Fit ages within {Span.of(series.ages)}.")
    held = series.years[series.observed[np.isin(series.ages, ages)].any(axis=0)]
    years = sample.years[sample.years <= held.max(initial=0)]
    if lacking := set(years.tolist()) - set(held.tolist()):
        raise unsuited(
            f"It lacks the years {in_runs(lacking)}. Fit years within {Span.of(held)}, with any gaps in "
            "exclude_years."
        )
    if (steps := int((np.diff(years) == 1).sum())) < _FEWEST_STEPS:
        raise unsuited(
            f"It shares {steps} pairs of consecutive years with the fit, and {_FEWEST_STEPS} are needed. Fit "
            "more of its years, or exclude fewer."
        )
    try:
        reference = take_sample(series, reference_specification(own, years))
    except Invalid as refusal:
        raise unsuited(refusal.detail) from None
    return replace(sample, reference=reference)


def reference_specification(own: Specification, years: IntArray) -> Specification:
    span = Span.of(years)
    excluded = tuple(np.setdiff1d(span.values(), years).tolist())
    return replace(own, model="lee_carter", years=span, exclude_years=excluded)


def unsuited(reason: str) -> Invalid:
    detail = f"The reference dataset does not suit this fit. {reason} Or choose another reference."
    return Invalid("reference_unsuited", detail, field="reference_dataset_id")
