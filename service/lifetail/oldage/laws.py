"""The gamma-Gompertz-Makeham law and those nested in it, fitted side by side by Poisson maximum likelihood.

    mu(x) = b exp(b (x - M)) / (1 + gamma exp(-b M) (exp(b x) - 1)) + c

The search uses the same curve in a form whose parameters are far less correlated, and in which the plateau
is one of them:

    mu(x) = 1 / (exp(-level - b (x - centre)) + s) + c,      s = gamma / b = 1 / plateau
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import gammaln, xlogy

from lifetail.arrays import BoolArray, FloatArray

Law = Literal["gompertz", "gompertz_makeham", "gamma_gompertz", "gamma_gompertz_makeham"]
LEVEL, B, S, C = range(4)
FREE: dict[Law, list[int]] = {
    "gompertz": [LEVEL, B],
    "gompertz_makeham": [LEVEL, B, C],
    "gamma_gompertz": [LEVEL, B, S],
    "gamma_gompertz_makeham": [LEVEL, B, S, C],
}
# A slope at either bound describes no aging that a law could: the curve is flat, or a step.
FLATTEST, STEEPEST = 1e-4, 2.0
_LOWER = np.array([-60.0, FLATTEST, 0.0, 0.0])
_UPPER = np.array([60.0, STEEPEST, np.inf, np.inf])
_MAX_STEPS = 400
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Counts:
    """Deaths and exposure as (fits, ages), both zero in the cells without weight."""

    ages: FloatArray
    deaths: FloatArray
    exposure: FloatArray

    @property
    def centre(self) -> float:
        return float(self.ages.mean())

    def take(self, fits: np.ndarray) -> "Counts":
        return Counts(self.ages, self.deaths[fits], self.exposure[fits])

    def hazard(self, theta: FloatArray) -> FloatArray:
        """The law's hazard as (fits, ages), for parameters `theta` that are (fits, 4)."""
        return (
            1 / (np.exp(-theta[:, [LEVEL]] - theta[:, [B]] * (self.ages - self.centre)) + theta[:, [S]])
            + theta[:, [C]]
        )

    def kernel(self, hazard: FloatArray) -> FloatArray:
        """The log-likelihood without its constant."""
        return np.vecdot(self.deaths, np.log(hazard)) - np.vecdot(self.exposure, hazard)

    def constant(self) -> FloatArray:
        return (xlogy(self.deaths, self.exposure) - gammaln(self.deaths + 1)).sum(axis=1)

    def gradient(self, theta: FloatArray, hazard: FloatArray, free: list[int]) -> FloatArray:
        """The hazard's derivatives, (fits, free parameters, ages)."""
        aging = hazard - theta[:, [C]]
        slopes = np.ones((len(theta), len(free), len(self.ages)))
        slopes[:, 0] = aging * (1 - theta[:, [S]] * aging)
        slopes[:, 1] = slopes[:, 0] * (self.ages - self.centre)
        if S in free:
            slopes[:, 2] = -(aging**2)
        return slopes

    def information(self, slopes: FloatArray, hazard: FloatArray) -> FloatArray:
        return (slopes * (self.exposure / hazard)[:, None]) @ slopes.transpose(0, 2, 1)


@dataclass(frozen=True)
class Optimum:
    """Where the search for each fit ended. `theta` is (fits, 4), and `kernel` the log-likelihood without its
    constant."""

    theta: FloatArray
    kernel: FloatArray
    converged: BoolArray

    @property
    def sound(self) -> BoolArray:
        return self.converged & (self.theta[:, B] > FLATTEST) & (self.theta[:, B] < STEEPEST)

    def take(self, fits: np.ndarray) -> "Optimum":
        return Optimum(self.theta[fits], self.kernel[fits], self.converged[fits])

    def or_better(self, other: "Optimum") -> "Optimum":
        better = other.kernel > self.kernel + 1e-7
        return Optimum(
            np.where(better[:, None], other.theta, self.theta),
            np.where(better, other.kernel, self.kernel),
            np.where(better, other.converged, self.converged),
        )


def maximise(counts: Counts, start: FloatArray, free: list[int]) -> Optimum:
    """Maximises each fit's likelihood by Fisher scoring within the bounds. Fits drop out of the arrays as
    they converge."""
    theta, hazard = start.copy(), counts.hazard(start)
    kernel, converged = counts.kernel(hazard), np.zeros(len(start), dtype=bool)
    live = np.arange(len(start))
    for _ in range(_MAX_STEPS):
        step, gain = _scoring_step(counts, theta[live], hazard, free)
        converged[live] = gain < _TOLERANCE
        going = np.flatnonzero(gain >= _TOLERANCE)
        if not going.size:
            break
        live, counts = live[going], counts.take(going)
        theta[live], hazard, kernel[live], moved = _backtrack(counts, theta[live], kernel[live], step[going])
        # No step helps: that is the optimum only if rounding hides all that was left to gain.
        converged[live] = ~moved & (gain[going] < 1e-5)
        if not moved.all():
            live, counts, hazard = live[moved], counts.take(moved), hazard[moved]
    return Optimum(theta, kernel, converged)


def _scoring_step(
    counts: Counts, theta: FloatArray, hazard: FloatArray, free: list[int]
) -> tuple[FloatArray, FloatArray]:
    """The step, cut short at the first bound that it meets, and twice the gain that it promises."""
    slopes = counts.gradient(theta, hazard, free)
    score = np.vecdot(slopes, (counts.deaths / hazard - counts.exposure)[:, None])
    information, identity = counts.information(slopes, hazard), np.eye(len(free))
    information += identity * (1e-12 * information + 1e-100)
    below, above = theta[:, free] - _LOWER[free], _UPPER[free] - theta[:, free]
    step, loose = score, np.ones(score.shape, dtype=bool)
    for attempt in range(3):
        pressing = ((below <= 0) & (step < 0)) | ((above <= 0) & (step > 0))
        if attempt and not pressing.any():
            break
        loose &= ~pressing
        reduced = np.where(loose[:, :, None] & loose[:, None, :], information, identity)
        step = np.linalg.solve(reduced, (score * loose)[..., None])[..., 0]
    room = np.divide(
        np.where(step < 0, below, above), np.abs(step), out=np.ones_like(step), where=np.abs(step) > 1e-200
    )
    full = np.zeros_like(theta)
    full[:, free] = step * np.minimum(room.min(axis=1, keepdims=True) * (1 + 1e-12), 1)
    return full, np.vecdot(score, step)


def _backtrack(
    counts: Counts, theta: FloatArray, kernel: FloatArray, step: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, BoolArray]:
    trial = np.clip(theta + step, _LOWER, _UPPER)
    hazard = counts.hazard(trial)
    value = counts.kernel(hazard)
    on_bound = ((trial != theta) & ((trial == _LOWER) | (trial == _UPPER))).any(axis=1)
    failing = np.flatnonzero(~((value > kernel) | (on_bound & (value >= kernel - 1e-9))))
    for halvings in range(1, 20):
        if not failing.size:
            break
        few = counts.take(failing)
        trial[failing] = np.clip(theta[failing] + step[failing] / 2**halvings, _LOWER, _UPPER)
        hazard[failing] = few.hazard(trial[failing])
        value[failing] = few.kernel(hazard[failing])
        failing = failing[~(value[failing] > kernel[failing])]
    trial[failing], value[failing] = theta[failing], kernel[failing]
    return trial, hazard, value, ~np.isin(np.arange(len(theta)), failing)


def _least_squares_start(counts: Counts) -> FloatArray:
    weight, age = counts.deaths + 1e-9, counts.ages - counts.centre
    logs = np.log((counts.deaths + 0.1) / (counts.exposure + 0.1))
    centred = age - (weight @ age / weight.sum(axis=1))[:, None]
    slope = np.clip(np.vecdot(weight * centred, logs) / np.vecdot(weight * centred, centred), 0.02, 0.3)
    level = np.log(
        (counts.deaths.sum(axis=1) + 0.1) / (np.vecdot(counts.exposure, np.exp(slope[:, None] * age)) + 0.1)
    )
    return np.column_stack([level, slope, np.zeros((len(level), 2))])


def fit_gompertz(counts: Counts) -> Optimum:
    return maximise(counts, _least_squares_start(counts), FREE["gompertz"])


def fit_gamma_gompertz(counts: Counts) -> Optimum:
    return maximise(counts, fit_gompertz(counts).theta, FREE["gamma_gompertz"])


def fit_laws(counts: Counts) -> dict[Law, Optimum]:
    """Fits all four laws. Each starts from the optima of those nested in it, so its likelihood cannot be
    below theirs."""
    gompertz = fit_gompertz(counts)
    makeham = maximise(counts, gompertz.theta, FREE["gompertz_makeham"])
    gamma = maximise(counts, gompertz.theta, FREE["gamma_gompertz"])
    # A steep rise from a high floor to a low plateau is a separate optimum, which nested starts can miss.
    steep = np.column_stack(
        [
            gompertz.theta[:, LEVEL] + 0.5,
            2 * gompertz.theta[:, B],
            np.ones(len(gamma.theta)),
            counts.hazard(gompertz.theta)[:, 0] / 2,
        ]
    )
    both = [
        maximise(counts, np.clip(start, _LOWER, _UPPER), FREE["gamma_gompertz_makeham"])
        for start in (gamma.theta, makeham.theta, steep)
    ]
    return {
        "gompertz": gompertz,
        "gompertz_makeham": makeham,
        "gamma_gompertz": gamma,
        "gamma_gompertz_makeham": both[0].or_better(both[1]).or_better(both[2]),
    }


def covariance(counts: Counts, theta: FloatArray, free: list[int]) -> FloatArray:
    """Inverse Fisher information as (fits, 4, 4). A parameter that is not free, or is at zero, has none."""
    hazard, loose = counts.hazard(theta), (theta[:, free] > _LOWER[free])
    information = counts.information(counts.gradient(theta, hazard, free), hazard)
    information += np.eye(len(free)) * (1e-12 * information + 1e-100)
    both = loose[:, :, None] & loose[:, None, :]
    full = np.zeros((len(theta), 4, 4))
    full[:, np.array(free)[:, None], free] = (
        np.linalg.inv(np.where(both, information, np.eye(len(free)))) * both
    )
    return full
