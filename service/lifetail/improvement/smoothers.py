"""Step 1 of Missov, Patricio and Villavicencio: each year's rates, smoothed over age."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.special import gammaincinv, ndtri

from lifetail.arrays import BoolArray, FloatArray
from lifetail.improvement.splines import Groups, Smooth, smooth, spline_basis
from lifetail.observed.dataset import Series
from lifetail.oldage.laws import FREE, Counts, covariance, fit_laws
from lifetail.oldage.plateau import has_enough_deaths
from lifetail.spans import Span

Smoother = Literal["gamma_gompertz_makeham", "pspline", "pclm", "bayesian"]
Posterior = Literal["mean", "median", "mode"]
_PCLM_FROM, _PCLM_GROUPS_FROM, _PCLM_FEWEST_DEATHS = 40, 85, 100


@dataclass(frozen=True)
class Task:
    series: Series
    ages: Span
    years: Span
    coverage: float
    posterior: Posterior = "mean"

    def counts(self, ages: Span | None = None) -> Counts:
        chosen = self.series.select(ages or self.ages, self.years)
        deaths, exposure = chosen.counts()
        return Counts(chosen.ages.astype(float), deaths.T, exposure.T)

    @property
    def observed(self) -> FloatArray:
        return self.series.select(self.ages, self.years).rates.T


@dataclass(frozen=True)
class Estimates:
    """Smoothed rates and their intervals as (years, ages), with NaN where there is no exposure or the year
    could not be fitted.

    `by_year` holds what a spline says of each year's fit.
    """

    rate: FloatArray
    lower: FloatArray
    upper: FloatArray
    by_year: dict[str, FloatArray] = field(default_factory=dict)


def _from_logs(
    task: Task, fitted: BoolArray, log_rate: FloatArray, error: FloatArray, spline: Smooth | None = None
) -> Estimates:
    exposed, margin = task.counts().exposure > 0, error * ndtri((1 + task.coverage) / 2)
    grids, facts = np.full((3, *exposed.shape), np.nan), np.full((3, len(exposed)), np.nan)
    grids[:, fitted] = np.exp(np.clip([log_rate, log_rate - margin, log_rate + margin], -700, 700))
    grids[:, ~exposed] = np.nan
    if spline:
        facts[:, fitted] = spline.penalty, spline.dimension, spline.deviance
    return Estimates(
        grids[0],
        grids[1],
        grids[2],
        dict(zip(("penalty", "effective_dimension", "deviance"), facts, strict=True)) if spline else {},
    )


def gamma_gompertz_makeham(task: Task) -> Estimates:
    """Smooths each year by the gamma-Gompertz-Makeham law. Where the full law has no maximum, the best of
    those nested in it stands in."""
    fitted = has_enough_deaths(task.counts())
    counts = task.counts().take(fitted)
    optima = list(fit_laws(counts).values())
    likelihoods = np.array([np.where(optimum.sound, optimum.kernel, -np.inf) for optimum in optima])
    theta = np.choose(likelihoods.argmax(axis=0)[:, None], [optimum.theta for optimum in optima])
    free, hazard = FREE["gamma_gompertz_makeham"], counts.hazard(theta)
    slopes = counts.gradient(theta, hazard, free)
    error = (
        np.sqrt(np.abs(np.einsum("fia,fij,fja->fa", slopes, covariance(counts, theta, free), slopes)))
        / hazard
    )
    return _from_logs(
        task, fitted, np.where(np.isfinite(likelihoods.max(axis=0))[:, None], np.log(hazard), np.nan), error
    )


def pspline(task: Task) -> Estimates:
    fitted = has_enough_deaths(task.counts())
    counts, size = task.counts().take(fitted), len(task.ages)
    groups = Groups.of(counts.deaths, np.broadcast_to(np.arange(size), counts.deaths.shape), counts.exposure)
    found = smooth(groups, spline_basis(size, max(size // 5, 5)), 10 ** np.arange(-4, 6.1, 0.5))
    return _from_logs(task, fitted, found.log_rate, found.error, found)


def pclm(task: Task) -> Estimates:
    """Smooths by the penalized composite link model. Deaths from age 40 are smoothed, with the thin old ages
    as one group, and divided by the exposure."""
    held = Span.of(task.series.ages)
    ages = Span(max(min(_PCLM_FROM, task.ages.min), held.min), held.max)
    fitted, asked = has_enough_deaths(task.counts()), task.ages.within(ages)
    deaths = task.series.select(ages, task.years).deaths.T[fitted]
    thin = np.logical_or.accumulate(
        (ages.values() >= _PCLM_GROUPS_FROM) & (deaths < _PCLM_FEWEST_DEATHS), axis=1
    )
    group_of = np.where(np.isnan(deaths), -1, np.where(thin, len(ages), np.arange(len(ages))))
    found = smooth(
        Groups.of(deaths, group_of, np.ones(deaths.shape)),
        spline_basis(len(ages), max(len(ages) // 2, 2)),
        10 ** np.arange(-1, 5.1, 0.5),
    )
    exposure = np.maximum(task.counts().exposure[fitted], 1e-100)
    return _from_logs(task, fitted, found.log_rate[:, asked] - np.log(exposure), found.error[:, asked], found)


def bayesian(task: Task) -> Estimates:
    """Estimates each cell's rate from its posterior, Gamma(D + 1, E)."""
    counts = task.counts()
    shape, exposure = counts.deaths + 1, np.where(counts.exposure > 0, counts.exposure, np.nan)
    centre = {"mean": shape, "mode": shape - 1, "median": gammaincinv(shape, 0.5)}[task.posterior]
    lower, upper = (gammaincinv(shape, (1 + side * task.coverage) / 2) for side in (-1, 1))
    return Estimates(centre / exposure, lower / exposure, upper / exposure)


def unsmoothed(task: Task) -> Estimates:
    """The observed rates, with Garwood's exact interval where there are counts."""
    counts = task.counts()
    lower = np.where(
        counts.deaths > 0, gammaincinv(np.maximum(counts.deaths, 1e-9), (1 - task.coverage) / 2), 0
    )
    return Estimates(
        task.observed, lower / np.where(counts.exposure > 0, counts.exposure, np.nan), bayesian(task).upper
    )


SMOOTHERS: dict[Smoother, Callable[[Task], Estimates]] = {
    "gamma_gompertz_makeham": gamma_gompertz_makeham,
    "pspline": pspline,
    "pclm": pclm,
    "bayesian": bayesian,
}


def rmse(task: Task, rates: dict[Smoother, FloatArray]) -> dict[Smoother, float]:
    """Each smoother's root mean square error against D / E, over the cells in which every method that gave
    anything has an estimate."""
    shared = np.all(
        [
            np.isfinite(task.observed),
            *(np.isfinite(grid) for grid in rates.values() if np.isfinite(grid).any()),
        ],
        axis=0,
    )
    return {
        name: float(np.sqrt(np.mean((grid - task.observed)[shared] ** 2))) if shared.any() else np.nan
        for name, grid in rates.items()
    }
