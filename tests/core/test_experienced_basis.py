"""A study's intervals hold what they should, and its basis carries them to a price."""

import numpy as np
import pytest

from lifetail.bases.basis import Risk
from lifetail.bases.derived import StudyLevel
from lifetail.bases.experienced import ExperiencedBasis
from lifetail.observed.synthetic import synthetic_lives
from lifetail.spans import Span
from lifetail.studies.adjustment import findings_of
from lifetail.studies.individual import tally_lives
from lifetail.studies.scope import StudyPlan
from lifetail.studies.tally import Sum, ratio
from tests.lives import hazard_of, makeham
from tests.quoting import Life, Quoted

BASIS, AGES, RUNS = makeham(), np.arange(131), 300


def factor(ages, a=0.25, b=0.05):
    return np.exp(a * np.clip((109.5 - ages) / 50, 0, 1) + b * np.clip((109.5 - ages) / 15, 0, 1))


def annuity_at_70(rates):
    return np.exp(-np.cumsum(rates, axis=0)).T @ 1.03 ** -np.arange(1, len(rates) + 1)


def test_ninety_percent_intervals_hold_nine_times_in_ten():
    hazard, ages = hazard_of(BASIS, factor), np.arange(70, 130)
    true_value, held = annuity_at_70(hazard(ages, 0)), {"lives": [], "amounts": []}
    for seed in range(RUNS):
        lives = synthetic_lives(4000, hazard, Span(2015, 2019), seed)
        cells = tally_lives(lives, {"male": BASIS}, StudyPlan(Span(20, 129))).cells[0]
        for weight, place in (("lives", Sum.EXPECTED), ("amounts", Sum.EXPECTED_AMOUNT)):
            true_ratio = np.average(factor(np.arange(len(cells))), weights=cells[..., place].sum(axis=1))
            found, adjustment = (
                ratio(cells.sum(axis=(0, 1)), weight, 0.9),
                findings_of(cells, weight).adjustment,
            )
            own = ExperiencedBasis((BASIS,), StudyLevel("", adjustment.mode, adjustment.covariance, seed))
            own.trials = 500
            lower, upper = np.quantile(annuity_at_70(own.hazard(0, Span(70, 129), Risk.ALL)), [0.05, 0.95])
            held[weight].append([found.lower < true_ratio < found.upper, lower < true_value < upper])
    shares = np.array([np.mean(runs, axis=0) for runs in held.values()])
    assert ((shares >= 0.85) & (shares <= 0.95)).all(), shares


def test_each_trial_has_its_own_a_and_b_and_a_price_their_spread():
    mode, covariance = np.array([0.25, 0.05]), np.array([[0.02, -0.01], [-0.01, 0.008]])
    own, ages = ExperiencedBasis((BASIS,), StudyLevel("", mode, covariance, 1)), Span(70, 129)
    plain, rates = BASIS.hazard(0, ages, Risk.NONE), own.hazard(0, ages, Risk.ALL)
    assert own.hazard(0, ages, Risk.NONE) == pytest.approx(plain * factor(ages.values())[:, None], rel=1e-12)
    terms = np.log([factor(ages.values(), 1, 0), factor(ages.values(), 0, 1)]).T
    draws = np.linalg.lstsq(terms, np.log(rates / plain))[0]
    assert np.allclose(terms @ draws, np.log(rates / plain), atol=1e-12)
    assert draws.mean(axis=1) == pytest.approx(mode, abs=0.005) and np.cov(draws) == pytest.approx(
        covariance, rel=0.06
    )
    assert Quoted(Life(own, 70), today=None, frequency=1, timing="arrears").by_trial() == pytest.approx(
        annuity_at_70(rates), rel=1e-7
    )
