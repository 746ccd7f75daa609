"""The random walk with drift of Lee and Carter (1992)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.models.fitting import Fit
from lifetail.projection.dynamics import Dynamics, root_of
from lifetail.projection.trends.base import Trend, Uncertainty


@dataclass(frozen=True)
class RandomWalk:
    drift: FloatArray
    covariance: FloatArray
    drift_years: int


def random_walk(years: IntArray, kappa: FloatArray, drift_years: int | None) -> RandomWalk:
    """`kappa` is (factors, years). A step across excluded years counts for the time that it spans."""
    spans, steps = np.diff(years), np.diff(kappa)
    surprises = (steps - np.outer(steps.sum(axis=1) / spans.sum(), spans)) / np.sqrt(spans)
    # A window that would start in an excluded year starts at the fitted year before it.
    first = 0 if drift_years is None else max(np.searchsorted(years, years[-1] - drift_years, "right") - 1, 0)
    window = int(years[-1] - years[first])
    return RandomWalk(
        (kappa[:, -1] - kappa[:, first]) / window, surprises @ surprises.T / (len(spans) - 1), window
    )


@dataclass(frozen=True)
class RandomWalkTrend(Trend):
    """The fit's period factors go on for ever at their mean pace over drift_years, and every shock lasts."""

    method: Literal["random_walk"]
    """Names the trend."""

    def dynamics(self, fit: Fit, uncertainty: Uncertainty, drift_years: int | None) -> Dynamics:
        effects = fit.effects
        walk = random_walk(fit.sample.years, effects.kappa, drift_years)
        root, steps = root_of(walk.covariance), walk.drift_years
        return Dynamics.of(
            fit,
            alpha=effects.alpha,
            beta=effects.beta,
            kappa=effects.kappa,
            drift=walk.drift,
            shock_root=root,
            drift_root=(uncertainty != "process") * root / np.sqrt(steps),
            # The year's step is its own shock and the error in the drift, and joins the steps that give the
            # drift.
            news_root=root * np.sqrt(1 + 1 / steps),
            news_gain=np.array([[1], [0], [1 / (steps + 1)]]),
        )
