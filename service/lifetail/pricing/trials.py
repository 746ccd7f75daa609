"""Values by trial. Prices are linear in survival, so a trial moves a value by stakes times deviations."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.bases.basis import Risk
from lifetail.compiling import compiled
from lifetail.pricing.batch import Cohorts
from lifetail.pricing.ledger import Ledger
from lifetail.pricing.lives import PlacedLife
from lifetail.pricing.survival import HORIZON, Track, covariance, deviation_moments, deviations

Couple = tuple[int, int]


class Trials:
    """The distinct lives and couples of a batch, at one valuation date."""

    def __init__(self, lives: Sequence[PlacedLife], couples: Sequence[Couple], valuation: float) -> None:
        self._lives, self._couples, self._valuation = lives, couples, valuation
        self.count = min(filter(None, (life.basis.trials for life in lives)), default=0)
        """The fewest trials of any basis that has them."""

    @cached_property
    def _tracks(self) -> list[list[Track]]:
        return [life.tracks() if life.basis.trials else [] for life in self._lives]

    @cached_property
    def cohorts(self) -> Cohorts:
        covariances = np.zeros((len(self._couples), 2, 2, HORIZON + 2))
        for place, pair in self._pairs():
            covariances[place] = covariance(*pair, self._valuation)
        years_left = np.array([life.basis.ages.max + 1.0 - int(life.age) for life in self._lives])
        return Cohorts(years_left, np.array([life.survivors() for life in self._lives]), covariances)

    def shocked(self, factor: float) -> "Trials":
        """With every life's multiplier times `factor`."""
        return (
            self
            if factor == 1
            else Trials([life.shocked(factor) for life in self._lives], self._couples, self._valuation)
        )

    def movements(self, ledger: Ledger, risk: Risk = Risk.ALL, *, keep: bool = True) -> FloatArray:
        """Each trial's value less the expected value. Deviations that are not kept stay in the processor's
        cache."""
        stakes: dict[Track, FloatArray] = defaultdict(lambda: np.zeros(HORIZON + 2))
        joint: dict[Track, dict[Track, FloatArray]] = defaultdict(
            lambda: defaultdict(lambda: np.zeros(HORIZON + 2))
        )
        for tracks, sides in zip(self._tracks, ledger.stakes, strict=True):
            for track, stake in zip(tracks, sides, strict=False):
                stakes[track] += stake
        for place, (one, other) in self._pairs():
            joint[one][other] += ledger.joint_stakes[place]
        moved = np.zeros(self.count)
        for track, stake in stakes.items():
            own = deviations(track, self._valuation, risk, keep=keep)
            moved += stake[: len(own)] @ own[:, : self.count]
            for other, shared in joint.get(track, {}).items():
                _add_products(moved, shared, own, deviations(other, self._valuation, risk))
                moved -= shared @ covariance(track, other, self._valuation)
        return moved

    def _pairs(self) -> Iterator[tuple[tuple[int, int, int], tuple[Track, Track]]]:
        """Each pair of simulated cohorts, with its place in an array by couple."""
        for couple, lives in enumerate(self._couples):
            for (side, one), (other_side, other) in product(
                *(enumerate(self._tracks[life]) for life in lives)
            ):
                yield (couple, side, other_side), (one, other)


@compiled
def _add_products(moved: FloatArray, stakes: FloatArray, one: FloatArray, other: FloatArray) -> None:
    for year in range(min(len(one), len(other))):
        stake, ours, theirs = stakes[year], one[year], other[year]
        for trial in range(len(moved)):
            moved[trial] += stake * ours[trial] * theirs[trial]


def variance(life: PlacedLife, stake: FloatArray, valuation: float) -> float:
    """Variance over trials of a single life's value, without visiting the trials."""
    later = life.later_share
    moments = deviation_moments(life.tracks(), valuation)
    years = min(len(stake), moments.shape[1])
    parts = (moments[:, :years, :years] @ stake[:years] @ stake[:years]).tolist()
    return max(
        (1 - later) ** 2 * parts[0]
        + (2 * later * (1 - later) * parts[1] + later**2 * parts[2] if later else 0),
        0,
    )
