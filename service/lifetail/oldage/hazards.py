"""Estimators of the hazard from survivors, and the exact Gompertz law on which their bias shows."""

from dataclasses import dataclass

import numpy as np
import scipy

from lifetail.arrays import FloatArray

GROUP_WIDTH = 5


@dataclass(frozen=True)
class Gompertz:
    """mu(x) = a exp(b x)."""

    a: float
    b: float

    def hazard(self, ages: FloatArray) -> FloatArray:
        return self.a * np.exp(self.b * ages)

    def cumulative(self, ages: FloatArray) -> FloatArray:
        return self.a / self.b * np.expm1(self.b * ages)


def monthly(cumulative: FloatArray) -> FloatArray:
    """The cumulative hazard at every month, by a monotone cubic through the whole ages."""
    return scipy.interpolate.PchipInterpolator(np.arange(len(cumulative)), cumulative)(
        np.arange(12 * len(cumulative) - 11) / 12
    )


def estimators(by_month: FloatArray, bandwidth: float) -> dict[str, FloatArray]:
    """Each estimate for every year of age, from the cumulative hazard -ln l by month."""
    steps = np.diff(by_month[::12])
    q, ages = -np.expm1(-steps), np.arange(len(steps))
    # Epanechnikov's kernel, left uncorrected at the ends as statistical packages leave it.
    kernel = np.maximum(1 - ((ages[:, None] - ages) / bandwidth) ** 2, 0)
    mass = np.maximum(1 - (np.arange(-int(bandwidth), int(bandwidth) + 1) / bandwidth) ** 2, 0).sum()
    return {
        "q": q,
        "gehan": steps,
        "actuarial": 2 * q / (2 - q),
        "sacher": np.append(np.nan, (steps[1:] + steps[:-1]) / 2),
        "nelson_aalen_yearly": q,
        "nelson_aalen_monthly": -np.expm1(-np.diff(by_month)).reshape(-1, 12).sum(axis=1),
        "kernel": kernel @ q / mass,
    }


AGE_ESTIMATED = {"q": 0.0, "sacher": 0.0}
"""How far into the year of age lies the hazard that an estimator is read as. For the others it is the
middle."""


def five_year_rates(by_month: FloatArray) -> dict[str, FloatArray]:
    """Deaths over person-years in each whole group: with deaths taken as uniform in it, and exactly."""
    months = 12 * GROUP_WIDTH
    starts = np.arange(0, len(by_month) - months, months)
    alive = np.exp(by_month[starts, None] - by_month[starts[:, None] + np.arange(months + 1)])
    dying = 1 - alive[:, -1]
    return {
        "actuarial": dying / (GROUP_WIDTH * (1 - dying / 2)),
        "central": dying / np.trapezoid(alive, dx=1 / 12),
    }
