"""Penalized B-splines for Poisson counts, side by side: the composite link model, of which P-splines are
the case with every age in a group of its own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import xlogy

from lifetail.arrays import FloatArray, IntArray

_MAX_STEPS = 100
_LONGEST_STEP = 3.0


def spline_basis(count: int, intervals: int) -> FloatArray:
    """Cubic B-splines on equal intervals over `count` ages padded by 1% each side, (ages, splines)."""
    start, width = -0.01 * (count - 1), 1.02 * (count - 1) / intervals
    return scipy.interpolate.BSpline.design_matrix(
        np.arange(float(count)), start + width * np.arange(-3, intervals + 4), 3
    ).toarray()


@dataclass(frozen=True)
class Smooth:
    """Fitted splines. `log_rate` and its standard error are (fits, ages). All are NaN for a fit that never
    converged."""

    log_rate: FloatArray
    error: FloatArray
    penalty: FloatArray
    dimension: FloatArray
    deviance: FloatArray


@dataclass(frozen=True)
class Groups:
    """Counts in groups of ages. `totals` is (fits, groups), `member` (fits, groups, ages) and `offset`
    (fits, ages)."""

    totals: FloatArray
    member: FloatArray
    offset: FloatArray

    @classmethod
    def of(cls, counts: FloatArray, group_of: IntArray, offset: FloatArray) -> "Groups":
        """Sums counts by age into their groups. `counts` and `group_of` are (fits, ages). An age in group -1,
        or without offset, has no weight."""
        in_group = group_of[:, None] == np.unique(group_of[group_of >= 0])[:, None]
        member = (in_group & (offset > 0)[:, None]).astype(float)
        return cls(
            (in_group * np.nan_to_num(counts)[:, None]).sum(axis=2) * member.any(axis=2),
            member,
            np.nan_to_num(offset),
        )

    def take(self, fits: np.ndarray) -> "Groups":
        return Groups(self.totals[fits], self.member[fits], self.offset[fits])

    def expected(self, log_rate: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The expected counts by age, and by group."""
        by_age = self.offset * np.exp(np.clip(log_rate, -200, 50))
        return by_age, np.maximum(np.matvec(self.member, by_age), 1e-100)

    def deviance(self, expected: FloatArray) -> FloatArray:
        return 2 * (xlogy(self.totals, self.totals / expected) - self.totals + expected).sum(axis=1)


def smooth(
    groups: Groups,
    basis: FloatArray,
    penalties: FloatArray,
    order: int = 2,
    progress: Callable[[float], None] = lambda done: None,
) -> Smooth:
    """Fits a penalized spline to each set of groups. Each fit takes the penalty, on differences of this
    order, with the lowest BIC."""
    differences = np.diff(np.eye(basis.shape[1]), order, axis=0)
    roughness, count = differences.T @ differences, len(groups.totals)
    coefficients, lowest = _start(groups, basis, roughness), np.full(count, np.inf)
    best = Smooth(*np.full((2, count, len(basis)), np.nan), *np.full((3, count), np.nan))
    cost = np.log(groups.member.any(axis=2).sum(axis=1))
    # From stiff to supple, each fit starting where the last one ended.
    for done, penalty in enumerate(np.sort(penalties)[::-1]):
        progress(done / len(penalties))
        converged = _maximise(groups, basis, penalty * roughness, coefficients)
        information, _, expected = _scoring(groups, basis, coefficients)
        spread = np.linalg.inv(information + penalty * roughness + 1e-9 * np.eye(len(roughness)))
        dimension, deviance = np.einsum("fij,fji->f", spread, information), groups.deviance(expected)
        better = converged & (deviance + cost * dimension < lowest)
        lowest[better] = (deviance + cost * dimension)[better]
        best.log_rate[better] = coefficients[better] @ basis.T
        best.error[better] = np.sqrt(np.abs(np.vecdot(basis @ spread[better], basis)))
        best.penalty[better], best.dimension[better], best.deviance[better] = (
            penalty,
            dimension[better],
            deviance[better],
        )
    return best


def _start(groups: Groups, basis: FloatArray, roughness: FloatArray) -> FloatArray:
    """Starting coefficients, by least squares on the log of each group's crude rate."""
    crude = np.log((groups.totals + 0.5) / np.maximum(np.matvec(groups.member, groups.offset), 1e-9))
    weight, target = groups.member.sum(axis=1), np.vecmat(crude, groups.member)
    normal = basis.T * weight[:, None] @ basis + 10 * roughness + 1e-9 * np.eye(len(roughness))
    return np.linalg.solve(normal, (target @ basis)[..., None])[..., 0]


def _scoring(
    groups: Groups, basis: FloatArray, coefficients: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    by_age, expected = groups.expected(coefficients @ basis.T)
    slopes = ((groups.member * by_age[:, None]).reshape(-1, len(basis)) @ basis).reshape(
        *expected.shape, basis.shape[1]
    )
    weighted = slopes / expected[..., None]
    return weighted.transpose(0, 2, 1) @ slopes, np.vecmat(groups.totals - expected, weighted), expected


def _maximise(groups: Groups, basis: FloatArray, penalty: FloatArray, coefficients: FloatArray) -> np.ndarray:
    """Fisher scoring, in place. Returns which fits converged."""

    def loss(some: Groups, trial: FloatArray) -> FloatArray:
        return some.deviance(some.expected(trial @ basis.T)[1]) + np.vecdot(trial @ penalty, trial)

    live, converged = np.arange(len(coefficients)), np.zeros(len(coefficients), dtype=bool)
    for _ in range(_MAX_STEPS):
        some, current = groups.take(live), coefficients[live]
        information, score, _ = _scoring(some, basis, current)
        score -= current @ penalty
        step = np.linalg.solve(information + penalty + 1e-9 * np.eye(len(penalty)), score[..., None])[..., 0]
        converged[live] = np.vecdot(score, step) < 1e-6
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        before = loss(some, current)
        for _ in range(20):
            if not (worse := loss(some, current + step) > before + 1e-6).any():
                break
            step[worse] /= 2
        coefficients[live] += step
        if not (live := live[~converged[live]]).size:
            break
    return converged
