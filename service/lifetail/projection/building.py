"""From a fit and the caller's choices to a projection."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from lifetail.errors import Invalid, Notice
from lifetail.models.fitting import Fit
from lifetail.models.sample import Sample
from lifetail.projection.dynamics import estimate_dynamics
from lifetail.projection.paths import Frame
from lifetail.projection.surface import Projection
from lifetail.projection.tails.base import Tail

VALUATION_YEARS = 30
Uncertainty = Literal["process", "drift", "bootstrap"]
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


def project(
    fit: Fit, choices: Choices, progress: Callable[[float], None] = lambda done: None
) -> tuple[Projection, list[Notice]]:
    frame = frame_of(fit.sample, choices.max_age)
    dynamics = estimate_dynamics(fit, choices.drift_years, uncertain_drift=choices.uncertainty != "process")
    return Projection(frame, dynamics, dynamics, choices.tail, choices.trials, choices.seed), []
