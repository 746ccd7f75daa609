"""A cohort's survival on a basis: its mean over the trials, and how each trial departs from that."""

from collections.abc import Callable
from math import floor
from typing import NamedTuple, TypeVar

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.bases.basis import Basis, Risk
from lifetail.bases.experienced import by_hazard_ratio
from lifetail.caching import KEPT, takes_long
from lifetail.compiling import compiled, inlined
from lifetail.exponential import exponentiate
from lifetail.spans import Span

T = TypeVar("T")
HORIZON = 200
"""Years over which survival and payments are followed: longer than any life or guarantee accepted."""

NEGLIGIBLE_SURVIVAL = 1e-7
# Beyond this many trials, even a sum over deviations that are kept takes tens of milliseconds.
_MANY_TRIALS = 20_000


class CohortRates(NamedTuple):
    """One cohort's rates on one basis, as a life meets them."""

    basis: Basis
    cohort: int
    multiplier: float = 1.0
    selected_at: int | None = None
    weighted_from: int | None = None
    ratio: float = 1.0
    """The life's hazard ratio, which acts before its multiplier."""

    def kept(self, compute: Callable[[], T], *name: object, keep: bool = True) -> T:
        return KEPT.get((self.basis.token, *self[1:], *name), compute, keep=keep)

    def start(self, age: int) -> int:
        """The age from which the trials are followed, for a life of this age."""
        covered = min(max(age, self.basis.youngest), self.basis.ages.max)
        return covered if self.weighted_from is None else self.weighted_from


class Yearly(NamedTuple):
    """The chance of living through each age, before any multiplier. `varied` is (ages, trials), and `agreed`
    has the older ages, at which all trials are alike."""

    varied: FloatArray
    agreed: FloatArray

    @property
    def nbytes(self) -> int:
        return self.varied.nbytes


def _rates(cohort_rates: CohortRates, ages: Span, risk: Risk) -> FloatArray:
    rates = np.ascontiguousarray(
        cohort_rates.basis.hazard(cohort_rates.cohort, ages, risk, cohort_rates.selected_at)
    )
    # Before selection, a select table may have no rate. The life did get through those years.
    rates[np.isnan(rates[:, 0])] = 0
    return rates


def yearly(cohort_rates: CohortRates, age: int, risk: Risk) -> Yearly:
    """A cohort's chance of living through each age from `age`, by trial. It is simulated once, whatever the
    hazard ratios of its lives."""
    ages = Span(age, cohort_rates.basis.ages.max)
    if cohort_rates.ratio == 1:
        rates = _rates(cohort_rates, ages, risk)
    else:
        unrated = cohort_rates._replace(multiplier=1.0, ratio=1.0)
        rates = by_hazard_ratio(
            unrated.kept(lambda: _rates(unrated, ages, risk), "rates", age, risk), ages, cohort_rates.ratio
        )
    closing, varied = np.isinf(rates[:, 0]), _rows_to_last_varied(rates)
    p = Yearly(exponentiate(rates[:varied], -1), exponentiate(rates[varied:, :1].copy(), -1)[:, 0].copy())
    # No multiplier brings this back above zero.
    p.varied[closing[:varied]] = p.agreed[closing[varied:]] = -np.inf
    return p


@compiled
def _rows_to_last_varied(rates: FloatArray) -> int:
    for row in range(len(rates) - 1, -1, -1):
        differing = 0
        for trial in range(rates.shape[1]):
            differing += rates[row, trial] != rates[row, 0]
        if differing:
            return row + 1
    return 0


def kept_yearly(cohort_rates: CohortRates, age: int, risk: Risk) -> Yearly:
    """A cohort's `yearly` chances, cached if it has no hazard ratio. So it is simulated once, whatever the
    multipliers of its lives."""
    return cohort_rates._replace(multiplier=1.0).kept(
        lambda: yearly(cohort_rates, age, risk), "yearly", age, risk, keep=cohort_rates.ratio == 1
    )


@inlined
def multiplied(p: float, multiplier: float) -> float:
    """The chance of living through a year, after the multiplier acts on q, which it cannot take past 1."""
    return min(max(p * multiplier + (1 - multiplier), 0.0), 1.0)


@compiled
def _grow_older(alive: FloatArray, p: Yearly, age: int, multiplier: float) -> None:
    if age >= len(p.varied):
        alive *= multiplied(p.agreed[age - len(p.varied)], multiplier)
    elif age >= 0:
        own = p.varied[age]
        for trial in range(len(alive)):
            alive[trial] *= multiplied(own[trial], multiplier)


@compiled
def mean_alive(p: Yearly, multiplier: float) -> FloatArray:
    """Mean survival over the trials to each age of `p`, and to the one after the last."""
    varied, trials = p.varied.shape
    alive, ones, mean = np.ones(trials), np.ones(trials), np.ones(varied + len(p.agreed) + 1)
    for age in range(varied):
        _grow_older(alive, p, age, multiplier)
        mean[age + 1] = np.dot(alive, ones) / trials
    for age, agreed in enumerate(p.agreed, varied):
        mean[age + 1] = mean[age] * multiplied(agreed, multiplier)
    return mean


def _kept_mean(cohort_rates: CohortRates, age: int, risk: Risk) -> FloatArray:
    return cohort_rates.kept(
        lambda: mean_alive(kept_yearly(cohort_rates, age, risk), cohort_rates.multiplier), "mean", age, risk
    )


def _effective_q(mean: FloatArray) -> FloatArray:
    """The q that gives this mean survival."""
    return 1 - np.divide(mean[1:], mean[:-1], out=np.zeros(len(mean) - 1), where=mean[:-1] > 0)


def effective_table(
    basis: Basis, cohorts: Span, progress: Callable[[float], None] = lambda done: None
) -> FloatArray:
    """The q that gives mean survival, as (cohorts, ages), with NaN before a cohort's first age."""
    table = np.full((len(cohorts), len(basis.ages)), np.nan)
    for row, cohort in enumerate(cohorts.values().tolist()):
        start = basis.weighted_from(cohort, basis.ages.min) or basis.ages.min
        table[row, start - basis.ages.min :] = _effective_q(
            mean_alive(yearly(CohortRates(basis, cohort), start, Risk.ALL), 1.0)
        )
        progress(row / len(cohorts))
    return table


def mean_survivors(cohort_rates: CohortRates, age: int) -> FloatArray:
    """The chance of living from `age` for each whole number of years up to `HORIZON` + 1."""
    q = (
        cohort_rates.basis.mean_q(cohort_rates.cohort, age, cohort_rates.multiplier, cohort_rates.selected_at)
        if cohort_rates.ratio == 1
        else None
    )
    if q is None:
        start = cohort_rates.start(age)
        q = _effective_q(_kept_mean(cohort_rates, start, Risk.ALL))[age - start :]
    return np.concatenate([[1.0], np.cumprod(1 - q), np.zeros(HORIZON + 1 - len(q))])


def deviations(
    cohort_rates: CohortRates, valuation: float, risk: Risk = Risk.ALL, *, keep: bool = True
) -> FloatArray:
    """Each trial's survival from the valuation date relative to its mean, less 1: (years on, trials).

    It stops where survival is negligible, and is zero from there on.
    """
    basis, age = cohort_rates.basis, valuation - cohort_rates.cohort
    if basis.trials > _MANY_TRIALS:
        takes_long()

    def compute() -> FloatArray:
        start = cohort_rates.start(floor(age))
        p, row = kept_yearly(cohort_rates, start, risk), floor(age - start)
        if not p.varied.size or row >= len(p.varied) + len(p.agreed):
            return np.zeros((0, basis.trials))
        mean = _kept_mean(cohort_rates, start, risk)[max(row, 0) : -1]
        years = max(-row, 0) + int(np.count_nonzero(mean > NEGLIGIBLE_SURVIVAL * mean[0]))
        return relative_survival(p, cohort_rates.multiplier, row, age - start - row, years)

    return cohort_rates.kept(compute, "deviations", valuation, risk, keep=keep)


def deviation_moments(cohorts: list[CohortRates], valuation: float) -> FloatArray:
    """Covariances of the deviations, (terms, years on, years on): the first cohort's own, and with a second
    also theirs together, and the second's own."""

    def compute() -> FloatArray:
        sides = [deviations(cohort_rates, valuation) for cohort_rates in cohorts]
        pairs = [(one, other) for index, one in enumerate(sides) for other in sides[index:]]
        years = max(map(len, sides))
        moments = np.zeros((len(pairs), years, years))
        for moment, (one, other) in zip(moments, pairs, strict=True):
            moment[: len(one), : len(other)] = one @ other.T / (one.shape[1] - 1)
        return moments

    return cohorts[0].kept(compute, "moments", valuation, len(cohorts))


def covariance(one: CohortRates, other: CohortRates, valuation: float) -> FloatArray:
    """The covariance of two cohorts' deviations at each whole year up to `HORIZON` + 1. The lives share their
    trial."""

    def compute() -> FloatArray:
        ours, theirs, found = deviations(one, valuation), deviations(other, valuation), np.zeros(HORIZON + 2)
        years, count = min(len(ours), len(theirs)), min(ours.shape[1], theirs.shape[1])
        found[:years] = np.vecdot(ours[:years, :count], theirs[:years, :count]) / count
        return found

    either_way = frozenset(((one.basis.token, one[1:]), (other.basis.token, other[1:])))
    return KEPT.get(("covariance", either_way, valuation), compute)


@compiled
def relative_survival(p: Yearly, multiplier: float, row: int, fraction: float, years: int) -> FloatArray:
    """Each trial's survival from the valuation date over its mean, less 1, as (years on, trials). The
    valuation date falls `fraction` into the age at `row` of `p`, which may be before its first."""
    trials = p.varied.shape[1]
    alive, ones, relative = np.ones(trials), np.ones(trials), np.empty((years, trials))
    for age in range(row):
        _grow_older(alive, p, age, multiplier)
    before = alive.copy()
    _grow_older(alive, p, row, multiplier)
    # From here on, each trial is followed from one life at the valuation date.
    alive /= np.maximum((1 - fraction) * before + fraction * alive, 1e-300)
    relative[:1], later = 0, np.dot(alive, ones)
    for year in range(1, years):
        line, earlier = relative[year], later
        for trial in range(trials):
            before[trial] = alive[trial]
        _grow_older(alive, p, row + year, multiplier)
        later = np.dot(alive, ones)
        per_mean = trials / ((1 - fraction) * earlier + fraction * later)
        for trial in range(trials):
            line[trial] = ((1 - fraction) * before[trial] + fraction * alive[trial]) * per_mean - 1
    return relative
