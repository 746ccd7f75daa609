"""Plateau simulations: how far the estimator scatters where the law is known."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from lifetail.analyses.base import Analysis, Outcome
from lifetail.analyses.oldest_ages.plateau import AGES
from lifetail.analyses.oldest_ages.plateau_survey import Quartiles, quartile_columns
from lifetail.errors import Invalid
from lifetail.oldage.aging import aging_rates, poisson_test, regress
from lifetail.oldage.laws import FREE, Counts, fit_gompertz, maximise
from lifetail.oldage.plateau import GammaGompertzFits, has_enough_deaths
from lifetail.oldage.simulation import simulate_cohorts
from lifetail.resources.library import Context
from lifetail.resources.schema import DEFAULT_SEED, Named, Schema, Seed, example
from lifetail.resources.titles import Subject
from lifetail.spans import Span

_BATCH = 2000
_AGING_RATE_AGES = 22


class PlateauSimulationRequest(Named):
    """Simulate cohorts from a known law, and refit it."""

    model_config = example({"b": 0.14, "modal_age": 88, "gamma": 0.2, "lives": [1000, 10000], "repeats": 200})

    b: float = Field(0.14, ge=0.01, le=0.5)
    """Rate of aging, per year."""
    modal_age: float = Field(88, ge=40, le=120)
    """M of the modal form, in years."""
    gamma: float = Field(0.2, ge=0, le=2)
    """Variance of frailty. Zero is Gompertz's law."""
    lives: list[Annotated[int, Field(ge=10, le=10**9)]] = Field(
        [1000, 10_000, 100_000], min_length=1, max_length=20
    )
    """Numbers alive at the first age."""
    repeats: int = Field(1000, ge=1)
    """Cohorts drawn for each number."""
    ages: Span = AGES
    """Ages followed and fitted, in years."""
    seed: Seed = DEFAULT_SEED
    """The same seed gives the same cohorts."""


class SimulationRow(Quartiles):
    lives: int
    """Number alive at the first age."""
    coverage: float | None
    """Share of the 95% intervals that hold the true plateau."""
    likelihood_ratio_rejections: float | None
    """Share of fits that reject gamma = 0 at the 5% level."""
    poisson_rejections: float | None
    """Share in which the Poisson test of the aging rate, on the first 22 ages, rejects Gompertz's law at
    that level."""
    regression_rejections: float | None
    """The same for the regression of k(x) on age."""


class PlateauSimulationResult(Schema):
    true_plateau: float | None
    """b / gamma, as a hazard per year. Null where gamma is 0."""
    rows: list[SimulationRow]
    """One for each number of lives."""


def _prepare(request: PlateauSimulationRequest, context: Context) -> PlateauSimulationRequest:
    context.settings.limit("max_trials", request.repeats, "repeats", "repeats")
    if len(request.ages) < 6 or request.ages.max > 130:
        raise Invalid(
            "too_few_ages",
            f"ages {request.ages} cannot be simulated. Give at least 6, up to age 130.",
            field="ages",
        )
    return request


def _outcomes(counts: Counts, truth: float) -> np.ndarray:
    """The plateau, and whether each of the row's four events happened: (5, fits that reached an optimum)."""
    counts = counts.take(has_enough_deaths(counts))
    gompertz = fit_gompertz(counts)
    gamma = maximise(counts, gompertz.theta, FREE["gamma_gompertz"])
    fits = GammaGompertzFits(counts.take(gamma.sound), gompertz.take(gamma.sound), gamma.take(gamma.sound))
    lower, upper = fits.interval(0.95)
    young = Counts(
        *(array[..., :_AGING_RATE_AGES] for array in (counts.ages, fits.counts.deaths, fits.counts.exposure))
    )
    regression = regress(young.ages[:-1], aging_rates(young.deaths / np.maximum(young.exposure, 1e-9)), 0.95)
    p_values = fits.p_value, poisson_test(young).p_value(), regression.p_value
    return np.array([fits.plateau, (lower <= truth) & (truth <= upper), *(p < 0.05 for p in p_values)])


def _run(request: PlateauSimulationRequest, context: Context) -> Outcome:
    truth = request.b / request.gamma if request.gamma else np.inf
    rows: list[dict[str, Any]] = []
    for lives in request.lives:
        random, batches = np.random.RandomState(np.random.PCG64([request.seed, lives])), []
        for done in range(0, request.repeats, _BATCH):
            context.progress((len(rows) + done / request.repeats) / len(request.lives))
            law, count = (request.b, request.modal_age, request.gamma), min(_BATCH, request.repeats - done)
            batches.append(_outcomes(simulate_cohorts(*law, request.ages, lives, count, random), truth))
        plateaus, *events = np.hstack(batches)
        names = ("coverage", "likelihood_ratio_rejections", "poisson_rejections", "regression_rejections")
        shares = {
            name: event.mean() if event.size else None for name, event in zip(names, events, strict=True)
        }
        rows.append({"lives": lives, **quartile_columns(plateaus), **shares})
    if any(row["fits"] < request.repeats for row in rows):
        context.warn(
            "fits_failed",
            "Some cohorts had too few deaths or no maximum, and were left out. `fits` counts the rest.",
        )
    if any(row["without_plateau"] for row in rows):
        context.warn(
            "no_plateau",
            "Some fits have gamma = 0, and no plateau. A quartile that falls among them is null.",
        )
    return Outcome(PlateauSimulationResult(true_plateau=truth if request.gamma else None, rows=rows))


def _title(subject: Subject) -> str:
    return "Simulated plateaus, b {b:g}, gamma {gamma:g}, modal age {modal_age:g}".format_map(subject.request)


PLATEAU_SIMULATIONS = Analysis(
    name="plateau_simulation",
    path="/v1/plateau-simulations",
    title=_title,
    about="How many lives it takes to find a plateau that is known to be there.",
    request=PlateauSimulationRequest,
    result=PlateauSimulationResult,
    prepare=_prepare,
    run=_run,
)
