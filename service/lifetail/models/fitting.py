"""From a series and a specification to a fitted model."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.linalg.lapack import dgeqrf, dorgqr

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.errors import Invalid
from lifetail.models.family import AgeScale, Model
from lifetail.models.newton import Effects, Structure
from lifetail.models.reference import unsuited
from lifetail.models.sample import Sample
from lifetail.models.solver import Likelihood, least_squares_start, maximise, polished

TRUSTED_CELLS = 5
# Relative to the loss, whose rounding is near 1e-15.
_TIED_LOSS = 1e-12


@dataclass(frozen=True)
class Fit:
    sample: Sample
    effects: Effects
    steps: int

    @property
    def nbytes(self) -> int:
        return 6 * self.sample.deaths.nbytes

    @cached_property
    def reference(self) -> "Fit | None":
        return _fit_reference(self.sample.reference) if self.sample.reference else None

    @cached_property
    def predictor(self) -> FloatArray:
        """The fitted ln m or logit q, as (ages, fitted years)."""
        return _structure(self.sample, with_cohorts=False).predictor(self.effects)

    @cached_property
    def fitted_deaths(self) -> FloatArray:
        return self.sample.link.moments(self.predictor, self.sample.at_risk)[0]

    @cached_property
    def residuals(self) -> FloatArray:
        """Deviance residuals, NaN in the cells without weight."""
        sample = self.sample
        deviance = sample.link.deviance(sample.deaths, self.fitted_deaths, sample.at_risk)
        signed = np.sign(sample.deaths - self.fitted_deaths) * np.sqrt(np.maximum(deviance, 0))
        return np.where(sample.exposure > 0, signed, np.nan)

    @property
    def deviance(self) -> float:
        return float(np.nansum(self.residuals**2))

    @property
    def log_likelihood(self) -> float:
        return self.sample.link.saturated(self.sample.deaths, self.sample.at_risk) - self.deviance / 2

    @property
    def observations(self) -> int:
        return int((self.sample.exposure > 0).sum())

    @property
    def parameter_count(self) -> int:
        model = self.sample.model
        (ages, factors), years = self.effects.beta.shape, len(self.sample.years)
        factors -= model.has_reference  # The reference's term is not estimated from these cells.
        cohorts = max(int(self.sample.has_cohort_effect.sum()) - _absorbed_trends(model), 0)
        return factors * years + (ages - factors) * model.age_effect + (ages - 1) * model.bilinear + cohorts

    @property
    def trusted(self) -> BoolArray:
        """Cohorts whose effect a projection keeps."""
        return self.sample.has_cohort_effect & (self.sample.cohort_cells >= TRUSTED_CELLS)


def fit(sample: Sample, start: Effects | None = None) -> Fit:
    """Fits the sample's model by maximum likelihood. `start` is the optimum for similar deaths, where there
    is one."""
    if sample.model.has_reference:
        return _fit_beside_reference(sample, start)
    model, deaths, at_risk = sample.model, sample.deaths, sample.at_risk
    joint = model.cohort is not None and sample.specification.method == "full"
    if joint:
        # The effect of a cohort without deaths is minus infinity, so its cells say nothing of the rest.
        at_risk = at_risk * (
            sample.has_cohort_effect[sample.cohort_of] | (sample.cohort_loading == 0)[:, None]
        )
    likelihood, structure = Likelihood(sample.link, deaths, at_risk), _structure(sample, with_cohorts=joint)
    if start is not None:
        gauge = structure.cohort_gauge
        gamma = start.gamma * sample.has_cohort_effect * joint
        gamma = gamma if gauge is None else gamma - gauge @ (gamma @ gauge)
        effects, steps = maximise(likelihood, structure, replace(start, gamma=gamma))
    elif joint and model.bilinear:
        effects, steps = _best_local_optimum(likelihood, structure, sample)
    else:
        effects, steps = maximise(
            likelihood, structure, least_squares_start(likelihood, structure, _zero(sample))
        )
    if model.cohort is not None and not joint:
        effects = replace(effects, gamma=_cohorts_given_the_rest(sample, structure, effects))
    return Fit(sample, _normalised(model, effects), steps)


def _fit_reference(reference: Sample) -> Fit:
    try:
        return fit(reference)
    except Invalid as failure:
        raise unsuited(failure.detail) from None


def _fit_beside_reference(sample: Sample, start: Effects | None) -> Fit:
    """Lee-Carter on the reference, and again on the sample with those rates as offset (Li and Lee, 2005)."""
    if sample.reference is None:
        raise ValueError("The sample needs with_reference.")
    group, years = _fit_reference(sample.reference), sample.reference.years
    alpha, beta, known = group.effects.alpha, group.effects.beta, group.effects.kappa[0]
    drift = (known[-1] - known[0]) / (years[-1] - years[0])
    kappa = np.append(known, known[-1] + drift * (sample.years[len(years) :] - years[-1]))[None]
    expected = sample.exposure * np.exp(alpha[:, None] + beta @ kappa)
    rest = Sample(replace(sample.specification, model="lee_carter"), sample.years, sample.deaths, expected)
    likelihood, structure = Likelihood(rest.link, rest.deaths, expected), _structure(rest, with_cohorts=False)
    if start is None:
        starts = [least_squares_start(likelihood, structure, _zero(rest)), *_principal_starts(rest)]
    else:
        starts = [Effects(start.alpha - alpha, start.beta[:, 1:], start.kappa[1:], start.gamma)]
    own, steps = _best_from(starts, likelihood, structure, tied=_TIED_LOSS)
    own = _normalised(rest.model, polished(likelihood, structure, own))
    both = Effects(alpha + own.alpha, np.hstack([beta, own.beta]), np.vstack([kappa, own.kappa]), own.gamma)
    return Fit(sample, both, group.steps + steps)


def _principal_starts(sample: Sample) -> list[Effects]:
    """Starting effects for the search, from the leading patterns in the residuals. A departure has no
    dominant one, so optima are several."""
    ratio = sample.deaths.sum(axis=1) / sample.exposure.sum(axis=1)
    expected = sample.exposure * ratio[:, None]
    weight = np.sqrt(expected.mean(axis=1, keepdims=True))
    left, size, right = np.linalg.svd(weight * np.log((sample.deaths + 0.5) / (expected + 0.5)), False)
    gamma = np.zeros(len(sample.cohorts))
    return [Effects(np.log(ratio), left[:, [i]] / weight, size[i] * right[[i]], gamma) for i in range(3)]


def _zero(sample: Sample) -> Effects:
    beta = sample.model.period_loadings(sample.ages, sample.scale)
    kappa = np.zeros((beta.shape[1], len(sample.years)))
    return Effects(np.zeros(len(beta)), beta, kappa, np.zeros(len(sample.cohorts)))


def _structure(sample: Sample, *, with_cohorts: bool) -> Structure:
    model = sample.model
    gauge = (
        _trends(sample.cohorts, sample.has_cohort_effect, _absorbed_trends(model)) if with_cohorts else None
    )
    return Structure(model.age_effect, model.bilinear, sample.cohort_of, sample.cohort_loading, gauge)


def _trends(cohorts: IntArray, estimated: BoolArray, count: int) -> FloatArray:
    """Orthonormal polynomials over the estimated cohorts."""
    centred = (cohorts - cohorts.mean()) / len(cohorts)
    powers = np.vander(centred, count, increasing=True) * estimated[:, None]
    # The Q of a QR. Through NumPy it would take a twentieth of a fit.
    return dorgqr(*dgeqrf(powers)[:2])[0] if count else powers


@cache
def _absorbed_trends(model: Model) -> int:
    """How many powers of the cohort the model's other terms can imitate. Gamma is kept free of them."""
    ages, years = np.arange(9), np.arange(8)
    scale = AgeScale.of(ages, pivot=12.0)
    beta = np.sqrt(ages + 1.0)[:, None] if model.bilinear else model.period_loadings(ages, scale)
    for power in range(len(years) if model.cohort else 0):
        trend = model.cohort_loading(ages, scale)[:, None] * (years - ages[:, None]) ** power
        trend = trend - model.age_effect * trend.mean(axis=1, keepdims=True)
        if not np.allclose(beta @ np.linalg.lstsq(beta, trend)[0], trend, atol=1e-6):
            return power
    return 0


def _best_local_optimum(likelihood: Likelihood, structure: Structure, sample: Sample) -> tuple[Effects, int]:
    """The best optimum from up to two starts, since a model with a free loading and cohorts has several. One
    start is the fit without cohorts, and the other has the loading held."""
    periods_only, zero = replace(structure, cohort_gauge=None), _zero(sample)
    starts = [maximise(likelihood, periods_only, least_squares_start(likelihood, periods_only, zero))[0]]
    with suppress(Invalid):
        gauge = _trends(np.arange(len(sample.cohorts)), sample.has_cohort_effect, 2)
        starts.append(least_squares_start(likelihood, replace(structure, cohort_gauge=gauge), zero))
    return _best_from(starts, likelihood, structure)


def _best_from(
    starts: list[Effects], likelihood: Likelihood, structure: Structure, tied: float = 0.0
) -> tuple[Effects, int]:
    """The optimum and steps of the first start whose loss is the least, to within the fraction `tied`."""
    optima, failures = [], []
    for start in starts:
        try:
            optima.append(maximise(likelihood, structure, start))
        except Invalid as failure:
            failures.append(failure)
    if not optima:
        raise failures[0]
    losses = np.array([likelihood.loss(structure.predictor(effects)) for effects, _ in optima])
    return optima[np.argmax(losses <= losses.min() + tied * abs(losses.min()))]


def _cohorts_given_the_rest(sample: Sample, structure: Structure, effects: Effects) -> FloatArray:
    """Each cohort's own optimum. With the log link and a loading of 1 it is ln(actual / fitted deaths)."""
    link = sample.link
    loading, count = sample.cohort_loading[:, None], len(sample.cohorts)
    largest_step = 1 / np.abs(loading).max()
    for _ in range(200):
        mean, variance = link.moments(structure.predictor(effects), sample.at_risk)
        score = structure.by_cohort(loading * (sample.deaths - mean), count)
        information = structure.by_cohort(loading**2 * variance, count)
        step = np.divide(
            score, information, out=np.zeros(count), where=sample.has_cohort_effect & (information > 0)
        )
        effects = replace(effects, gamma=effects.gamma + np.clip(step, -largest_step, largest_step))
        if np.abs(step).max() < 1e-7 * largest_step:
            return effects.gamma
    detail = (
        "The cohort effects did not converge: a cohort has too few lives. Raise clip_cohorts, or fit "
        "fewer ages."
    )
    raise Invalid("not_converged", detail, field="clip_cohorts")


def _normalised(model: Model, effects: Effects) -> Effects:
    """Effects that give the same rates, with a free beta that sums to one and, beside an age effect, kappas
    that sum to zero."""
    if model.bilinear:
        total = effects.beta.sum()
        effects = replace(effects, beta=effects.beta / total, kappa=effects.kappa * total)
    if model.age_effect:
        mean = effects.kappa.mean(axis=1)
        effects = replace(
            effects, alpha=effects.alpha + effects.beta @ mean, kappa=effects.kappa - mean[:, None]
        )
    return effects
