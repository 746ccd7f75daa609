"""The two terms that carry a basis to a book's own level, and tests of what they leave unexplained."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri

from lifetail.arrays import FloatArray, IntArray
from lifetail.bases.experienced import fading_weights
from lifetail.errors import Invalid
from lifetail.studies.tally import FactorFindings, Sum, Weight, counts

PRIOR_SD = np.array([0.5, 0.2])
_PRIOR_PRECISION = np.diag(PRIOR_SD**-2)
_FEWEST_IN_A_BIN = 5


@dataclass(frozen=True)
class Adjustment:
    """The posterior mode of (a, b), and the inverse Hessian there."""

    mode: FloatArray
    covariance: FloatArray

    def factor(self, ages: IntArray) -> FloatArray:
        return np.exp(fading_weights(ages) @ self.mode)

    def variance(self, ages: IntArray) -> FloatArray:
        """The variance of the factor's log."""
        return np.vecdot(fading_weights(ages) @ self.covariance, fading_weights(ages))

    def interval(self, ages: IntArray, coverage: float) -> tuple[FloatArray, FloatArray]:
        spread = np.exp(ndtri((1 + coverage) / 2) * np.sqrt(self.variance(ages)))
        return self.factor(ages) / spread, self.factor(ages) * spread

    def credibility(self, ages: IntArray) -> FloatArray:
        """The share of the prior variance that the data removed. Zero where the book must meet its basis."""
        prior = fading_weights(ages) ** 2 @ PRIOR_SD**2
        return np.divide(prior - self.variance(ages), prior, out=np.zeros(len(ages)), where=prior > 0)


def adjust(deaths: FloatArray, expected: FloatArray, precision: FloatArray = _PRIOR_PRECISION) -> Adjustment:
    """Estimates (a, b) from actual and expected deaths by age from 0. It is Newton's method on a concave
    function, with steps short enough for exp."""
    terms, mode = fading_weights(np.arange(len(deaths))), np.zeros(2)
    for _ in range(200):
        fitted = expected * np.exp(terms @ mode)
        covariance = np.linalg.inv(terms.T * fitted @ terms + precision).astype(float)
        step = covariance @ (terms.T @ (deaths - fitted) - precision @ mode)
        if (size := np.abs(terms @ step).max()) < 1e-11:
            return Adjustment(mode, covariance)
        mode = mode + step / max(size, 1)
    detail = (
        "The adjustment did not converge. Check that the deaths and the basis are of the same kind of lives."
    )
    raise Invalid("not_converged", detail, field="bases")


class ResidualTest(NamedTuple):
    """The result of Pearson's chi-square test. `p_value` is None where there are too few deaths for it."""

    statistic: float
    degrees_of_freedom: float
    p_value: float | None


def residual_test(parts: FloatArray, spent: float) -> ResidualTest:
    """Pearson's test of what the adjustment leaves unexplained. `parts` is actual, fitted and variance by
    bin, and `spent` the parameters fitted. Neighbours are pooled until each bin is worth five deaths."""
    bins, pool = [], np.zeros(3)
    for row in parts.T:
        pool = pool + row
        if pool[1] > 0 and pool[1] ** 2 >= _FEWEST_IN_A_BIN * pool[2]:
            bins.append(pool)
            pool = np.zeros(3)
    if len(bins) - spent < 1:
        return ResidualTest(0.0, 0.0, None)
    bins[-1] = bins[-1] + pool
    statistic = float(sum((seen - mean) ** 2 / spread for seen, mean, spread in bins))
    return ResidualTest(statistic, len(bins) - spent, float(chdtrc(len(bins) - spent, statistic)))


class Findings(NamedTuple):
    adjustment: Adjustment
    by_age: ResidualTest
    by_year: ResidualTest


def findings_of(cells: FloatArray, weight: Weight, rated: FactorFindings | None = None) -> Findings:
    """One key's adjustment, and the tests of its residuals by age and by year. `cells` are one key's, as
    (ages from 0, years, `Sum`). With factors, the residuals are those of the joint fit."""
    whole = cells.sum(axis=(0, 1))
    actual, expected = counts(cells, weight, whole)
    if rated:
        adjustment = Adjustment(rated.level, rated.factors.covariance[:2, :2])
        # Cells of records without a calendar come summed over their years.
        expected = rated.expected.reshape(*actual.shape, -1).sum(axis=-1)
    else:
        adjustment = adjust(actual.sum(axis=1), expected.sum(axis=1))
    factor = adjustment.factor(np.arange(len(cells)))[:, None]
    variance = expected
    if weight == "amounts":
        variance = (
            cells[..., Sum.EXPECTED_SQUARE] * (whole[Sum.EXPECTED_AMOUNT] / whole[Sum.EXPECTED_SQUARE]) ** 2
        )
    parts = np.array([actual, factor * expected, factor * variance])
    # From 0 without data, to 2 where the prior no longer counts.
    spent = float(2 - np.trace(adjustment.covariance @ _PRIOR_PRECISION))
    return Findings(
        adjustment, residual_test(parts.sum(axis=2), spent), residual_test(parts.sum(axis=1), min(spent, 1))
    )
