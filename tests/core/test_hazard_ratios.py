"""Lives with a hazard ratio, a life expectancy or rating factors of their own."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from lifetail.bases.basis import Risk
from lifetail.bases.derived import StudyLevel
from lifetail.bases.experienced import ExperiencedBasis
from lifetail.bases.factors import Factor, RatingFactors
from lifetail.errors import Invalid
from lifetail.pricing import trials
from lifetail.pricing.lives import DECEASED, LIFE, NOBODY, Lives
from lifetail.spans import Span
from tests.core.test_multipliers import bases
from tests.quoting import Life, Quoted

NEW_YEAR = date(2026, 1, 1)
YEARLY = {"frequency": 1, "timing": "arrears", "today": NEW_YEAR}


def survival_by_trial(basis, age, ratio, multiplier):
    """To each later birthday, of a life whose birthday is the first of January. Trials count by who reaches
    `age`."""
    cohort = NEW_YEAR.year - age
    ages = Span(basis.weighted_from(cohort, age) or age, basis.ages.max)
    fade = np.clip((109.5 - ages.values()[:, None]) / 50, 0, 1)
    m = basis.hazard(cohort, ages, Risk.ALL) * ratio**fade
    alive = np.cumprod(np.where(np.isinf(m), 0, 1 - np.minimum(multiplier * -np.expm1(-m), 1)), axis=0)
    past = age - ages.min
    return alive[past:] / (alive[past - 1].mean() if past else 1)


@pytest.mark.parametrize("basis", range(3))
@pytest.mark.parametrize(
    ("age", "ratio", "multiplier"), [(55, 0.05, 1), (66, 2.5, 0.9), (80, 4, 3), (95, 1000, 1)]
)
def test_a_rated_annuity_is_the_sum_over_trials(basis, age, ratio, multiplier):
    alive = survival_by_trial(bases()[basis], age, ratio, multiplier).mean(axis=1)
    exact = alive @ 1.03 ** -np.arange(1.0, len(alive) + 1)
    life = Life(bases()[basis], age, mortality_multiplier=multiplier, hazard_ratio=ratio)
    assert Quoted(life, **YEARLY).value == pytest.approx(exact, rel=1e-11)


@pytest.mark.parametrize(
    ("age", "lowest", "highest", "multiplier", "year"),
    [
        (49, 0.05, 3, 1, 2026),
        (70, 0.5, 6, 0.8, 2026),
        (62, 20, 1000, 0.8, 2026),
        (85, 0.4, 2.7, 1, 2040),
        (94, 0.4, 2.7, 3, 2026),
        (124, 0.5, 2, 1, 2026),
    ],
)
def test_many_ratios_give_the_direct_sums(monkeypatch, age, lowest, highest, multiplier, year):
    draw, records = np.random.default_rng(age), np.zeros((200, 2), LIFE)
    records["select_duration"], records["date_of_birth"], records["mortality_multiplier"] = -1, np.nan, 1
    records["basis"][:, 0] = draw.choice([0, 1, 2, DECEASED], 200, p=[0.7, 0.1, 0.17, 0.03])
    records["basis"][:, 1] = draw.choice([0, 1, 2, NOBODY], 200, p=[0.05, 0.4, 0.05, 0.5])
    records["age"] = age + draw.uniform(0, 0.9, (200, 2))
    own = np.exp(draw.uniform(*np.log([lowest, highest]), (200, 2)))
    records["hazard_ratio"] = np.where(draw.random((200, 2)) < 0.1, 1, own)
    records["mortality_multiplier"][:15] = draw.uniform(0.8, 1.5, (15, 2))
    lives = Lives(records, bases(), date(year, 4, 10))
    ours = trials.Trials(lives, multiplier)
    monkeypatch.setattr(trials, "FEW_MULTIPLIERS", 1000)
    direct = trials.Trials(lives, multiplier)
    assert age > 90 or len(ours._kept) < len(direct._kept) * 2 / 3, "too few lives are interpolated"

    alive = direct.survival.survivors
    np.testing.assert_allclose(ours.survival.survivors, alive, rtol=0, atol=1e-11)
    both = alive[lives.couples[:, 0], :, None] * alive[lives.couples[:, 1], None]
    assert abs(both * (ours.survival.covariances - direct.survival.covariances)).max() < 1e-10
    sides = np.array([[1, life.shares_next] for life in lives.kinds])[lives.kind, :, None]
    single = alive * sides * draw.random(alive.shape)
    expected = direct.movements(single, both)
    assert ours.movements(single, both) == pytest.approx(expected, abs=1e-6 * expected.std() + 1e-11)


@pytest.mark.parametrize("force", ["uniform", "constant_force"])
@pytest.mark.parametrize(("basis", "age", "years"), [(0, 66.4, 4), (1, 58, 38), (2, 80.25, 1.5), (0, 95, 2)])
def test_a_life_expectancy_is_reached_by_the_ratio_that_is_given_back(basis, age, years, force):
    life = Life(bases()[basis], age, mortality_multiplier=1.1, life_expectancy=years)
    answer = Quoted(life, deaths_within_year=force).answer("life_expectancy")
    assert answer["life_expectancy"] == pytest.approx(years, rel=1e-10)
    again = life._replace(life_expectancy=None, hazard_ratio=answer["request"].life.hazard_ratio)
    assert Quoted(again, deaths_within_year=force).value == pytest.approx(answer["net_value"], rel=1e-12)
    # At no interest, a monthly annuity pays for half a month more than the life lasts.
    assert Quoted(again, rate=0, deaths_within_year=force).value == pytest.approx(years + 1 / 24, abs=0.02)


def test_many_life_expectancies_are_solved_as_one_is():
    draw, records = np.random.default_rng(1), np.zeros((60, 2), LIFE)
    records["select_duration"], records["date_of_birth"], records["basis"][:, 1] = -1, np.nan, NOBODY
    records["mortality_multiplier"] = records["hazard_ratio"] = 1
    records["age"], records["life_expectancy"] = draw.uniform(70, 71, (60, 1)), draw.uniform(3, 22, (60, 1))
    alone = [Lives(records[[row]], bases(), NEW_YEAR).ratio[0] for row in range(0, 60, 6)]
    assert Lives(records, bases(), NEW_YEAR).records["hazard_ratio"][::6, 0] == pytest.approx(alone, rel=1e-9)


@pytest.mark.parametrize("years", [0.1, 30])
def test_a_life_expectancy_out_of_reach_is_refused_with_a_range_that_works(years):
    with pytest.raises(Invalid) as raised:
        Quoted(Life(bases()[0], 95, life_expectancy=years))
    assert (raised.value.code, raised.value.where) == (
        "life_expectancy_out_of_reach",
        {"field": "life.life_expectancy"},
    )
    for end in raised.value.detail.partition("from ")[2].split()[:3:2]:
        assert Quoted(Life(bases()[0], 95, life_expectancy=float(end))).value > 0


def rated_basis(part):
    """Synthetic findings, with a smoker's c uncertain and correlated with a."""
    covariance = np.diag([0.05, 0.03, 0.06, 0.1, 0.1]) ** 2
    covariance[0, 4] = covariance[4, 0] = 0.002
    factors = RatingFactors(
        (Factor("annual_amount", ()), Factor("Smoker", ("no", "yes"))),
        np.array([9.0, 0.8, 0.2]),
        np.array([-0.25, -0.3, 0.3]),
        covariance,
        (7.0, 11.0),
    )
    return ExperiencedBasis((part,), StudyLevel("", np.array([0.1, 0.0]), covariance[:2, :2], 5, factors))


def test_factors_give_the_ratio_of_their_centred_sum():
    basis = rated_basis(bases()[2])
    ratio = np.exp(-0.25 * (11 - 9) + 0.3 * 0.8 + 0.3 * 0.8)
    rated = Quoted(
        Life(basis, 70, hazard_ratio=1.5, factors={"smoker": " YES", "annual_amount": 1e6})
    ).answer()
    plain = Quoted(Life(basis, 70, hazard_ratio=1.5 * ratio)).answer()
    assert rated["net_value"] == pytest.approx(plain["net_value"], rel=1e-12)
    assert [[one.code for one in answer["warnings"]] for answer in (rated, plain)] == [
        [],
        ["priced_as_average"],
    ]


def test_the_risk_in_the_factors_is_that_of_valuing_each_trial_with_its_own():
    basis, terms = rated_basis(bases()[2]), np.array([8.0 - 9, -0.8, 0.8])
    quoted = Quoted(Life(basis, 70, factors={"smoker": "yes", "annual_amount": np.exp(8)}), **YEARLY)
    ratios = np.exp(terms @ (basis.factors.mode[:, None] + basis.factor_departures()))
    alive = survival_by_trial(basis, 70, ratios, 1)
    exact = 1.03 ** -np.arange(1.0, len(alive) + 1) @ alive
    assert quoted.book.movements(Risk.LEVEL).std() == pytest.approx(exact.std(), rel=0.01)
    assert np.corrcoef(quoted.by_trial(), exact)[0, 1] > 0.999
    drawn = np.cov(np.vstack([basis._level_departures(), basis.factor_departures()]))
    assert drawn == pytest.approx(basis.factors.covariance, abs=6e-4)


@pytest.mark.parametrize(
    ("factors", "code"),
    [
        ({"smoker": "cigars"}, "unknown_factor_value"),
        ({"area": "A"}, "unknown_factor"),
        ({"annual_amount": "x"}, "invalid_request"),
    ],
)
def test_a_factor_that_the_study_lacks_is_refused(factors, code):
    with pytest.raises(Invalid) as raised:
        Quoted(Life(rated_basis(bases()[2]), 70, factors=factors))
    assert (raised.value.code, raised.value.where["field"]) == (code, f"life.factors.{next(iter(factors))}")


def test_a_basis_that_is_derived_from_a_rated_one_says_that_it_prices_the_average():
    derived = ExperiencedBasis((rated := rated_basis(bases()[2]),), replace(rated.level, factors=None))
    assert [one.code for one in Quoted(Life(derived, 70)).answer()["warnings"]] == ["factors_not_applied"]
