"""The pandemic's fading excess in the long-term trend."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.timing import hmd_files, read_experience
from lifetail.models.diagnostics import shocks
from lifetail.models.fitting import fit
from lifetail.projection.trends.long_term import Factors
from lifetail.projection.trends.pandemic import Pandemic
from lifetail.spans import Span
from tests.conftest import reference
from tests.core.test_projection import TAILS, central_rates, fitted, projected
from tests.core.test_trends import LONG_TERM

# The synthetic population ends in 2019, so its pandemic comes earlier.
YEARS, EXCESS = Span(2017, 2019), [0.15, 0.2, 0.12]


def trend(years=YEARS, **settings):
    return replace(LONG_TERM, pandemic=Pandemic(years, **settings))


@pytest.fixture(scope="module")
def spared(synthetic):
    return fitted(synthetic)


def with_excess(model, excess):
    return fit(model.sample.with_deaths(model.sample.deaths * np.exp(np.pad(excess, (30 - len(excess), 0)))))


@pytest.fixture(scope="module")
def struck(spared):
    return with_excess(spared, EXCESS)


@pytest.mark.parametrize("case", reference("pandemic")["cases"], ids=lambda case: case["data"])
def test_the_state_and_the_central_path_match_the_reference(data, case):
    dataset = read_experience(**hmd_files(case["data"].removeprefix("hmd/")))
    model = fitted(dataset, case["sex"], years=Span(**case["years"]), method="partial")
    fading = replace(LONG_TERM, pandemic=Pandemic(**case["pandemic"]))
    state = fading.filtered(model.sample, Factors.of(model))[-1].mean.T
    assert state[1:] == pytest.approx(np.array([case["last_slope"], case["last_excess"]]), abs=1e-7)
    central = projected(model, trend=fading, graduation="none").central
    for cell in case["rows"]:
        q = central.q_along(cell["year"] - cell["age"], cell["age"])[0, 0]
        assert q == pytest.approx(cell["q_central"], rel=1e-6)


@pytest.mark.parametrize("uncertainty", ["process", "drift", "one_year"])
def test_a_pandemic_after_the_fit_changes_neither_the_central_path_nor_a_trial(spared, uncertainty):
    plain, later = (
        projected(spared, trend=one, uncertainty=uncertainty) for one in (LONG_TERM, trend(Span(2020, 2022)))
    )
    assert np.array_equal(later.central.q_along(1950, 70), plain.central.q_along(1950, 70))
    assert np.array_equal(later.simulated.q_along(1950, 70), plain.simulated.q_along(1950, 70))


def test_a_known_excess_is_recovered(spared, struck):
    found, chance = trend().excess(struck), trend().excess(spared)
    assert list(found) == [2017, 2018, 2019]
    for year, known in zip(found, EXCESS, strict=True):
        # The filter takes a part of any jump for noise, whose standard deviation is 0.021.
        assert found[year] - chance[year] == pytest.approx(known, abs=0.021)


@pytest.mark.parametrize("tail", TAILS[:-1], ids=lambda tail: tail.method)
def test_the_excess_is_gone_from_the_oldest_ages_within_a_few_half_lives(spared, struck, tail):
    def left(trend, year):
        after, before = (central_rates(projected(one, tail, trend=trend), year) for one in (struck, spared))
        return np.abs(np.log(after / before)[[70, 80, 95, 100, 110, 120]])

    assert left(trend(), 2019)[:2].min() > 0.1
    assert left(trend(), 2025).max() < 0.021
    assert left(trend(lasting=1), 2025)[:4].min() > 0.05


def conditioned(y, noise, step, sds, half_life, wanted):
    """The mean and variance of level plus excess at the `wanted` rows, from the joint normal law of all
    years."""
    (shock_sd, jump_sd), rows = sds, np.arange(wanted[-1] + 1)
    lags = np.subtract.outer(rows, rows)
    summed, faded = (lags >= 0) * (rows > 0), ((lags >= 0) * 0.5 ** (np.abs(lags) / half_life))[:, 27:30]
    slopes = shock_sd**2 / (1 - 0.91**2) * 0.91 ** np.abs(lags)
    joint = noise[0] + summed @ slopes @ summed.T + jump_sd**2 * faded @ faded.T
    mean, seen = y[0] + step * rows, rows[1 : len(y)]
    across = joint[np.ix_(seen, wanted)]
    weights = np.linalg.solve(joint[np.ix_(seen, seen)] + np.diag(noise[1:]), across).T
    return mean[wanted] + weights @ (y[1:] - mean[seen]), joint[wanted, wanted] - (weights * across.T).sum(
        axis=1
    )


@pytest.mark.parametrize(
    ("factor", "noise_sd", "sds"),
    [(0, 0.021, (0.004, 0.12)), (1, 0.01, (0.002, 0.03)), (2, 0.0035, (0.0014, 0.015))],
)
def test_trials_and_one_year_of_news_follow_the_joint_normal_law(struck, factor, noise_sd, sds):
    settings = {"trend": replace(trend(half_life=2), rate_sd=0), "trials": 10_000, "graduation": "none"}
    run_off, one_year = (projected(struck, uncertainty=one, **settings) for one in ("drift", "one_year"))
    y, noise = (part[:, factor] for part in Factors.of(struck)[1:])
    own = run_off.best_estimate.drift[factor, 0], sds, 2
    _, variance = conditioned(y, noise, *own, [30, 33])
    spread = run_off.simulated.paths.kappa[[2, 5], factor].std(axis=1)
    assert spread == pytest.approx(np.sqrt(variance + noise_sd**2), rel=0.02)
    kappa = one_year.simulated.paths.kappa[:, factor]
    assert kappa[2].std() == pytest.approx(np.sqrt(variance[0] + noise[-1]), rel=0.02)
    again, _ = conditioned(np.append(y, kappa[2, 0]), np.append(noise, noise[-1]), *own, [31, 50])
    assert kappa[[3, 22], 0] == pytest.approx(again, abs=1e-9)


def test_other_shock_years_and_a_last_year_that_looks_incomplete_are_still_warned_of(spared):
    def warned(excess):
        return {one.code: one.message for one in shocks(with_excess(spared, excess).sample, YEARS.values())}

    assert not warned(EXCESS)
    assert list(earlier := warned([0.5, *[0] * 10, *EXCESS])) == ["shock_years"]
    assert "exclude_years to [2006]" in earlier["shock_years"]
    assert "incomplete" in warned([-0.7])["shock_jump_off"]
