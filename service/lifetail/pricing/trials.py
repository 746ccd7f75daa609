"""Values by trial. Prices are linear in survival, so a trial moves one by sensitivities times deviations."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import product

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.bases.basis import Risk
from lifetail.compiling import compiled
from lifetail.pricing.chances import Survival
from lifetail.pricing.lives import Lives
from lifetail.pricing.survival import HORIZON, Track, covariance, deviation_moments, deviations


class Trials:
    """The survival of distinct lives and couples, with every multiplier times `factor`."""

    def __init__(self, lives: Lives, factor: float = 1.0) -> None:
        self._couples, self._valuation = lives.couples.tolist(), lives.valuation
        self._lives = [
            (lives.kinds[kind], multiplier * factor)
            for kind, multiplier in zip(lives.kind.tolist(), lives.multiplier.tolist(), strict=True)
        ]
        self.count = min(filter(None, (life.basis.trials for life in lives.kinds)), default=0)
        """The fewest trials of any basis that has them."""

    @cached_property
    def _tracks(self) -> list[list[Track]]:
        return [life.tracks(multiplier) if life.basis.trials else [] for life, multiplier in self._lives]

    @cached_property
    def survival(self) -> Survival:
        covariances = np.zeros((len(self._couples), 2, 2, HORIZON + 2))
        for place, pair in self._pairs():
            covariances[place] = covariance(*pair, self._valuation)
        years_left = np.array([life.basis.ages.max + 1.0 - life.age for life, _ in self._lives])
        survivors = np.array([life.survivors(multiplier) for life, multiplier in self._lives])
        return Survival(years_left, survivors, covariances)

    def movements(
        self, single: FloatArray, joint: FloatArray, risk: Risk = Risk.ALL, *, keep: bool = True
    ) -> FloatArray:
        """Each trial's value less the expected value, from the sensitivities to each life and couple.
        Deviations that are not kept stay in the processor's cache."""
        by_track: dict[Track, FloatArray] = defaultdict(lambda: np.zeros(HORIZON + 2))
        by_pair: dict[Track, dict[Track, FloatArray]] = defaultdict(
            lambda: defaultdict(lambda: np.zeros(HORIZON + 2))
        )
        for tracks, sides in zip(self._tracks, single, strict=True):
            for track, sensitivity in zip(tracks, sides, strict=False):
                by_track[track] += sensitivity
        for place, (one, other) in self._pairs():
            by_pair[one][other] += joint[place]
        moved = np.zeros(self.count)
        for track, sensitivity in by_track.items():
            own = deviations(track, self._valuation, risk, keep=keep)
            moved += sensitivity[: len(own)] @ own[:, : self.count]
            for other, shared in by_pair.get(track, {}).items():
                _add_products(moved, shared, own, deviations(other, self._valuation, risk))
                moved -= shared @ covariance(track, other, self._valuation)
        return moved

    def variance_of_one(self, sensitivities: FloatArray, later: float) -> float:
        """Over trials, of a value that rests on the only life, without visiting them. `later` is the life's
        share in the next cohort."""
        moments = deviation_moments(self._tracks[0], self._valuation)
        whole = np.add(*sensitivities[0])[: moments.shape[1]]
        parts = (moments[:, : len(whole), : len(whole)] @ whole @ whole).tolist()
        mixed = 2 * later * (1 - later) * parts[1] + later**2 * parts[2] if later else 0
        return max((1 - later) ** 2 * parts[0] + mixed, 0)

    def _pairs(self) -> Iterator[tuple[tuple[int, int, int], tuple[Track, Track]]]:
        """Each pair of simulated cohorts, with its place in an array by couple."""
        for couple, lives in enumerate(self._couples):
            for (side, one), (other_side, other) in product(
                *(enumerate(self._tracks[life]) for life in lives)
            ):
                yield (couple, side, other_side), (one, other)


@compiled
def _add_products(moved: FloatArray, sensitivities: FloatArray, one: FloatArray, other: FloatArray) -> None:
    for year in range(min(len(one), len(other))):
        weight, ours, theirs = sensitivities[year], one[year], other[year]
        for trial in range(len(moved)):
            moved[trial] += weight * ours[trial] * theirs[trial]
