"""From a fit and the caller's choices to a projection."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from lifetail.errors import InheritedWarning, Invalid, Notice
from lifetail.models.bootstrap import bootstrap
from lifetail.models.fitting import Fit
from lifetail.models.sample import Sample
from lifetail.projection.dynamics import Dynamics
from lifetail.projection.graduation import graduate, is_thin
from lifetail.projection.paths import Frame, simulate
from lifetail.projection.surface import Projection
from lifetail.projection.tails.base import Tail
from lifetail.projection.trends.base import Trend, Uncertainty
from lifetail.projection.trends.random_walk import RandomWalkTrend

VALUATION_YEARS = 30
_SHORT = 10
RANDOM_WALK = RandomWalkTrend("random_walk")
JumpOff = Literal["fitted", "observed"]
Graduation = Literal["auto", "none"]


@dataclass(frozen=True)
class Choices:
    tail: Tail
    max_age: int
    trials: int
    seed: int
    uncertainty: Uncertainty
    drift_years: int | None
    jump_off: JumpOff
    graduation: Graduation
    refits: int | None
    trend: Trend = RANDOM_WALK
    tail_sd: float = 0.0


def frame_of(sample: Sample, max_age: int) -> Frame:
    specification = sample.specification
    if max_age <= specification.ages.max:
        detail = (
            f"max_age {max_age} must lie above the fit's ages {specification.ages}. Raise it, or fit fewer "
            "ages."
        )
        raise Invalid("max_age_too_low", detail, field="max_age")
    first, last = int(sample.years[0]), int(sample.years[-1])
    return Frame(specification, first, last, specification.years.max + VALUATION_YEARS, max_age)


def graduates(fit: Fit, graduation: Graduation, tail: Tail) -> bool:
    return graduation == "auto" and tail.graduates and is_thin(fit)


def project(
    fit: Fit, choices: Choices, progress: Callable[[float], None] = lambda done: None
) -> tuple[Projection, list[Notice]]:
    frame = replace(frame_of(fit.sample, choices.max_age), own_factors=choices.trend.has_drift)
    graduating = graduates(fit, choices.graduation, choices.tail)

    def dynamics_of(fitted: Fit) -> Dynamics:
        smooth = graduate(fitted) if graduating else fitted
        dynamics = choices.trend.dynamics(smooth, choices.uncertainty, choices.drift_years)
        return _from_observed(dynamics, fitted.sample, frame) if choices.jump_off == "observed" else dynamics

    best = dynamics = dynamics_of(fit)
    notices = [*_cautions(fit.sample, choices, graduating=graduating), *choices.trend.cautions(fit)]
    if choices.refits:
        sets = [dynamics_of(refitted) for refitted in bootstrap(fit, choices.refits, choices.seed, progress)]
        dynamics = Dynamics.pooled(sets)
        if failed := choices.refits - len(sets):
            notices.append(
                Notice(
                    "refits_failed",
                    f"{failed} of {choices.refits} refits did not converge, and were left out.",
                )
            )
    past, tail = (
        graduate(fit) if graduating else fit,
        choices.tail.calibrated(fit, choices.trend.pandemic_years),
    )
    risks = choices.tail_sd, choices.uncertainty == "one_year"
    return Projection(frame, best, dynamics, tail, choices.trials, choices.seed, past, *risks), notices


def _from_observed(dynamics: Dynamics, sample: Sample, frame: Frame) -> Dynamics:
    """Shift each age so that the last fitted year has its observed rate.

    A cell without deaths counts half a death, or its fitted deaths if those are fewer. One without weight
    keeps its fitted rate.
    """
    link, deaths, at_risk = sample.link, sample.deaths[:, -1], sample.at_risk[:, -1]
    central = simulate(frame, dynamics, 1, None).across_year(frame.last_fitted_year, frame.sample_ages)[:, 0]
    fitted, seen = link.predictor(central), at_risk > 0
    deaths = np.where(deaths > 0, deaths, np.minimum(0.5, link.moments(fitted, at_risk)[0]))
    shift = np.zeros(len(fitted))
    shift[seen] = link.crude(deaths[seen], at_risk[seen]) - fitted[seen]
    return replace(dynamics, alpha=dynamics.alpha + shift[:, None])


def _cautions(sample: Sample, choices: Choices, *, graduating: bool) -> Iterator[Notice]:
    if graduating:
        yield Notice(
            "graduated",
            "The data is thin, so its age effects were smoothed and its cohort effects weighted by their "
            "credibility. To keep them as fitted, set graduation to none.",
        )
    if choices.uncertainty == "one_year":
        yield InheritedWarning(
            "one_year_basis",
            "The trials hold one year of news. Their quantiles are a measure of capital, but their mean is "
            "no best estimate. Price on a projection with uncertainty drift.",
        )
    if min(len(sample.years), choices.drift_years or _SHORT) < _SHORT:
        yield InheritedWarning(
            "short_history",
            f"The trend rests on fewer than {_SHORT} years, which is too few to project for decades. Fit "
            "more years, or lengthen drift_years.",
        )
    if (top := sample.ages[-1]) < 85:
        yield InheritedWarning(
            "low_top_age",
            f"The fit ends at age {top}, so most of an annuitant's life falls to the tail. Fit older ages.",
        )
    if choices.jump_off == "observed" and (fewest := sample.deaths[:, -1].min()) < 100:
        yield InheritedWarning(
            "noisy_jump_off",
            f"Some ages have only {fewest:.0f} deaths in the last year, and their chance error is carried "
            "on for ever. Set jump_off to fitted.",
        )
