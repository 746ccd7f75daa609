"""The terms of a real book, in quotes and valuations."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.books import INDICES, VALUATION_DATE, as_quote, scheme_policies
from tests.conftest import reference
from tests.harness import QUOTE, problem

REFERENCE = reference("contracts")
BASES = dict.fromkeys(("male", "female"), "sample-long-term")
MARKET = {
    "valuation_date": str(VALUATION_DATE),
    "interest": {
        "spot_rates": [{"term": 0.4, "rate": 0.045}, {"term": 7.3, "rate": 0.03}, {"term": 30, "rate": 0.04}]
    },
    "inflation": {"rate": 0.02},
    "indices": INDICES,
    "expense_inflation": 0.03,
}
few = settings(max_examples=12)


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


def request_of(terms, basis):
    terms = dict(terms)
    lives = {"life": terms.pop("age"), "second_life": terms.pop("second_age", None)}
    return terms | {name: {"basis_id": basis, "age": age} for name, age in lives.items() if age}


def quoted(api, **terms):
    plain = {
        "age": 66.3,
        "frequency": 12,
        "timing": "advance",
        "annual_amount": 1000,
        "valuation_date": "2026-04-10",
    }
    return api.quote(**request_of(plain | {"interest": {"rate": 0.04}} | terms, "sample-long-term"))


def test_contracts_and_lifetime_sd_match_the_reference(api, data):
    table = api.upload("tables", file=data / "tables" / "makeham_standard_ultimate.csv")["id"]
    for case in REFERENCE["values"] + REFERENCE["lifetime_sd"]:
        found = api.quote(**request_of(case["terms"], table), include=["lifetime_sd"])
        for name in case.keys() - {"terms"}:
            assert found[name] == pytest.approx(case[name], rel=1e-6), case


timings = st.fixed_dictionaries(
    {"frequency": st.sampled_from([1, 4, 12]), "timing": st.sampled_from(["advance", "arrears"])}
)
starts = st.sampled_from(
    [{}, {"start_date": "2019-11-30"}, {"deferment_years": 3.5}, {"start_age": 60}, {"start_age": 70}]
)


@few
@given(timings, starts, st.floats(-0.01, 0.08))
def test_flat_inflation_is_that_escalation_and_a_cap_never_adds_value(api, timing, start, rate):
    linked = timing | start | {"index_linked": True, "inflation": {"rate": rate, "volatility": 0.01}}
    value = quoted(api, **linked)["net_value"]
    assert value == pytest.approx(quoted(api, **timing, **start, escalation=rate)["net_value"], rel=1e-10)
    assert (
        quoted(api, **linked, escalation_cap=0.05)["net_value"]
        <= value
        <= quoted(api, **linked, escalation_floor=0)["net_value"]
    )


@few
@given(timings, starts, st.integers(0, 10))
def test_nobody_married_is_a_single_life(api, timing, start, guarantee):
    terms = timing | start | {"guarantee_years": guarantee, "expense": 30, "include": ["lifetime_sd"]}
    single, joint = (
        quoted(api, **terms),
        quoted(api, **terms, second_age=60, reversion=0.5, proportion_married=0),
    )
    for name in ("net_value", "expense_value", "lifetime_sd"):
        assert joint[name] == pytest.approx(single[name], rel=1e-10)


@few
@given(timings, starts, st.sampled_from([0, 50_000, 100_000]), st.sampled_from([0, 80]))
def test_a_premium_buys_an_amount_whose_price_it_is(api, timing, start, protected, expense):
    terms = (
        timing
        | start
        | {"protected_amount": protected, "expense": expense, "loading": 0.04, "escalation": 0.01}
    )
    amount = quoted(api, **terms, annual_amount=None, premium=100_000)["annual_amount"]
    assert quoted(api, **terms, annual_amount=amount)["price"] == pytest.approx(100_000, rel=1e-10)


@pytest.mark.parametrize(
    ("by_age", "otherwise"),
    [
        ({"age": 55.25, "start_age": 65}, {"age": 55.25, "deferment_years": 9.75}),
        ({"age": 68, "start_age": 65}, {"age": 68, "start_date": "2023-04-10"}),
        ({"age": 68, "start_age": 60, "start_date": "2023-04-10"}, {"age": 68, "start_date": "2023-04-10"}),
        ({"age": 68, "start_age": 65, "start_date": "2010-01-01"}, {"age": 68, "start_date": "2023-04-10"}),
    ],
)
@pytest.mark.parametrize("timing", ["advance", "arrears"])
def test_a_start_age_is_a_deferment_or_a_start_date(api, by_age, otherwise, timing):
    terms = {"guarantee_years": 5, "escalation": 0.03, "revaluation": 0.02, "timing": timing}
    assert quoted(api, **terms, **by_age)["net_value"] == pytest.approx(
        quoted(api, **terms, **otherwise)["net_value"], rel=1e-10
    )


def test_a_start_age_that_is_past_dates_a_policy_from_that_birthday(api):
    request = QUOTE | {
        "life": {"basis_id": "sample-long-term", "date_of_birth": "1956-02-29"},
        "guarantee_years": 10,
        "frequency": 12,
    }
    assert (
        api.quote(**request, start_age=65)["net_value"]
        == api.quote(**request, start_date="2021-02-28")["net_value"]
    )


def test_a_rise_of_a_policy_in_force_takes_the_year_that_ends_on_its_date(api):
    inflation = {"spot_rates": [{"term": 1, "rate": 0.1}, {"term": 2, "rate": 0.05}]}
    terms = {"frequency": 1, "start_date": "2020-10-10", "index_linked": True, "include": ["cash_flows"]}
    first, second = quoted(api, **terms, inflation=inflation)["cash_flows"][:2]
    later = (date(2026, 10, 10) - date(2026, 4, 10)).days / 365
    assert (first["amount"], second["amount"]) == pytest.approx(
        (1100, 1100 * 1.1 ** (1 - later) * (1.05**2 / 1.1) ** later)
    )


@pytest.fixture(scope="module")
def valued(api):
    policies = list(scheme_policies(90, frequencies=(1, 2, 4, 12)))
    request = {"portfolio_id": api.create("portfolios", rows=policies)["id"], "bases": BASES, **MARKET}
    scenarios = [
        {"name": "down", "interest_shift": -0.0001},
        {"name": "shock", "mortality_multiplier": 0.8},
        {"name": "prices", "inflation_shift": 0.01},
    ]
    more = {
        "group_by": ["sex", "frequency"],
        "cash_flow_frequency": 12,
        "include": ["lifetime_sd"],
        "scenarios": scenarios,
    }
    return policies, request, api.create("valuations", **request, **more)


def test_each_policy_is_worth_its_quote_with_every_term(api, valued):
    policies, _, valuation = valued
    include = ["duration", "lifetime_sd", "shocked_value", "cash_flows"]
    quotes = [api.quote(**as_quote(policy, BASES, **MARKET, include=include)) for policy in policies]
    rows, result = api.read(valuation["links"]["policies"])["rows"], valuation["result"]
    for name in ("net_value", "shocked_value"):
        assert [row[name] for row in rows] == pytest.approx([one[name] for one in quotes], rel=1e-10)
    assert result["expense_value"] == pytest.approx(sum(one["expense_value"] for one in quotes), rel=1e-10)
    assert result["lifetime_sd"] == pytest.approx(
        np.linalg.norm([one["lifetime_sd"] for one in quotes]), rel=1e-10
    )
    flows = [flow for one in quotes for flow in one["cash_flows"]]
    assert result["duration"] == pytest.approx(
        np.average([f["time"] for f in flows], weights=[f["present_value"] for f in flows])
    )
    assert "lifetime_risk_larger" in codes(valuation)


def test_groups_and_cash_flows_sum_to_the_net_value(api, valued):
    _, request, valuation = valued
    result, yearly = valuation["result"], api.create("valuations", **request)["result"]["cash_flows"]
    for rows, name in (
        (result["groups"], "net_value"),
        (result["cash_flows"], "present_value"),
        (yearly, "present_value"),
    ):
        assert sum(row[name] for row in rows) == pytest.approx(result["net_value"], rel=1e-10)
    assert [(row["sex"], row["frequency"]) for row in result["groups"]][:2] == [("female", 1), ("female", 2)]
    assert [result["cash_flows"][13][name] for name in ("year", "month", "date")] == [1, 13, "2027-05-10"]
    assert list(yearly[0]) == ["year", "expected_amount", "present_value"]
    assert api.get(valuation["links"]["self"], params={"format": "csv", "table": "groups"}).text.startswith(
        "sex,frequency,policies,"
    )


def test_a_scenario_is_a_valuation_on_shifted_assumptions(api, valued):
    _, request, valuation = valued
    result = valuation["result"]
    down, shock, prices = result["scenarios"]
    assert result["pv01"] == pytest.approx(down["change"], rel=1e-5)
    assert shock["net_value"] == pytest.approx(result["shocked_value"], rel=1e-10)
    raised = {
        "RPI": INDICES["RPI"]
        | {"spot_rates": [one | {"rate": one["rate"] + 0.01} for one in INDICES["RPI"]["spot_rates"]]},
        "CPI": {"rate": 0.035},
    }
    again = api.create("valuations", **request | {"inflation": {"rate": 0.03}, "indices": raised})
    assert prices["net_value"] == pytest.approx(again["result"]["net_value"], rel=1e-10)


def test_lifetime_sd_of_a_mixed_book_agrees_with_simulated_lifetimes(api):
    couple = {"second_sex": "female", "second_age": 63.2, "reversion": 0.6, "proportion_married": 0.7}
    rows = [
        {"member_id": "A", "age": 67.4, "annual_amount": 900, "guarantee_years": 10, **couple},
        {"member_id": "A", "age": 67.4, "annual_amount": 500, "frequency": 4, "escalation": 0.03, **couple},
        {
            "member_id": "B",
            "age": 58.0,
            "annual_amount": 1500,
            "deferment_years": 7,
            "guarantee_years": 5,
            **couple,
        },
        {"member_id": "C", "age": 72.5, "annual_amount": 1000, "protected_amount": 15_000},
        {
            "member_id": "D",
            "age": 80.0,
            "annual_amount": 2000,
            "guarantee_years": 8,
            "overlap": True,
            **couple,
        },
    ]
    random, draws, total = np.random.default_rng(1), {}, 0
    q = np.array([row["q"] for row in api.read("/v1/tables/sample-table/cells")["rows"]])
    ages, survivors = np.arange(20, 122), np.append(1, np.cumprod(1 - q))

    def lifetime(name, age):
        draw = draws.setdefault(name, random.uniform(size=200_000))
        return np.interp(-draw * np.interp(age, ages, survivors), -survivors, ages) - age

    for row in rows:
        frequency, start, member = row.get("frequency", 12), row.get("deferment_years", 0), row["member_id"]
        numbers = np.arange(70 * frequency)
        times, amounts = (
            start + numbers / frequency,
            row["annual_amount"] / frequency * (1 + row.get("escalation", 0)) ** (numbers // frequency),
        )
        sums, death = np.append(0, np.cumsum(amounts * 1.03**-times)), lifetime(member, row["age"])
        lived = np.searchsorted(times, death)
        paid = np.where(death > start, np.maximum(lived, row.get("guarantee_years", 0) * frequency), 0)
        total += sums[paid]
        if "reversion" in row:
            married = draws.setdefault(f"{member} married", random.uniform(size=200_000)) < 0.7
            spouse = np.searchsorted(times, lifetime(f"{member} spouse", row["second_age"]))
            total += married * 0.6 * np.maximum(sums[spouse] - sums[lived if row.get("overlap") else paid], 0)
        month = np.ceil(12 * death)
        total += np.maximum(row.get("protected_amount", 0) - month * amounts[0], 0) * 1.03 ** (-month / 12)

    policies = [
        {"policy_id": f"P{n}", "sex": "male", "frequency": 12, "timing": "advance"} | row
        for n, row in enumerate(rows)
    ]
    request = {
        "portfolio_id": api.create("portfolios", rows=policies)["id"],
        "bases": dict.fromkeys(BASES, "sample-table"),
    }
    result = api.create("valuations", **request, interest={"rate": 0.03}, include=["lifetime_sd"])["result"]
    assert result["net_value"] == pytest.approx(total.mean(), rel=0.002)
    assert result["lifetime_sd"] == pytest.approx(total.std(), rel=0.006)


def test_protection_takes_the_spread_of_the_trend_down(api):
    plain, protected = (
        quoted(api, quantiles=[0.5], protected_amount=amount)["distribution"] for amount in (0, 17_000)
    )
    assert protected["mean"] > plain["mean"] and 0.5 * plain["sd"] < protected["sd"] < 0.97 * plain["sd"]


@pytest.mark.parametrize(
    ("terms", "code", "words"),
    [
        (
            {"index_linked": True, "escalation": 0.02},
            "conflicting_terms",
            "index_linked does not go with escalation",
        ),
        (
            {"start_age": 65, "deferment_years": 2},
            "conflicting_terms",
            "start_age does not go with deferment_years",
        ),
        (
            {"protected_amount": 9, "guarantee_years": 5},
            "conflicting_terms",
            "protected_amount does not go with guarantee_years",
        ),
        ({"escalation_cap": 0.05}, "conflicting_terms", "Set index_linked"),
        (
            {"index_linked": True, "escalation_floor": 0.05, "escalation_cap": 0.03},
            "conflicting_terms",
            "Swap",
        ),
        ({"index_linked": True, "escalation_cap": 5}, "rate_not_a_fraction", "write 0.05 for 5%"),
        ({"escalation": 1.03}, "rate_not_a_fraction", "3% is 0.03"),
        ({"index_linked": True}, "inflation_needed", '"inflation"'),
        ({"inflation_index": "RPI", "indices": {"CPI": {"rate": 0.02}}}, "inflation_needed", "RPI"),
        ({"premium": 100, "expense": 50}, "premium_too_small", "Raise the premium"),
        ({"proportion_married": 80}, "invalid_request", "write 0.5 for 50%"),
    ],
)
def test_terms_that_contradict_each_other_are_refused_by_name(api, terms, code, words):
    assert words in problem(api.post("/v1/quotes", json=QUOTE | terms), code)["detail"]


def test_slips_in_a_book_are_warned_of_or_refused(api, valued):
    rows = [{"policy_id": "A", "sex": "male", "age": 70, "annual_amount": 1, "guarantee_years": 60}]
    request = {"portfolio_id": api.create("portfolios", rows=rows)["id"], "bases": BASES, **MARKET}
    assert {"guarantee_in_months", "inflation_unused"} <= codes(api.create("valuations", **request))
    problem(api.post("/v1/valuations", json=request | {"group_by": ["section"]}), "unknown_column")
    problem(api.post("/v1/valuations", json=valued[1] | {"indices": {}}), "inflation_needed")


DEAD = {"first_life_dead": True, "guarantee_years": 10, "age": 67}


@pytest.mark.parametrize(
    ("terms", "caution"),
    [
        (DEAD, "guarantee_from_today"),
        (DEAD | {"start_age": 65}, "guarantee_after_deferment"),
        (DEAD | {"start_date": "2020-01-01", "deferment_years": 3}, "guarantee_after_deferment"),
        (DEAD | {"start_date": "2020-01-01"}, None),
        (DEAD | {"start_age": 55}, None),
        (DEAD | {"start_age": 70}, None),
        ({"age": 67, "protected_amount": 20, "term_years": 5}, "protection_outlasts_term"),
        ({"age": 67, "protected_amount": 20}, None),
    ],
)
def test_a_value_that_rests_on_a_guess_says_so_alone_and_in_a_book(api, terms, caution):
    guesses = {"guarantee_from_today", "guarantee_after_deferment", "protection_outlasts_term"}
    assert codes(quoted(api, **terms)) & guesses == {caution} - {None}
    others = [{"age": 67}, DEAD | {"start_date": "2021-01-01"}]
    rows = [
        {"policy_id": f"P{number}", "sex": "male", "annual_amount": 1, **one}
        for number, one in enumerate([*others, terms])
    ]
    book = api.create("portfolios", rows=rows)["id"]
    valuation = api.create("valuations", portfolio_id=book, bases=BASES, **MARKET)
    assert codes(valuation) & guesses == {caution} - {None}
