"""Simulated factor paths. A life needs one diagonal of the rates, so the cube of them is never built."""

from dataclasses import dataclass

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.compiling import compiled
from lifetail.models.family import MODELS, AgeScale, Model, orthogonal_polynomials
from lifetail.models.links import LINKS
from lifetail.models.sample import Specification
from lifetail.projection.dynamics import Dynamics
from lifetail.projection.shocks import Purpose, normals
from lifetail.spans import Span

YOUNGEST, YOUNGER_SLOPE = 16, 0.09
"""Below a fit's ages, down to this age, ln m falls by this much for each year of age."""
OLDEST_START = 65
"""A fit that starts above this age is too far from younger lives to say anything of them."""


@dataclass(frozen=True)
class Frame:
    """The ages and years that a projection covers."""

    specification: Specification
    first_fitted_year: int
    last_fitted_year: int
    last_valuation_year: int
    max_age: int
    own_factors: bool = True
    """Whether the period factors are the model's, or the weights of orthogonal polynomials in age."""

    @property
    def model(self) -> Model:
        return MODELS[self.specification.model]

    @property
    def sample_ages(self) -> Span:
        return self.specification.ages

    @property
    def scale(self) -> AgeScale:
        return AgeScale.of(self.sample_ages.values(), self.specification.pivot_age)

    @property
    def ages(self) -> Span:
        return Span(self.sample_ages.min, self.max_age)

    @property
    def youngest(self) -> int:
        first = self.sample_ages.min
        return min(first, YOUNGEST) if first <= OLDEST_START else first

    @property
    def cohorts(self) -> Span:
        """The cohorts that can be valued at the sample's ages."""
        return Span(self.years.min - self.max_age, self.last_valuation_year + 1 - self.sample_ages.min)

    @property
    def years(self) -> Span:
        """The years that paths run over. They start a year early, since a life born in mid-year and valued on
        the first day takes part of its rates from the year before."""
        return Span(self.last_fitted_year - 1, self.last_valuation_year + 1 + self.max_age - self.youngest)

    def period_loadings(self, ages: IntArray) -> FloatArray:
        """The period factors' loadings by their formulas, as (ages, factors)."""
        if self.own_factors:
            return self.model.period_loadings(ages, self.scale)
        return orthogonal_polynomials(ages, self.sample_ages.values())

    def first_age(self, cohort: int) -> int:
        return max(self.sample_ages.min, self.years.min - cohort)


class PastFrame(Frame):
    """A frame of the fitted years alone."""

    @property
    def years(self) -> Span:
        return Span(self.first_fitted_year, self.last_fitted_year)


@dataclass(frozen=True)
class Paths:
    """Simulated effects, which give the model's rates without a tail. The last axis is trials, or 1 where all
    trials agree."""

    frame: Frame
    ages: Span
    alpha: FloatArray  # (ages, trials)
    beta: FloatArray  # (ages, factors, trials)
    kappa: FloatArray  # (years, factors, trials)
    cohort_loading: FloatArray  # (ages, 1)
    gamma: FloatArray  # (cohorts, trials)
    excess: FloatArray  # (ages, 1): the part of ln m in the last fitted year that is expected to fade

    def along_cohort(self, cohort: int, ages: Span) -> FloatArray:
        """Central death rates, (ages, trials)."""
        years = Span(cohort + ages.min, cohort + ages.max).within(self.frame.years)
        return self._rates(ages, self.kappa[years], self.gamma[cohort - self.frame.cohorts.min])

    def across_year(self, year: int, ages: Span) -> FloatArray:
        """Central death rates, (ages, trials). Cohorts born after the last one served take its effect."""
        cohorts = np.minimum(year - ages.values(), self.frame.cohorts.max) - self.frame.cohorts.min
        return self._rates(ages, self.kappa[None, year - self.frame.years.min], self.gamma[cohorts])

    def below_sample(self, cohort: int, ages: Span) -> FloatArray:
        """The youngest fitted age's rates without its cohort effect, carried down: (ages, trials)."""
        first, years = self.ages.min, Span(cohort + ages.min, cohort + ages.max).within(self.frame.years)
        rates = self._rates(Span(first, first), self.kappa[years], np.zeros(1))
        return rates * np.exp(-YOUNGER_SLOPE * (first - ages.values()))[:, None]

    def _rates(self, ages: Span, kappa: FloatArray, gamma: FloatArray) -> FloatArray:
        rows = ages.within(self.ages)
        alpha, beta, loading = self.alpha[rows], self.beta[rows], self.cohort_loading[rows]
        gamma = np.atleast_2d(gamma)
        # The kernel checks no index, so shapes that disagree must fail here.
        shape = np.broadcast(alpha[:, None], beta, kappa, loading[:, None], gamma[:, None]).shape
        predictor = np.zeros((shape[0], shape[2]))
        _add_terms(predictor, *map(np.ascontiguousarray, (alpha, beta, kappa, loading, gamma)))
        return LINKS[self.frame.specification.link].rate(predictor)


@compiled
def _add_terms(
    predictor: FloatArray,
    alpha: FloatArray,
    beta: FloatArray,
    kappa: FloatArray,
    loading: FloatArray,
    gamma: FloatArray,
) -> None:
    """Adds the model's terms to the predictor, which is (ages, trials). A term may have one row for all ages,
    and one column for all trials."""
    one = np.ones(1)
    for age in range(len(predictor)):
        own = age % len(alpha)
        for factor in range(kappa.shape[1]):
            _add_product(predictor[age], beta[own, factor], kappa[age % len(kappa), factor])
        _add_product(predictor[age], alpha[own], one)
        _add_product(predictor[age], loading[own], gamma[age % len(gamma)])


@compiled
def _add_product(total: FloatArray, one: FloatArray, other: FloatArray) -> None:
    """Adds `one` times `other` to `total`. Each has a value for each trial, or one for all."""
    ours, theirs = one[0], other[0]
    for trial in range(len(total)):
        total[trial] += (one[trial] if len(one) > 1 else ours) * (other[trial] if len(other) > 1 else theirs)


def _by_trial(values: FloatArray, trials: int) -> FloatArray:
    """Repeats parameter sets over the trials. Trial i uses parameter set i modulo their number."""
    return values if values.shape[-1] == 1 else values[..., np.arange(trials) % values.shape[-1]]


def _shocks(seed: int | None, purpose: Purpose, label: int, factors: int, trials: int) -> FloatArray:
    return np.zeros((factors, trials)) if seed is None else normals(seed, purpose, label, factors, trials)


def simulate(
    frame: Frame, dynamics: Dynamics, trials: int, seed: int | None, *, one_year: bool = False
) -> Paths:
    """Simulates the period and cohort effects. Without a seed there are no shocks. With `one_year` the only
    one is the first year's news."""
    ages, beta = frame.sample_ages, dynamics.beta if frame.model.bilinear else dynamics.beta[..., :1]
    return Paths(
        frame,
        ages,
        _by_trial(dynamics.alpha, trials),
        _by_trial(beta, trials),
        period_effects(frame, dynamics, trials, None if one_year else seed, seed if one_year else None),
        frame.model.cohort_loading(ages.values(), frame.scale)[:, None],
        cohort_effects(frame, dynamics, trials, None if one_year else seed),
        (dynamics.beta[..., 0] * dynamics.excess[:, 0]).sum(axis=1, keepdims=True),
    )


def period_effects(
    frame: Frame, dynamics: Dynamics, trials: int, seed: int | None, news_seed: int | None = None
) -> FloatArray:
    """Simulates kappa as (years, factors, trials), by the equations of `Dynamics`."""
    factors, first = len(dynamics.drift), frame.last_fitted_year + 1
    motion = {
        name: _by_trial(part, trials)
        for name, part in vars(dynamics).items()
        if name not in ("alpha", "beta", "gamma")
    }

    def drawn(root: str, purpose: Purpose, label: int, seed: int | None = seed) -> FloatArray:
        return np.einsum("ijt,jt->it", motion[root], _shocks(seed, purpose, label, factors, trials))

    kappa = np.empty((len(frame.years), factors, trials))
    kappa[:2] = motion["recent_kappa"]
    drift = motion["drift"] + drawn("drift_root", Purpose.DRIFT, 0)
    errors = np.array([_shocks(seed, Purpose.STATE, part, factors, trials) for part in (0, 1)])
    offset, slope = motion["state"] + (motion["state_root"] * errors).sum(axis=1)
    own_error = _shocks(seed, Purpose.EXCESS, 0, factors, trials)
    excess = motion["excess"] + (motion["excess_root"] * np.array([*errors, own_error])).sum(axis=0)
    level, noisy = kappa[1] + offset, dynamics.noise_sd.any()
    for row, year in enumerate(range(first, frame.years.max + 1), start=2):
        slope = motion["momentum"] * slope + drawn("shock_root", Purpose.PERIOD, year)
        level, excess = motion["reversion"] * level + drift + slope, motion["excess_decay"] * excess
        np.add(level, excess, out=kappa[row])
        if noisy:
            kappa[row] += motion["noise_sd"] * _shocks(seed, Purpose.NOISE, year, factors, trials)
        if year == first and news_seed is not None:
            kappa[row] += (news := drawn("news_root", Purpose.PERIOD, year, news_seed))
            level, slope, drift = np.array([level, slope, drift]) + motion["news_gain"] * news
            excess = excess + motion["excess_gain"] * news
    return kappa


def cohort_effects(frame: Frame, dynamics: Dynamics, trials: int, seed: int | None) -> FloatArray:
    """Simulates gamma as (cohorts, trials), on to the cohort of the youngest life in the last valuation
    year."""
    known, persistence, sd = (
        _by_trial(part, trials) for part in (dynamics.gamma, dynamics.persistence, dynamics.cohort_sd)
    )
    first_known = frame.first_fitted_year - frame.sample_ages.max
    cohorts = Span(frame.cohorts.min, frame.last_valuation_year + 1 - frame.youngest)
    gamma, current, started = np.zeros((len(cohorts), trials)), np.zeros(trials), False
    for cohort in range(first_known, cohorts.max + 1):
        own = known[cohort - first_known] if cohort - first_known < len(known) else np.full(1, np.nan)
        if np.isnan(own).any() and started:
            current = persistence * current + sd * _shocks(seed, Purpose.COHORT, cohort, 1, trials)[0]
        current, started = np.where(np.isnan(own), current, own), started or not np.isnan(own).all()
        if cohort >= cohorts.min:
            gamma[cohort - cohorts.min] = current
    return gamma
