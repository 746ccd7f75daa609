"""Maximum likelihood by Newton's method with backtracking."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.errors import Invalid
from lifetail.models.links import Log
from lifetail.models.newton import Effects, Structure, newton_step

_MAX_STEPS = 60
_MAX_BILINEAR_STEPS = 400
# Largest change in any cell's predictor. Newton's method squares it, so the error left is near 1e-8.
_TOLERANCE = 1e-4
# One step takes an error of 1e-8 down to rounding. The others are for a likelihood that is nearly flat.
_POLISHING_STEPS = 3


@dataclass(frozen=True)
class Likelihood:
    """The deaths, the lives at risk and the link that a fit is judged by. Arrays are (ages, years), and zero
    in the cells without weight."""

    link: Log
    deaths: FloatArray
    at_risk: FloatArray

    def loss(self, predictor: FloatArray) -> float:
        return float(self.link.cumulant(predictor, self.at_risk).sum() - np.vdot(self.deaths, predictor))


def least_squares_start(likelihood: Likelihood, structure: Structure, zero: Effects) -> Effects:
    """Starting effects, from one weighted least-squares step on the crude predictor."""
    deaths, at_risk = likelihood.deaths + 0.1, likelihood.at_risk + 0.2
    weight = np.where(likelihood.at_risk > 0, deaths, 0.0)
    residual = weight * likelihood.link.crude(deaths, at_risk)
    try:
        return zero.moved(newton_step(replace(structure, free_beta=False), zero, weight, residual))
    except np.linalg.LinAlgError:
        raise Invalid(
            "not_identified",
            "The cells with data are too few to tell the model's effects apart. Fit more ages or years, "
            "lower clip_cohorts, or choose a model with fewer terms, such as cbdx1 or cbd.",
            field="model",
        ) from None


def maximise(likelihood: Likelihood, structure: Structure, effects: Effects) -> tuple[Effects, int]:
    """The optimum and the steps taken. Raises where there is none to be found."""
    predictor = structure.predictor(effects)
    loss, observed = likelihood.loss(predictor), likelihood.at_risk > 0
    for count in range(1, 1 + (_MAX_BILINEAR_STEPS if structure.free_beta else _MAX_STEPS)):
        mean, variance = likelihood.link.moments(predictor, likelihood.at_risk)
        for step, is_newton in _steps(structure, effects, variance, likelihood.deaths - mean):
            if found := _backtrack(likelihood, structure, effects, step, loss):
                change = np.abs(found[1] - predictor)[observed].max()
                effects, predictor, loss, length = found
                # On a ridge the rates stand still while gamma runs on: that is not an optimum.
                if is_newton and length == 1 and max(change, np.abs(step.gamma).max()) < _TOLERANCE:
                    return effects, count
                break
        else:
            break
    raise Invalid("not_converged", f"The fit did not converge. {_remedy(structure)}", field="model")


def polished(likelihood: Likelihood, structure: Structure, optimum: Effects) -> Effects:
    """An optimum that `maximise` found, converged as far as rounding allows, so that it no longer depends on
    where the search began. The steps are too small for the loss to judge, and are all taken whole."""
    with suppress(np.linalg.LinAlgError):
        for _ in range(_POLISHING_STEPS):
            mean, variance = likelihood.link.moments(structure.predictor(optimum), likelihood.at_risk)
            step = newton_step(structure, optimum, variance, likelihood.deaths - mean, exact=True)
            optimum = optimum.moved(step)
    return optimum


def _steps(
    structure: Structure, effects: Effects, weight: FloatArray, residual: FloatArray
) -> Iterator[tuple[Effects, bool]]:
    """Newton's step, then ever safer ones for where a bilinear likelihood is not concave."""
    with suppress(np.linalg.LinAlgError):
        yield newton_step(structure, effects, weight, residual, exact=True), True
    for damping in (0.0, 1e-6, 1e-3, 1.0) if structure.free_beta else ():
        with suppress(np.linalg.LinAlgError):
            yield newton_step(structure, effects, weight, residual, damping=damping), False


def _backtrack(
    likelihood: Likelihood, structure: Structure, effects: Effects, step: Effects, loss: float
) -> tuple[Effects, FloatArray, float, float] | None:
    rounding = 1e-13 * abs(loss)
    for halvings in range(12):
        length = 0.5**halvings
        moved = effects.moved(step, length)
        predictor = structure.predictor(moved)
        if (new_loss := likelihood.loss(predictor)) <= loss + rounding:
            return moved, predictor, new_loss, length
    return None


def _remedy(structure: Structure) -> str:
    if structure.free_beta and structure.cohort_gauge is not None:
        return (
            "On this data its period and cohort trends offset each other without limit. Set method to "
            "partial, fit more years or ages, or choose cbdx3 or lee_carter."
        )
    return (
        "The data is too thin for it. Fit ages with more deaths, raise clip_cohorts, or choose cbdx1 or cbd."
    )
