from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logit

from lifetail.bases import readings
from lifetail.bases.projected import ProjectedBasis
from lifetail.errors import Invalid
from lifetail.models.diagnostics import diagnose
from lifetail.models.family import MODELS, SINGLE_POPULATION
from lifetail.models.fitting import fit
from lifetail.models.sample import Specification, take_sample
from lifetail.observed.synthetic import synthetic_dataset
from lifetail.projection import tails
from lifetail.projection.building import Choices, frame_of, project
from lifetail.projection.dynamics import autoregression
from lifetail.projection.shocks import Purpose, normals
from lifetail.projection.surface import survivors
from lifetail.projection.trends.random_walk import random_walk
from lifetail.spans import Span

SPECIFICATION = Specification(Span(55, 95), Span(1990, 2019), pivot_age=110)
TAPERED = tails.TaperedTail("tapered")
TAILS = [
    TAPERED,
    tails.KannistoTail(method="kannisto"),
    tails.GammaGompertzTail(method="gamma_gompertz"),
    tails.GompertzTail(method="gompertz"),
    tails.LinearTail(method="linear"),
    tails.DenuitGoderniauxTail("denuit_goderniaux"),
    tails.PolynomialTail("polynomial"),
    tails.ModelTail("model"),
]


def fitted(dataset, sex="male", **changes):
    return fit(take_sample(dataset.series(sex), replace(SPECIFICATION, **changes)))


def projected(model, tail=TAPERED, **changes):
    choices = Choices(
        tail.resolved(frame_of(model.sample, 150)), 150, 200, 1, "process", None, "fitted", "auto", None
    )
    return project(model, replace(choices, **changes))[0]


def central_rates(projection, year):
    """By age from 0, with NaN below the sample."""
    rates = readings.central_rates(ProjectedBasis(projection), Span(55, 149), Span(year, year))
    return np.append(np.full(55, np.nan), rates)


def test_the_shocks_never_change():
    assert normals(1, Purpose.PERIOD, 2030, 1, 2)[0] == pytest.approx(
        [0.6360250627691667, -0.044173365853179686], rel=1e-14
    )


def test_a_step_across_excluded_years_counts_for_the_time_that_it_spans():
    walk = random_walk(np.array([2000, 2001, 2005, 2006]), np.array([[0.0, -2, -6, -6]]), None)
    assert (walk.drift[0], walk.covariance[0, 0]) == pytest.approx((-1, (1 + 0 + 1) / 2))
    assert random_walk(np.array([2000, 2001, 2005, 2006]), np.array([[0.0, -2, -6, -6]]), 5).drift[
        0
    ] == pytest.approx(-0.8)


def test_the_cohort_process_is_recovered_from_a_long_series():
    gamma = np.zeros(20_000)
    for c, shock in enumerate(np.random.default_rng(1).normal(0, 0.02, len(gamma) - 1)):
        gamma[c + 1] = 0.7 * gamma[c] + shock
    assert autoregression(gamma) == pytest.approx((0.7, 0.02), rel=0.03)


@pytest.mark.parametrize(("uncertainty", "variance_steps"), [("process", 20), ("drift", 20 + 20**2 / 10)])
def test_the_factors_spread_as_a_random_walk_does(synthetic, uncertainty, variance_steps):
    model = fitted(synthetic)
    kappa = projected(model, trials=20_000, uncertainty=uncertainty, drift_years=10).simulated.paths.kappa
    history = model.effects.kappa
    assert kappa[1].std(axis=1) == pytest.approx(0, abs=1e-12)
    assert kappa[21].var(axis=1) == pytest.approx(
        variance_steps * np.diff(history).var(axis=1, ddof=1), rel=0.04
    )
    assert kappa[21, 0].mean() == pytest.approx(
        history[0, -1] + 2 * (history[0, -1] - history[0, -11]), abs=0.003
    )


def test_one_seed_shares_shocks_by_calendar_year_whatever_the_sample(synthetic):
    men = projected(fitted(synthetic)).simulated.paths.kappa
    women = projected(fitted(synthetic, "female", years=Span(1985, 2016)), trials=300).simulated.paths.kappa
    assert np.corrcoef(men[6, 0] - men[5, 0], (women[9, 0] - women[8, 0])[:200])[0, 1] == pytest.approx(1)


def test_bootstrap_refits_spread_as_poisson_error_does(synthetic):
    model = fitted(synthetic, model="lee_carter")
    alpha = projected(model, uncertainty="bootstrap", refits=200, graduation="none").dynamics.alpha
    assert np.mean(alpha.std(axis=1) * np.sqrt(model.sample.deaths.sum(axis=1))) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    ("tail", "straighten", "bend"),
    [(TAILS[1], logit, expit), (TAILS[3], np.log, np.exp), (TAILS[4], np.array, np.array)],
)
def test_a_line_tail_is_the_least_squares_line_of_each_year(synthetic, tail, straighten, bend):
    m = central_rates(projected(fitted(synthetic), tail), 2040)
    line = np.polyfit(np.arange(80, 96), straighten(m[80:96]), 1)
    assert m[96:115] == pytest.approx(bend(np.polyval(line, np.arange(96, 115))))


def test_the_tapered_tail_is_logistic_and_its_improvement_fades(synthetic):
    projection = projected(fitted(synthetic, model="lee_carter"))
    now, later = central_rates(projection, 2019), central_rates(projection, 2050)
    slope = np.polyfit(np.arange(80, 96), logit(now[80:96]), 1)[0]
    assert now[96:130] == pytest.approx(expit(logit(now[95]) + slope * np.arange(1, 35)))
    assert np.log(later / now)[[100, 110, 120]] == pytest.approx(
        np.log(later / now)[95] * np.array([2 / 3, 0, 0]), abs=1e-12
    )


def test_the_denuit_goderniaux_tail_is_quadratic_and_closes_at_130(synthetic):
    q = -np.expm1(-central_rates(projected(fitted(synthetic), TAILS[5]), 2030)[85:])
    assert np.log(q[:45]) == pytest.approx(np.log(q[0]) * ((130 - np.arange(85, 130)) / 45) ** 2)
    assert (q[45:] == 1).all()


def test_the_gamma_gompertz_tail_finds_the_laws_plateau(synthetic):
    sample = fitted(synthetic).sample
    exact = fit(sample.with_deaths(sample.exposure * 0.8 * expit(0.13 * (sample.ages[:, None] - 100))))
    projection = projected(exact, TAILS[2])
    assert (
        projection.central.extension.fitted.plateau,
        central_rates(projection, 2019)[149],
    ) == pytest.approx((0.8, 0.8), rel=0.01)


@pytest.mark.parametrize("tail", [replace(TAPERED, plateau=0.1), replace(TAILS[2], plateau=0.1)])
def test_a_rate_above_the_plateau_gives_a_warning_and_no_nan(synthetic, tail):
    projection = projected(fitted(synthetic), tail)
    assert np.isfinite(projection.simulated.q_along(1950, 68)).all()
    assert "plateau_reached" in [notice.code for notice in projection.central.extension.notices]


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("name", SINGLE_POPULATION)
def test_every_model_takes_every_tail_that_suits_it_and_they_agree_on_life_expectancy(synthetic, name, link):
    model, expectancies = fitted(synthetic, model=name, link=link), {}
    for tail in TAILS:
        try:
            projection = projected(model, tail, trials=20)
        except Invalid as refusal:
            assert refusal.code == "tail_unsuited"
        else:
            alive = survivors(1 - projection.simulated.q_along(1949, 69)).mean(axis=1)
            expectancies[tail.method] = alive[1:].sum() / alive[1]
    assert len(expectancies) == (6 if MODELS[name].bilinear else 7)
    assert list(expectancies.values()) == pytest.approx(
        [expectancies["tapered"]] * len(expectancies), rel=0.05
    )


def test_an_observed_jump_off_starts_from_the_data_and_never_from_zero(synthetic):
    sample = fitted(synthetic).sample
    deaths = sample.deaths.copy()
    deaths[10, -1] = 0
    m = central_rates(projected(fit(sample.with_deaths(deaths)), jump_off="observed"), 2019)
    assert m[55:96] == pytest.approx(np.maximum(deaths[:, -1], 0.5) / sample.exposure[:, -1])


def test_graduation_keeps_a_thin_populations_q_rising():
    thin = fitted(synthetic_dataset(births=100))

    def falls(**changes):
        projection = projected(thin, **changes)
        return sum(
            (np.diff(projection.simulated.q_along(cohort, 80).mean(axis=1)) < 0).sum()
            for cohort in range(1940, 1970)
        )

    assert falls(graduation="none") > 0 == falls()


def test_an_outlying_year_is_named(synthetic):
    sample = fitted(synthetic).sample
    assert diagnose(fit(sample)) == []
    (notice,) = diagnose(fit(sample.with_deaths(sample.deaths * np.where(sample.years == 2003, 1.3, 1))))
    assert notice.code == "shock_years" and "exclude_years to [2003]" in notice.message
