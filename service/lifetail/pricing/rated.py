"""The survival of a batch's lives that have hazard ratios of their own, with no Python work for each life."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray, distinct
from lifetail.bases.basis import Risk
from lifetail.caching import KEPT
from lifetail.pricing.panels import Panel, node_weights, panels_of
from lifetail.pricing.survival import HORIZON, CohortRates, deviations

_FEWEST_IN_A_PANEL = 8
"""Fewer lives than this cost less one by one than their panel's nodes do."""


class Run(NamedTuple):
    """Lives of one kind and multiplier, whose ratios are in one panel."""

    lives: IntArray
    age: int
    panels: list[Panel]
    """The panel of their own cohort, and of the next if they have a share in that."""
    positions: FloatArray


def members_by(*keys: Any) -> list[IntArray]:
    """The rows of each distinct combination of the keys."""
    if not len(keys[0]):
        return []
    order = np.argsort(groups := distinct(*keys)[1], kind="stable")
    return np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)


def runs_of(
    kinds: Sequence[Any], kind: IntArray, multipliers: FloatArray, ratios: FloatArray
) -> Iterator[Run]:
    """The runs of rated lives that are worth interpolating, and smooth enough. `kind` has each life's place
    among `kinds`."""
    rated = np.flatnonzero(ratios != 1)
    numbers, positions = panels_of(ratios[rated])
    for rows in members_by(kind[rated], multipliers[rated], numbers):
        if len(rows) >= _FEWEST_IN_A_PANEL and numbers[rows[0]] >= 0:
            life, multiplier = kinds[kind[rated[rows[0]]]], float(multipliers[rated[rows[0]]])
            panels = [Panel(cohort_rates, int(numbers[rows[0]])) for cohort_rates in life.cohorts(multiplier)]
            if life.basis.ages.max > life.age and all(panel.is_smooth(life.age) for panel in panels):
                yield Run(rated[rows], life.age, panels, positions[rows])


def fill_survivors(survivors: FloatArray, run: Run) -> None:
    for side, panel in enumerate((run.panels[0], run.panels[-1])):
        found = panel.survivors(run.age, run.positions)
        survivors[run.lives, side, : found.shape[1]] = found


Source = Panel | CohortRates


class Rated:
    """The lives of some `runs`, and the couples that have one of them. Each of a life's cohorts has its
    deviations from a source: a panel, in whose nodes it has shares, or else rates of its own."""

    def __init__(
        self,
        runs: Sequence[Run],
        count: int,
        couples: IntArray,
        valuation: float,
        cohorts_of: Callable[[int], list[CohortRates]],
    ) -> None:
        """`cohorts_of` gives the cohorts that have trials, for a life that is in no run."""
        self._runs, self._valuation = runs, valuation
        self.lives: BoolArray = np.zeros(count, bool)
        self._weights = node_weights(np.zeros(count))
        self._numbers: dict[Source, int] = defaultdict(lambda: len(self._numbers))
        self._source, self._years = np.full((count, 2), -1), np.full((count, 2), HORIZON)
        for run in runs:
            self.lives[run.lives], self._weights[run.lives] = True, node_weights(run.positions)
            for side, panel in enumerate(run.panels if run.panels[0].cohort_rates.basis.trials else ()):
                self._source[run.lives, side] = self._numbers[panel]
                self._years[run.lives, side] = panel.years(valuation, run.positions)
        self._couples = np.flatnonzero(self.lives[couples].any(axis=1))
        self._pairs = couples[self._couples]
        for life in np.unique(self._pairs[~self.lives[self._pairs]]).tolist():
            for side, cohort_rates in enumerate(cohorts_of(life)):
                self._source[life, side] = self._numbers[cohort_rates]

    def fill(self, survivors: FloatArray, covariances: FloatArray) -> None:
        for run in self._runs:
            fill_survivors(survivors, run)
        for one, other, places, weights, years in self._alike():
            found = weights @ self._covariances(one, other).T
            covariances[..., : found.shape[1]][places] = found * (np.arange(found.shape[1]) < years)

    def add_movements(self, moved: FloatArray, single: FloatArray, joint: FloatArray, risk: Risk) -> None:
        """Adds to each trial's `moved` what rests on these lives and couples. The caller takes off the
        couples' covariances."""
        for source, number in self._numbers.items():
            if isinstance(source, Panel):
                lives, sides = np.nonzero(self._source == number)
                own = self._deviations(source, risk)[..., : len(moved)]
                counted = np.arange(len(own)) < self._years[lives, sides, None]
                by_node = (single[lives, sides, : len(own)] * counted).T @ self._weights[lives]
                moved += np.tensordot(by_node, own)
        for one, other, places, weights, years in self._alike():
            ours, theirs = self._both(one, other, risk, len(moved))
            rests = joint[..., : len(ours)][places] * (np.arange(len(ours)) < years)
            by_nodes = (rests.T @ weights).reshape(len(ours), ours.shape[1], theirs.shape[1])
            if ours.shape[1] > theirs.shape[1]:
                by_nodes, ours, theirs = by_nodes.mT, theirs, ours
            moved += np.einsum("ynt,ynt->t", ours, by_nodes @ theirs)

    def _deviations(self, source: Source, risk: Risk) -> FloatArray:
        if isinstance(source, Panel):
            return source.deviations(self._valuation, risk)
        return deviations(source, self._valuation, risk)[:, None]

    def _both(self, one: Source, other: Source, risk: Risk, trials: int | None = None) -> list[FloatArray]:
        """The deviations of two sources, over the years and trials that both have."""
        both = [self._deviations(source, risk) for source in (one, other)]
        years, count = min(map(len, both)), trials or min(side.shape[2] for side in both)
        return [side[:years, :, :count] for side in both]

    def _covariances(self, one: Source, other: Source) -> FloatArray:
        """The covariances of two sources' deviations, as (years, pairs of nodes)."""

        def compute() -> FloatArray:
            ours, theirs = self._both(one, other, Risk.ALL)
            return (ours @ theirs.mT).reshape(len(ours), ours.shape[1] * theirs.shape[1]) / ours.shape[2]

        return KEPT.get(("covariances of nodes", _name(one), _name(other), self._valuation), compute)

    def _alike(self) -> Iterator[tuple[Source, Source, tuple[IntArray, ...], FloatArray, IntArray]]:
        """Each pair of sources, with the couples and cohorts that have it, their shares in its pairs of
        nodes, and their years. The second sources are taken up and down in turn, so that the cache holds the
        next."""
        sources, (first, second) = list(self._numbers), self._pairs.T
        rows, sides, others = np.nonzero(
            (self._source[first, :, None] >= 0) & (self._source[second, None] >= 0)
        )
        ours, theirs = self._source[first[rows], sides], self._source[second[rows], others]
        ranks = np.argsort(sorted(range(len(sources)), key=lambda number: _order(sources[number])))
        for turn, (_, groups) in enumerate(
            groupby(members_by(ranks[ours], ranks[theirs]), lambda at: ours[at[0]])
        ):
            for at in list(groups)[:: -1 if turn % 2 else 1]:
                one, other, lives = sources[ours[at[0]]], sources[theirs[at[0]]], self._pairs[rows[at]].T
                left, right = (
                    self._weights[own] if isinstance(source, Panel) else np.ones((len(at), 1))
                    for source, own in zip((one, other), lives, strict=True)
                )
                years = np.minimum(self._years[lives[0], sides[at]], self._years[lives[1], others[at]])
                weights = (left[:, :, None] * right[:, None]).reshape(len(at), -1)
                yield one, other, (self._couples[rows[at]], sides[at], others[at]), weights, years[:, None]


def _name(source: Source) -> tuple[Any, ...]:
    """A key for a source in the cache, which keeps no basis alive."""
    cohort_rates, number = source if isinstance(source, Panel) else (source, None)
    return cohort_rates.basis.token, *cohort_rates[1:], number


def _order(source: Source) -> int:
    return (source.cohort_rates if isinstance(source, Panel) else source).cohort
