"""A cohort's survival on a basis: its mean over the trials, and how each trial departs from that."""

from collections.abc import Callable
from math import floor
from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.bases.basis import Basis, Risk
from lifetail.caching import Cache, takes_long
from lifetail.projection.surface import survivors
from lifetail.spans import Span

HORIZON = 200
"""Years over which survival and payments are followed: longer than any life or guarantee accepted."""
KEPT = Cache(360)
"""What this process has worked out from trials."""

_NEGLIGIBLE_SURVIVAL = 1e-7
# Beyond this many trials, even a sum over deviations that are kept takes tens of milliseconds.
_MANY_TRIALS = 20_000


class Track(NamedTuple):
    """One cohort's rates on one basis, as a life meets them."""

    basis: Basis
    cohort: int
    multiplier: float = 1.0
    selected_at: int | None = None
    weighted_from: int | None = None

    def kept(self, compute: Callable[[], FloatArray], *name: object) -> FloatArray:
        return KEPT.get((self.basis.token, *self[1:], *name), compute)


def by_trial(track: Track, age: int, risk: Risk = Risk.ALL) -> FloatArray:
    """Survivors as (ages, trials), from `age` to the age after the last. The multiplier acts on q."""
    p = track.basis.hazard(track.cohort, Span(age, track.basis.ages.max), risk, track.selected_at)
    # Before selection, a select table may have no rate. The life did get through those years.
    p[np.isnan(p[:, 0])] = 0
    closing = np.isinf(p[:, 0])
    np.exp(np.negative(p, out=p), out=p)
    if track.multiplier != 1:
        p *= track.multiplier
        p += 1 - track.multiplier
        p.clip(0, 1, out=p)
        p[closing] = 0
    return survivors(p)


def effective_q(track: Track, age: int) -> FloatArray:
    """The q from `age` on that gives mean survival, with the trials weighted from that age."""
    mean = by_trial(track, age).mean(axis=1)
    return 1 - np.divide(mean[1:], mean[:-1], out=np.zeros(len(mean) - 1), where=mean[:-1] > 0)


def effective_table(
    basis: Basis, cohorts: Span, progress: Callable[[float], None] = lambda done: None
) -> FloatArray:
    """`effective_q` as (cohorts, ages), with NaN before a cohort's first age."""
    table = np.full((len(cohorts), len(basis.ages)), np.nan)
    for row, cohort in enumerate(cohorts.values().tolist()):
        start = basis.weighted_from(cohort, basis.ages.min) or basis.ages.min
        table[row, start - basis.ages.min :] = effective_q(Track(basis, cohort), start)
        progress(row / len(cohorts))
    return table


def mean_survivors(track: Track, age: int) -> FloatArray:
    """The chance of living from `age` for each whole number of years up to `HORIZON` + 1."""

    def compute() -> FloatArray:
        start = age if track.weighted_from is None else track.weighted_from
        q = track.basis.mean_q(track.cohort, age, track.multiplier, track.selected_at)
        if q is None:
            q = track.kept(lambda: effective_q(track, start), "q", start)[age - start :]
        return np.concatenate([[1.0], np.cumprod(1 - q), np.zeros(HORIZON + 1 - len(q))])

    return track.kept(compute, "survivors", age)


def deviations(track: Track, valuation: float, risk: Risk = Risk.ALL) -> FloatArray:
    """Each trial's survival from the valuation date relative to its mean, less 1: (years on, trials).

    It stops where survival is negligible, and is zero from there on.
    """
    basis, age = track.basis, valuation - track.cohort
    if basis.trials > _MANY_TRIALS:
        takes_long()

    def compute() -> FloatArray:
        start = track.weighted_from
        if start is None:
            start = min(max(floor(age), basis.youngest), basis.ages.max)
        relative = _relative_survival(by_trial(track, start, risk), age - start)
        return relative if relative.shape[1] > 1 else np.zeros((0, basis.trials))

    return track.kept(compute, "deviations", valuation, risk)


def deviation_moments(tracks: list[Track], valuation: float) -> FloatArray:
    """Covariances of the deviations, (terms, years on, years on): the first track's own, and with a second
    also theirs together, and the second's own."""

    def compute() -> FloatArray:
        sides = [deviations(track, valuation) for track in tracks]
        pairs = [(one, other) for index, one in enumerate(sides) for other in sides[index:]]
        years = max(map(len, sides))
        moments = np.zeros((len(pairs), years, years))
        for moment, (one, other) in zip(moments, pairs, strict=True):
            moment[: len(one), : len(other)] = one @ other.T / (one.shape[1] - 1)
        return moments

    return tracks[0].kept(compute, "moments", valuation, len(tracks))


def _relative_survival(alive: FloatArray, position: float) -> FloatArray:
    """`alive` is (ages, trials), and the valuation date falls at row `position`, which may be before the
    first."""
    row = floor(position)
    alive = np.vstack([np.ones((-row, alive.shape[1])), alive]) if row < 0 else alive[row:]
    if len(alive) < 2:
        return alive[:0]
    mean = alive.mean(axis=1)
    alive = alive[: np.count_nonzero(mean > _NEGLIGIBLE_SURVIVAL * mean[0]) + 1]
    fraction = position - row
    onward = (1 - fraction) * alive[:-1]
    if fraction:
        onward += fraction * alive[1:]
    if len(onward):
        onward /= np.maximum(onward[0], 1e-300)
        onward[0] = 1
        onward /= onward.mean(axis=1, keepdims=True)
    onward -= 1
    return onward
