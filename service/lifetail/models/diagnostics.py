"""What a user of a fit should be told."""

from collections.abc import Iterator, Sequence

import numpy as np

from lifetail.errors import InheritedWarning, Notice, inherited
from lifetail.models.defaults import PANDEMIC_YEARS
from lifetail.models.fitting import Fit
from lifetail.models.misplaced import misplaced, warn_of_placing
from lifetail.models.outliers import breaks, outliers
from lifetail.models.sample import Sample
from lifetail.observed.checks import warn_of_fitted_rates
from lifetail.spans import Span, in_runs

_PENSION_AGE, _BAND, _RECENT_YEARS = 60, 5, 5
_TOLERATED_MISS = 0.08


def diagnose(fit: Fit) -> list[Notice]:
    sample = fit.sample
    notices = (
        *shocks(sample),
        _breaks(sample),
        _misplaced(sample),
        *warn_of_fitted_rates(sample.ages, sample.years, sample.deaths, sample.exposure),
        _gaps(sample),
        _raised_exposure(sample),
        _poor_fit(fit),
        _offsetting_trends(fit),
    )
    found = [notice for notice in notices if notice]
    return [*found, *_of_reference(fit, {notice.code for notice in found})]


def _of_reference(fit: Fit, known: set[str]) -> Iterator[Notice]:
    """Warns of doubts about the fit's reference population. `known` are the codes of the population's own
    warnings."""
    if fit.reference is None:
        return
    own, other = fit.sample, fit.reference.sample
    if (last := other.years[-1]) < own.years[-1]:
        yield InheritedWarning(
            "reference_ends_early",
            f"The reference's years end in {last}, so its trend was carried on to {own.years[-1]} by its "
            f"drift. Use a later reference, or end years in {last}.",
        )
    if np.array_equal(own.deaths[:, : len(other.years)], other.deaths):
        yield InheritedWarning(
            "reference_is_dataset",
            "The reference has this dataset's own deaths, so it lends no other population's trend. Name a "
            "larger population, or choose lee_carter.",
        )
    if found := [one.message for one in inherited(diagnose(fit.reference)) if one.code not in known]:
        yield InheritedWarning("doubtful_reference", f"In the reference population: {' '.join(found)}")


SHOCK_CODES = ("shock_years", "shock_jump_off")
"""The codes of the warnings that `shocks` gives."""


def shocks(sample: Sample, modelled: Sequence[int] = ()) -> list[Notice]:
    """Warns of years that stand out, other than those whose excess a trend has `modelled`."""
    above, below = outliers(sample)
    # The pandemic bent the trend even where it left no single year standing out.
    found = {*above.tolist(), *below.tolist(), *(set(PANDEMIC_YEARS) & set(sample.years.tolist()))}
    # No excess explains a last year that may be incomplete.
    years = sorted((found - set(modelled)) | (set(below.tolist()) & {int(sample.years[-1])}))
    if not years:
        return []
    remedy = f"set exclude_years to {sorted({*years, *sample.specification.exclude_years})}"
    named = ", ".join(map(str, years))
    notices: list[Notice] = [
        InheritedWarning(
            "shock_years",
            f"These are outliers or pandemic years, which distort drift and variance: {named}. To "
            f"leave them out, {remedy}.",
        )
    ]
    if (last := sample.years[-1]) in years:
        kind = "far below the trend and perhaps incomplete" if last in below else "a shock year"
        notices.append(
            InheritedWarning(
                "shock_jump_off",
                f"Projections start from {last}, {kind}, and carry its level on for ever. In the "
                f"fit, {remedy}.",
            )
        )
    return notices


def _breaks(sample: Sample) -> Notice | None:
    if not (found := breaks(sample)):
        return None
    steps = " and ".join(f"{ratio - 1:+.0%} in {year}" for year, ratio in found.items())
    return InheritedWarning(
        "level_break",
        f"Mortality moves by {steps} and stays there, which a projection takes for trend. Check for a change "
        "of coverage or units in the data, or fit only the years on one side.",
    )


def _misplaced(sample: Sample) -> Notice | None:
    found = misplaced(sample.ages, sample.years, sample.deaths, sample.exposure)
    years = sorted({*(one.year for one in found), *sample.specification.exclude_years})
    return warn_of_placing(found, "The deaths", f"in the fit set exclude_years to {years}")


def _poor_fit(fit: Fit) -> Notice | None:
    """Warns if fitted deaths are far from actual ones where an annuity rests on them: lately, and from
    pension age."""
    sample = fit.sample
    starts = np.flatnonzero(sample.ages >= _PENSION_AGE)[-_BAND::-_BAND][::-1]
    actual, fitted = (
        np.add.reduceat(deaths[:, -_RECENT_YEARS:].sum(axis=1), starts) + 0.5
        for deaths in (sample.deaths, fit.fitted_deaths)
    )
    miss = np.abs(np.log(actual / fitted)) * (np.abs(actual - fitted) > 4 * np.sqrt(fitted))
    if miss.max(initial=0) <= _TOLERATED_MISS:
        return None
    worst = miss.argmax()
    ages = Span.of(sample.ages[starts[worst] :][:_BAND])
    return InheritedWarning(
        "poor_fit",
        f"At ages {ages} in the last {_RECENT_YEARS} fitted years, actual deaths are "
        f"{actual[worst] / fitted[worst]:.0%} of the model's. Fit fewer ages or years, or choose a model "
        "with more terms, such as cbdx3.",
    )


def _gaps(sample: Sample) -> Notice | None:
    specification = sample.specification
    absent = set(specification.years.values().tolist()) - {
        *sample.years.tolist(),
        *specification.exclude_years,
    }
    clip, cohort = specification.clip_cohorts, sample.cohort_of
    empty = int(((sample.exposure == 0) & (cohort >= clip) & (cohort <= cohort.max() - clip)).sum())
    found = [f"The years {in_runs(absent)} have no data, and were left out."] if absent else []
    found += [f"{empty:,} cells have no exposure or a missing value, and carry no weight."] if empty else []
    return Notice("missing_cells", " ".join(found)) if found else None


def _raised_exposure(sample: Sample) -> Notice | None:
    if sample.specification.link != "logit" or not (
        count := int((sample.deaths > 2 * sample.exposure).sum())
    ):
        return None
    message = (
        f"In {count} cells the initial exposure was below the deaths, and was raised to them. Fit fewer "
        "old ages."
    )
    return Notice("exposure_raised", message)


def _offsetting_trends(fit: Fit) -> Notice | None:
    """Warns of large cohort effects that offset the other terms. Projections pull gamma back to zero, which
    is only harmless where it is small."""
    sample = fit.sample
    acting = np.abs(sample.cohort_loading[:, None] * (fit.effects.gamma * fit.trusted)[sample.cohort_of])
    typical = np.sqrt(np.average(acting**2, weights=sample.deaths))
    if typical < 0.3:
        return None
    return InheritedWarning(
        "large_cohort_effects",
        f"The cohort effects are large (typically {typical:.2f} on the scale of the link) and offset "
        "the other terms. A projection treats them as noise about zero, and may be far off. Set method to "
        "partial, or backtest against cbdx3.",
    )
