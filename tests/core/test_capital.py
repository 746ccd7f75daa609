"""Longevity capital by year, and its risk margin."""

import numpy as np
import pytest

from tests.benefit_oracle import Oracle, on_table
from tests.conftest import reference
from tests.core.test_benefit_values import BASES, MONTHLY, TABLE, Q, answer
from tests.schemes import MemoryLibrary

_OF_MEMBER = ("proportion_married", "first_life_dead", "expense", "benefits")


def as_book(request):
    """A quote's request as the rules of a book of one member, and the market."""
    life, second = (request.get(name, {}).copy() for name in ("life", "second_life"))
    age = {name: life.pop(name) for name in ("age", "date_of_birth") if name in life}
    group = {"name": "All", **{name: request[name] for name in _OF_MEMBER if name in request}}
    for name, one in (("life", life), ("second_life", second)):
        if one:
            group[name] = {"basis": one.pop("basis_id"), **one}
    market = {name: value for name, value in request.items() if name not in group}
    return {"member_id": "=[Ref]", **age, "groups": [group]}, market


@pytest.mark.parametrize("case", reference("capital")["cases"], ids=lambda case: case["case"])
def test_capital_and_risk_margins_match_the_reference(case):
    rules, market = as_book(reference("benefits")["cases"][case["case"]]["request"])
    portfolio = (library := MemoryLibrary(sult=TABLE)).portfolio(rules, [{"Ref": "1"}])
    for expected in case["risk_margins"]:
        result = library.valuation(portfolio, **market, cost_of_capital=expected["cost_of_capital"]).result
        assert result["capital"]["risk_margin"] == pytest.approx(expected["risk_margin"], rel=1e-8)
    by_year = {str(row["year"]): row["longevity_capital"] for row in result["capital"]["rows"]}
    assert {year: by_year[year] for year in case["longevity_capital"]} == pytest.approx(
        case["longevity_capital"], abs=1e-6
    )


YEARS = np.arange(75)
COST = {"rate": 0.06, "taper": 0.96, "floor": 0.5}
SPOTS = [{"term": 1, "rate": 0.02}, {"term": 10, "rate": 0.04}, {"term": 30, "rate": 0.035}]
MARKET = {"valuation_date": "2026-04-10", "interest": {"spot_rates": SPOTS}}
COUPLE = {"life": {"age": 63.4}, "second_life": {"age": 59.7}}
PENSION = {"name": "pension", "amount": 1000, **MONTHLY}
COVER = {"name": "cover", "kind": "death", "amount": 20_000}
MEMBERS = {
    "a deferred guarantee and expenses": {
        "benefits": [PENSION | {"start": {"years": 3.5}, "guarantee_years": 10, "growth": [{"rate": 0.03}]}],
        "expense": 40,
        "expense_inflation": 0.02,
    },
    "a spouse's pension and protection": {
        "benefits": [
            PENSION | {"guarantee_years": 5},
            PENSION | {"name": "spouse", "amount": 600, "when": "second_only", "timing": "arrears"},
            COVER | {"less": ["pension"]},
        ],
        "proportion_married": 0.8,
        "expense": 25,
    },
    "a guarantee while both live": {
        "benefits": [PENSION | {"when": "both_alive", "start": {"years": 2}, "guarantee_years": 5}]
    },
    "cover that outweighs the pension at first": {
        "benefits": [PENSION | {"when": "either_alive"}, COVER | {"amount": 90_000, "end": {"years": 12}}]
    },
}


def shocked_from_each_year(expected, shocked):
    """A life whose chance of being alive is an array, by the year from which it is shocked."""
    before, under = (np.array([life(year) for year in YEARS]) for life in (expected, shocked))
    scale = np.divide(before, under, out=np.zeros(len(YEARS)), where=under > 0)
    return lambda time: np.where(time > YEARS, scale * shocked(time), expected(time))


def whole_value(oracle, first, second, both):
    """The oracle multiplies two lives' chances. This puts the chance that both live in that product's
    place."""

    def value(*lives):
        return sum(oracle.values(*lives).values()) + oracle.expense_value(*lives)

    def dead(time):
        return 0

    def second_given_first(time):
        return both(time) / np.maximum(first(time), 1e-300)

    jointly = value(first, second_given_first) - value(dead, second_given_first)
    return jointly + value(dead, second)


def rises(oracle, expected, shocked):
    """The present value of a member's gain, by the year from which its lives are shocked."""
    lives = map(shocked_from_each_year, expected, shocked)
    return whole_value(oracle, *lives) - whole_value(oracle, *expected)


def independent(request, shock):
    first, second = on_table(request, Q, shock)[1]
    return first, second, lambda time: first(time) * second(time)


def projected_lives(shock):
    """The monthly chances that each life and both are alive, from quotes, which know nothing of capital."""
    lives = {name: life | {"mortality_multiplier": shock} for name, life in COUPLE.items()}

    def chance(when):
        request = (
            MARKET | lives | {"benefits": [PENSION | {"amount": 12, "when": when}], "include": ["cash_flows"]}
        )
        flows = answer(request, ("male", "female"))["cash_flows"]
        by_month = {round(12 * flow["time"]): flow["expected_amount"] for flow in flows}
        return lambda time: by_month.get(round(12 * time), 0.0)

    return [chance(when) for when in ("first_alive", "second_alive", "both_alive")]


def check_capital(found, gains_by_member):
    discount = np.array(
        [Oracle(MARKET | {"benefits": []}, 0).discount(year) for year in range(len(YEARS) + 1)]
    )
    capital = np.maximum(gains_by_member, 0).sum(axis=0) / discount[:-1]
    ours = [row["longevity_capital"] for row in found["rows"]]
    assert np.pad(ours, (0, len(YEARS) - len(ours))) == pytest.approx(capital, rel=1e-8, abs=1e-6)
    margin = 0.06 * np.sum(np.maximum(0.96**YEARS, 0.5) * capital * discount[1:])
    assert found["risk_margin"] == pytest.approx(margin, rel=1e-8)


@pytest.mark.parametrize("bases", [("table", "table"), ("male", "female")], ids=["table", "projections"])
@pytest.mark.parametrize("name", MEMBERS)
def test_a_couples_capital_is_that_of_valuing_it_again_for_each_year(name, bases):
    request = MARKET | COUPLE | MEMBERS[name]
    lives = {life: COUPLE[life] | {"basis_id": basis} for life, basis in zip(COUPLE, bases, strict=True)}
    rules, market = as_book(request | lives)
    library = MemoryLibrary(**{basis: BASES[basis]() for basis in bases})
    result = library.valuation(
        library.portfolio(rules, [{"Ref": "1"}]), **market, cost_of_capital=COST
    ).result
    chances = [
        independent(request, shock) if "table" in bases else projected_lives(shock) for shock in (1, 0.8)
    ]
    check_capital(result["capital"], [rises(Oracle(request, len(YEARS)), *chances)])


def flat_valuation(member_ids, **terms):
    """Of an annuity, and of a policy that is mostly paid on death."""
    policy = {"basis": "sult", "sex": "male", "age": 63.4, **MONTHLY}
    policies = [{"annual_amount": 1000, "expense": 30}, {"annual_amount": 10, "protected_amount": 9000}]
    rows = [policy | one | {"member_id": member} for one, member in zip(policies, member_ids, strict=True)]
    library = MemoryLibrary(sult=TABLE)
    return library.valuation(library.portfolio(None, rows), **MARKET | terms).result


def test_a_members_policies_are_netted_and_a_member_whose_value_falls_adds_nothing():
    protected = [PENSION | {"amount": 10}, COVER | {"amount": 9000, "less": ["pension"]}]
    annuity, cover = (
        rises(
            Oracle(MARKET | terms, len(YEARS)),
            *(independent(MARKET | COUPLE | terms, shock) for shock in (1, 0.8)),
        )
        for terms in ({"benefits": [PENSION], "expense": 30}, {"benefits": protected})
    )
    assert cover[0] < -100 and cover.max() < 1e-9 and annuity[0] + cover[0] > 100
    check_capital(flat_valuation("AB", cost_of_capital=COST)["capital"], [annuity])
    check_capital(flat_valuation("AA", cost_of_capital=COST)["capital"], [annuity + cover])


def test_expense_and_shocked_cash_flows_discount_to_their_values_and_come_only_with_a_cost_of_capital():
    terms = {"interest": {"rate": 0.03}, "cash_flow_frequency": 12}
    result, plain = flat_valuation("AB", **terms, cost_of_capital=COST), flat_valuation("AB", **terms)
    for name, total in (("expenses", "expense_value"), ("shocked", "shocked_value")):
        value = sum(row[name] * 1.03 ** (-row["month"] / 12) for row in result["cash_flows"])
        assert value == pytest.approx(plain[total], rel=1e-10)
    released = ("year", "month", "date", "expected_amount", "present_value")
    assert plain["cash_flows"] == [{name: row[name] for name in released} for row in result["cash_flows"]]
    assert plain["capital"] is None
