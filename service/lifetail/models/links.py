"""The two likelihoods: Poisson deaths on central exposure, and binomial deaths on initial exposure."""

from typing import Literal

import numpy as np
from scipy.special import expit, gammaln, xlogy

from lifetail.arrays import FloatArray
from lifetail.exponential import exponentiate

LinkName = Literal["log", "logit"]
# A rate of exp(7) already leaves no survivor in floating point; the cap keeps exp() finite.
_MAX_LOG_RATE = 7.0


class Log:
    """The log link, with Poisson deaths: the predictor is ln m."""

    def at_risk(self, deaths: FloatArray, exposure: FloatArray) -> FloatArray:
        return exposure

    def rate(self, predictor: FloatArray) -> FloatArray:
        """The death rate m. It may overwrite the predictor."""
        return exponentiate(predictor, cap=_MAX_LOG_RATE)

    def predictor(self, rate: FloatArray) -> FloatArray:
        return np.log(rate)

    def crude(self, deaths: FloatArray, at_risk: FloatArray) -> FloatArray:
        """The predictor that reproduces the deaths, which must be positive."""
        return np.log(deaths / at_risk)

    def moments(self, predictor: FloatArray, at_risk: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Mean and variance of the deaths."""
        # NumPy's exp, since a small residual magnifies the last digit of its mean.
        mean = at_risk * np.exp(np.minimum(predictor, _MAX_LOG_RATE))
        return mean, mean

    def cumulant(self, predictor: FloatArray, at_risk: FloatArray) -> FloatArray:
        """The log-likelihood is deaths times predictor, less this, plus a constant."""
        return at_risk * exponentiate(np.minimum(predictor, 300.0))

    def deviance(self, deaths: FloatArray, fitted: FloatArray, at_risk: FloatArray) -> FloatArray:
        return 2 * (_log_ratio(deaths, fitted) - deaths + fitted)

    def saturated(self, deaths: FloatArray, at_risk: FloatArray) -> float:
        """Log-likelihood of a model that reproduces every cell."""
        return float(np.sum(xlogy(deaths, deaths) - deaths - gammaln(deaths + 1)))


class Logit(Log):
    """The logit link, with binomial deaths: the predictor is logit q."""

    def at_risk(self, deaths: FloatArray, exposure: FloatArray) -> FloatArray:
        return np.maximum(exposure + deaths / 2, deaths)

    def rate(self, predictor: FloatArray) -> FloatArray:
        return np.log1p(exponentiate(predictor, cap=700.0))

    def predictor(self, rate: FloatArray) -> FloatArray:
        return np.log(np.expm1(rate))

    def crude(self, deaths: FloatArray, at_risk: FloatArray) -> FloatArray:
        return np.log(deaths / np.maximum(at_risk - deaths, np.minimum(0.5, at_risk / 2)))

    def moments(self, predictor: FloatArray, at_risk: FloatArray) -> tuple[FloatArray, FloatArray]:
        q = expit(predictor)
        return at_risk * q, at_risk * q * (1 - q)

    def cumulant(self, predictor: FloatArray, at_risk: FloatArray) -> FloatArray:
        return at_risk * np.logaddexp(0, predictor)

    def deviance(self, deaths: FloatArray, fitted: FloatArray, at_risk: FloatArray) -> FloatArray:
        return 2 * (_log_ratio(deaths, fitted) + _log_ratio(at_risk - deaths, at_risk - fitted))

    def saturated(self, deaths: FloatArray, at_risk: FloatArray) -> float:
        survivors = at_risk - deaths
        ways = gammaln(at_risk + 1) - gammaln(deaths + 1) - gammaln(survivors + 1)
        return float(np.sum(ways + _log_ratio(deaths, at_risk) + _log_ratio(survivors, at_risk)))


def _log_ratio(count: FloatArray, expected: FloatArray) -> FloatArray:
    return count * np.log(np.maximum(count, 1e-100) / np.maximum(expected, 1e-100))


LINKS: dict[str, Log] = {"log": Log(), "logit": Logit()}
