"""Laws fitted to individual lifetimes, under both kinds of sampling."""

from datetime import date

import numpy as np
import pytest
from scipy import stats

from lifetail.days import day_number
from lifetail.observed.life_records import Category, LifeRecords
from lifetail.observed.synthetic import synthetic_oldest_lives
from lifetail.oldage.lifetimes import (
    Gompertz,
    Lifetimes,
    Pareto,
    fit_constant,
    fit_gompertz,
    fit_pareto,
    log_likelihood,
    p_value,
    profile_interval,
    yearly_hazards,
)
from lifetail.studies.sampling import deaths_between, followed

START, END = date(2005, 1, 1), date(2019, 12, 31)
NO_WINDOWS = np.empty((2, 0))


def records(life, born, entry, exit_, died, deaths_only=False):
    sex = Category(["female"], np.zeros(len(life), int))
    lives = LifeRecords(life, sex, sex, True, born, entry, exit_, died, None, {}, deaths_only=deaths_only)
    return lives, np.ones(len(life), bool)


def register(sampling, count, seed):
    born, death = synthetic_oldest_lives(count, 0.7, seed)
    entry = np.floor(born + 104 * 365.25) if sampling is followed else death
    lives = records(np.arange(count), born, entry, death, np.ones(count, bool), sampling is deaths_between)
    return sampling(*lives, START, END).lifetimes.past(105)


def whole(deaths):
    return Lifetimes(deaths, np.array([0 * deaths, deaths]), NO_WINDOWS)


@pytest.mark.parametrize("sampling", [followed, deaths_between])
def test_growing_cohorts_give_back_the_hazard_with_a_true_interval_and_a_true_test(sampling):
    found = []
    for seed in range(300):
        lives = register(sampling, 400, seed)
        hazard = fit_constant(lives)
        lower, upper = profile_interval(lives, hazard)
        found.append(
            (hazard, lower < 0.7 < upper, p_value(fit_gompertz(lives, hazard), hazard, lives) < 0.05)
        )
    mean, held, rejected = np.mean(found, axis=0)
    assert mean == pytest.approx(0.7, abs=0.01)
    assert 0.92 <= held <= 0.98
    assert 0.02 <= rejected <= 0.08


@pytest.mark.parametrize("sampling", [followed, deaths_between])
def test_single_ages_allow_for_the_sampling(sampling):
    lives = register(sampling, 100_000, 1)
    found = yearly_hazards(lives, 0.5)
    assert found.hazard[:4] == pytest.approx([0.7] * 4, rel=0.04)
    assert np.mean((found.lower < 0.7) & (found.upper > 0.7)) > 0.75
    assert found.deaths.sum() == len(lives.deaths) and found.deaths[-1] >= 10


@pytest.mark.parametrize("shape", [-0.4, 0, 0.2])
def test_the_pareto_fit_is_scipys(shape):
    deaths = stats.genpareto.rvs(shape, scale=1.4, size=500, random_state=1)
    expected, _, scale = stats.genpareto.fit(deaths, floc=0)
    assert fit_pareto(whole(deaths), 0.7) == pytest.approx((scale, expected), abs=2e-4)


@pytest.mark.parametrize("change", [0, 1e-13, -1e-13])
def test_a_slope_or_shape_of_zero_is_the_constant_hazard(change):
    deaths, ends = np.array([0.5, 2.0]), np.array([1.0, 9.0])
    lives = Lifetimes(deaths, np.array([[0, 1], deaths]), np.array([[0, 1], ends]))
    law = stats.expon(scale=2)
    expected = np.log(law.pdf(deaths) / (law.sf([0, 1]) - law.sf(ends))).sum()
    assert log_likelihood(Gompertz(0.5, change), lives) == pytest.approx(expected, rel=1e-11)
    assert log_likelihood(Pareto(2, change), lives) == pytest.approx(expected, rel=1e-11)


def test_a_pareto_likelihood_without_a_maximum_gives_no_fit():
    assert fit_pareto(whole(np.sqrt(np.linspace(0.05, 1, 30))), 1.4) is None


def test_deaths_late_in_their_windows_give_no_constant_hazard():
    deaths = np.linspace(0.6, 0.9, 20)
    assert fit_constant(Lifetimes(deaths, whole(deaths).spells, np.array([[0.0] * 20, [1.0] * 20]))) is None


def test_overlapping_records_count_once_and_a_gap_not_at_all():
    days = day_number(START) + np.array([[0, 100, 500, 600], [200, 300, 700, 700]])
    lives = records(np.zeros(4, int), np.full(4, -25_000.0), *days, np.array([False, False, True, True]))
    assert fit_constant(followed(*lives, None, END).lifetimes.past(100)) == pytest.approx(365.25 / 500)
