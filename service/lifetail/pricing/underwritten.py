"""The survival of a batch's lives that have multipliers of their own, with no Python work for each life."""

from collections import defaultdict
from collections.abc import Iterator
from math import floor

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray, distinct
from lifetail.bases.basis import Risk
from lifetail.compiling import compiled, in_place
from lifetail.pricing.lives import Lives
from lifetail.pricing.multipliers import BLOCK, Deviations, Multiplied, Rates, block_of_q
from lifetail.pricing.survival import CohortRates


class Underwritten:
    """Works out together the lives marked in `own`, and the couples that have one of them."""

    def __init__(self, lives: Lives, multipliers: FloatArray, own: BoolArray) -> None:
        self._lives, self._own = lives, own
        self._couples = np.flatnonzero(own[lives.couples].any(axis=1))
        self._ages = np.array([life.age for life in lives.kinds])[lives.kind]
        numbers: dict[CohortRates, int] = defaultdict(lambda: len(numbers))
        by_kind = np.array([[numbers[life.cohorts(1.0)[side]] for side in (0, -1)] for life in lives.kinds])
        needed = np.union1d(np.flatnonzero(own), lives.couples[self._couples])
        # As (lives, 2): each one's two cohorts, and its rows in them.
        self._cohort, self._row = np.full((2, len(own), 2), -1)
        self._cohort[needed] = by_kind[lives.kind[needed]]
        self._cohorts: dict[int, Multiplied] = {}
        self._deviations: dict[tuple[int, Risk], Deviations] = {}
        for cohort_rates, number in numbers.items():
            life, side = np.nonzero(self._cohort == number)
            if len(life):
                rising, self._row[life, side] = np.unique(multipliers[life], return_inverse=True)
                oldest = max(self._ages[life].max(), floor(lives.valuation - cohort_rates.cohort))
                self._cohorts[number] = Multiplied(cohort_rates, rising, oldest)

    def fill(self, survivors: FloatArray, covariances: FloatArray) -> None:
        for number, cohort in self._cohorts.items():
            life, side = np.nonzero((self._cohort == number) & self._own[:, None])
            for age in np.unique(self._ages[life]).tolist():
                place, found = (
                    tuple(one[self._ages[life] == age] for one in (life, side)),
                    cohort.survivors(age),
                )
                survivors[*place, : found.shape[1]] = found[self._row[place]]
        survivors[self._own, :, 0] = 1
        for couples, sides in self._alike(Risk.ALL):
            found = np.zeros((len(couples), *covariances.shape[1:]))
            _visit_couples(*sides, found, np.zeros(0))
            covariances[couples] = found

    def add_movements(self, moved: FloatArray, single: FloatArray, joint: FloatArray, risk: Risk) -> None:
        """Adds to each trial's `moved` what rests on these lives and couples. The caller takes off the
        couples' covariances."""
        for number, cohort in self._cohorts.items():
            place = np.nonzero((self._cohort == number) & self._own[:, None])
            if cohort.cohort_rates.basis.trials and len(place[0]):
                by_row = np.zeros((len(cohort.multipliers), single.shape[2]))
                np.add.at(by_row, self._row[place], single[place])
                self._deviations_of(number, risk).add_movements(moved, by_row)
        for couples, sides in self._alike(risk):
            _visit_couples(*sides, joint[couples], moved)

    def _deviations_of(self, cohort: int, risk: Risk) -> Deviations:
        if (cohort, risk) not in self._deviations:
            self._deviations[cohort, risk] = Deviations(self._cohorts[cohort], self._lives.valuation, risk)
        return self._deviations[cohort, risk]

    def _alike(
        self, risk: Risk
    ) -> Iterator[tuple[IntArray, tuple[tuple[Rates, ...], int, FloatArray, FloatArray]]]:
        """The couples that have the same four cohorts, with the first arguments of `_visit_couples`."""
        cohorts, rows = (
            one[self._lives.couples[self._couples]].reshape(-1, 4) for one in (self._cohort, self._row)
        )
        firsts, groups = distinct(*cohorts.T) if len(cohorts) else ((), ())
        for group, first in enumerate(firsts):
            four, chosen = cohorts[first].tolist(), np.equal(groups, group)
            if not all(self._cohorts[one].cohort_rates.basis.trials for one in four):
                continue
            sides = [self._deviations_of(one, risk) for one in four]
            years = min(max(side.per_mean.shape[1] for side in life) for life in (sides[:2], sides[2:]))
            multipliers, per_mean = np.empty((chosen.sum(), 4)), np.zeros((chosen.sum(), 4, years))
            for number, (side, own) in enumerate(zip(sides, rows[chosen].T, strict=True)):
                multipliers[:, number] = side.multipliers[own]
                if not (number % 2 and four[number] == four[number - 1]):
                    per_mean[:, number, : side.per_mean.shape[1]] = side.per_mean[own, :years]
            trials = min(self._cohorts[one].cohort_rates.basis.trials for one in four)
            if years:
                yield (
                    self._couples[chosen],
                    (tuple(side.rates() for side in sides), trials, multipliers, per_mean),
                )


@compiled
def _visit_couples(
    rates: tuple[Rates, ...],
    trials: int,
    multipliers: FloatArray,
    per_mean: FloatArray,
    joint: FloatArray,
    moved: FloatArray,
) -> None:
    """Follows through the trials the couples that share four cohorts: two of the first lives and two of the
    second. `multipliers` is (couples, 4), and `per_mean` (couples, 4, years on). The covariances are added to
    `joint`. If `moved` has trials, the products of the deviations are instead multiplied by `joint` and added
    to that."""
    years, trials = per_mean.shape[2], len(moved) or trials
    fractions = np.array([side.fraction for side in rates])
    for first in range(0, trials, BLOCK):
        count = min(BLOCK, trials - first)
        q, alive, lines = np.empty((4, 1 + years, count)), np.empty((4, count)), np.empty((4, count))
        for side in range(4):
            block_of_q(rates[side], first, q[side])
        for couple in range(len(multipliers)):
            _visit_couple(
                q,
                fractions,
                multipliers[couple],
                per_mean[couple],
                alive,
                lines,
                joint[couple],
                moved[first:],
            )
    if not len(moved):
        joint /= trials


@in_place
def _visit_couple(
    q: FloatArray,
    fractions: FloatArray,
    m: FloatArray,
    per_mean: FloatArray,
    alive: FloatArray,
    lines: FloatArray,
    joint: FloatArray,
    moved: FloatArray,
) -> None:
    """Follows one couple through one block of trials. `alive` and `lines` are room for each cohort's survival
    and deviations in it."""
    a, b, c, d = lines[0], lines[1], lines[2], lines[3]
    for side in range(4):
        line, earlier, now, own, fraction = alive[side], q[side, 0], q[side, 1], m[side], fractions[side]
        for trial in range(len(line)):
            dying = min(own * now[trial], 1.0)
            line[trial] = (1 - dying) / (1 - fraction * dying) if own * earlier[trial] < 1 else 0.0
    for year in range(1, per_mean.shape[1]):
        if not min(per_mean[0, year] + per_mean[1, year], per_mean[2, year] + per_mean[3, year]):
            break
        for side in range(4):
            line, living, now, own = lines[side], alive[side], q[side, year + 1], m[side]
            whole = per_mean[side, year]
            late, mean = whole * fractions[side], 1.0 if whole else 0.0
            for trial in range(len(line)):
                before, dying = living[trial], own * now[trial]
                deaths = before * (dying if dying < 1 else 1.0)
                living[trial], line[trial] = before - deaths, whole * before - late * deaths - mean
        if len(moved):
            ac, ad, bc, bd = joint[0, 0, year], joint[0, 1, year], joint[1, 0, year], joint[1, 1, year]
            for t in range(len(a)):
                moved[t] += a[t] * (ac * c[t] + ad * d[t]) + b[t] * (bc * c[t] + bd * d[t])
        else:
            for pair in range(4):
                joint[pair // 2, pair % 2, year] += np.dot(lines[pair // 2], lines[2 + pair % 2])
