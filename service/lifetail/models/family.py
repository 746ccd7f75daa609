"""Every model is one predictor with different terms.

predictor(x, t) = alpha(x) + sum_i beta_i(x) kappa_i(t) + loading(x) gamma(t - x)
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lifetail.arrays import FloatArray, IntArray

Method = Literal["partial", "full"]


@dataclass(frozen=True)
class AgeScale:
    """The mean, variance and pivot of age that the loadings use. They come from the sample, and stay the same
    at ages beyond it."""

    mean: float
    variance: float
    pivot: float

    @classmethod
    def of(cls, ages: IntArray, pivot: float | None) -> "AgeScale":
        return cls(float(ages.mean()), float(ages.var()), np.nan if pivot is None else pivot)


Loading = Callable[[IntArray, AgeScale], FloatArray]


def level(x: IntArray, scale: AgeScale) -> FloatArray:
    return np.ones(len(x))


def slope(x: IntArray, scale: AgeScale) -> FloatArray:
    return x.astype(float) - scale.mean


def curvature(x: IntArray, scale: AgeScale) -> FloatArray:
    return (x - scale.mean) ** 2 - scale.variance


def below_mean(x: IntArray, scale: AgeScale) -> FloatArray:
    return np.maximum(scale.mean - x, 0)


def to_pivot(x: IntArray, scale: AgeScale) -> FloatArray:
    return scale.pivot - x.astype(float)


def estimated(x: IntArray, scale: AgeScale) -> FloatArray:
    """A loading with one free parameter for each age. This is only where its search starts."""
    return np.full(len(x), 1 / len(x))


def orthogonal_polynomials(x: IntArray, sample: IntArray) -> FloatArray:
    """Orthogonal polynomials of degree 0, 1 and 2 at the ages `x`, as (ages, 3). Each has mean square 1 over
    the sample's ages."""
    scale = AgeScale.of(sample, None)
    own, wanted = (
        np.column_stack([f(ages, scale) for f in (level, slope, curvature)]) for ages in (sample, x)
    )
    return wanted / np.sqrt(np.mean(own**2, axis=0))


@dataclass(frozen=True)
class Model:
    age_effect: bool
    period: tuple[Loading, ...]
    cohort: Loading | None = None
    default_method: Method = "full"
    backtests_poorly: bool = False
    """Its annuity error in the standard backtest is over three times the default's."""
    long_term_narrow: bool = False
    """Under the long-term trend its 90% intervals held about 80% of the time there."""
    long_term_unsound: bool = False
    """Under the long-term trend, its interval score in the standard backtest is worse than the default's
    under the random walk, or its fits often fail."""
    has_reference: bool = False
    """Its first period term is a reference population's, and its second is the departure from that."""

    @property
    def takes_long_term(self) -> bool:
        return not (self.long_term_unsound or self.has_reference)

    @property
    def bilinear(self) -> bool:
        return estimated in self.period

    def period_loadings(self, ages: IntArray, scale: AgeScale) -> FloatArray:
        """The loading beta of each period factor, as (ages, factors)."""
        return np.column_stack([loading(ages, scale) for loading in self.period])

    def cohort_loading(self, ages: IntArray, scale: AgeScale) -> FloatArray:
        return self.cohort(ages, scale) if self.cohort else np.zeros(len(ages))


MODELS = {
    "cbdx1": Model(
        age_effect=True, period=(level,), cohort=level, default_method="partial", long_term_unsound=True
    ),
    "cbdx2": Model(
        age_effect=True, period=(level, slope), cohort=level, default_method="partial", long_term_narrow=True
    ),
    "cbdx3": Model(age_effect=True, period=(level, slope, curvature), cohort=level, default_method="partial"),
    "lee_carter": Model(age_effect=True, period=(estimated,)),
    "renshaw_haberman": Model(
        age_effect=True, period=(estimated,), cohort=level, backtests_poorly=True, long_term_unsound=True
    ),
    "apc": Model(age_effect=True, period=(level,), cohort=level, long_term_narrow=True),
    "cbd": Model(age_effect=False, period=(level, slope), long_term_narrow=True),
    "m6": Model(age_effect=False, period=(level, slope), cohort=level, long_term_narrow=True),
    "m7": Model(age_effect=False, period=(level, slope, curvature), cohort=level, long_term_unsound=True),
    "m8": Model(age_effect=False, period=(level, slope), cohort=to_pivot, backtests_poorly=True),
    "plat": Model(age_effect=True, period=(level, slope, below_mean), cohort=level),
    "li_lee": Model(age_effect=True, period=(estimated, estimated), has_reference=True),
}
SINGLE_POPULATION = [name for name, model in MODELS.items() if not model.has_reference]
