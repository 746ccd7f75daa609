"""Rating factors in a study, on synthetic books whose ratios are known."""

from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest

from lifetail.analyses.studies.results import factor_rows, result_of
from lifetail.analyses.studies.stored_study import STUDY, arrays_of
from lifetail.errors import Invalid
from lifetail.observed.life_records import Category
from lifetail.observed.synthetic import synthetic_lives
from lifetail.spans import Span
from lifetail.studies import factor_fit
from lifetail.studies.adjustment import findings_of
from lifetail.studies.factors import associations
from lifetail.studies.individual import tally_lives
from lifetail.studies.scope import StudyPlan
from lifetail.studies.tally import Sum
from tests.lives import hazard_of, lives_of, makeham

BASES, HAZARD = {"male": makeham()}, hazard_of(makeham())
PLAN = StudyPlan(Span(20, 129), factors=["smoker", "area", "annual_amount"])
SMOKER, AREA, AMOUNT = np.array([0, 0.4]), np.array([-0.15, 0, 0.05, 0.2]), -0.2


def book(count, seed, smoking=SMOKER, first_year=2014):
    random = np.random.default_rng(seed)
    smoker, area = (random.uniform(size=count) < 0.3).astype(int), random.integers(0, 4, count)
    logs = random.uniform(-1.2, 1.2, count) - 0.2 * smoker
    score = smoking[smoker] + AREA[area] + AMOUNT * logs

    def hazard(age, year):
        return HAZARD(age, year) * np.exp((0.2 + score) * np.clip((109.5 - age) / 50, 0, 1))

    columns = {"smoker": Category(["no", "yes"], smoker), "area": Category(list("ABCD"), area)}
    return replace(
        synthetic_lives(count, hazard, Span(first_year, first_year + 5), seed),
        amount=8000 * np.exp(logs),
        columns=columns,
    )


def test_the_90_percent_intervals_hold_the_true_ratios_85_to_95_percent_of_the_time():
    held = []
    for seed in range(300):
        tally = tally_lives(book(4000, seed), BASES, PLAN)
        means = tally.rated["male"].factors.means
        true = np.exp([*SMOKER - means[:2] @ SMOKER, *AREA - means[2:6] @ AREA, AMOUNT])
        rows = zip(factor_rows(tally, 0.9), true, strict=True)
        held.append([row["hazard_ratio_lower"] < ratio < row["hazard_ratio_upper"] for row, ratio in rows])
    shares = np.mean(held, axis=0)
    assert ((shares >= 0.85) & (shares <= 0.95)).all(), shares


def test_residuals_allow_for_a_mix_of_lives_that_changes_with_the_years():
    early, late = book(20_000, 1, np.zeros(2)), book(20_000, 2, np.ones(2), 2020)
    joined = {
        name: np.append(getattr(early, name), getattr(late, name))
        for name in ("born", "entry", "exit", "died", "amount")
    }
    sex, scheme = (
        Category(["male"], np.zeros(40_000, int)),
        Category(["new", "old"], np.repeat([1, 0], 20_000)),
    )
    lives = replace(early, **joined, life=np.arange(40_000), sex=sex, key=sex, columns={"scheme": scheme})
    tally = tally_lives(lives, BASES, replace(PLAN, factors=["scheme", "annual_amount"]))
    assert findings_of(tally.cells[0], "lives").by_year.p_value < 1e-20
    _, by_age, by_year = findings_of(tally.cells[0], "lives", tally.rated["male"])
    assert min(by_age.p_value, by_year.p_value) > 0.01


def test_records_that_are_repeated_or_cut_in_two_give_the_same_ratios():
    lives = book(2000, 1)
    rows = np.tile(np.arange(2000), 2)
    middle = np.floor((lives.entry + lives.exit) / 2)
    sex = Category(["male"], np.zeros(4000, int))
    columns = {name: Category(one.names, one.codes[rows]) for name, one in lives.columns.items()}
    both = replace(
        lives, life=rows, sex=sex, key=sex, born=lives.born[rows], amount=lives.amount[rows], columns=columns
    )
    repeated = replace(both, entry=lives.entry[rows], exit=lives.exit[rows], died=lives.died[rows])
    cut = replace(
        both,
        entry=np.append(lives.entry, np.minimum(middle + 1, lives.exit)),
        exit=np.append(middle, lives.exit),
        died=np.append(lives.died & (middle == lives.exit), lives.died),
    )
    plan = replace(PLAN, start_date=date(2015, 3, 1), exclude_years=[2017], factors=["smoker", "area"])
    whole, *others = (
        tally_lives(one, BASES, plan).rated["male"].factors.mode for one in (lives, repeated, cut)
    )
    for other in others:
        assert other == pytest.approx(whole, abs=1e-9)


def test_a_factor_that_never_varies_has_no_effect_and_is_like_no_other():
    lives = book(2000, 1)
    same = {"smoker": Category(["no"], np.zeros(2000, int))}
    tally = tally_lives(
        replace(lives, amount=np.full(2000, 500.0), columns=lives.columns | same), BASES, PLAN
    )
    smoker, *_, amount = factor_rows(tally, 0.9)
    assert [smoker["hazard_ratio_upper"], amount["hazard_ratio"], amount["p_value"]] == pytest.approx(
        [1, 1, 1]
    )
    assert smoker["p_value"] is None and not list(associations(tally.rated["male"]))


def test_a_fit_that_does_not_converge_is_refused(monkeypatch):
    monkeypatch.setattr(factor_fit, "_MOST_STEPS", 2)
    with pytest.raises(Invalid) as refusal:
        tally_lives(book(2000, 1), BASES, PLAN)
    assert refusal.value.code == "not_converged"


@pytest.mark.parametrize(("extract_date", "years"), [(None, 4), (date(2023, 12, 31), 8)])
def test_the_amount_of_a_life_that_left_rises_to_the_date_of_the_others(extract_date, years):
    life = {"date_of_birth": "1940-01-01", "entry_date": "2010-01-01", "annual_amount": 1000}
    records = [
        life | {"life_id": 1, "exit_date": "2015-12-31", "died": 1},
        life | {"life_id": 2, "exit_date": "2019-12-31", "died": 0},
    ]
    plan = StudyPlan(Span(20, 129), end_date=date(2019, 12, 31), amount_increase=0.03)
    cells = tally_lives(lives_of(records, extract_date=extract_date), BASES, plan).cells
    assert cells[..., Sum.DEATH_AMOUNT].sum() == pytest.approx(1000 * 1.03**years)


def test_raising_old_amounts_undoes_what_rising_pensions_did_to_the_ratios():
    lives = book(4000, 1)
    as_filed = replace(lives, amount=lives.amount / 1.05 ** ((lives.exit.max() - lives.exit) / 365.25))
    true, biased, raised = (
        tally_lives(one, BASES, replace(PLAN, amount_increase=increase)).rated["male"].factors.mode
        for one, increase in ((lives, 0), (as_filed, 0), (as_filed, 0.05))
    )
    assert biased[-1] < true[-1] - 0.2 and raised == pytest.approx(true, abs=1e-9)


def test_a_stored_study_rates_a_life_by_the_ratios_that_it_showed():
    lives = book(2000, 1)
    blank = {"smoker": Category(["(blank)", "yes"], lives.columns["smoker"].codes)}
    tally = tally_lives(replace(lives, columns=lives.columns | blank), BASES, PLAN)
    findings = {"male": findings_of(tally.cells[0], "lives", tally.rated["male"])}
    result = result_of(tally, findings, "lives", 0.9, amounts=True, calendar=True).model_dump()
    record = SimpleNamespace(id="study", request={"bases": {"male": "table"}}, result=result)
    library = SimpleNamespace(record=lambda *_: record)
    factors = STUDY.decode(record, arrays_of(tally, ["male"], calendar=True), library).levels["male"].factors

    def ratio(**values):
        return np.exp(factors.terms_of(values, "factors")[0] @ factors.mode).item()

    shown = {row["value"]: row["hazard_ratio"] for row in result["factors"]}
    assert ratio(smoker="", area="d") == pytest.approx(shown["(blank)"] * shown["D"])
    assert ratio(annual_amount=5000 * np.e) / ratio(annual_amount=5000) == pytest.approx(shown[None])
