"""A continuous, piecewise-linear trend in ln m, with every set of breaks on whole years tried. It is step 2
of Missov, Patricio and Villavicencio."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise
from math import log, pi
from typing import Literal

import numpy as np
from scipy.special import stdtr, stdtrit

from lifetail.arrays import FloatArray, IntArray
from lifetail.improvement.median import median_regression

Loss = Literal["median", "least_squares"]
FEWEST_YEARS = 6
_FEWEST_IN_SEGMENT = 4
_LEVEL = 0.04
# Under normal errors the Laplace likelihood ratio is this many times chi-square, and so is the variance of a
# median that of a mean. Under heavier tails it is less, so the test and the interval err on the safe side.
_INFLATION = pi / 2
# What each break costs a rival in the interval. It is below the cost of being chosen, so that breaks which
# the data hints at widen the interval.
_RIVAL_PENALTY = 4.0
_CHUNK = 40_000


@dataclass(frozen=True)
class Candidates:
    """All fits with one number of breaks. `coefficients` are level, first slope, and the change at each
    break."""

    breaks: IntArray
    coefficients: FloatArray
    loss: FloatArray
    last_slope_variance: FloatArray

    @cached_property
    def best(self) -> int:
        return int(self.loss.argmin())

    @property
    def last_slopes(self) -> FloatArray:
        return self.coefficients[:, 1:].sum(axis=1)


def design(years: FloatArray, breaks: np.ndarray) -> FloatArray:
    """The design matrix of each set of breaks, as (fits, terms, points), with time counted from the first
    year."""
    line = np.broadcast_to([np.ones(len(years)), years - years[0]], (len(breaks), 2, len(years)))
    return np.concatenate([line, np.maximum(years - breaks[:, :, None], 0)], axis=1)


def _break_sets(years: IntArray, count: int, shortest: int) -> IntArray:
    """Every set of `count` breaks in which each segment spans at least `shortest` years, and has some points
    of its own."""
    inner = years[(years >= years[0] + shortest) & (years <= years[-1] - shortest)]
    sets = np.array(list(combinations(inner.tolist(), count)), dtype=int).reshape(-1 if count else 1, count)
    edges = np.column_stack([np.full(len(sets), years[0]), sets, np.full(len(sets), years[-1])])
    enough = (np.diff(edges) >= shortest) & (
        np.diff(np.searchsorted(years, edges)) >= min(_FEWEST_IN_SEGMENT, shortest)
    )
    return sets[enough.all(axis=1)]


def _fit_all(
    years: IntArray, y: FloatArray, breaks: IntArray, loss: Loss, progress: Callable[[float], None]
) -> Candidates:
    parts, size = [], max(_CHUNK // len(years), 1)
    for start in range(0, len(breaks), size):
        progress(start / len(breaks))
        some = breaks[start : start + size]
        designs = design(years.astype(float), some)
        spread = np.linalg.inv(designs @ designs.transpose(0, 2, 1))
        if loss == "median":
            through = np.column_stack(
                [np.ones(len(some), int), np.searchsorted(years, some), np.full(len(some), len(years) - 2)]
            )
            coefficients = median_regression(designs, y, through)
        else:
            coefficients = np.matvec(spread, designs @ y)
        parts.append(
            (
                coefficients,
                _total(y - np.vecmat(coefficients, designs), loss),
                spread[:, 1:, 1:].sum(axis=(1, 2)),
            )
        )
    return Candidates(breaks, *map(np.concatenate, zip(*parts, strict=True)))


def _total(residuals: FloatArray, loss: Loss) -> FloatArray:
    return (np.abs(residuals) if loss == "median" else residuals**2).sum(axis=-1)


@dataclass(frozen=True)
class SegmentedTrend:
    """The piecewise-linear trend of one age. `searches` holds the candidates with no break, with one, and so
    on."""

    years: IntArray
    y: FloatArray
    loss: Loss
    searches: list[Candidates]

    def deviance(self, candidates: Candidates) -> FloatArray:
        """Minus twice the profile log-likelihood, scaled so that differences are near chi-square."""
        points = len(self.y)
        # The floor keeps rounding in an exact line from passing for a break.
        if self.loss == "median":
            return 2 * points * np.log(np.maximum(candidates.loss, 1e-8 * points)) / _INFLATION
        return points * np.log(np.maximum(candidates.loss, 1e-16 * points))

    @cached_property
    def _scores(self) -> FloatArray:
        """The best penalised deviance for each number of breaks. A break costs 3 ln n of the Laplace
        likelihood ratio."""
        cost = 3 * log(len(self.y)) / _INFLATION
        return np.array([self.deviance(one).min() + cost * count for count, one in enumerate(self.searches)])

    @cached_property
    def p_value(self) -> float:
        """The p-value of the hypothesis of one line, allowing for the search by Davies's (1987) bound. NaN
        where no break is possible."""
        if len(self.searches) == 1:
            return np.nan
        points, freedom = len(self.y), len(self.y) - 4
        gain = max(self._scores[0] - self._scores[1:].min() + 3 * log(points) / _INFLATION, 0)
        t_squared = freedom * np.expm1(min(gain / points, 600))
        hinges = design(self.years.astype(float), self.searches[1].breaks)
        line = np.linalg.qr(hinges[0, :2].T)[0]
        bends = hinges[:, 2] - hinges[:, 2] @ line @ line.T
        bends /= np.linalg.norm(bends, axis=1, keepdims=True)
        path = np.arccos(np.clip(np.vecdot(bends[1:], bends[:-1]), -1, 1)).sum()
        search = path / pi * (1 + t_squared / freedom) ** ((1 - freedom) / 2)
        return min(float(2 * stdtr(freedom, -np.sqrt(t_squared)) + search), 1.0)

    @cached_property
    def chosen(self) -> Candidates:
        return self.searches[int(self._scores.argmin()) if self.p_value < _LEVEL else 0]

    @property
    def likelihood_ratio(self) -> float:
        """The likelihood ratio of the best fit with breaks against one line."""
        if len(self.searches) == 1:
            return np.nan
        gain = (
            self.deviance(self.searches[0]).min()
            - self.deviance(self.searches[1 + int(self._scores[1:].argmin())]).min()
        )
        return float(max(gain, 0) * (_INFLATION if self.loss == "median" else 1))

    @cached_property
    def fitted(self) -> FloatArray:
        best = self.chosen.best
        return (
            self.chosen.coefficients[best]
            @ design(self.years.astype(float), self.chosen.breaks[best : best + 1])[0]
        )

    @cached_property
    def segments(self) -> list[tuple[int, int, float]]:
        """Each segment's first year, last year and slope."""
        edges = [int(self.years[0]), *self.chosen.breaks[self.chosen.best].tolist(), int(self.years[-1])]
        slopes = np.cumsum(self.chosen.coefficients[self.chosen.best, 1:]).tolist()
        return [(first, last, slope) for (first, last), slope in zip(pairwise(edges), slopes, strict=True)]

    @property
    def pseudo_r2(self) -> float:
        """The goodness of fit of the last segment, by Koenker and Machado (1999); under least squares, R
        squared."""
        last = self.years >= self.segments[-1][0]
        y = self.y[last]
        about_level = _total(y - (np.median(y) if self.loss == "median" else y.mean()), self.loss)
        return (
            max(float(1 - _total(y - self.fitted[last], self.loss) / about_level), 0.0)
            if about_level > 0
            else 0.0
        )

    def interval(self, coverage: float) -> tuple[float, float]:
        """The interval of the last slope: every value that some set of breaks, of any number, makes
        plausible."""
        freedom = len(self.y) - 2 * len(self.segments)
        least = self.chosen.loss.min() / freedom
        variance = (_INFLATION * least) ** 2 if self.loss == "median" else least
        reach = stdtrit(freedom, (1 + coverage) / 2) ** 2
        rivals = [self.deviance(one) + _RIVAL_PENALTY * count for count, one in enumerate(self.searches)]
        lowest, ends = min(rival.min() for rival in rivals), []
        for one, rival in zip(self.searches, rivals, strict=True):
            slack = reach - (rival - (rival.min() if one is self.chosen else lowest))
            margin = np.sqrt(slack[slack >= 0] * variance * one.last_slope_variance[slack >= 0])
            ends += [one.last_slopes[slack >= 0] + side * margin for side in (-1, 1)]
        return float(np.concatenate(ends).min()), float(np.concatenate(ends).max())


def fit_trend(
    years: IntArray,
    y: FloatArray,
    loss: Loss = "median",
    most_breaks: int = 2,
    shortest: int = 8,
    progress: Callable[[float], None] = lambda done: None,
) -> SegmentedTrend:
    sets = (
        _break_sets(years, count, shortest)
        for count in range(most_breaks + 1)
        if count == 0 or len(years) > 4 * count + 4
    )
    searches = [_fit_all(years, y, np.zeros((1, 0), int), loss, progress)]
    searches += [_fit_all(years, y, breaks, loss, progress) for breaks in sets if breaks.size]
    return SegmentedTrend(years, y, loss, searches)
