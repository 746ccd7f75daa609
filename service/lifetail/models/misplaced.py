"""Years whose deaths lie at other ages than those of the years around them.

No model is fitted, since a flexible one would bend to the fault. Each band of ages is set against a line
through its own neighbouring years, less what all ages share in that year.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.errors import InheritedWarning, Notice
from lifetail.models.outliers import CRISIS_YEARS
from lifetail.spans import Span

# Childhood has epidemics of its own, and past 100 the exposures are too rough.
_AGES = Span(20, 99)
# By a band's width in ages, the least log ratio that counts. Odd birth cohorts move single ages far.
_SMALLEST = {1: 0.4, 3: 0.2, 5: 0.14, 10: 0.11}
# AIDS and disasters move the young by up to a half, and a bad winter moves the very old.
_YOUNG, _SMALLEST_YOUNG, _VERY_OLD, _VERY_OLD_FACTOR = 50, 0.55, 90, 1.3
# Before these years epidemics and rough censuses call for so many times more, and the young are not judged.
_EARLIER_FACTORS = {1910: 6.0, 1960: 2.5}
_DEVIATIONS = 5.5
_NEIGHBOURS, _NOISE_YEARS, _FEWEST_YEARS, _FEWEST_AGES = 8, 24, 4, 5
_MOST_YEARS, _MOST_BANDS = 5, 3


@dataclass(frozen=True)
class Misplaced:
    year: int
    ages: Span
    deaths: float
    expected: float


def misplaced(ages: IntArray, years: IntArray, deaths: FloatArray, exposure: FloatArray) -> list[Misplaced]:
    """Finds the years and ages whose deaths seem misplaced. Arrays are (consecutive ages, years), and zero in
    the cells without weight. The worst year is set aside before the next is sought, as it bends its
    neighbours' lines."""
    adult = (ages >= _AGES.min) & (ages <= _AGES.max)
    ages, deaths, exposure = ages[adult], deaths[adult], exposure[adult]
    kept = ~np.isin(years, CRISIS_YEARS) & (deaths.sum(axis=0) > 0)
    bands = np.array([(start, width) for width in _SMALLEST for start in range(len(ages) - width + 1)])
    found: list[Misplaced] = []
    for _ in range(_MOST_YEARS):
        if kept.sum() < _FEWEST_YEARS or len(ages) < _FEWEST_AGES:
            break
        starts, widths = bands.T
        inside = (ages >= ages[starts, None]) & (ages < (ages[starts] + widths)[:, None])
        actual, expected, size, excess = _compare(inside, years[kept], deaths[:, kept], exposure[:, kept])
        size *= np.abs(excess) > _smallest(ages[starts], widths, years[kept])
        if size.max() <= _DEVIATIONS:
            break
        worst = size.max(axis=0).argmax()
        year, left = int(years[kept][worst]), size[:, worst]
        for _ in range(_MOST_BANDS):
            if left[band := left.argmax()] > _DEVIATIONS:
                counts = actual[widths == 1, worst], expected[widths == 1, worst]
                run = _sharpest_run(*counts, inside[band], excess[band, worst])
                found.append(Misplaced(year, Span.of(ages[run]), counts[0][run].sum(), counts[1][run].sum()))
                left = left * ~inside[:, inside[band] | run].any(axis=1)
        kept &= years != year
    return sorted(found, key=lambda one: (one.year, one.ages.min))


def _smallest(first_ages: IntArray, widths: IntArray, years: IntArray) -> FloatArray:
    """The least log ratio that sound data does not reach, as (bands, years)."""
    least = np.array([_SMALLEST[width] for width in widths])
    least *= np.where(first_ages + widths > _VERY_OLD, _VERY_OLD_FACTOR, 1)
    factor = np.select([years < year for year in _EARLIER_FACTORS], list(_EARLIER_FACTORS.values()), 1.0)
    young = np.where(factor > 1, np.inf, _SMALLEST_YOUNG)
    return np.where(first_ages[:, None] < _YOUNG, young, least[:, None] * factor)


def _deviance(actual: FloatArray, expected: FloatArray) -> FloatArray:
    return np.maximum(2 * (xlogy(actual, actual / expected) - actual + expected), 0)


def _sharpest_run(actual: FloatArray, expected: FloatArray, band: BoolArray, excess: float) -> BoolArray:
    """Of the runs of ages that meet the band and err on its side, the one that chance explains least."""
    places, (first, last) = np.arange(len(band)), np.triu_indices(len(band))
    runs = (places >= first[:, None]) & (places <= last[:, None])
    runs = runs[runs[:, band].any(axis=1)]
    died, due = runs @ actual, runs @ expected
    return np.asarray(runs[(_deviance(died, due) * ((died - due) * excess > 0)).argmax()])


def _compare(
    inside: BoolArray, years: IntArray, deaths: FloatArray, exposure: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Compares each band of ages with its neighbouring years. Returns, as (bands, years): actual deaths,
    expected deaths, their distance in standard deviations, and the log of their ratio."""
    standard = deaths.sum(axis=1) / np.maximum(exposure.sum(axis=1), 1e-9)
    actual, usual = inside @ deaths, inside @ (standard[:, None] * exposure)
    level = np.log((actual + 0.5) / (usual + 0.5))
    distance = np.abs(years[:, None] - years) + np.diag(np.full(len(years), np.inf))
    nearest = np.argsort(distance, axis=1, kind="stable")[:, : len(years) - 1]
    near, weights = nearest[:, :_NEIGHBOURS], _line_weights(years, nearest[:, :_NEIGHBOURS])
    excess = level - (level[:, near] * weights).sum(axis=2)
    fives = inside.sum(axis=1) == _FEWEST_AGES
    excess -= _weighted_median(excess[fives], np.sqrt(usual[fives]))
    expected = (actual + 0.5) * np.exp(-excess) * (usual > 0) + 1e-9

    of_line = (weights**2 / (actual[:, near] + 0.5)).sum(axis=2)
    by_chance = np.sqrt(_deviance(actual, expected) / (1 + np.minimum(expected, actual + 0.5) * of_line))
    # A line is less sure at the ends of the years than between them.
    scaled = np.abs(excess) / np.sqrt(1 + (weights**2).sum(axis=1))
    spread = 1.4826 * np.median(scaled[:, nearest[:, :_NOISE_YEARS]], axis=2)
    return actual, expected, np.minimum(by_chance, scaled / np.maximum(spread, 1e-9)), excess


def _line_weights(years: IntArray, near: IntArray) -> FloatArray:
    """The weights on each year's neighbours that give their least-squares line at that year."""
    x = years[near] - years[:, None]
    mean = x.mean(axis=1, keepdims=True)
    return 1 / near.shape[1] - mean * (x - mean) / ((x - mean) ** 2).sum(axis=1, keepdims=True)


def _weighted_median(values: FloatArray, weights: FloatArray) -> FloatArray:
    """The weighted median of each column."""
    order, columns = values.argsort(axis=0), np.arange(values.shape[1])
    below = weights[order, columns].cumsum(axis=0)
    return values[order[(below >= below[-1] / 2).argmax(axis=0), columns], columns]


def warn_of_placing(found: list[Misplaced], whose: str, remedy: str) -> Notice | None:
    if not found:
        return None
    listed = "; ".join(
        f"in {one.year}, {one.deaths:,.0f} at {'age' if one.ages.min == one.ages.max else 'ages'} {one.ages} "
        f"where about {one.expected:,.0f} are due"
        for one in found
    )
    return InheritedWarning(
        "misplaced_deaths",
        f"{whose} do not fall at the ages of the years around them: {listed}. Check the ages of these "
        f"deaths and exposures, or {remedy}.",
    )
