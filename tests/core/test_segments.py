import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from lifetail.improvement.segments import design, fit_trend

YEARS = np.arange(1970, 2020)


def noise(seed, size=50):
    return np.random.default_rng(seed).normal(0, 0.03, size)


@given(st.integers(0, 10**6), st.sampled_from([1, 2, 9]))
def test_median_regressions_match_a_linear_programme_even_with_ties(seed, digits):
    years = YEARS[np.random.default_rng(seed).random(len(YEARS)) < 0.7]
    y = np.round(-0.01 * (years - 1970) + noise(seed, len(years)), digits)
    for search in fit_trend(years, y).searches:
        for index in (0, search.best):
            terms, identity = design(years.astype(float), search.breaks[[index]])[0].T, np.eye(len(y))
            bounds = [(None, None)] * terms.shape[1] + [(0, None)] * 2 * len(y)
            exact = linprog(
                [0] * terms.shape[1] + [1] * 2 * len(y),
                A_eq=np.hstack([terms, identity, -identity]),
                b_eq=y,
                bounds=bounds,
            )
            assert search.loss[index] == pytest.approx(exact.fun, abs=1e-7)


@pytest.mark.parametrize("loss", ["median", "least_squares"])
def test_exact_lines_are_recovered_with_just_their_own_breaks(loss):
    straight = -0.01 * (YEARS - 1970)
    assert fit_trend(YEARS, straight, loss).segments == [(1970, 2019, pytest.approx(-0.01))]
    bent = fit_trend(YEARS, straight - 0.02 * np.maximum(YEARS - 1995, 0), loss)
    assert bent.segments == [(1970, 1995, pytest.approx(-0.01)), (1995, 2019, pytest.approx(-0.03))]


@pytest.mark.parametrize("length", [25, 50])
def test_a_straight_series_rarely_gains_a_break(length):
    trends = [fit_trend(YEARS[:length], noise(seed, length)) for seed in range(400)]
    assert np.mean([len(trend.segments) > 1 for trend in trends]) <= 0.07


def test_an_outlier_in_the_last_year_makes_no_break():
    for seed in range(20):
        y = -0.01 * (YEARS - 1970) + noise(seed)
        assert len(fit_trend(YEARS, y + 0.5 * (YEARS == 2019)).segments) <= len(fit_trend(YEARS, y).segments)


@pytest.mark.parametrize(("year", "change"), [(1990, 0), (1990, -0.004), (2005, -0.008), (2000, -0.02)])
def test_the_interval_covers_the_last_slope(year, change):
    intervals = [
        fit_trend(YEARS, change * np.maximum(YEARS - year, 0) + noise(seed)).interval(0.95)
        for seed in range(150)
    ]
    assert np.mean([lower <= change <= upper for lower, upper in intervals]) >= 0.9
