"""The plateau b / gamma, and how far it can be trusted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, chdtri

from lifetail.arrays import BoolArray, FloatArray
from lifetail.oldage.laws import FREE, LEVEL, B, C, Counts, Law, Optimum, S, covariance, maximise

FEWEST_AGES_WITH_DEATHS = 5
FEWEST_DEATHS = 20
_LARGEST_S = 1e3


def has_enough_deaths(counts: Counts) -> BoolArray:
    return ((counts.deaths > 0).sum(axis=1) >= FEWEST_AGES_WITH_DEATHS) & (
        counts.deaths.sum(axis=1) >= FEWEST_DEATHS
    )


def reciprocal(s: FloatArray) -> FloatArray:
    """The plateau 1 / s, which is infinite where there is none."""
    return np.divide(1, s, out=np.full(s.shape, np.inf), where=s != 0)


def parameters(counts: Counts, theta: FloatArray, law: Law) -> dict[str, FloatArray]:
    """The modal form (b, modal_age, gamma, c) and the traditional one's a, with standard errors by the
    delta method."""
    level, b, s, c = theta.T
    at_birth = np.exp(level - b * counts.centre)
    a, zero, one = at_birth / (1 + at_birth * s), np.zeros(len(b)), np.ones(len(b))
    log_a_slopes = np.array([1 - a * s, -counts.centre * (1 - a * s), -a, zero])
    modal_age, b_slopes = np.log(b / a) / b, np.array([zero, one, zero, zero])
    derivatives = {
        "a": (a, a * log_a_slopes),
        "b": (b, b_slopes),
        "modal_age": (modal_age, (b_slopes * (1 / b - modal_age) - log_a_slopes) / b),
        "gamma": (b * s, np.array([zero, s, b, zero])),
        "c": (c, np.array([zero, zero, zero, one])),
    }
    spread = covariance(counts, theta, FREE[law])
    found: dict[str, FloatArray] = {}
    for name, (value, slopes) in derivatives.items():
        variance = np.einsum("if,fij,jf->f", slopes, spread, slopes)
        found |= {name: value, f"{name}_se": np.sqrt(np.where(variance > 0, variance, np.nan))}
    return found


@dataclass(frozen=True)
class GammaGompertzFits:
    counts: Counts
    gompertz: Optimum
    optimum: Optimum

    @property
    def plateau(self) -> FloatArray:
        return reciprocal(self.optimum.theta[:, S])

    @cached_property
    def likelihood_ratio(self) -> FloatArray:
        return np.where(
            self.optimum.theta[:, S] > 0, 2 * np.maximum(self.optimum.kernel - self.gompertz.kernel, 0), 0.0
        )

    @property
    def p_value(self) -> FloatArray:
        """The p-value of the test of gamma = 0. That is on the boundary, so under it the ratio is zero half
        the time."""
        return np.where(self.likelihood_ratio > 0, chdtrc(1, self.likelihood_ratio) / 2, 1.0)

    @cached_property
    def dispersion(self) -> FloatArray:
        """Pearson's chi-square per degree of freedom."""
        expected = self.counts.exposure * self.counts.hazard(self.optimum.theta)
        squares = np.divide(
            (self.counts.deaths - expected) ** 2, expected, out=np.zeros_like(expected), where=expected > 0
        )
        return squares.sum(axis=1) / ((expected > 0).sum(axis=1) - 3)

    def interval(self, coverage: float, inflation: FloatArray | float = 1.0) -> tuple[FloatArray, FloatArray]:
        """The plateau's interval, by profile likelihood. The upper end is infinite where Gompertz's law is
        not rejected."""
        theta, root = (
            self.optimum.theta,
            np.sqrt(chdtri(1, 1 - coverage) * inflation) * np.ones(len(self.plateau)),
        )
        s, closed = theta[:, S], np.sqrt(self.likelihood_ratio) > root
        smallest = np.zeros(len(s))
        smallest[closed] = self._crossing(np.flatnonzero(closed), np.zeros(closed.sum()), root[closed])
        error = np.sqrt(np.abs(covariance(self.counts, theta, FREE["gamma_gompertz"])[:, S, S]))
        far, open_ended = s + np.clip(1.5 * root * error, 0.02, 2), np.arange(len(s))
        while open_ended.size:
            open_ended = open_ended[self._signed_root(open_ended, far[open_ended]) < root[open_ended]]
            far[open_ended] += far[open_ended] - s[open_ended]
            open_ended = open_ended[far[open_ended] < _LARGEST_S]
        bounded, largest = np.flatnonzero(far < _LARGEST_S), np.full(len(s), np.inf)
        largest[bounded] = self._crossing(bounded, far[bounded], root[bounded])
        return reciprocal(largest), reciprocal(smallest)

    def _signed_root(self, fits: np.ndarray, s: FloatArray) -> FloatArray:
        """The root of twice the log-likelihood lost by holding s. It is close to linear in s."""
        start = self.optimum.theta[fits]
        start[:, S] = s
        held = maximise(self.counts.take(fits), start, [LEVEL, B])
        return np.sqrt(2 * np.maximum(self.optimum.kernel[fits] - held.kernel, 0))

    def _crossing(self, fits: np.ndarray, outer: FloatArray, root: FloatArray) -> FloatArray:
        """The s between the optimum and `outer` at which the signed root is `root`, by the Illinois
        method."""
        older, older_miss = self.optimum.theta[fits, S], -root.copy()
        newer, miss = outer.copy(), self._signed_root(fits, outer) - root
        for _ in range(60):
            if not (live := np.flatnonzero(np.abs(miss) > 1e-6)).size:
                break
            guess = newer[live] - miss[live] * (newer[live] - older[live]) / (miss[live] - older_miss[live])
            guess_miss = self._signed_root(fits[live], guess) - root[live]
            crossed = guess_miss * miss[live] < 0
            older[live], older_miss[live] = (
                np.where(crossed, newer[live], older[live]),
                np.where(crossed, miss[live], older_miss[live] / 2),
            )
            newer[live], miss[live] = guess, guess_miss
        return newer


def aic(counts: Counts, optima: dict[Law, Optimum]) -> FloatArray:
    """Akaike's information criterion, as (laws, fits)."""
    constant = counts.constant()
    return np.array([2 * len(FREE[law]) - 2 * (optimum.kernel + constant) for law, optimum in optima.items()])


def best_laws(counts: Counts, optima: dict[Law, Optimum]) -> np.ndarray:
    """The position of the lowest AIC among the laws that reached an optimum."""
    return np.where([optimum.sound for optimum in optima.values()], aic(counts, optima), np.inf).argmin(
        axis=0
    )


def own_plateau(theta: FloatArray) -> FloatArray:
    return reciprocal(theta[:, S]) + theta[:, C]


def quartiles(plateaus: FloatArray) -> FloatArray:
    """The quartiles of the plateaus. A fit without a plateau counts as above all others, so a quartile may be
    infinite too."""
    if not plateaus.size:
        return np.full(3, np.nan)
    found = np.quantile(np.minimum(plateaus, 1e300), [0.25, 0.5, 0.75])
    return np.where(found > 1e200, np.inf, found)
