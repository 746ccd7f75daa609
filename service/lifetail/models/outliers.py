"""Years that leave the trend: shocks, incomplete years, and breaks in the series."""

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.models.defaults import PANDEMIC_YEARS
from lifetail.models.sample import Sample

CRISIS_YEARS = (*range(1914, 1920), *range(1936, 1947), *PANDEMIC_YEARS)
_NEIGHBOURS = 12
_FEWEST_ORDINARY = 4
_SMALLEST_BREAK = 0.2
_LASTING = 4


def outliers(sample: Sample) -> tuple[IntArray, IntArray]:
    """The years far above, and far below, a line through their neighbours.

    The world wars and the two great pandemics need less evidence than other years, and are no one's
    neighbours.
    """
    years = sample.years
    crisis, side = np.isin(years, CRISIS_YEARS), np.zeros(len(years))
    # Wars kill the young, whom a sum over all ages would hide.
    bands = [sample.ages < min(50, np.median(sample.ages)), np.ones(len(sample.ages), dtype=bool)]
    for band in (band for band in bands if band.any() and (~crisis).sum() >= _FEWEST_ORDINARY):
        level, chance = _level(sample, band)
        level -= np.cumsum(_jumps(years, level, chance))
        found = _sides(years, level, chance, crisis)
        side = np.where((found > 0) | (band.all() & (found < 0)), found, side)
    return years[side > 0], years[side < 0]


def breaks(sample: Sample) -> dict[int, float]:
    """The years from which mortality stays at another level, each with the ratio of new level to old."""
    jumps = _jumps(sample.years, *_level(sample, np.ones(len(sample.ages), dtype=bool)))
    return dict(zip(sample.years[jumps != 0].tolist(), np.exp(jumps[jumps != 0]).tolist(), strict=True))


def _level(sample: Sample, band: BoolArray) -> tuple[FloatArray, FloatArray]:
    """The log of each year's age-standardised mortality, and its Poisson error."""
    standard = sample.deaths[band].sum(axis=1) / np.maximum(sample.exposure[band].sum(axis=1), 1e-9)
    deaths, expected = sample.deaths[band].sum(axis=0) + 0.5, standard @ sample.exposure[band] + 0.5
    return np.log(deaths / expected), 1 / np.sqrt(deaths)


def _spread(values: FloatArray) -> float:
    """A standard deviation about zero that outliers do not move."""
    return 1.4826 * float(np.median(np.abs(values)))


def _jumps(years: IntArray, level: FloatArray, chance: FloatArray) -> FloatArray:
    """By year, the step into it where the years just before all lie far from those just after. Else 0."""
    jumps, places = np.zeros(len(years)), np.flatnonzero(~np.isin(years, CRISIS_YEARS))
    if len(places) < _FEWEST_ORDINARY:
        return jumps
    years, level, chance = years[places], level[places], chance[places]
    level = level - np.median(np.diff(level) / np.diff(years)) * years
    steps = np.diff(level)
    noise = np.maximum(_spread(steps), np.hypot(chance[:-1], chance[1:]))
    least = np.maximum(5 * noise * np.sqrt(np.diff(years)), _SMALLEST_BREAK)
    for last in np.flatnonzero(np.abs(steps) > least).tolist():
        before, after = level[: last + 1][-_LASTING:], level[last + 1 :][:_LASTING]
        gaps = (after[:, None] - before) * np.sign(steps[last])
        if min(gaps.shape) > 1 and gaps.min() > _SMALLEST_BREAK:
            jumps[places[last + 1]] = steps[last]
    return jumps


def _sides(years: IntArray, level: FloatArray, chance: FloatArray, crisis: BoolArray) -> FloatArray:
    """For each year, 1 if it lies far above its neighbours' line, -1 if far below, and otherwise 0. Gross
    outliers are set aside first, as each bends its neighbours' lines."""
    ordinary, gross = ~crisis, np.zeros(len(years))
    while True:
        excess = _excess(years, level, ordinary)
        noise = np.maximum(_spread(excess[ordinary]), chance)
        size = np.abs(excess) / np.maximum(5 * noise, _SMALLEST_BREAK) * ordinary
        if size.max() <= 1 or ordinary.sum() == _FEWEST_ORDINARY:
            break
        worst = size.argmax()
        ordinary[worst], gross[worst] = False, np.sign(excess[worst])
    above = excess > np.where(crisis, np.maximum(2.5 * noise, 0.04), np.maximum(5 * noise, 0.1))
    # The last year is the likeliest to be incomplete, and every projection starts from it.
    below = (years == years[-1]) & (excess < -np.maximum(3.5 * noise, 0.08))
    return np.where(gross, gross, 1.0 * above - below)


def _excess(years: IntArray, level: FloatArray, ordinary: BoolArray) -> FloatArray:
    """Each year's level less the least-squares line through the nearest other ordinary years."""
    distance = np.where(ordinary & (years[:, None] != years), np.abs(years[:, None] - years), np.inf)
    nearest = np.argsort(distance, axis=1, kind="stable")[:, : min(_NEIGHBOURS, ordinary.sum() - 1)]
    x, y = years[nearest] - years[:, None], level[nearest]
    centred = x - x.mean(axis=1, keepdims=True)
    return level - y.mean(axis=1) + (centred * y).sum(axis=1) / (centred**2).sum(axis=1) * x.mean(axis=1)
