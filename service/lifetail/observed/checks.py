"""Whether deaths and exposures are believable, and belong together."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import gammainc

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.errors import InheritedWarning, Invalid, Notice
from lifetail.observed.dataset import Dataset, age_label
from lifetail.spans import in_runs

# Chance of flagging a sound dataset, shared among all its cells.
_FALSE_ALARM = 1e-4
_OLD_AGE = 90


def check(dataset: Dataset) -> list[Notice]:
    """Refuse what cannot be mortality data, and warn of what is doubtful."""
    counted = np.isfinite(dataset.deaths) & (dataset.exposure > 0)
    _refuse_impossible(dataset, counted)
    counts = dataset.ages, dataset.deaths, dataset.exposure
    # A fit looks again at the cells that it takes, and only those bear on its prices.
    rates = _high_rates(*counts, partial(_example, dataset)), _low_rates(*counts)
    notices = (
        _missing_cells(dataset),
        _absent_years(dataset),
        _deaths_without_exposure(dataset),
        *(caution.not_inherited() for caution in rates if caution),
        _unrelated_cohort_sizes(dataset),
    )
    return [notice for notice in notices if notice]


def _example(dataset: Dataset, cells: BoolArray) -> str:
    sex, age, year = np.argwhere(cells)[0]
    label = age_label(dataset.ages[age], dataset.widths[age])
    return f"{dataset.sexes[sex]}, age {label}, {dataset.years[year]}"


def _refuse_impossible(dataset: Dataset, counted: BoolArray) -> None:
    young = (dataset.ages < _OLD_AGE)[:, None]
    given = dataset.rates[np.isfinite(dataset.rates) & young]
    if given.size and np.mean(given > 1) > 0.1:
        detail = (
            "Many rates below age 90 are above 1. Give rates as fractions (0.01), not per 1,000 or 100,000."
        )
        raise Invalid("rates_not_fractions", detail, field="rates")
    cells = counted & young if (counted & young).any() else counted
    deaths, exposure = dataset.deaths[cells], dataset.exposure[cells]
    if deaths.size > 1 and np.array_equal(deaths, exposure):
        detail = (
            "Deaths and exposures are the same numbers. Send the deaths file and the exposures file once "
            "each."
        )
        raise Invalid("deaths_equal_exposures", detail, field="exposures")
    if deaths.sum() > 20 and deaths.sum() > exposure.sum() * (1 if (counted & young).any() else 1.5):
        raise Invalid(
            "deaths_exceed_exposures",
            f"Deaths ({deaths.sum():,.0f}) exceed exposures ({exposure.sum():,.0f}). The two are swapped, of "
            "different populations, or in different units. Check which is which, and send them again.",
            field="deaths",
        )
    elderly = counted & ((dataset.ages >= 60) & (dataset.ages < _OLD_AGE))[:, None]
    if elderly.sum() >= 100 and np.mean(dataset.deaths[elderly] > dataset.exposure[elderly] + 20) > 0.2:
        raise Invalid(
            "different_populations",
            "Deaths exceed exposures in over a fifth of the cells at ages 60-89, so the two are of different "
            "populations or in different units. Send the deaths and exposures of one population.",
            field="exposures",
        )


def _missing_cells(dataset: Dataset) -> Notice | None:
    measures = [m for m in (dataset.deaths, dataset.exposure, dataset.rates) if np.isfinite(m).any()]
    listed = dataset.listed
    # A hole between listed ages is missing too; ages above a year's last are just not part of that year.
    between = (
        np.logical_or.accumulate(listed, axis=1) & np.logical_or.accumulate(listed[:, ::-1], axis=1)[:, ::-1]
    )
    expected = listed | (between & (dataset.widths == 1)[:, None])
    missing = expected & np.any([np.isnan(measure) for measure in measures[:2]], axis=0)
    singles = dataset.ages[dataset.widths == 1]
    gaps = np.setdiff1d(np.arange(singles.min(), singles.max()), singles) if singles.size else singles
    gaps = gaps if (dataset.widths <= 1).all() else gaps[:0]
    if not missing.any() and not gaps.size:
        return None
    found = (
        [f"{missing.sum():,} cells lack a value (first: {_example(dataset, missing)})"]
        if missing.any()
        else []
    )
    found += [f"ages {in_runs(gaps)} are absent"] if gaps.size else []
    return Notice(
        "missing_cells", f"{', and '.join(found)}. They are missing, not zero, and carry no weight."
    )


def _absent_years(dataset: Dataset) -> Notice | None:
    absent = dataset.years[~dataset.listed.any(axis=(0, 1))]
    if not absent.size:
        return None
    return Notice("missing_years", f"The years {in_runs(absent)} are absent. They are missing, not zero.")


def _deaths_without_exposure(dataset: Dataset) -> Notice | None:
    # Rounding leaves a death or two without exposure at the very top ages of sound data.
    cells = (dataset.exposure == 0) & (dataset.deaths > np.where(dataset.ages < 100, 2, 5)[:, None])
    if not cells.any():
        return None
    found = f"{cells.sum():,} cells have deaths but no exposure (first: {_example(dataset, cells)})."
    return Notice("deaths_without_exposure", f"{found} They carry no weight; check the exposures.")


def warn_of_fitted_rates(
    ages: IntArray, years: IntArray, deaths: FloatArray, exposure: FloatArray
) -> list[Notice]:
    """The same warnings about rates as a dataset gets, for the cells (ages, years) that a model is given."""

    def first(cells: BoolArray) -> str:
        age, year = np.argwhere(cells)[0]
        return f"age {ages[age]}, {years[year]}"

    notices = _high_rates(ages, deaths, exposure, first), _low_rates(ages, deaths, exposure)
    return [notice for notice in notices if notice]


def _high_rates(
    ages: IntArray, deaths: FloatArray, exposure: FloatArray, first: Callable[[BoolArray], str]
) -> Notice | None:
    counted = np.isfinite(deaths) & (exposure > 0)
    # Those who die early in the year add almost no exposure, so allow each cell one more person-year.
    expected = np.where((ages > 0) & (ages < 70), 0.5, 1.0)[:, None] * (exposure + 1)
    cells = counted & (deaths > expected)
    cells[cells] = gammainc(deaths[cells], expected[cells]) < _FALSE_ALARM / max(counted.sum(), 1)
    if not cells.any():
        return None
    return InheritedWarning(
        "implausible_rates",
        f"{cells.sum():,} cells have death rates above 1 (0.5 at ages 1-69) by more than chance explains "
        f"(first: {first(cells)}). Check them, or keep them out of fits.",
    )


def _low_rates(ages: IntArray, deaths: FloatArray, exposure: FloatArray) -> Notice | None:
    old = np.isfinite(deaths) & (exposure > 0) & ((ages >= 80) & (ages < _OLD_AGE))[:, None]
    died, lived = deaths[old].sum(), exposure[old].sum()
    if lived < 2000 or died > 0.015 * lived:
        return None
    return InheritedWarning(
        "implausible_rates",
        f"The death rate at ages 80-89 is {died / lived:.2g}, far below that of any known population. "
        "Check that deaths and exposures are of one population and in the same units.",
    )


def _unrelated_cohort_sizes(dataset: Dataset) -> Notice | None:
    """Warns if deaths and exposures seem to be of different populations. A large or small birth cohort should
    show in both."""
    adult = (dataset.widths == 1) & (dataset.ages >= 50) & (dataset.ages < _OLD_AGE)
    deaths, exposure = dataset.deaths[:, adult], dataset.exposure[:, adult]
    usable = (deaths > 30) & (exposure > 0)
    bumps = [np.diff(np.log(np.where(usable, counts, np.nan)), n=2, axis=1) for counts in (deaths, exposure)]
    known = np.isfinite(bumps[0])
    in_deaths, in_exposure = bumps[0][known], bumps[1][known]
    if known.sum() < 200 or in_exposure.std() < 0.01:
        return None
    in_exposure = in_exposure - in_exposure.mean()
    slope = in_deaths @ in_exposure / (in_exposure @ in_exposure)
    error = np.std(in_deaths - slope * in_exposure) / np.linalg.norm(in_exposure)
    if slope + 4 * error > 0.35:
        return None
    return InheritedWarning(
        "populations_may_differ",
        "Large and small birth cohorts in the exposures do not show in the deaths. Check that both are of "
        "the same population.",
    )
