"""The scores of a backtest's intervals."""

import numpy as np
import pytest
from scipy.stats import gamma, nbinom, norm, poisson

from lifetail.backtest import Forecast, holds_deaths


@pytest.mark.parametrize(
    ("realised", "held", "score"), [(10, True, 2), (11, True, 2), (8, False, 22), (11.5, False, 12)]
)
def test_the_interval_score_is_the_width_and_twenty_times_the_miss(realised, held, score):
    assert Forecast.of(10, 9, 11, realised) == pytest.approx(
        (10 / realised - 1, held, 2 / realised, score / realised)
    )


def test_the_true_interval_scores_better_than_a_narrower_or_a_wider_one():
    outcomes, half = 1000 + norm.ppf((np.arange(2000) + 0.5) / 2000), norm.ppf(0.95)
    narrow, true, wide = (
        np.mean([Forecast.of(1000, 1000 - k * half, 1000 + k * half, one).interval_score for one in outcomes])
        for k in (0.9, 1, 1.1)
    )
    assert true < min(narrow, wide)


@pytest.mark.parametrize(
    ("means", "law"),
    [
        (np.full(10, 0.5), poisson(0.5)),
        (np.full(10, 40.0), poisson(40)),
        # A gamma mixture of Poisson laws is negative binomial.
        (gamma.ppf((np.arange(5000) + 0.5) / 5000, 10, scale=4), nbinom(10, 0.2)),
    ],
)
def test_the_interval_of_deaths_has_both_the_trials_spread_and_poisson_noise(means, law):
    lower, upper = map(int, law.interval(0.9))
    assert [count for count in range(100) if holds_deaths(means, count)] == list(range(lower, upper + 1))
