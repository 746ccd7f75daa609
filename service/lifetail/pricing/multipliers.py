"""The sums of `survival.py` for many multipliers on one cohort, at a cost by cohort and not by life.

A trial's survival is a polynomial in the multiplier until q reaches 1, and zero from then on. So the
polynomial is followed at a few Chebyshev nodes, and at each age the trial counts only for the lives whose
multipliers are too low to have reached the cap in it. Multipliers rise throughout this file.
"""

from collections.abc import Callable, Iterator
from math import floor
from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.bases.basis import Risk
from lifetail.compiling import compiled
from lifetail.pricing.survival import NEGLIGIBLE_SURVIVAL, CohortRates, Yearly, kept_yearly

_NODES, _PANEL_RATIO = 16, 1.8
_ANGLES = np.pi * (np.arange(_NODES) + 0.5) / _NODES
_COEFFICIENTS = np.cos(np.outer(np.arange(_NODES), _ANGLES)) * 2 / _NODES
_COEFFICIENTS[0] /= 2
# Answers are divided by survival to the life's age. Past these limits on any q up to that age, and on their
# sum, the division would magnify the error of interpolation.
_HIGHEST_Q, _HIGHEST_SUM = 0.7, 6.0
_CERTAIN = 1e100
"""Stands in for the infinite q of a closing age."""
BLOCK = 240
"""Trials that stay in the processor's cache together."""


class Rates(NamedTuple):
    """A cohort's trials, from a date that falls `fraction` into the age at `row` of `p`."""

    p: Yearly
    row: int
    fraction: float


def _panels(p: Yearly, row: int, multipliers: FloatArray) -> Iterator[tuple[slice, FloatArray, FloatArray]]:
    """Runs of lives of the age at `row`, each with its nodes and the weights (lives, nodes) that interpolate.
    Where interpolation would save nothing or lose digits, the nodes are the multipliers themselves."""
    q, first = 1 - p.varied[: max(row + 1, 0)].min(axis=1), 0
    limit = 1 / max(q.max(initial=1e-9) / _HIGHEST_Q, q.sum() / _HIGHEST_SUM) if row < len(p.varied) else 0
    while first < len(multipliers):
        end = int(np.searchsorted(multipliers, min(multipliers[first] * _PANEL_RATIO, limit)))
        own = multipliers[first : max(end, first + _NODES)]
        nodes, weights = own, np.eye(min(len(own), _NODES))
        if len(own) > _NODES:
            width = own[-1] - own[0]
            nodes = own[0] + width * (1 + np.cos(_ANGLES)) / 2
            weights = np.polynomial.chebyshev.chebvander(2 * (own - own[0]) / width - 1, _NODES - 1)
            weights = weights @ _COEFFICIENTS
        yield slice(first, first := first + len(own)), nodes, weights


def _mean_alive(rates: Rates, row: int, multipliers: FloatArray, ages: int) -> FloatArray:
    """Mean survival under each multiplier to the start of each age from `rates.row`, as (lives, ages). The
    lives are of the age at `row`."""
    mean = np.full((len(multipliers), ages), float(rates.p.varied.shape[1]))
    for run, nodes, weights in _panels(rates.p, row, multipliers) if rates.p.varied.size else ():
        sums = np.zeros((len(weights) + 1, ages, len(nodes)))
        _visit(rates, multipliers[run], nodes, sums, np.zeros(0))
        _accumulate(sums.reshape(len(sums), -1), -1)
        mean[run] = (sums[1:] @ weights[:, :, None])[..., 0]
    return np.maximum(mean, 0) / rates.p.varied.shape[1]


@compiled
def _accumulate(sums: FloatArray, step: int) -> None:
    """Running totals down the rows, or up them. NumPy's `cumsum` is many times slower on this axis."""
    for row in range(1, len(sums)):
        line, before = (sums[row], sums[row - 1]) if step > 0 else (sums[-1 - row], sums[-row])
        for column in range(len(line)):
            line[column] += before[column]


@compiled
def block_of_q(rates: Rates, first: int, q: FloatArray) -> None:
    """Fills `q` with a block of trials' chances of dying, as (1 + years, trials from `first`). Its first row
    has the highest q before the date."""
    (varied, agreed), row, _ = rates
    years, count = len(q) - 1, q.shape[1]
    q[:] = 0
    for age in range(min(row + years, len(varied) + len(agreed)) if varied.size else 0):
        p = varied[age, first:] if age < len(varied) else np.full(count, agreed[age - len(varied)])
        line = q[max(age - row + 1, 0)]
        for trial in range(count):
            line[trial] = max(line[trial], min(1 - p[trial], _CERTAIN))


@compiled
def _visit(
    rates: Rates, multipliers: FloatArray, nodes: FloatArray, sums: FloatArray, moved: FloatArray
) -> None:
    """Follows every trial's survival at each node. `sums` is (how many lives a trial counts for, ages,
    nodes). Each trial's survival is added to it, or, if `moved` has trials, multiplied by it and added to
    that."""
    trials, fraction = len(moved) or rates.p.varied.shape[1], rates.fraction
    lowest, highest = multipliers[0], multipliers[-1]
    for first in range(0, trials, BLOCK):
        count = min(BLOCK, trials - first)
        q, into = np.empty((1 + sums.shape[1], count)), moved[first:]
        block_of_q(rates, first, q)
        alive, worst, for_all = np.empty((len(nodes), count)), q[0], np.empty(count)
        for node, m in enumerate(nodes):
            for trial in range(count):
                alive[node, trial] = 1 / (1 - fraction * min(m * q[1, trial], 1.0))
        for age in range(sums.shape[1]):
            whole = some = 0
            for trial in range(count):
                for_all[trial] = worst[trial] * highest < 1
                whole += worst[trial] * highest < 1
                some += worst[trial] * lowest < 1
            if not some:
                break
            if len(moved):
                each = np.dot(sums[-1, age], alive)
                for trial in range(count):
                    into[trial] += each[trial] * for_all[trial]
            else:
                for node, total in enumerate(np.dot(alive, for_all)):
                    sums[-1, age, node] += total
            for trial in range(count if some > whole else 0):
                if not for_all[trial] and worst[trial] * lowest < 1:
                    lives = np.searchsorted(multipliers, 1 / worst[trial])
                    for node in range(len(nodes)):
                        if len(moved):
                            into[trial] += sums[lives, age, node] * alive[node, trial]
                        else:
                            sums[lives, age, node] += alive[node, trial]
            now = q[age + 1]
            for node, m in enumerate(nodes):
                line = alive[node]
                for trial in range(count):
                    line[trial] *= 1 - m * now[trial]
            for trial in range(count):
                worst[trial] = max(worst[trial], now[trial])


class Multiplied:
    """A cohort's rates under each of `multipliers`, for lives no older than `oldest`."""

    def __init__(self, cohort_rates: CohortRates, multipliers: FloatArray, oldest: int) -> None:
        self.cohort_rates, self.multipliers, self._oldest = cohort_rates, multipliers, oldest
        self._means: dict[tuple[int, Risk], FloatArray] = {}

    def survivors(self, age: int, risk: Risk = Risk.ALL) -> FloatArray:
        """The chance of living from `age` for each whole number of years, as (lives, years)."""
        cohort_rates, column, start = (
            self.cohort_rates,
            self.multipliers[:, None],
            self.cohort_rates.start(age),
        )
        q = (
            None
            if cohort_rates.basis.trials
            else cohort_rates.basis.mean_q(cohort_rates.cohort, age, column, cohort_rates.selected_at)
        )
        if q is not None:
            return np.hstack([np.ones_like(column), np.cumprod(1 - q, axis=1)])
        if (start, risk) not in self._means:
            p = kept_yearly(cohort_rates, start, risk)
            mean = _mean_alive(Rates(p, 0, 0.0), self._oldest - start, self.multipliers, len(p.varied) + 1)
            later = np.cumprod(np.maximum(p.agreed * column + (1 - column), 0), axis=1)
            self._means[start, risk] = np.hstack([mean, mean[:, -1:] * later])
        mean = self._means[start, risk][:, age - start :]
        return np.divide(mean, mean[:, :1], out=np.zeros(mean.shape), where=mean[:, :1] > 0)


class Deviations:
    """A cohort's `survival.deviations` under each multiplier. They are summed without being stored."""

    def __init__(self, cohort: Multiplied, valuation: float, risk: Risk) -> None:
        cohort_rates, multipliers, age = (
            cohort.cohort_rates,
            cohort.multipliers,
            valuation - cohort.cohort_rates.cohort,
        )
        start = cohort_rates.start(floor(age))
        p, row = kept_yearly(cohort_rates, start, risk), floor(age - start)
        # The trials are fetched for each use, so that the cache alone decides how many stay in memory.
        self.multipliers, fraction = multipliers, age - start - row
        self.rates: Callable[[], Rates] = lambda: Rates(kept_yearly(cohort_rates, start, risk), row, fraction)
        self.per_mean = np.zeros((len(multipliers), 0))
        """One over mean survival, (lives, years on). It is zero where the deviations are."""
        if p.varied.size and row < len(p.varied) + len(p.agreed):
            survivors = cohort.survivors(start + max(row, 0), risk)
            years = max(-row, 0) + np.count_nonzero(survivors > NEGLIGIBLE_SURVIVAL, axis=1)
            alive = _mean_alive(self.rates(), row, multipliers, years.max() + 1)
            mean, on = (1 - fraction) * alive[:, :-1] + fraction * alive[:, 1:], np.arange(years.max())
            self.per_mean = np.divide(
                1, mean, out=np.zeros(mean.shape), where=(on > 0) & (on < years[:, None])
            )

    def add_movements(self, moved: FloatArray, sensitivities: FloatArray) -> None:
        """Adds to each trial the sum of the deviations times `sensitivities`, (lives, years on)."""
        (p, row, fraction), years = self.rates(), self.per_mean.shape[1]
        sensitivities = sensitivities[:, :years] * (self.per_mean > 0)
        on_alive = np.zeros((len(sensitivities), years + 1))
        on_alive[:, :-1] = (1 - fraction) * sensitivities * self.per_mean
        on_alive[:, 1:] += fraction * sensitivities * self.per_mean
        for run, nodes, weights in _panels(p, row, self.multipliers) if years else ():
            sums = np.zeros((len(weights) + 1, years + 1, len(nodes)))
            np.multiply(on_alive[run, :, None], weights[:, None], out=sums[1:])
            _accumulate(sums.reshape(len(sums), -1), 1)
            _visit(self.rates(), self.multipliers[run], nodes, sums, moved)
        moved -= sensitivities.sum()
