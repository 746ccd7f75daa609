"""How a fit's effects move on. Each period factor follows

    slope(t) = momentum slope(t-1) + shock(t)
    level(t) = reversion level(t-1) + drift + slope(t)
    excess(t) = excess_decay excess(t-1)
    kappa(t) = level(t) + excess(t) + noise(t)

and every trend is a case of this. The defaults give a random walk with drift. Gamma is an AR(1).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.models.fitting import Fit

_MAX_PERSISTENCE = 0.99


def _all(value: float, *shape: int) -> Callable[[], FloatArray]:
    return lambda: np.full((*shape, 1), value, dtype=float)


@dataclass(frozen=True)
class Dynamics:
    """The parameters by which a fit's effects move on. The last axis of each array runs over parameter sets:
    one, or one for each bootstrap refit. A root is the Cholesky factor of a covariance."""

    alpha: FloatArray  # (ages, sets)
    beta: FloatArray  # (ages, factors, sets)
    recent_kappa: FloatArray  # (the last fitted year and the one before it, factors, sets)
    drift: FloatArray  # (factors, sets)
    shock_root: FloatArray  # (factors, factors, sets)
    drift_root: FloatArray  # the same for the error in the drift
    gamma: FloatArray  # (sample cohorts, sets): NaN where not trusted
    persistence: FloatArray  # (sets)
    cohort_sd: FloatArray  # (sets)
    reversion: FloatArray = field(default_factory=_all(1))  # (factors, sets), as are the next two
    momentum: FloatArray = field(default_factory=_all(0))
    noise_sd: FloatArray = field(default_factory=_all(0))
    state: FloatArray = field(default_factory=_all(0, 2, 1))
    """The last level less the last kappa, and the last slope: (2, factors, sets)."""
    state_root: FloatArray = field(default_factory=_all(0, 2, 2, 1))
    """A square root of the covariance of the error in those two: (2, 2, factors, sets)."""
    news_root: FloatArray = field(default_factory=_all(0, 1, 1))
    """A square root of the covariance of the surprise in the first year's kappa: (factors, factors, sets)."""
    news_gain: FloatArray = field(default_factory=_all(0, 3, 1))
    """The share of that surprise which level, slope and drift take up: (3, factors, sets)."""
    excess: FloatArray = field(default_factory=_all(0, 1))
    """The part of a pandemic's excess in the last fitted year that fades: (factors, sets)."""
    excess_decay: FloatArray = field(default_factory=_all(0))
    """The share of it that is left a year later: (factors, sets)."""
    excess_root: FloatArray = field(default_factory=_all(0, 3, 1))
    """Its error's weights on the two draws of `state_root` and on a draw of its own: (3, factors, sets)."""
    excess_gain: FloatArray = field(default_factory=_all(0))
    """The share of the first year's surprise that it takes up: (factors, sets)."""

    @classmethod
    def of(
        cls, fit: Fit, *, alpha: FloatArray, beta: FloatArray, kappa: FloatArray, **motion: FloatArray
    ) -> "Dynamics":
        """Dynamics with one set of parameters. `kappa` is (factors, fitted years), and the cohort effects are
        the fit's."""
        years, gamma = fit.sample.years, np.where(fit.trusted, fit.effects.gamma, np.nan)
        recent = [[np.interp(year, years, factor) for factor in kappa] for year in (years[-1] - 1, years[-1])]
        cohorts = dict(
            zip(("gamma", "persistence", "cohort_sd"), (gamma, *autoregression(gamma)), strict=True)
        )
        parts = {"alpha": alpha, "beta": beta, "recent_kappa": recent, **cohorts, **motion}
        return cls(**{name: np.asarray(part, dtype=float)[..., None] for name, part in parts.items()})

    @classmethod
    def pooled(cls, sets: Sequence["Dynamics"]) -> "Dynamics":
        return cls(*(np.concatenate([getattr(one, f.name) for one in sets], axis=-1) for f in fields(cls)))

    @property
    def covariance(self) -> FloatArray:
        """The covariance of the first set's shocks."""
        return self.shock_root[..., 0] @ self.shock_root[..., 0].T


def root_of(covariance: FloatArray) -> FloatArray:
    """The Cholesky factor of a covariance. A tiny addition to the diagonal allows a factor without variance,
    or one that copies another."""
    return np.linalg.cholesky(covariance + np.diag(1e-12 * covariance.diagonal() + 1e-200)).astype(float)


def autoregression(gamma: FloatArray) -> tuple[float, float]:
    """Persistence and innovation sd of an AR(1) about zero, from the neighbours that are both known."""
    pairs = np.isfinite(gamma[:-1] + gamma[1:])
    earlier, later = gamma[:-1][pairs], gamma[1:][pairs]
    if pairs.sum() < 2 or not earlier.any():
        return 0.0, 0.0
    persistence = float(np.clip(earlier @ later / (earlier @ earlier), -_MAX_PERSISTENCE, _MAX_PERSISTENCE))
    return persistence, float(np.sqrt(np.sum((later - persistence * earlier) ** 2) / (pairs.sum() - 1)))
