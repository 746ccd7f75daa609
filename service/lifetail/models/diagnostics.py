"""What a user of a fit should be told."""

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.errors import Notice
from lifetail.models.defaults import PANDEMIC_YEARS
from lifetail.models.fitting import Fit
from lifetail.models.sample import Sample
from lifetail.spans import in_runs

_CRISIS_YEARS = (*range(1914, 1920), *range(1936, 1947), *PANDEMIC_YEARS)
_NEIGHBOURS = 12


def diagnose(fit: Fit) -> list[Notice]:
    sample = fit.sample
    notices = (*_shocks(sample), _gaps(sample), _raised_exposure(sample), _offsetting_trends(fit))
    return [notice for notice in notices if notice]


def shock_years(sample: Sample) -> IntArray:
    """Years whose age-standardised mortality stands well above a line through their neighbours.

    The world wars and the two great pandemics need less evidence than other years, and are no one's
    neighbours.
    """
    years, deaths = sample.years, sample.deaths.sum(axis=0)
    standard = sample.deaths.sum(axis=1) / np.maximum(sample.exposure.sum(axis=1), 1e-9)
    # Wars kill the young, whom a sum over all ages would hide.
    bands = [np.ones(len(sample.ages), dtype=bool), sample.ages < min(50, np.median(sample.ages))]
    crisis, shocked = np.isin(years, _CRISIS_YEARS), np.zeros(len(years), dtype=bool)
    for band in (band for band in bands if band.any() and (~crisis).sum() >= 4):
        deaths = sample.deaths[band].sum(axis=0) + 0.5
        excess = _excess(years, np.log(deaths / (standard[band] @ sample.exposure[band] + 0.5)), ~crisis)
        noise = np.maximum(1.4826 * np.median(np.abs(excess[~crisis])), 1 / np.sqrt(deaths))
        shocked |= np.where(
            crisis, excess > np.maximum(2.5 * noise, 0.04), excess > np.maximum(5 * noise, 0.1)
        )
    return years[shocked]


def _excess(years: IntArray, level: FloatArray, ordinary: np.ndarray) -> FloatArray:
    """Each year's level less the least-squares line through the nearest other ordinary years."""
    distance = np.where(ordinary & (years[:, None] != years), np.abs(years[:, None] - years), np.inf)
    nearest = np.argsort(distance, axis=1, kind="stable")[:, : min(_NEIGHBOURS, ordinary.sum() - 1)]
    x, y = years[nearest] - years[:, None], level[nearest]
    centred = x - x.mean(axis=1, keepdims=True)
    return level - y.mean(axis=1) + (centred * y).sum(axis=1) / (centred**2).sum(axis=1) * x.mean(axis=1)


def _shocks(sample: Sample) -> list[Notice]:
    # The pandemic bent the trend even where it left no single year standing out.
    years = sorted({*shock_years(sample).tolist(), *(set(PANDEMIC_YEARS) & set(sample.years.tolist()))})
    if not years:
        return []
    remedy = f"set exclude_years to {sorted({*years, *sample.specification.exclude_years})}"
    named = ", ".join(map(str, years))
    notices = [
        Notice(
            "shock_years",
            f"These are outliers or pandemic years, which distort drift and variance: {named}. To "
            f"leave them out, {remedy}.",
        )
    ]
    if (last := sample.years[-1]) in years:
        notices.append(
            Notice(
                "shock_jump_off",
                f"Projections start from {last}, a shock year, and carry its level on for ever. In the "
                f"fit, {remedy}.",
            )
        )
    return notices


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
    """Projections pull gamma back to zero, which is only harmless where it is small."""
    sample = fit.sample
    acting = np.abs(sample.cohort_loading[:, None] * (fit.effects.gamma * fit.trusted)[sample.cohort_of])
    typical = np.sqrt(np.average(acting**2, weights=sample.deaths))
    if typical < 0.3:
        return None
    return Notice(
        "large_cohort_effects",
        f"The cohort effects are large (typically {typical:.2f} on the scale of the link) and offset "
        "the other terms. A projection treats them as noise about zero, and may be far off. Set method to "
        "partial, or backtest against cbdx3.",
    )
