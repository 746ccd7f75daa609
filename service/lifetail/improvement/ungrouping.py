"""Single ages from age groups, by the penalized composite link model of Rizzi, Gampe and Eilers (2015)."""

from collections.abc import Callable

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.improvement.open_group import ANCHOR_AGES, spread_open_group
from lifetail.improvement.splines import Groups, smooth, spline_basis
from lifetail.observed.dataset import OPEN, Dataset

_PENALTIES = 10 ** np.arange(0, 4.1)
FEWEST_GROUPS = 4


def _has_enough_groups(totals: FloatArray) -> BoolArray:
    """Whether there are enough groups to ungroup, in totals whose second axis is the groups."""
    return np.asarray((totals > 0).sum(axis=1) >= FEWEST_GROUPS)


def can_ungroup(data: Dataset) -> bool:
    """Whether some year's deaths can be spread, and with them the exposures of a sex that has any."""
    uncounted = np.isnan(data.exposure).all(axis=(1, 2)).reshape(-1, 1)
    return bool((_has_enough_groups(data.deaths) & (_has_enough_groups(data.exposure) | uncounted)).any())


def ungroup(data: Dataset, open_age: int, progress: Callable[[float], None]) -> Dataset:
    """Spreads a dataset's age groups over single ages. Exposures are spread first, and deaths over them so
    that rates are smooth. Each group keeps its total.

    An open group below `open_age` is spread up to it, and stays open from there.
    """
    ends = np.where(data.widths == OPEN, np.maximum(data.ages, open_age), data.ages + data.widths - 1)
    ages = np.arange(data.ages.min(), ends.max() + 1)
    deaths, exposure = np.full((2, len(data.sexes), len(ages), len(data.years)), np.nan)
    for sex in range(len(data.sexes)):

        def stage(done: float, sex: int = sex) -> None:
            progress((sex + done) / len(data.sexes))

        # Counts fall ever faster with age, which third differences carry on into an open group.
        lives = _spread(
            data.exposure[sex].T,
            data.ages - ages[0],
            ends - ages[0],
            np.ones((len(data.years), len(ages))),
            3,
            stage,
        )
        counted = np.isfinite(lives).any()
        offset = np.nan_to_num(lives) if counted else np.ones(lives.shape)
        deaths[sex] = _spread(
            data.deaths[sex].T, data.ages - ages[0], ends - ages[0], offset, 2 if counted else 3, stage
        ).T
        exposure[sex] = lives.T
        for group in np.flatnonzero((data.widths == OPEN) & (data.ages < open_age)).tolist():
            given = np.isfinite(data.deaths[sex, group]) & (data.exposure[sex, group] > 0)
            _reshape_open_group(data.years, deaths[sex].T, exposure[sex].T, data.ages[group] - ages[0], given)
    widths = np.where((ages == ages[-1]) & (data.widths == OPEN).any(), OPEN, 1)
    listed = np.isfinite(deaths) | np.isfinite(exposure)
    return Dataset(
        data.kind,
        data.sexes,
        ages,
        widths,
        data.years,
        deaths,
        exposure,
        np.full(deaths.shape, np.nan),
        listed,
    )


def _reshape_open_group(
    years: IntArray, deaths: FloatArray, exposure: FloatArray, start: int, given: BoolArray
) -> None:
    """Spreads the open group again as a stable population, in place, in the years that are `given` and have
    the ages just below. Arrays are (years, ages)."""
    if start < ANCHOR_AGES:
        return
    ages = slice(start - ANCHOR_AGES, None)
    kept = given & np.isfinite(deaths + exposure)[:, ages].all(axis=1) & (exposure[:, start - 1] > 0)
    if kept.any():
        deaths[kept, start:], exposure[kept, start:] = spread_open_group(
            years[kept], deaths[kept, ages], exposure[kept, ages]
        )


def _spread(
    totals: FloatArray,
    starts: IntArray,
    ends: IntArray,
    offset: FloatArray,
    order: int,
    progress: Callable[[float], None],
) -> FloatArray:
    """Spreads totals from (years, groups) to (years, ages). A year that cannot be fitted keeps only its
    single ages."""
    group_of, anchored = np.full(offset.shape, -1), np.zeros(offset.shape)
    for group, (start, end) in enumerate(zip(starts, ends, strict=True)):
        known = np.isfinite(totals[:, group])
        group_of[known, start : end + 1], anchored[known, start] = group, totals[known, group]
    single = np.append(starts == ends, False)[group_of]
    # The first age is left out of the smoothing where it stands alone: infant deaths lie on no smooth curve.
    fitted_groups = np.where(single & (np.arange(offset.shape[1]) == 0), -1, group_of)
    fitted = _has_enough_groups(totals)
    shape = np.full(offset.shape, np.nan)
    if fitted.any():
        groups = Groups.of(anchored[fitted], fitted_groups[fitted], offset[fitted])
        found = smooth(
            groups, spline_basis(offset.shape[1], max(offset.shape[1] // 3, 2)), _PENALTIES, order, progress
        )
        shape[fitted] = np.exp(np.clip(found.log_rate, -200, 50)) * offset[fitted]
    spread = np.where(single, anchored, np.nan)
    for group in np.flatnonzero(starts < ends).tolist():
        cells = np.isfinite(totals[:, group]), slice(starts[group], ends[group] + 1)
        weights = shape[cells] + 1e-200
        spread[cells] = weights / weights.sum(axis=1, keepdims=True) * totals[cells[0], group, None]
    return spread
