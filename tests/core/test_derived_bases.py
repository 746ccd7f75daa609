"""The formulas of the derived bases, trial by trial, from what their parts give."""

from types import SimpleNamespace

import numpy as np
import pytest

from lifetail.bases.adjusted import Adjusted, HazardRatio
from lifetail.bases.basis import Risk
from lifetail.bases.blended import Blended, BlendPart
from lifetail.bases.projected import ProjectedBasis
from lifetail.bases.readings import central_rates
from lifetail.bases.rebased import Rebased
from lifetail.bases.table import AgeGrid, TableBasis
from lifetail.spans import Span
from tests.core.test_projection import TAILS, fitted, projected

AGES, COHORT = Span(60, 119), 1962
Q = np.append(np.minimum(0.004 * 1.11 ** np.arange(70), 0.5), 1)
SELECT = Q[:30, None] * [0.5, 0.8]


@pytest.fixture(scope="module")
def parts(synthetic):
    found = {sex: ProjectedBasis(projected(fitted(synthetic, sex))) for sex in ("male", "female")}
    found["table"] = TableBasis(AgeGrid(50, Q[:, None]), None, None, None, [])
    found["select"] = TableBasis(AgeGrid(50, Q[:, None]), AgeGrid(50, SELECT, 0), None, None, [])
    return found


def build(recipe, parts):
    return recipe.build(SimpleNamespace(basis=lambda name, *_: parts[name]))


def rebased(table):
    return Rebased(method="rebased", table_id=table, base_year=2012, projection_id="male")


each_path = pytest.mark.parametrize("risk", [Risk.NONE, Risk.ALL])


@each_path
def test_a_rebased_table_moves_as_its_projection_has_since_the_base_year(parts, risk):
    then = [parts["male"].hazard(2012 - age, Span(age, age), Risk.NONE)[0] for age in range(60, 120)]
    expected = -np.log(1 - Q[10:70, None]) * parts["male"].hazard(COHORT, AGES, risk) / then
    assert build(rebased("table"), parts).hazard(COHORT, AGES, risk) == pytest.approx(expected, rel=1e-9)


def test_a_rebased_select_table_keeps_its_selection(parts):
    basis = build(rebased("select"), parts)
    ratio = basis.hazard(COHORT, AGES, Risk.ALL, 60) / basis.hazard(COHORT, AGES, Risk.ALL)
    expected = [*np.log(1 - SELECT[10]) / np.log(1 - Q[10:12]), 1]
    assert ratio[:3] == pytest.approx(np.repeat(expected, 200).reshape(3, -1), rel=1e-9)


@each_path
def test_a_ratio_is_log_linear_between_its_ages_and_held_beyond(parts, risk):
    points = [HazardRatio(100, 1.2), HazardRatio(70, 0.6)]
    basis = build(Adjusted(method="adjusted", basis_id="male", hazard_ratios=points), parts)
    ratio = 0.6 * 2 ** np.clip((AGES.values()[:, None] - 70) / 30, 0, 1)
    expected = ratio * parts["male"].hazard(COHORT, AGES, risk)
    assert basis.hazard(COHORT, AGES, risk) == pytest.approx(expected, rel=1e-9)
    assert np.isinf(basis.hazard(COHORT, Span(150, 150), risk)).all()


@each_path
def test_a_blend_weights_q_and_closes_with_its_first_part_to_close(parts, risk):
    weights = {"male": 0.5, "female": 0.3, "table": 0.2}
    basis = build(Blended(method="blended", parts=[BlendPart(*part) for part in weights.items()]), parts)
    q = sum(w * (1 - np.exp(-parts[name].hazard(COHORT, AGES, risk))) for name, w in weights.items())
    assert 1 - np.exp(-basis.hazard(COHORT, AGES, risk)) == pytest.approx(q, rel=1e-9)
    assert basis.ages == Span(55, 120) and np.isinf(basis.hazard(COHORT, Span(120, 120), risk)).all()


@pytest.mark.parametrize("tail", [t for t in TAILS if t.method != "model"], ids=lambda tail: tail.method)
def test_past_years_are_the_fitted_rates_with_a_straight_line_across_an_excluded_one(synthetic, tail):
    model = fitted(synthetic, exclude_years=(2005,), clip_cohorts=0)
    basis = ProjectedBasis(projected(model, tail, graduation="none"))
    logs = np.log(central_rates(basis, Span(55, 149), Span(1990, 2019)))
    effects, ages = model.effects, np.arange(60, 70)
    year = list(model.sample.years).index(2000)
    expected = (
        effects.alpha[5:15] + effects.beta[5:15] @ effects.kappa[:, year] + effects.gamma[2000 - ages - 1895]
    )
    assert logs[5:15, 10] == pytest.approx(expected, rel=1e-9)
    assert logs[:, 15] == pytest.approx((logs[:, 14] + logs[:, 16]) / 2, rel=1e-9)
    assert np.isfinite(logs).all()


def test_younger_lives_take_the_youngest_fitted_age_less_nine_percent_a_year(synthetic):
    basis = ProjectedBasis(projected(fitted(synthetic, model="lee_carter")))
    at_55 = basis.hazard(2030 - 55, Span(55, 55), Risk.ALL)
    for age in (16, 40, 54):
        found = basis.hazard(2030 - age, Span(age, age), Risk.ALL)
        assert found == pytest.approx(at_55 * np.exp(-0.09 * (55 - age)), rel=1e-9)
