"""The structured solver against a dense one that knows nothing of the structure."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from lifetail.errors import Invalid
from lifetail.models.family import MODELS
from lifetail.models.fitting import fit
from lifetail.models.sample import Specification, take_sample
from lifetail.spans import Span

SMALL = Specification(Span(70, 84), Span(2005, 2019), exclude_years=(2011,), method="full", pivot_age=110)
LINEAR = [name for name, model in MODELS.items() if not model.bilinear]


def dense_fit(sample):
    """Fitted deaths and rank, by iteratively reweighted least squares on the full design matrix."""
    age, year = np.nonzero(sample.exposure)
    model, dummies = sample.model, lambda index: np.eye(index.max() + 1)[index]
    blocks = [dummies(year) * beta[age, None] for beta in model.period_loadings(sample.ages, sample.scale).T]
    blocks += [
        dummies(age) * model.age_effect,
        dummies(sample.cohort_of[age, year]) * sample.cohort_loading[age, None],
    ]
    design, deaths, exposure = np.hstack(blocks), sample.deaths[age, year], sample.exposure[age, year]
    predictor = np.log(deaths / exposure)
    for _ in range(12):
        logit = sample.specification.link == "logit"
        mean = (exposure + deaths / 2) * expit(predictor) if logit else exposure * np.exp(predictor)
        root = np.sqrt(mean * (1 - expit(predictor)) if logit else mean)
        predictor = (
            design
            @ np.linalg.lstsq(design * root[:, None], predictor * root + (deaths - mean) / root, rcond=1e-11)[
                0
            ]
        )
    return mean, np.linalg.matrix_rank(design)


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("model", LINEAR)
def test_fitted_deaths_and_free_parameters_match_a_dense_solver(synthetic, model, link):
    series = synthetic.series("male")
    series.deaths[75, 35] = np.nan
    sample = take_sample(series, replace(SMALL, model=model, link=link))
    expected, rank = dense_fit(sample)
    fitted = fit(sample)
    np.testing.assert_allclose(fitted.fitted_deaths[sample.exposure > 0], expected, rtol=1e-6)
    assert fitted.parameter_count == rank


def test_partial_cohort_effects_are_log_actual_over_fitted(synthetic):
    sample = take_sample(synthetic.series("male"), replace(SMALL, method="partial"))
    effects = fit(sample).effects
    without = sample.exposure * np.exp(effects.alpha[:, None] + effects.beta @ effects.kappa)
    np.testing.assert_allclose(
        effects.gamma, np.log(sample.by_cohort(sample.deaths) / sample.by_cohort(without)), atol=1e-10
    )
    np.testing.assert_allclose(effects.kappa.sum(axis=1), 0, atol=1e-12)


def test_lee_carter_recovers_the_rates_that_it_was_given(synthetic):
    sample = take_sample(synthetic.series("male"), replace(SMALL, model="lee_carter"))
    beta, kappa = np.linspace(2, 1, 15) / 22.5, np.sin(np.arange(14)) - np.arange(14) / 2
    exact = fit(
        replace(
            sample, deaths=sample.exposure * np.exp(np.linspace(-4, -2, 15)[:, None] + np.outer(beta, kappa))
        )
    )
    np.testing.assert_allclose(exact.effects.beta[:, 0], beta, rtol=1e-6)
    np.testing.assert_allclose(exact.effects.kappa[0], kappa - kappa.mean(), atol=1e-6)


@pytest.mark.parametrize("method", ["partial", "full"])
def test_a_cohort_without_deaths_is_not_trusted(synthetic, method):
    sample = take_sample(synthetic.series("male"), replace(SMALL, method=method))
    fitted = fit(replace(sample, deaths=sample.deaths * (sample.cohort_of != 12)))
    assert not fitted.trusted[12] and fitted.trusted[13] and not fitted.trusted[:4].any()
    assert np.isfinite(fitted.effects.gamma).all()


def test_a_likelihood_without_a_maximum_is_a_failure(synthetic):
    sample = take_sample(synthetic.series("male"), replace(SMALL, model="cbd"))
    deaths = sample.deaths.copy()
    deaths[:-1, 3] = 0
    with pytest.raises(Invalid, match="did not converge"):
        fit(replace(sample, deaths=deaths))
