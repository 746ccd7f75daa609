"""Values by trial. Prices are linear in survival, so a trial moves a value by stakes times deviations."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.bases.basis import Risk
from lifetail.pricing.contracts import Policy
from lifetail.pricing.lives import Life
from lifetail.pricing.survival import HORIZON, Track, deviation_moments, deviations

K = TypeVar("K")
Shares = tuple[list[K], FloatArray]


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
        pairs, shares = _pairs(_tracks(firsts), _tracks(seconds))
        return 1 + shares.T @ np.array([self._covariance(pair) for pair in pairs]).reshape(-1, HORIZON + 2)

    def add(self, policies: Sequence[Policy], stakes: Sequence[FloatArray]) -> None:
        """`stakes` are the policies' `value_at_stake`."""
        sides = [_tracks([policy.first for policy in policies])]
        if seconds := [policy.second for policy in policies if policy.second]:
            sides.append(_tracks(seconds))
            _accumulate(self._joint_stakes, *_pairs(*sides), stakes[2])
        for (tracks, shares), stake in zip(sides, stakes, strict=False):
            _accumulate(self._stakes, tracks, shares, stake)

    def movements(
        self, progress: Callable[[float], None] = lambda done: None, risk: Risk = Risk.ALL
    ) -> FloatArray | None:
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
            own = deviations(track, self._valuation, risk)[:, :count]
            moved += stake[: len(own)] @ own
            for pair in partners[track]:
                one, other = self._aligned(pair, risk)
                stake = self._joint_stakes[pair]
                moved += np.einsum("y,yt,yt->t", stake[: len(one)], one[:, :count], other[:, :count])
                moved -= stake @ self._covariance(pair)
            done += 1 + len(partners[track])
            progress(done / steps)
        return moved

    def _aligned(self, pair: tuple[Track, Track], risk: Risk = Risk.ALL) -> tuple[FloatArray, FloatArray]:
        one, other = (deviations(track, self._valuation, risk) for track in pair)
        years, count = min(len(one), len(other)), min(one.shape[1], other.shape[1])
        return one[:years, :count], other[:years, :count]

    def _covariance(self, pair: tuple[Track, Track]) -> FloatArray:
        if (known := self._covariances.get(pair)) is None:
            one, other = self._aligned(pair)
            known = self._covariances[pair] = np.zeros(HORIZON + 2)
            known[: len(one)] = np.vecdot(one, other) / one.shape[1]
        return known


def _tracks(lives: Sequence[Life]) -> Shares[Track]:
    """The simulated cohorts that the lives draw on, and each one's share in each life: (tracks, lives)."""
    rows: dict[Track, int] = {}
    shares = np.zeros((2 * len(lives), len(lives)))
    for column, life in enumerate(lives):
        if life.basis.trials:
            for track, share in zip(life.tracks(), (1 - life.later_share, life.later_share), strict=False):
                shares[rows.setdefault(track, len(rows)), column] = share
    return list(rows), shares[: len(rows)]


def _pairs(first: Shares[Track], second: Shares[Track]) -> Shares[tuple[Track, Track]]:
    ones, others = np.nonzero(first[1] @ second[1].T)
    pairs = [
        (first[0][one], second[0][other]) for one, other in zip(ones.tolist(), others.tolist(), strict=True)
    ]
    return pairs, first[1][ones] * second[1][others]


def _accumulate(totals: dict[K, FloatArray], keys: list[K], shares: FloatArray, stakes: FloatArray) -> None:
    for key, stake in zip(keys, shares @ stakes, strict=True):
        totals[key][: len(stake)] += stake


def variance(life: Life, stake: FloatArray, valuation: float) -> float:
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
