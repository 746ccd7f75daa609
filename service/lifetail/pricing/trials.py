"""Values by trial. Prices are linear in survival, so a trial moves one by sensitivities times deviations."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property, reduce

import numpy as np

from lifetail.arrays import BoolArray, FloatArray
from lifetail.bases.basis import Risk
from lifetail.compiling import compiled
from lifetail.pricing.chances import Survival
from lifetail.pricing.factor_risk import add_factor_movements
from lifetail.pricing.life import DEAD
from lifetail.pricing.lives import Lives
from lifetail.pricing.rated import Rated, runs_of
from lifetail.pricing.survival import HORIZON, CohortRates, covariance, deviation_moments, deviations
from lifetail.pricing.underwritten import Underwritten

FEW_MULTIPLIERS = 16
"""The most multipliers in a batch for which each one's sums over the trials are worked out alone, and kept.
The same limit holds for hazard ratios."""


class Trials:
    """The survival of distinct lives and couples, with every multiplier times `factor`."""

    def __init__(self, lives: Lives, factor: float = 1.0) -> None:
        self._lives, self._valuation = lives, lives.valuation
        self.count = min(filter(None, (life.basis.trials for life in lives.kinds)), default=0)
        """The fewest trials of any basis that has them."""
        self._multipliers = lives.multiplier * factor
        self._summed: list[Underwritten | Rated] = []
        """The lives and couples that are worked out together. The others are each worked out alone, and
        kept."""
        kept: Iterable[int] = range(len(lives.kind))
        self._kept_couples: Iterable[int] = range(len(lives.couples))
        if len(lives.kind) > FEW_MULTIPLIERS:
            alone = self._sum_what_can_be()
            kept = np.flatnonzero(alone).tolist()
            self._kept_couples = np.flatnonzero(alone[lives.couples].all(axis=1)).tolist()
        self._kept = {
            life: (lives.kinds[lives.kind.item(life)], self._multipliers.item(life), lives.ratio.item(life))
            for life in kept
        }

    def _sum_what_can_be(self) -> BoolArray:
        """Groups the lives that can be worked out together, and marks those that are left to go alone."""
        lives, rated = self._lives, self._lives.ratio != 1
        alone, couples = np.ones(len(rated), bool), lives.couples
        if len(np.unique(lives.multiplier)) > FEW_MULTIPLIERS:
            own = (
                (lives.multiplier != 1)
                & np.array([life is not DEAD for life in lives.kinds])[lives.kind]
                & ~rated
            )
            own[couples[rated[couples].any(axis=1)]] = False
            self._summed.append(Underwritten(lives, self._multipliers, own))
            alone &= ~own
        if len(np.unique(lives.ratio)) > FEW_MULTIPLIERS:
            runs = list(runs_of(lives.kinds, lives.kind, self._multipliers, lives.ratio))
            self._summed.append(
                together := Rated(runs, len(rated), couples, self._valuation, self._cohorts_of)
            )
            alone &= ~together.lives
        return alone

    def _cohorts_of(self, number: int) -> list[CohortRates]:
        """The rates of a distinct life's cohorts. Empty if its basis has no trials."""
        life = self._lives.kinds[self._lives.kind.item(number)]
        return (
            life.cohorts(self._multipliers.item(number), self._lives.ratio.item(number))
            if life.basis.trials
            else []
        )

    @cached_property
    def _cohorts(self) -> dict[int, list[CohortRates]]:
        return {number: self._cohorts_of(number) for number in self._kept}

    def _pairs(self) -> dict[tuple[CohortRates, CohortRates], list[tuple[int, int, int]]]:
        """Each pair of simulated cohorts, with its places in an array by couple."""
        pairs, couples = defaultdict(list), self._lives.couples
        for couple in self._kept_couples:
            for side, one in enumerate(self._cohorts[couples.item(couple, 0)]):
                for other_side, other in enumerate(self._cohorts[couples.item(couple, 1)]):
                    pairs[one, other].append((couple, side, other_side))
        return pairs

    @cached_property
    def survival(self) -> Survival:
        lives = self._lives
        years_left = np.array([life.basis.ages.max + 1.0 - life.age for life in lives.kinds]).take(lives.kind)
        survivors = np.zeros((len(lives.kind), 2, HORIZON + 2))
        covariances = np.zeros((len(lives.couples), 2, 2, HORIZON + 2))
        for number, (life, multiplier, ratio) in self._kept.items():
            survivors[number] = life.survivors(multiplier, ratio)
        for pair, places in self._pairs().items():
            found = covariance(*pair, self._valuation)
            for place in places:
                covariances[place] = found
        for summed in self._summed:
            summed.fill(survivors, covariances)
        return Survival(years_left, survivors, covariances)

    def movements(
        self, single: FloatArray, joint: FloatArray, risk: Risk = Risk.ALL, *, keep: bool = True
    ) -> FloatArray:
        """Each trial's value less the expected value, from the sensitivities to each life and couple.
        Deviations that are not kept stay in the processor's cache."""
        moved = np.full(self.count, -np.vdot(joint, self.survival.covariances))
        by_cohort: dict[CohortRates, FloatArray] = {}
        for life, cohorts in self._cohorts.items():
            for side, cohort_rates in enumerate(cohorts):
                by_cohort[cohort_rates] = by_cohort.get(cohort_rates, 0) + single[life, side]
        partners = defaultdict(list)
        for (one, other), places in self._pairs().items():
            partners[one].append((other, reduce(np.add, (joint[place] for place in places))))
        for cohort_rates, sensitivity in by_cohort.items():
            own = deviations(cohort_rates, self._valuation, risk, keep=keep)
            moved += sensitivity[: len(own)] @ own[:, : self.count]
            for other, shared in partners[cohort_rates]:
                _add_products(moved, shared, own, deviations(other, self._valuation, risk))
        for summed in self._summed:
            summed.add_movements(moved, single, joint, risk)
        if Risk.LEVEL in risk and self._lives.factor_terms:
            add_factor_movements(moved, self._lives, self.survival.survivors, single)
        return moved

    def variance_of_one(self, sensitivities: FloatArray, later: float) -> float:
        """The variance over trials of a value that rests on the only life, found without visiting them.
        `later` is the life's share in the next cohort."""
        moments = deviation_moments(self._cohorts[0], self._valuation)
        whole = np.add(*sensitivities[0])[: moments.shape[1]]
        parts = (moments[:, : len(whole), : len(whole)] @ whole @ whole).tolist()
        mixed = 2 * later * (1 - later) * parts[1] + later**2 * parts[2] if later else 0
        return max((1 - later) ** 2 * parts[0] + mixed, 0)


@compiled
def _add_products(moved: FloatArray, sensitivities: FloatArray, one: FloatArray, other: FloatArray) -> None:
    for year in range(min(len(one), len(other))):
        weight, ours, theirs = sensitivities[year], one[year], other[year]
        for trial in range(len(moved)):
            moved[trial] += weight * ours[trial] * theirs[trial]
