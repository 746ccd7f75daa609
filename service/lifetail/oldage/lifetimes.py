"""Laws of mortality fitted to individual lifetimes, allowing for how the lives came to be recorded."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import chdtrc, chdtri, exprel, ndtri

from lifetail.arrays import FloatArray

FEWEST_DEATHS = 10
COVERAGE = 0.95
# A maximum at or beyond these hazards per year is taken for none.
_LEAST_HAZARD, _MOST_HAZARD = 1e-4, 1e3
_STEEPEST = 10.0


@dataclass(frozen=True)
class Lifetimes:
    """The ages at death, the spells of exposure, and the windows in which a death had to fall to be recorded,
    in years. `spells` and `windows` are (2, count): their starts, and their stops."""

    deaths: FloatArray
    spells: FloatArray
    """Times in which a life was known to be alive, and its death would have been recorded."""
    windows: FloatArray
    """For each life that is recorded only because it died between two times, those times."""

    def past(self, age: float) -> "Lifetimes":
        """What happened strictly after `age`, in years since it. A window goes with the death in its
        place."""
        later = self.deaths > age
        spells = self.spells[:, self.spells[1] > age]
        windows = self.windows[:, later] if self.windows.size else self.windows
        return Lifetimes(self.deaths[later] - age, np.maximum(spells - age, 0), np.maximum(windows - age, 0))


class Gompertz(NamedTuple):
    """Gompertz's law. The hazard is level exp(slope t)."""

    level: float
    slope: float = 0.0

    def hazard(self, time: FloatArray) -> FloatArray:
        return self.level * np.exp(self.slope * time)

    def integral(self, start: FloatArray, stop: FloatArray) -> FloatArray:
        return np.asarray(self.hazard(start) * (stop - start) * exprel(self.slope * (stop - start)))


class Pareto(NamedTuple):
    """The generalized Pareto law. The hazard is 1 / (scale + shape t), and infinite from `limit`."""

    scale: float
    shape: float

    @property
    def limit(self) -> float:
        return -self.scale / self.shape if self.shape < 0 else np.inf

    def hazard(self, time: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            return 1 / np.maximum(self.scale + self.shape * time, 0)

    def integral(self, start: FloatArray, stop: FloatArray) -> FloatArray:
        level = self.hazard(start) * (stop - start)
        with np.errstate(divide="ignore"):
            return np.log1p(np.maximum(self.shape * level, -1)) / self.shape if self.shape else level


def log_likelihood(law: Gompertz | Pareto, lives: Lifetimes) -> float:
    """The log-likelihood of the lives under a law. It is minus infinity where the law rules them out."""
    with np.errstate(all="ignore"):
        total = np.log(law.hazard(lives.deaths)).sum() - law.integral(*lives.spells).sum()
        total -= np.log(-np.expm1(-law.integral(*lives.windows))).sum()
    return float(total) if np.isfinite(total) else -np.inf


def fit_constant(lives: Lifetimes) -> float | None:
    """The constant hazard of greatest likelihood, or None if it is out of bounds. The log-likelihood is
    concave in the hazard, so its maximum is the one root of its derivative."""
    lived, widths = np.diff(lives.spells, axis=0).sum(), np.diff(lives.windows, axis=0)

    def score(hazard: float) -> float:
        return float((len(lives.deaths) - (1 / exprel(hazard * widths)).sum()) / hazard - lived)

    if not score(_LEAST_HAZARD) > 0 > score(_MOST_HAZARD):
        return None
    return float(scipy.optimize.brentq(score, _LEAST_HAZARD, _MOST_HAZARD))


def profile_interval(lives: Lifetimes, hazard: float) -> tuple[float, float]:
    """The profile likelihood interval of the constant hazard. Narrow windows may not rule out a hazard of
    0."""
    cut = log_likelihood(Gompertz(hazard), lives) - chdtri(1, 1 - COVERAGE) / 2

    def excess(level: float) -> float:
        return float(log_likelihood(Gompertz(level), lives) - cut)

    least = _LEAST_HAZARD / 100
    lower = scipy.optimize.brentq(excess, least, hazard) if excess(least) < 0 else 0.0
    return lower, scipy.optimize.brentq(excess, hazard, 100 * _MOST_HAZARD)


def _maximum(
    value: Callable[[float, float], float], level: float, least_change: float
) -> tuple[float, float] | None:
    """The maximum of `value(first hazard, change)`, sought from the constant hazard. None unless it is inside
    the bounds."""
    lower = np.array([np.log(_LEAST_HAZARD), least_change])
    upper = np.array([np.log(_MOST_HAZARD), _STEEPEST])

    def loss(point: FloatArray) -> float:
        inside = lower[0] < point[0] < upper[0] and lower[1] < point[1] < upper[1]
        return -value(np.exp(point[0]), point[1]) if inside else np.inf

    simplex = np.array([np.log(level), 0]) + np.array([[0, 0], [0.05, 0], [0, 0.02]])
    options = {"initial_simplex": simplex, "xatol": 1e-7, "fatol": 1e-6, "maxfev": 2000}
    found = scipy.optimize.minimize(loss, simplex[0], method="Nelder-Mead", options=options)
    if not found.success or np.minimum(found.x - lower, upper - found.x).min() < 0.01:
        return None
    return float(np.exp(found.x[0])), float(found.x[1])


def fit_gompertz(lives: Lifetimes, constant: float) -> Gompertz | None:
    found = _maximum(lambda level, slope: log_likelihood(Gompertz(level, slope), lives), constant, -_STEEPEST)
    return Gompertz(*found) if found else None


def fit_pareto(lives: Lifetimes, constant: float) -> Pareto | None:
    """Fits the generalized Pareto law, or gives None. Below a shape of -1 the likelihood grows without bound
    as the limit nears the oldest death (Smith, 1985), so only a maximum above that counts."""
    found = _maximum(lambda level, shape: log_likelihood(Pareto(1 / level, shape), lives), constant, -1)
    return Pareto(1 / found[0], found[1]) if found else None


def p_value(law: Gompertz | Pareto, constant: float, lives: Lifetimes) -> float:
    """The p-value of the likelihood-ratio test that the hazard is constant."""
    gain = log_likelihood(law, lives) - log_likelihood(Gompertz(constant), lives)
    return float(chdtrc(1, 2 * max(gain, 0)))


class YearlyHazards(NamedTuple):
    """Deaths and hazards by whole years from 0. The last takes in all later ones. NaN where there is no
    estimate."""

    deaths: FloatArray
    hazard: FloatArray
    lower: FloatArray
    upper: FloatArray


def yearly_hazards(lives: Lifetimes, constant: float) -> YearlyHazards:
    """A hazard that is constant within each year, by the same likelihood. A window ties the years together,
    so they are fitted at once. The last is open, and holds at least the fewest deaths that a fit needs."""
    year = np.ceil(lives.deaths).astype(int) - 1
    last = np.sort(year)[-FEWEST_DEATHS]
    deaths = np.bincount(np.minimum(year, last)).astype(float)
    seen = deaths > 0
    edges = np.append(np.arange(last + 1), np.inf)
    bands = list(zip(edges[:-1][seen], edges[1:][seen], strict=True))
    lived = np.array([np.diff(np.clip(lives.spells, *band), axis=0).sum() for band in bands])
    windows, counts = np.unique(lives.windows, axis=1, return_counts=True)
    widths = np.concatenate([np.diff(np.clip(windows, *band), axis=0) for band in bands])

    def derivatives(logs: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        """Minus the log-likelihood, with its gradient and Hessian in the log hazards."""
        parts, exposed = np.exp(logs)[:, None] * widths, np.exp(logs) * lived
        caught = -np.expm1(-parts.sum(axis=0))
        odds = (1 - caught) / caught
        expected = exposed + parts @ (counts * odds)
        loss = exposed.sum() - deaths[seen] @ logs + counts @ np.log(caught)
        return loss, expected - deaths[seen], np.diag(expected) - (parts * counts * odds / caught) @ parts.T

    estimates = np.full((3, len(deaths)), np.nan)
    found = scipy.optimize.minimize(
        lambda logs: derivatives(logs)[:2],
        np.full(seen.sum(), np.log(constant)),
        jac=True,
        hess=lambda logs: derivatives(logs)[2],
        method="trust-exact",
        options={"gtol": 1e-7 * deaths.sum(), "max_trust_radius": 2, "maxiter": 100},
    )
    information = derivatives(found.x)[2]
    # Where the maximum is at a hazard of 0 or infinity, the likelihood ends flat.
    if found.success and np.linalg.eigvalsh(information)[0] > 0.01:
        reach = ndtri((1 + COVERAGE) / 2) * np.sqrt(np.diag(np.linalg.inv(information)))
        estimates[:, seen] = np.exp([found.x, found.x - reach, found.x + reach])
    return YearlyHazards(deaths, *estimates)
