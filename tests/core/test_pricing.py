"""Identities that any right price obeys, and brute-force sums over trials."""

from datetime import date, timedelta
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lifetail.bases.projected import ProjectedBasis
from lifetail.bases.table import AgeGrid, TableBasis
from lifetail.models.fitting import fit
from lifetail.models.sample import Specification, take_sample
from lifetail.observed.synthetic import synthetic_dataset
from lifetail.pricing.dates import decimal_year
from lifetail.pricing.survival import effective_table
from lifetail.projection.building import Choices, frame_of, project
from lifetail.projection.surface import survivors
from lifetail.projection.tails.formulas import PolynomialTail
from lifetail.spans import Span
from tests.quoting import TODAY, Life, Quoted


@cache
def projected(sex="male"):
    sample = take_sample(synthetic_dataset().series(sex), Specification(Span(50, 95), Span(1990, 2024)))
    tail = PolynomialTail("polynomial").resolved(frame_of(sample, 130))
    projection, _ = project(fit(sample), Choices(tail, 130, 300, 1, "drift", None, "fitted", "none", None))
    return ProjectedBasis(projection, effective_table(ProjectedBasis(projection), projection.frame.cohorts))


@cache
def tabulated():
    q = np.append(1 - np.exp(-2e-5 * 1.1 ** np.arange(50, 120)), 1)
    return TableBasis(AgeGrid(50, q[:, None]), None, AgeGrid(0, np.full((1, 1), 0.02)), 2020, [])


def value(*lives, **terms):
    return Quoted(*lives, **terms).value


bases = st.sampled_from([projected, tabulated]).map(lambda make: make())
lives = st.builds(lambda basis, age: Life(basis, age), bases, st.floats(50, 119))
conventions = st.fixed_dictionaries(
    {
        "frequency": st.sampled_from([1, 2, 4, 12]),
        "rate": st.floats(-0.02, 0.1),
        "deaths_within_year": st.sampled_from(["uniform", "constant_force"]),
    }
)
timings = st.sampled_from(["advance", "arrears"])
extras = st.fixed_dictionaries(
    {
        "guarantee_years": st.integers(0, 15),
        "deferment_years": st.floats(0, 20),
        "escalation": st.floats(0, 0.05),
        "timing": timings,
    }
)


@given(lives, st.none() | lives, conventions)
def test_advance_is_one_instalment_more_than_arrears(life, second, terms):
    terms |= {"reversion": 0.5} if second else {}
    assert value(life, second, **terms) - value(life, second, timing="arrears", **terms) == pytest.approx(
        1 / terms["frequency"]
    )


@given(lives, conventions, timings, st.integers(1, 40))
def test_temporary_plus_deferred_is_whole_life(life, terms, timing, years):
    parts = value(life, term_years=years, timing=timing, **terms) + value(
        life, deferment_years=years, timing=timing, **terms
    )
    assert parts == pytest.approx(value(life, timing=timing, **terms), rel=1e-10)


@given(lives, lives, conventions)
def test_last_survivor_is_the_two_singles_less_the_joint(life, second, terms):
    expected = (
        value(life, **terms) + value(second, **terms) - value(life, second, while_both_live=True, **terms)
    )
    assert value(life, second, reversion=1, **terms) == pytest.approx(expected, rel=1e-10)


@given(lives, lives, conventions, extras)
def test_a_joint_life_is_the_same_either_way_round(life, second, terms, more):
    terms |= more | {"while_both_live": True}
    one, other = Quoted(life, second, **terms), Quoted(second, life, **terms)
    assert one.value == pytest.approx(other.value, rel=1e-10)
    assert one.by_trial() == pytest.approx(other.by_trial(), rel=1e-10)
    assert one.result("lifetime_sd") == pytest.approx(other.result("lifetime_sd"), rel=1e-6, abs=1e-6)


@given(lives, st.none() | lives, conventions, extras)
def test_value_is_never_negative_and_falls_as_interest_or_mortality_rises(life, second, terms, more):
    terms |= more | ({"reversion": 0.6} if second else {})
    base = value(life, second, **terms)
    assert 0 <= value(life, second, **terms | {"rate": terms["rate"] + 0.01}) <= base
    assert (
        0
        <= value(*(one and one._replace(mortality_multiplier=1.2) for one in (life, second)), **terms)
        <= base + 1e-12
    )


@given(
    bases,
    st.sampled_from([date(1956, 2, 29), date(1955, 12, 31), date(1956, 1, 1), date(1950, 7, 9)]),
    st.sampled_from([date(2027, 12, 29), date(2027, 2, 26), date(2028, 2, 26), date(2028, 7, 6)]),
)
def test_there_is_no_step_across_a_birthday_new_year_or_29_february(basis, born, start):
    days = [timedelta(n) for n in range(6)]
    by_date = [value(Life(basis, None, born), today=start + day) for day in days]
    by_birth = [value(Life(basis, None, born - timedelta(3) + day), today=start) for day in days]
    assert np.abs(np.diff([by_date, by_birth])).max() < 1.2 / 365


@given(lives, conventions, timings, st.integers(1, 12))
def test_on_its_anniversary_a_policy_in_force_is_a_new_one_with_what_is_left(life, terms, timing, years):
    terms |= {"timing": timing, "escalation": 0.03}
    in_force = value(
        life, start_date=TODAY.replace(year=TODAY.year - years), guarantee_years=10, term_years=25, **terms
    )
    assert in_force == pytest.approx(
        value(life, guarantee_years=max(10 - years, 0), term_years=25 - years, **terms), rel=1e-12
    )


def test_a_policy_in_force_keeps_its_own_payment_and_escalation_dates():
    flows = Quoted(
        None, frequency=4, start_date=date(2024, 9, 17), guarantee_years=3, escalation=0.1, annual_amount=4
    ).book.cash_flows
    assert flows.time == pytest.approx((date(2026, 6, 17) - TODAY).days / 365 + np.arange(5) / 4)
    assert flows.amount == pytest.approx([1, 1.1, 1.1, 1.1, 1.1])


@pytest.mark.parametrize("overlap", [False, True])
def test_after_the_first_death_the_guarantee_and_the_reversion_are_left(overlap):
    widow, certain = Life(tabulated(), 70), sum(1.03**-t for t in range(4))
    left = value(
        None,
        widow,
        frequency=1,
        start_date=date(2020, 4, 10),
        guarantee_years=10,
        reversion=0.5,
        overlap=overlap,
    )
    assert left == pytest.approx(
        certain + 0.5 * value(widow, frequency=1, deferment_years=0 if overlap else 4)
    )


def survival_by_trial(life, times):
    """(times, trials), straight from the definition."""
    projection, total, birth = life.basis.projection, 0, decimal_year(TODAY) - life.age
    for cohort, share in ((int(birth), 1 - birth % 1), (int(birth) + 1, birth % 1)):
        alive = survivors(1 - projection.simulated.q_along(cohort, projection.frame.first_age(cohort)))
        ages = projection.frame.first_age(cohort) + np.arange(len(alive))
        total += (
            share
            * np.array(
                [
                    np.interp(life.age + times, ages, trial) / np.interp(life.age, ages, trial)
                    for trial in alive.T
                ]
            ).T
        )
    return total


@pytest.mark.parametrize(("deferment", "reversion"), [(0, 0), (0, 0.7), (5.5, 0.7)])
def test_values_by_trial_match_a_sum_over_every_payment_in_every_trial(deferment, reversion):
    life, second = Life(projected(), 74.6), Life(projected("female"), 70.2)
    times = deferment + np.arange(12 * 65) / 12
    p1, p2 = survival_by_trial(life, times), survival_by_trial(second, times)
    p1[:120] = p1[0]
    expected = 1.03**-times @ (p1 + reversion * p2 * (1 - p1)) / 12
    terms = {"deferment_years": deferment, "guarantee_years": 10, "reversion": reversion or None}
    priced = Quoted(life, second if reversion else None, **terms)
    assert priced.answer()["simulation_error"] == pytest.approx(expected.std(ddof=1) / np.sqrt(300), rel=0.01)
    assert np.abs(priced.by_trial() - expected).max() < 0.05 * expected.std()
    assert priced.value == pytest.approx(expected.mean(), rel=2e-4)


def test_a_guarantee_that_needs_both_lives_has_the_risk_of_both():
    life, second = Life(projected(), 75), Life(projected("female"), 55)
    times = 10 + np.arange(12 * 65) / 12
    both = survival_by_trial(life, times) * survival_by_trial(second, times)
    both[:120] = both[0]
    expected = 1.03**-times @ both / 12
    for pair in ((life, second), (second, life)):
        priced = Quoted(*pair, deferment_years=10, guarantee_years=10, while_both_live=True)
        assert np.abs(priced.by_trial() - expected).max() < 0.05 * expected.std()


def test_the_worked_example_of_the_manual():
    def constant(q):
        return Life(TableBasis(AgeGrid(60, np.array([[q]] * 9 + [[1.0]])), None, None, None, []), 60)

    terms = {"annual_amount": 100, "term_years": 3, "escalation": 0.1, "guarantee_years": 2, "reversion": 0.5}
    assert value(constant(0.1), constant(0.2), rate=0.05, frequency=1, **terms) == pytest.approx(
        300.3327, abs=5e-5
    )
