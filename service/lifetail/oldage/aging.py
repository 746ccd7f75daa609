"""The life-table aging rate k(x), and two tests of whether it falls with age. Arrays are (lines, ages)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, stdtr, stdtrit

from lifetail.arrays import FloatArray
from lifetail.oldage.laws import Counts
from lifetail.oldage.plateau import has_enough_deaths

FEWEST_POINTS = 4


def aging_rates(rates: FloatArray, width: int = 1) -> FloatArray:
    """k(x) = ln m(x + 1) - ln m(x), per year of age. A rate of zero leaves a gap."""
    return np.diff(np.log(np.where(rates > 0, rates, np.nan))) / width


def in_groups(deaths: FloatArray, exposure: FloatArray, rates: FloatArray, width: int) -> FloatArray:
    """Central rates of groups of ages. Without counts, the weights are the life table's person-years."""

    def sums(grid: FloatArray) -> FloatArray:
        return grid.reshape(len(grid), -1, width).sum(axis=2)

    if not exposure.any():
        known = np.nan_to_num(rates)
        lived = np.divide(-np.expm1(-known), known, out=np.ones_like(known), where=known > 0)
        exposure = np.exp(known - np.cumsum(known, axis=1)) * lived
        deaths = exposure * rates
    return np.divide(
        sums(deaths), sums(exposure), out=np.full(sums(deaths).shape, np.nan), where=sums(exposure) > 0
    )


@dataclass(frozen=True)
class Regression:
    """The straight line of k(x) on age, for each period or cohort. NaN for one with too few points."""

    intercept: FloatArray
    slope: FloatArray
    lower: FloatArray
    upper: FloatArray
    p_value: FloatArray


def regress(ages: FloatArray, k: FloatArray, coverage: float) -> Regression:
    """Regresses k(x) on age by ordinary least squares, as in Gavrilova and Gavrilov."""
    known = np.isfinite(k)
    count = np.where(known.sum(axis=1) >= FEWEST_POINTS, known.sum(axis=1), np.nan)
    mean_age, mean_k = known @ ages / count, np.nansum(k, axis=1) / count
    x, y = (ages - mean_age[:, None]) * known, (np.nan_to_num(k) - mean_k[:, None]) * known
    slope = np.vecdot(x, y) / np.vecdot(x, x)
    # The floor keeps rounding in exactly Gompertz rates from passing for a significant slope.
    error = np.sqrt(
        np.maximum(((y - slope[:, None] * x) ** 2).sum(axis=1) / (count - 2), 1e-20) / np.vecdot(x, x)
    )
    margin = error * stdtrit(count - 2, (1 + coverage) / 2)
    return Regression(
        mean_k - slope * mean_age,
        slope,
        slope - margin,
        slope + margin,
        2 * stdtr(count - 2, -np.abs(slope / error)),
    )


@dataclass(frozen=True)
class PoissonTest:
    """The result of `poisson_test`. `slope` is that of k(x): twice the coefficient of age squared. NaN for a
    line with too few deaths."""

    slope: FloatArray
    error: FloatArray
    dispersion: FloatArray

    def p_value(self, inflation: FloatArray | float = 1.0) -> FloatArray:
        return chdtrc(1, (self.slope / self.error) ** 2 / inflation)


def poisson_test(counts: Counts) -> PoissonTest:
    """Poisson regression of deaths on age and age squared, with Wald's test of the square."""
    usable, results = has_enough_deaths(counts), np.full((3, len(counts.deaths)), np.nan)
    deaths, exposure = counts.deaths[usable], counts.exposure[usable]
    design = np.vander(counts.ages - counts.centre, 3, increasing=True)
    mean = np.where(exposure > 0, deaths + 0.5, 0.0)
    predictor = np.log((deaths + 0.5) / np.where(exposure > 0, exposure, 1))
    for _ in range(50):
        information = design.T * mean[:, None] @ design
        coefficients = np.linalg.solve(information, ((mean * predictor + deaths - mean) @ design)[..., None])[
            ..., 0
        ]
        change, predictor = coefficients @ design.T - predictor, coefficients @ design.T
        mean = exposure * np.exp(np.clip(predictor, -50, 10))
        if (settled := (np.abs(change) * (exposure > 0)).max(axis=1) < 1e-8).all():
            break
    pearson = np.divide((deaths - mean) ** 2, mean, out=np.zeros_like(mean), where=mean > 0).sum(axis=1)
    found = (
        2 * coefficients[:, 2],
        2 * np.sqrt(np.linalg.inv(information)[:, 2, 2]),
        pearson / ((exposure > 0).sum(axis=1) - 3),
    )
    results[:, usable] = np.where(settled, found, np.nan)
    return PoissonTest(*results)
