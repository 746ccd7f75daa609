"""The random walk with drift of Lee and Carter (1992)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.errors import InheritedWarning, Notice
from lifetail.models.fitting import Fit
from lifetail.projection.dynamics import Dynamics, root_of
from lifetail.projection.trends.base import Trend, Uncertainty
from lifetail.projection.trends.reverting import departure


@dataclass(frozen=True)
class RandomWalk:
    drift: FloatArray
    covariance: FloatArray
    drift_years: int


def random_walk(years: IntArray, kappa: FloatArray, drift_years: int | None) -> RandomWalk:
    """Estimates the drift and the covariance of the steps. `kappa` is (factors, years). A step across
    excluded years counts for the time that it spans."""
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
    """The fit's period factors go on for ever at their mean pace over drift_years, and every shock lasts. In
    li_lee that is the reference's factor, and the departure from it reverts."""

    method: Literal["random_walk"]
    """Names the trend."""

    def cautions(self, fit: Fit) -> list[Notice]:
        if not fit.sample.model.has_reference:
            return []
        own = departure(fit.sample.years, fit.effects.kappa[1])
        if own.coefficient == own.estimate:
            return []
        message = (
            "The gap to the reference shows no sign of settling: its AR(1) coefficient of "
            f"{own.estimate:.3f} was set to {own.coefficient}. Fit more years, or choose a reference more "
            "like this population."
        )
        return [InheritedWarning("reversion_capped", message)]

    def dynamics(self, fit: Fit, uncertainty: Uncertainty, drift_years: int | None) -> Dynamics:
        sample, effects = fit.sample, fit.effects
        if sample.reference is None:
            motion = _walking(random_walk(sample.years, effects.kappa, drift_years))
        else:
            motion = _beside_reference(sample.years, sample.reference.years, effects.kappa, drift_years)
        motion["drift_root"] = (uncertainty != "process") * motion["drift_root"]
        return Dynamics.of(fit, alpha=effects.alpha, beta=effects.beta, kappa=effects.kappa, **motion)


def _walking(walk: RandomWalk) -> dict[str, FloatArray]:
    root, steps = root_of(walk.covariance), walk.drift_years
    return {
        "drift": walk.drift,
        "shock_root": root,
        "drift_root": root / np.sqrt(steps),
        # The year's step is its own shock and the error in the drift, and joins the steps that give the
        # drift.
        "news_root": root * np.sqrt(1 + 1 / steps),
        "news_gain": np.array([[1], [0], [1 / (steps + 1)]]),
    }


def _beside_reference(
    years: IntArray, shared: IntArray, kappa: FloatArray, drift_years: int | None
) -> dict[str, FloatArray]:
    """The dynamics of a model with a reference. The first factor is a random walk, as in the `shared` years
    that the reference has. The second reverts."""
    common, own = kappa[:1, : len(shared)], departure(years, kappa[1])
    walk, correlation = random_walk(shared, common, drift_years), own.correlation(shared, common[0])
    sd = np.array([np.sqrt(walk.covariance[0, 0]), own.sd])
    covariance = np.outer(sd, sd) * np.array([[1, correlation], [correlation, 1]])
    drift_root = np.diag([sd[0] / np.sqrt(walk.drift_years), 0])
    return {
        "drift": np.append(walk.drift, own.intercept),
        "reversion": np.array([1, own.coefficient]),
        "shock_root": root_of(covariance),
        "drift_root": drift_root,
        "news_root": root_of(covariance + drift_root**2),
        "news_gain": np.array([[1, 1], [0, 0], [1 / (walk.drift_years + 1), 0]]),
    }
