"""The complete expectation of life, and the hazard ratio that gives one."""

from collections.abc import Callable

import numpy as np

from lifetail.arrays import FloatArray, IntArray, Struct
from lifetail.bases.experienced import HIGHEST_RATIO, LOWEST_RATIO
from lifetail.pricing.chances import chances_of_life

_POINTS_A_YEAR = 96
_MOST_STEPS, _TOLERANCE = 100, 1e-12


def expectations(lives: Struct, survivors: FloatArray) -> FloatArray:
    """The complete expectations of placed lives, each with its `survivors`. With uniform deaths, survival is
    straight between birthdays. With a constant force, the trapezium rule is applied on a grid that has a
    point at each of them."""
    lived, later = lives["fraction"][:, None], lives["later_share"]
    now = 1 - lived + lived * survivors[..., 1]
    years = (
        (1 - lived) * (now + survivors[..., 1]) / 2 + survivors[..., 1:].sum(axis=-1) - survivors[..., 1] / 2
    )
    found: FloatArray = (1 - later) * years[:, 0] / now[:, 0] + later * years[:, 1] / now[:, 1]
    for row in np.flatnonzero(lives["constant_force"]).tolist():
        life, alive = lives[row].copy(), np.count_nonzero(survivors[row].any(axis=0))
        within = np.unique(np.append(np.arange(_POINTS_A_YEAR) / _POINTS_A_YEAR, -life["rated_age"] % 1))
        life["exists"], times = 1, (within + np.arange(alive + 1)[:, None]).ravel()
        found[row] = np.trapezoid(chances_of_life(life, times, np.int32(len(within)), survivors[row]), times)  # type: ignore[arg-type]
    return found


def ratios_for(wanted: FloatArray, expected: Callable[[IntArray, FloatArray], FloatArray]) -> FloatArray:
    """The hazard ratio that gives each life the expectation that is `wanted`, or NaN where none does.
    `expected` gives those of some lives at some ratios. The secant method on logs is kept within a
    bracket."""
    ends = np.log([LOWEST_RATIO, HIGHEST_RATIO])
    found, lives = np.full(len(wanted), np.nan), np.arange(len(wanted))
    low, high = np.full(len(wanted), -np.inf), np.full(len(wanted), np.inf)
    now, before, missed_before = np.zeros((3, len(wanted)))
    for step in range(_MOST_STEPS):
        missed = np.log(expected(lives, np.exp(now)) / wanted[lives])
        low, high = np.where(missed > 0, now, low), np.where(missed > 0, high, now)
        done = (abs(missed) < _TOLERANCE) | (high - low < _TOLERANCE)
        found[lives[done]] = np.exp(now[done]).clip(LOWEST_RATIO, HIGHEST_RATIO)
        with np.errstate(all="ignore"):
            # An expectation goes roughly as the ratio to the power -0.3.
            guess = now - missed * ((now - before) / (missed - missed_before) if step else -1 / 0.3)
        middle = (low.clip(*ends) + high.clip(*ends)) / 2
        outward = np.where(np.isinf(high), ends[1], np.where(np.isinf(low), ends[0], middle))
        following = np.where((low < guess) & (guess < high), guess.clip(*ends), outward)
        going = ~done & (low < ends[1]) & (high > ends[0])
        if not going.any():
            break
        lives, low, high, before, missed_before, now = (
            one[going] for one in (lives, low, high, now, missed, following)
        )
    return found
