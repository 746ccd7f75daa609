"""Books that are read by rules, against their members' quotes, against revaluing and against closed forms."""

from collections import Counter
from functools import cache

import numpy as np
import pytest

from lifetail.bases.table import AgeGrid, TableBasis
from lifetail.errors import Invalid
from tests.core.test_pricing import projected
from tests.lives import makeham
from tests.schemes import MemoryLibrary

MONTHLY = {"frequency": 12, "timing": "advance"}
SINCE = {"start": {"date": "=[Began]"}}
LINKED = [{"index": {"by": "Plan", "values": {"a": "CPI"}, "otherwise": "rpi"}, "floor": 0, "cap": 0.05}]
RULES = {
    "member_id": "=[Id]",
    "sex": "=[Sex]",
    "date_of_birth": "=[Born]",
    "groups": [
        {
            "name": "couples",
            "where": {"Status": ["couple", "widow"]},
            "first_life_dead": {"by": "Status", "values": {"widow": True}, "otherwise": False},
            "second_life": {
                "date_of_birth": {"by": "Plan", "values": {"a": "=[Other born]"}, "otherwise": None},
                "age": {"by": "Plan", "values": {"b": "=[Other age]"}, "otherwise": None},
                "younger_by": {"by": "Plan", "values": {"c": -2.5}, "otherwise": None},
                "mortality_multiplier": 1.2,
            },
            "proportion_married": 0.7,
            "expense": "=[Amount] / 100",
            "defaults": MONTHLY | SINCE | {"growth": LINKED},
            "benefits": [
                {
                    "name": "pension",
                    "amount": "=[Amount]",
                    "guarantee_years": 10,
                    "timing": {"by": "Plan", "values": {"b": "arrears"}, "otherwise": "advance"},
                },
                {
                    "name": "spouse",
                    "amount": "=[Amount] / 2",
                    "when": {"by": "Plan", "values": {"b": "either_alive"}, "otherwise": "second_only"},
                },
                {"name": "joint", "amount": 100, "when": "both_alive"},
            ],
        },
        {
            "name": "refunds",
            "where": {"Status": ["refund"]},
            "life": {"age_rating": 2},
            "deaths_within_year": {"by": "Plan", "values": {"a": "constant_force"}, "otherwise": None},
            "defaults": MONTHLY,
            "benefits": [
                {"name": "extra", "amount": "=[Other age]", "start": {"age": 85}},
                {"name": "pension", "amount": "=[Amount]", **SINCE},
                {
                    "name": "refund",
                    "kind": "death",
                    "amount": "=20 * [Amount]",
                    "less": ["extra", "pension"],
                    "paid_to_date": "=3 * [Amount]",
                },
            ],
        },
        {
            "name": "loans",
            "where": {"Status": ["loan"]},
            "benefits": [
                {
                    "name": "loan",
                    "kind": "death",
                    "amount": "=[Amount]",
                    "growth": [{"rate": 0.06, "steps": "smooth"}],
                    "property": {"value": "=2 * [Amount]", "deferment_rate": 0.01, "volatility": 0.13},
                }
            ],
        },
        {"name": "gone", "where": {"Status": ["gone"]}, "benefits": []},
    ],
}
LABELS = ("Id", "Status", "Plan", "Sex", "Born", "Began", "Other born", "Other age", "Amount")
ROWS = [
    dict(zip(LABELS, row, strict=True))
    for row in [
        ("1", "couple", "a", "M", "1955-03-31", "2021-02-15", "1958-07-04", None, 9000),
        ("2", "couple", "b", "F", "1950-11-02", "2012-12-01", None, 77.25, 4000),
        ("3", "couple", "c", "M", "1964-02-29", "2029-03-01", None, None, 7000),
        ("4", "widow", "a", "M", None, "2020-06-30", "1949-01-20", None, 5000),
        ("5", "widow", "c", "F", "1944-05-05", "2004-06-01", None, None, 3000),
        ("6", "refund", "a", "F", "1957-08-09", "2023-04-10", None, None, 6000),
        ("7", "refund", "b", "M", "1952-01-01", "2023-05-01", None, 900, 2000),
        ("8", "loan", "a", "F", "1951-09-17", None, None, None, 80000),
        ("9", "gone", None, None, None, None, None, None, 100),
    ]
]
PAID = ROWS[:-1]


def market(interest=0.04, inflation=0.025):
    indices = {"CPI": {"rate": inflation}, "RPI": {"rate": inflation + 0.01, "volatility": 0.02}}
    terms = {"valuation_date": "2026-04-10", "expense_inflation": 0.02}
    return terms | {"interest": {"rate": interest}, "indices": indices}


@cache
def valued(on_projections=False):
    male, female = (projected(), projected("female")) if on_projections else (makeham(), makeham())
    library = MemoryLibrary(male=male, female=female)
    portfolio = library.portfolio(RULES, ROWS)
    return library, portfolio, library.valuation(portfolio, **market(), include=["lifetime_sd"])


def close(expected):
    return pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("on_projections", [False, True])
def test_a_book_is_the_sum_of_its_members_quotes(on_projections):
    library, portfolio, valuation = valued(on_projections)
    include = ["shocked_value", "lifetime_sd", "cash_flows"]
    quotes = [library.quote(portfolio, valuation, row["Id"], include=include) for row in PAID]
    for name in ("net_value", "shocked_value", "expense_value"):
        assert valuation.value[f"{name}s"].tolist() == close([*(one.get(name) or 0 for one in quotes), 0])
    assert valuation.result["lifetime_sd"] == close(np.linalg.norm([one["lifetime_sd"] for one in quotes]))
    years = Counter()
    for flow in (flow for one in quotes for flow in one["cash_flows"]):
        years[int(flow["time"] + 1e-9)] += flow["expected_amount"]
    flows = valuation.result["cash_flows"]
    assert [row["expected_amount"] for row in flows[:40]] == close([years[year] for year in range(40)])
    assert sum(row["present_value"] for row in flows) == close(valuation.result["net_value"])


@pytest.mark.parametrize("row", PAID, ids=lambda row: row["Id"])
def test_a_book_of_one_member_has_the_quantiles_of_the_quote(row):
    library, quantiles = valued(True)[0], [0.05, 0.5, 0.995]
    valuation = library.valuation(
        portfolio := library.portfolio(RULES, [row]), **market(), quantiles=quantiles
    )
    ours, theirs = (
        [dict(one)["value"] for one in dict(answer["distribution"])["quantiles"]]
        for answer in (valuation.result, library.quote(portfolio, valuation, row["Id"], quantiles=quantiles))
    )
    assert ours[0] < ours[-1]
    assert ours == close(theirs)


def test_scenarios_and_pv01_equal_revaluing_a_book_with_property():
    library, portfolio, _ = valued()
    shifts = {"interest_shift": 0.01, "inflation_shift": -0.005}
    scenarios = [{"name": "market", **shifts}, {"name": "longer", "mortality_multiplier": 0.8}]
    result = library.valuation(portfolio, **market(), scenarios=scenarios).result
    shifted, lower = (
        library.valuation(portfolio, **one).result["net_value"]
        for one in (market(0.05, 0.02), market(0.0399))
    )
    assert [one["net_value"] for one in result["scenarios"]] == close([shifted, result["shocked_value"]])
    assert result["pv01"] == close(lower - result["net_value"])


def test_the_annual_amount_leaves_out_what_ended_with_the_first_life():
    assert valued()[1].value.column("annual_amount", slice(3, 5)) == [2500, 1500]


def test_a_member_is_quoted_only_on_a_valuation_of_its_own_portfolio():
    library, _, valuation = valued()
    with pytest.raises(Invalid) as raised:
        library.quote(library.portfolio(RULES, PAID), valuation, "1")
    assert raised.value.code == "valuation_of_other_portfolio"


def test_a_member_with_several_flat_policies_is_quoted_by_policy():
    library, policy = valued()[0], {"member_id": "m", "sex": "male", "age": 70, "annual_amount": 1, **MONTHLY}
    portfolio = library.portfolio(None, [policy | {"policy_id": one} for one in "ab"])
    valuation = library.valuation(portfolio, **market())
    with pytest.raises(Invalid) as raised:
        library.quote(portfolio, valuation, "m")
    assert (raised.value.code, raised.value.where["choices"]) == ("several_policies", ["a", "b"])
    assert library.quote(portfolio, valuation, "a")["net_value"] == close(valuation.result["net_value"] / 2)


@pytest.mark.parametrize("growth", [{"rate": 0.02}, {"index": "CPI"}])
def test_the_time_step_is_a_closed_form_and_a_move_to_a_group_without_benefits_is_an_exit(growth):
    """Each year 10% die, so an annuity is a geometric series, which its rises alone make larger."""
    q = np.append(np.full(179, 0.1), 1)[:, None]
    library = MemoryLibrary(male=TableBasis(AgeGrid(0, q), None, None, None, []))
    pension = {
        "name": "pension",
        "amount": "=[Amount]",
        "frequency": 1,
        "timing": "advance",
        "growth": [growth],
    }
    cash = {"name": "cash", "kind": "lump_sum", "amount": 500, "start": {"age": 25}}
    groups = [
        {"name": "paid", "where": {"Status": ["paid"]}, "benefits": [pension, cash]},
        {"name": "gone", "where": {"Status": ["dead"]}, "benefits": []},
    ]

    def valuation(year, *rows):
        rows = [dict(zip(("Id", "Status", "Amount"), row, strict=True)) for row in rows]
        rules = {"member_id": "=[Id]", "sex": "male", "date_of_birth": "2006-04-10", "groups": groups}
        terms = market(inflation=0.02) | {"valuation_date": f"{year}-04-10"}
        return library.valuation(library.portfolio(rules, rows), **terms)

    def value(amount, years_to_cash):
        return amount / (1 - 0.9 * 1.02 / 1.04) + 500 * (0.9 / 1.04) ** years_to_cash

    earlier = valuation(2026, ("a", "paid", 1000), ("b", "paid", 2000), ("c", "dead", 9))
    later = valuation(2028, ("a", "paid", 1040.4), ("b", "dead", 2000), ("c", "dead", 9))
    result = library.reconciliation(earlier, later)
    steps = dict.fromkeys(("amendments", "new_policies", "interest", "mortality"), 0)
    steps["time"] = value(1040.4, 3) + value(2080.8, 3) - value(1000, 5) - value(2000, 5)
    steps["exits"] = -value(2080.8, 3)
    assert {row["step"]: row["change"] for row in result["rows"]} == pytest.approx(steps, abs=1e-4)
    assert [result[f"policies_{name}"] for name in ("gone", "kept", "new")] == [1, 1, 0]


def test_a_book_that_is_reconciled_with_itself_has_no_change():
    library, _, valuation = valued()
    changes = [row["change"] for row in library.reconciliation(valuation, valuation)["rows"]]
    assert changes == pytest.approx([0] * 6, abs=1e-6)
