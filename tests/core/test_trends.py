"""The long-term trend, the risk in the tail, and one year of news."""

from dataclasses import replace

import numpy as np
import pytest

from lifetail.bases.basis import Risk
from lifetail.bases.projected import ProjectedBasis
from lifetail.bases.readings import central_rates
from lifetail.models.fitting import fit
from lifetail.projection.trends import LongTermTrend
from lifetail.spans import Span
from tests.core.test_projection import TAILS, fitted, projected

LONG_TERM = LongTermTrend("long_term")


@pytest.fixture(scope="module")
def model(synthetic):
    return fitted(synthetic, exclude_years=(2010,))


def test_the_one_year_spread_of_a_random_walk_meets_its_closed_form(synthetic):
    model = fitted(synthetic)
    projection = projected(model, uncertainty="one_year", drift_years=20, trials=20_000, graduation="none")
    steps = np.cov(np.diff(model.effects.kappa))
    for h in (1, 2, 30):
        rates = ProjectedBasis(projection).hazard(2019 + h - 70, Span(70, 70), Risk.ALL)
        loading = model.effects.beta[15]
        expected = np.sqrt(loading @ steps @ loading * (1 + 1 / 20)) * (1 + (h - 1) / 21)
        assert np.log(rates).std() == pytest.approx(expected, rel=0.015)


def filter_by_conditioning(years, y, noise, step, shock_sd, wanted):
    """The mean and variance of the level in the `wanted` years, from the joint normal law of all years."""
    count = wanted[-1] - years[0] + 1
    slopes = shock_sd**2 / (1 - 0.91**2) * 0.91 ** np.abs(np.subtract.outer(*[np.arange(count)] * 2))
    summed = np.tril(np.ones((count, count))) * (np.arange(count) > 0)
    covariance, mean = noise[0] + summed @ slopes @ summed.T, y[0] + step * np.arange(count)
    seen, asked = years[1:] - years[0], np.array(wanted) - years[0]
    weights = np.linalg.solve(
        covariance[np.ix_(seen, seen)] + np.diag(noise[1:]), covariance[np.ix_(seen, asked)]
    ).T
    variance = covariance[asked, asked] - (weights * covariance[np.ix_(asked, seen)]).sum(axis=1)
    return mean[asked] + weights @ (y[1:] - mean[seen]), variance


def test_one_year_of_news_is_what_filtering_again_on_the_simulated_year_gives(model):
    projection = projected(model, trend=LONG_TERM, uncertainty="one_year", trials=20_000, graduation="none")
    sample, effects, best = model.sample, model.effects, projection.best_estimate
    q, period = best.beta[..., 0], effects.beta @ effects.kappa
    deaths, y = sample.exposure * np.exp(effects.alpha[:, None] + period), q.T @ period / len(q)
    poisson = np.array([np.linalg.inv(q.T * column @ q).diagonal() for column in deaths.T]).T
    kappa, years = projection.simulated.paths.kappa, np.append(sample.years, 2020)
    for factor, (noise_sd, shock_sd) in enumerate([(0.021, 0.004), (0.010, 0.002), (0.0035, 0.0014)]):
        noise, own = noise_sd**2 + poisson[factor], (best.drift[factor, 0], shock_sd)
        (mean,), (variance,) = filter_by_conditioning(sample.years, y[factor], noise, *own, [2020])
        drawn, sd = kappa[2, factor], np.sqrt(variance + noise[-1])
        assert drawn.std() == pytest.approx(sd, rel=0.015) and drawn.mean() == pytest.approx(
            mean, abs=0.03 * sd
        )
        for trial in range(3):
            longer = np.append(y[factor], drawn[trial]), np.append(noise, noise[-1])
            again, _ = filter_by_conditioning(years, *longer, *own, [2021, 2050])
            assert kappa[[3, 32], factor, trial] == pytest.approx(again, abs=1e-9)


def test_a_bad_last_winter_moves_a_price_less_than_under_the_random_walk(model):
    bad = fit(model.sample.with_deaths(model.sample.deaths * np.where(model.sample.years == 2019, 1.08, 1)))

    def annuity(fitted, **choices):
        rates = ProjectedBasis(projected(fitted, **choices)).hazard(1955, Span(70, 149), Risk.NONE)[:, 0]
        return np.exp(-np.cumsum(rates)) @ 1.03 ** -np.arange(1, 81)

    moved = [
        1 - annuity(bad, **one) / annuity(model, **one) for one in ({"trend": LONG_TERM}, {"drift_years": 20})
    ]
    assert 0 < moved[0] < 0.8 * moved[1]


@pytest.mark.parametrize("tail", [t for t in TAILS if t.method != "model"], ids=lambda tail: tail.method)
def test_the_error_in_any_tail_is_one_draw_that_is_whole_from_110(model, tail):
    plain, risky = (ProjectedBasis(projected(model, tail, trials=2000, tail_sd=sd)) for sd in (0, 0.2))
    error = np.log(risky.hazard(1950, Span(90, 125), Risk.ALL) / plain.hazard(1950, Span(90, 125), Risk.ALL))
    assert error == pytest.approx(
        np.outer(np.clip((np.arange(90, 126) - 95) / 15, 0, 1), error[-1]), abs=1e-12
    )
    assert error[-1].std() == pytest.approx(0.2, rel=0.05)
    assert (
        risky.hazard(1950, Span(90, 125), Risk.NONE) == plain.hazard(1950, Span(90, 125), Risk.NONE)
    ).all()


@pytest.mark.parametrize("name", ["cbdx3", "lee_carter", "m7", "plat"])
def test_the_long_term_trend_keeps_the_fitted_years_and_settles_to_its_rate(synthetic, name):
    model, ages = fitted(synthetic, model=name, method="full"), Span(55, 95)
    trend = replace(LONG_TERM, rate=0.015, taper_ages=Span(120, 140))
    own, walk = (ProjectedBasis(projected(model, **one)) for one in ({"trend": trend}, {}))
    past = Span(2015, 2019)
    assert central_rates(own, ages, past) == pytest.approx(central_rates(walk, ages, past), rel=1e-12)
    kappa = own.projection.central.paths.kappa[..., 0]
    assert own.projection.best_estimate.beta[..., 0] @ (kappa[-2] - kappa[-1]) == pytest.approx(
        0.015, abs=1e-6
    )
