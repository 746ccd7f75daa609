"""How a fit's effects move on: a random walk with drift for kappa, and AR(1) for gamma."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.models.fitting import Fit

_MAX_PERSISTENCE = 0.99


@dataclass(frozen=True)
class Dynamics:
    """The last axis of each array runs over parameter sets: one, or one for each bootstrap refit."""

    alpha: FloatArray  # (ages, sets)
    beta: FloatArray  # (ages, factors, sets)
    recent_kappa: FloatArray  # (the last fitted year and the one before it, factors, sets)
    drift: FloatArray  # (factors, sets)
    shock_root: FloatArray  # (factors, factors, sets): Cholesky factor of a year's covariance
    drift_root: FloatArray  # the same for the error in the drift
    gamma: FloatArray  # (sample cohorts, sets): NaN where not trusted
    persistence: FloatArray  # (sets)
    cohort_sd: FloatArray  # (sets)

    @classmethod
    def pooled(cls, sets: Sequence["Dynamics"]) -> "Dynamics":
        return cls(*(np.concatenate([getattr(one, f.name) for one in sets], axis=-1) for f in fields(cls)))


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


def autoregression(gamma: FloatArray) -> tuple[float, float]:
    """Persistence and innovation sd of an AR(1) about zero, from the neighbours that are both known."""
    pairs = np.isfinite(gamma[:-1] + gamma[1:])
    earlier, later = gamma[:-1][pairs], gamma[1:][pairs]
    if pairs.sum() < 2 or not earlier.any():
        return 0.0, 0.0
    persistence = float(np.clip(earlier @ later / (earlier @ earlier), -_MAX_PERSISTENCE, _MAX_PERSISTENCE))
    return persistence, float(np.sqrt(np.sum((later - persistence * earlier) ** 2) / (pairs.sum() - 1)))


def estimate_dynamics(fit: Fit, drift_years: int | None, *, uncertain_drift: bool) -> Dynamics:
    years, effects = fit.sample.years, fit.effects
    walk = random_walk(years, effects.kappa, drift_years)
    # The nudge lets a factor without variance, or one that copies another, through Cholesky.
    root = np.linalg.cholesky(walk.covariance + np.diag(1e-12 * walk.covariance.diagonal() + 1e-200))
    gamma = np.where(fit.trusted, effects.gamma, np.nan)
    recent = [
        [np.interp(year, years, factor) for factor in effects.kappa] for year in (years[-1] - 1, years[-1])
    ]
    drift_root = uncertain_drift * root / np.sqrt(walk.drift_years)
    parts = (effects.alpha, effects.beta, recent, walk.drift, root, drift_root, gamma, *autoregression(gamma))
    return Dynamics(*(np.asarray(part, dtype=float)[..., None] for part in parts))
