"""Who is in an open age group such as 85+.

Smoothness alone says nothing of that: a spline is free to fill the group with centenarians who never die.
Here the group is a stable population under Kannisto's law, so each age's lives are those who survived the
ages before.
"""

import numpy as np
from scipy.special import expit, logit

from lifetail.arrays import FloatArray, IntArray

ANCHOR_AGES = 5
_SLOPES = np.linspace(0.06, 0.2, 29)
_STEPS = 30
_TREND_YEARS = 15


def _improvement(years: IntArray, level: FloatArray) -> FloatArray:
    """The yearly fall in `level` over the years about each, or none where they are too few to tell."""
    near = np.abs(years[:, None] - years) <= _TREND_YEARS
    centred = near * (years - (near @ years / near.sum(axis=1))[:, None])
    fall = -(centred @ level) / np.maximum((centred**2).sum(axis=1), 1)
    return np.clip(fall, 0, 0.03) * (near.sum(axis=1) >= 5)


def spread_open_group(
    years: IntArray, deaths: FloatArray, exposure: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Spreads an open group's deaths and exposure over its ages, keeping their totals. Counts are
    (years, ages): `ANCHOR_AGES` ages below the group, then the group's own, of which only the total is
    read."""
    below, inside = slice(ANCHOR_AGES), slice(ANCHOR_AGES, None)
    x = np.arange(deaths.shape[1]) - (ANCHOR_AGES - 1) / 2
    died, lived = deaths[:, inside].sum(axis=1), exposure[:, inside].sum(axis=1)
    lived_below = exposure[:, below].sum(axis=1)
    level = logit(np.clip(deaths[:, below].sum(axis=1) / lived_below, 1e-3, 0.9))
    # (slopes, years, ages)
    rates = expit(level[:, None] + _SLOPES[:, None, None] * x)
    # Those now at one age met each younger age's rate some years ago, when it was higher.
    ago = x - x[:, None]
    met = np.heaviside(ago, 0.5) * np.exp(_improvement(years, level)[:, None, None] * ago)
    surviving, growth = np.exp(-np.vecmat(rates, met)), np.zeros(rates.shape[:2])
    # Newton's method finds the growth from cohort to cohort that gives the group its size.
    for _ in range(_STEPS):
        lives = surviving * np.exp(-growth[..., None] * x)
        size = lives[..., inside].sum(axis=2)
        excess = np.log(size / lives[..., below].sum(axis=2) * lived_below / lived)
        growth = np.clip(growth + excess * size / (lives[..., inside] @ x[inside]), -0.1, 0.3)
    lives = (lives / size[..., None])[..., inside]
    dying = lives * rates[..., inside]
    # One slope serves all years, since a small population's own would differ by chance.
    best = np.abs((dying.sum(axis=2) @ lived) - died.sum()).argmin()
    return dying[best] * (died / dying[best].sum(axis=1))[:, None], lives[best] * lived[:, None]
