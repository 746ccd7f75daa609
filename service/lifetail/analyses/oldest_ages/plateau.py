"""Plateaus: four laws at the oldest ages, for each year or cohort."""

from typing import Any

import numpy as np
from pydantic import Field

from lifetail.analyses.base import Analysis, Outcome
from lifetail.analyses.oldest_ages.charts import laws_chart
from lifetail.analyses.oldest_ages.lines_request import (
    LineLabel,
    LinesRequest,
    ResolvedLines,
    resolve_lines,
    warn_of_young_ages,
)
from lifetail.arrays import BoolArray, FloatArray
from lifetail.oldage.global_search import search_globally
from lifetail.oldage.laws import Counts, Law, Optimum, fit_laws
from lifetail.oldage.plateau import (
    FEWEST_AGES_WITH_DEATHS,
    FEWEST_DEATHS,
    GammaGompertzFits,
    aic,
    best_laws,
    has_enough_deaths,
    own_plateau,
    parameters,
)
from lifetail.resources.datasets import DATASET
from lifetail.resources.kinds import View
from lifetail.resources.library import Context
from lifetail.resources.schema import Schema, example, rows_of
from lifetail.resources.titles import Subject, listed
from lifetail.spans import Span, in_runs
from lifetail.store import rights

AGES = Span(80, 109)
_OVERDISPERSED = 2.0
_REASONS = {
    "too_few_deaths": (
        f"Too few deaths: a fit needs {FEWEST_DEATHS}, at {FEWEST_AGES_WITH_DEATHS} ages or more."
    ),
    "not_converged": "The gamma-Gompertz likelihood has no maximum here. Pool years, or fit more ages.",
    "no_plateau": "No deceleration: gamma is 0, so there is no plateau, only a lower bound.",
    "open_interval": "Gompertz's law cannot be rejected, so the interval has no upper end.",
}


class PlateauRequest(LinesRequest):
    """Estimate the level at which mortality stops rising.

    Fits the Gompertz, Gompertz-Makeham, gamma-Gompertz and gamma-Gompertz-Makeham laws, as in Rau and
    others (2017).
    """

    model_config = example(
        {"dataset_id": "sample-dataset", "sex": "female", "years": {"min": 2015, "max": 2019}}
    )

    ages: Span | None = None
    """Ages to fit, in years. Default: 80-109, as far as the data has them."""
    coverage: float = Field(0.95, ge=0.5, le=0.9999)
    """Probability that the plateau's interval holds."""
    global_check: bool = False
    """Also search for each optimum by differential evolution, and keep the better. It is far slower."""


class ResolvedPlateau(ResolvedLines, PlateauRequest):
    pass


class PlateauRow(LineLabel):
    """Null where a value does not exist, with the cause in `reason`."""

    deaths: float
    """Deaths at the ages fitted."""
    b: float | None
    """Rate of aging per year, in the gamma-Gompertz fit."""
    modal_age: float | None
    """Its modal age at death M in years. It is half a year low, as the hazard is taken at the whole age."""
    gamma: float | None
    """Its variance of frailty."""
    plateau: float | None
    """b / gamma: the hazard per year that it tends to."""
    plateau_lower: float | None
    """Lower end of the profile-likelihood interval."""
    plateau_upper: float | None
    """Upper end. Null where there is none."""
    plateau_q: float | None
    """The plateau as a probability of dying within a year."""
    dispersion: float | None
    """Pearson's chi-square per degree of freedom. It is near 1 where the law and Poisson noise explain
    the data."""
    widened_lower: float | None
    """Lower end of the interval widened by the dispersion."""
    widened_upper: float | None
    """Its upper end."""
    likelihood_ratio: float | None
    """Twice the log-likelihood gained over Gompertz's law."""
    p_value: float | None
    """The p-value of the test of gamma = 0, allowing for the boundary."""
    best_law: Law | None
    """The law with the lowest AIC."""
    best_law_plateau: float | None
    """That law's own plateau, b / gamma + c. Null if it has none."""
    aic_gompertz: float | None
    """AIC of the Gompertz law."""
    aic_gompertz_makeham: float | None
    """AIC of the Gompertz-Makeham law."""
    aic_gamma_gompertz: float | None
    """AIC of the gamma-Gompertz law."""
    aic_gamma_gompertz_makeham: float | None
    """AIC of the gamma-Gompertz-Makeham law."""
    global_gain: float | None
    """Most log-likelihood that the global search added to any law. Null without global_check."""
    reason: str | None
    """Why the plateau or an end of its interval is null."""


class LawRow(LineLabel):
    """A standard error is null for a parameter that is fixed, or at zero."""

    law: Law
    """The law."""
    a: float
    """Hazard at age 0 in the traditional form, per year."""
    a_se: float | None
    """Its standard error."""
    b: float
    """Rate of aging, per year."""
    b_se: float | None
    """Its standard error."""
    modal_age: float
    """M of the modal form, in years."""
    modal_age_se: float | None
    """Its standard error."""
    gamma: float
    """Variance of frailty."""
    gamma_se: float | None
    """Its standard error."""
    c: float
    """Makeham's constant hazard, per year."""
    c_se: float | None
    """Its standard error."""
    log_likelihood: float
    """With its constant."""


class RateRow(LineLabel):
    age: int
    """Age in years."""
    observed: float | None
    """Deaths over exposure. Null without exposure."""
    gompertz: float | None
    """The Gompertz hazard per year. Null where that law has no fit."""
    gompertz_makeham: float | None
    """The Gompertz-Makeham hazard."""
    gamma_gompertz: float | None
    """The gamma-Gompertz hazard."""
    gamma_gompertz_makeham: float | None
    """The gamma-Gompertz-Makeham hazard."""


class PlateauResult(Schema):
    rows: list[PlateauRow]
    """One for each year or cohort. For a cohort, `year` repeats its year of birth."""
    laws: list[LawRow]
    """Parameters of each law that reached an optimum."""
    rates: list[RateRow]
    """Observed and fitted rates."""


def _prepare(request: PlateauRequest, context: Context) -> ResolvedPlateau:
    data = context.open(request.dataset_id, DATASET, field="dataset_id")
    data.require_counts("A plateau")
    return request.into(ResolvedPlateau, **dict(resolve_lines(request, data, AGES)))


def _run(request: ResolvedPlateau, context: Context) -> Outcome:
    lines = request.lines(context.open(request.dataset_id, DATASET))
    everything = Counts(lines.ages.astype(float), lines.deaths, lines.exposure)
    usable = has_enough_deaths(everything)
    counts = everything.take(usable)
    optima, gain = fit_laws(counts), np.full(usable.sum(), np.nan)
    for step, law in enumerate(optima if request.global_check else ()):
        found = search_globally(counts, law, context.stage(step / 4, (step + 1) / 4))
        gain, optima[law] = (
            np.fmax(gain, np.maximum(found.kernel - optima[law].kernel, 0)),
            optima[law].or_better(found),
        )

    labels = request.labels(lines) | {"year": lines.first}
    columns = {
        name: _spread(values, usable) for name, values in _summary(counts, optima, request.coverage).items()
    }
    causes = [
        ~usable,
        np.isnan(columns["b"]),
        np.isinf(columns["plateau"]),
        np.isinf(columns["plateau_upper"]),
    ]
    codes = np.select(causes, list(_REASONS), "")
    rows = rows_of(
        {**labels, "deaths": lines.deaths.sum(axis=1), **columns, "global_gain": _spread(gain, usable)}
    )
    for row, code in zip(rows, codes.tolist(), strict=True):
        row["reason"], row["best_law"] = (
            _REASONS.get(code),
            None if row["best_law"] is None else list(optima)[int(row["best_law"])],
        )
    _warn(request, lines.first, codes, columns["dispersion"], context)

    def labelled(picked: Any) -> dict[str, Any]:
        return {name: None if values is None else values[picked] for name, values in labels.items()}

    laws: list[dict[str, Any]] = []
    hazards: dict[str, FloatArray] = {}
    for law, optimum in optima.items():
        some, theta, places = (
            counts.take(optimum.sound),
            optimum.theta[optimum.sound],
            np.flatnonzero(usable)[optimum.sound],
        )
        likelihood = optimum.kernel[optimum.sound] + some.constant()
        laws += rows_of(
            {**labelled(places), "law": law, **parameters(some, theta, law), "log_likelihood": likelihood}
        )
        hazards[law] = np.full(lines.rates.shape, np.nan)
        hazards[law][places] = some.hazard(theta)
    line, age = np.indices(lines.rates.shape).reshape(2, -1)
    rates = {name: grid.ravel() for name, grid in {"observed": lines.rates, **hazards}.items()}
    return Outcome(
        PlateauResult(
            rows=rows, laws=laws, rates=rows_of({**labelled(line), "age": lines.ages[age], **rates})
        )
    )


def _spread(values: FloatArray, kept: BoolArray) -> FloatArray:
    full = np.full(len(kept), np.nan)
    full[kept] = values
    return full


def _summary(counts: Counts, optima: dict[Law, Optimum], coverage: float) -> dict[str, FloatArray]:
    sound = optima["gamma_gompertz"].sound
    fits = GammaGompertzFits(
        counts.take(sound), optima["gompertz"].take(sound), optima["gamma_gompertz"].take(sound)
    )
    named = parameters(fits.counts, fits.optimum.theta, "gamma_gompertz")
    columns = {name: named[name] for name in ("b", "modal_age", "gamma")}
    columns["plateau"], columns["plateau_q"] = (
        fits.plateau,
        np.where(np.isinf(fits.plateau), np.nan, -np.expm1(-fits.plateau)),
    )
    columns["plateau_lower"], columns["plateau_upper"] = fits.interval(coverage)
    columns["widened_lower"], columns["widened_upper"] = fits.interval(
        coverage, np.maximum(fits.dispersion, 1)
    )
    columns |= {
        "dispersion": fits.dispersion,
        "likelihood_ratio": fits.likelihood_ratio,
        "p_value": fits.p_value,
    }
    columns = {name: _spread(values, sound) for name, values in columns.items()}
    best, any_sound = (
        best_laws(counts, optima),
        np.any([optimum.sound for optimum in optima.values()], axis=0),
    )
    columns["best_law"] = np.where(any_sound, best, np.nan)
    columns["best_law_plateau"] = np.where(
        any_sound, np.choose(best, [own_plateau(optimum.theta) for optimum in optima.values()]), np.nan
    )
    for (law, optimum), values in zip(optima.items(), aic(counts, optima), strict=True):
        columns[f"aic_{law}"] = np.where(optimum.converged, values, np.nan)
    return columns


def _warn(
    request: ResolvedPlateau, labels: np.ndarray, codes: np.ndarray, dispersion: FloatArray, context: Context
) -> None:
    for code, reason in _REASONS.items():
        if (codes == code).any():
            context.warn(code, f"{in_runs(labels[codes == code])}: {reason}")
    if (loose := dispersion > _OVERDISPERSED).any():
        found = (
            f"{in_runs(labels[loose])}: the data strays from the law by more than chance (dispersion up to "
            f"{dispersion[loose].max():.1f})."
        )
        context.warn("overdispersed", f"{found} Use widened_lower and widened_upper.")
    warn_of_young_ages(request.ages, context)
    request.warn_of_pooling(context)
    context.warn(
        "modal_age_convention",
        "The hazard is taken at the whole age, as in Rau and others, which makes modal_age half a year low.",
    )


def _title(subject: Subject) -> str:
    return listed(subject.series(), "plateau", subject.period())


PLATEAUS = Analysis(
    name="plateau",
    path="/v1/plateaus",
    title=_title,
    about="Laws of mortality fitted to the oldest ages, and the level at which the rate flattens.",
    request=PlateauRequest,
    resolved=ResolvedPlateau,
    result=PlateauResult,
    prepare=_prepare,
    run=_run,
    views=(View("/v1/plateaus/{id}/laws-chart", laws_chart, needs=rights.READ),),
)
