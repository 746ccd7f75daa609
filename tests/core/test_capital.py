"""Longevity capital by year, and its risk margin."""

import pytest

from tests.conftest import reference
from tests.core.test_benefit_values import TABLE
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
