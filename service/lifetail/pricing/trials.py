"""Values by trial. Prices are linear in survival, so a trial moves a value by stakes times deviations."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.pricing.basis import HORIZON
from lifetail.pricing.lives import Life, Track


class Trials:
    """Gathers what rests on each cohort's survival, and on each pair's, at one valuation date."""

    def __init__(self, valuation: float) -> None:
        self._valuation = valuation
        self._covariances: dict[tuple[Track, Track], FloatArray] = {}
        self._stakes: dict[Track, FloatArray] = defaultdict(lambda: np.zeros(HORIZON + 2))
        self._joint_stakes: dict[tuple[Track, Track], FloatArray] = defaultdict(lambda: np.zeros(HORIZON + 2))

    def __len__(self) -> int:
        """How many cohorts and pairs are held."""
        return len(self._stakes) + len(self._covariances)

    def dependence(self, firsts: Sequence[Life], seconds: Sequence[Life]) -> FloatArray:
        """Mean joint survival over the product of the means, (couples, years on). Lives share their trial."""
        factors = np.ones((len(firsts), HORIZON + 2))
        for factor, first, second in zip(factors, firsts, seconds, strict=True):
            for pair, share in _pairs(first, second):
                factor += share * self._covariance(pair)
        return factors

    def add(self, first: Life, second: Life | None, stakes: Sequence[FloatArray]) -> None:
        """`stakes` are one policy's rows of `value_at_stake`."""
        for life, stake in zip((first, second), stakes, strict=False):
            for track, share in life.tracks() if life and life.basis.trials else ():
                self._stakes[track][: len(stake)] += share * stake
        for pair, share in _pairs(first, second) if second else ():
            self._joint_stakes[pair][: len(stakes[2])] += share * stakes[2]

    def movements(self, progress: Callable[[float], None] = lambda done: None) -> FloatArray | None:
        """Each trial's value less the expected value, over the fewest trials of any basis. None without
        trials."""
        if not self._stakes:
            return None
        count = min(track.basis.trials for track in self._stakes)
        moved, steps = np.zeros(count), len(self._stakes) + len(self._joint_stakes)
        partners = defaultdict(list)
        for pair in self._joint_stakes:
            partners[pair[0]].append(pair)
        done = 0
        for track, stake in self._stakes.items():
            deviations = self._deviations(track)[:, :count]
            moved += stake[: len(deviations)] @ deviations
            for pair in partners[track]:
                one, other = self._aligned(pair)
                stake = self._joint_stakes[pair]
                moved += np.einsum("y,yt,yt->t", stake[: len(one)], one[:, :count], other[:, :count])
                moved -= stake @ self._covariance(pair)
            done += 1 + len(partners[track])
            progress(done / steps)
        return moved

    def _deviations(self, track: Track) -> FloatArray:
        return track.basis.deviations(track.cohort, track.multiplier, self._valuation)

    def _aligned(self, pair: tuple[Track, Track]) -> tuple[FloatArray, FloatArray]:
        one, other = self._deviations(pair[0]), self._deviations(pair[1])
        years, count = min(len(one), len(other)), min(one.shape[1], other.shape[1])
        return one[:years, :count], other[:years, :count]

    def _covariance(self, pair: tuple[Track, Track]) -> FloatArray:
        if (known := self._covariances.get(pair)) is None:
            one, other = self._aligned(pair)
            known = self._covariances[pair] = np.zeros(HORIZON + 2)
            known[: len(one)] = np.vecdot(one, other) / one.shape[1]
        return known


def _pairs(first: Life, second: Life) -> list[tuple[tuple[Track, Track], float]]:
    if not (first.basis.trials and second.basis.trials):
        return []
    others = second.tracks()
    return [((one, other), share * part) for one, share in first.tracks() for other, part in others]


def variance(life: Life, stake: FloatArray, valuation: float) -> float:
    """Variance over trials of a single life's value, without visiting the trials."""
    later = life.later_share
    moments = life.basis.deviation_moments(life.cohort, life.multiplier, valuation, blended=later > 0)
    years = min(len(stake), moments.shape[1])
    parts = (moments[:, :years, :years] @ stake[:years] @ stake[:years]).tolist()
    return max(
        (1 - later) ** 2 * parts[0]
        + (2 * later * (1 - later) * parts[1] + later**2 * parts[2] if later else 0),
        0,
    )
