"""Cohorts drawn from a known gamma-Gompertz law."""

import numpy as np

from lifetail.oldage.laws import Counts
from lifetail.spans import Span

_STEPS_A_YEAR = 24


def simulate_cohorts(
    b: float,
    modal_age: float,
    gamma: float,
    ages: Span,
    lives: int,
    repeats: int,
    random: np.random.RandomState,
) -> Counts:
    """Draws deaths and exposure by age for `repeats` cohorts. `lives` start at the first age. Lifetimes are
    drawn to the half month, so the cost is the same for any number."""
    times = ages.min + np.arange(len(ages) * _STEPS_A_YEAR + 1) / _STEPS_A_YEAR
    gompertz = np.exp(b * (times - modal_age)) - np.exp(-b * modal_age)
    cumulative = np.log1p(gamma * gompertz) / gamma if gamma else gompertz
    alive = np.exp(cumulative[0] - cumulative)
    dying = random.multinomial(lives, np.append(-np.diff(alive), alive[-1]), repeats)[:, :-1]
    lived = (lives - np.cumsum(dying, axis=1) + dying / 2) / _STEPS_A_YEAR
    deaths, exposure = (
        steps.reshape(repeats, len(ages), -1).sum(axis=2, dtype=float) for steps in (dying, lived)
    )
    return Counts(ages.values().astype(float), deaths, exposure)
