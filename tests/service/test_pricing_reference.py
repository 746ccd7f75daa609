"""Prices against direct summation and the Standard Ultimate Life Table, over HTTP."""

import re
from math import exp, log

import pytest

from tests.conftest import reference
from tests.harness import problem

A, B, C = 0.00022, 2.7e-6, 1.124
MAKEHAM = [
    {"age": x, "q": 1 if x == 130 else 1 - exp(-A - B * C**x * (C - 1) / log(C))} for x in range(20, 131)
]
PHRASES = {
    r"(annual|quarterly|monthly) in (\w+)": lambda m: {
        "frequency": {"annual": 1, "quarterly": 4, "monthly": 12}[m[1]],
        "timing": m[2],
    },
    r"age ([\d.]+)": lambda m: {"age": float(m[1])},
    r"(\d+) and (\d+)": lambda m: {"age": int(m[1]), "second_age": int(m[2])},
    r"constant force": lambda m: {"deaths_within_year": "constant_force"},
    r"deferred (\d+)(/12)?": lambda m: {"deferment_years": int(m[1]) / (12 if m[2] else 1)},
    r"term (\d+)": lambda m: {"term_years": int(m[1])},
    r"guaranteed (\d+)": lambda m: {"guarantee_years": int(m[1])},
    r"escalating (\d+)%": lambda m: {"escalation": int(m[1]) / 100},
    r"while both live": lambda m: {"while_both_live": True},
    r"reversion (\d+)%": lambda m: {"reversion": int(m[1]) / 100},
    r"no overlap": lambda m: {"overlap": False},
    r"interest (\S+)%": lambda m: {"interest": {"rate": float(m[1]) / 100}},
    r"q times (\S+)": lambda m: {"multiplier": float(m[1])},
    r"euro spot curve.*": lambda m: {"interest": "euro"},
}
YEARLY = {"interest": {"rate": 0.05}, "frequency": 1, "timing": "advance"}


@pytest.fixture(scope="module")
def makeham(api):
    return api.create("tables", name="Makeham", rows=MAKEHAM)["id"]


@pytest.mark.parametrize(("case", "value"), reference("pricing")["makeham"].items())
def test_makeham_annuities(api, makeham, request, case, value):
    terms = {"interest": {"rate": 0.05}}
    for phrase in case.split(", "):
        (found,) = [
            read(match) for pattern, read in PHRASES.items() if (match := re.fullmatch(pattern, phrase))
        ]
        terms |= found
    if terms["interest"] == "euro":
        workbook = request.getfixturevalue("data") / "tables" / "eiopa_rfr_20260630_term_structures.xlsx"
        terms["interest"] = {
            "curve_id": api.upload("curves", {"sheet": "RFR_spot_no_VA", "column": "Euro"}, file=workbook)[
                "id"
            ]
        }
    life = {"basis_id": makeham, "age": terms.pop("age"), "mortality_multiplier": terms.pop("multiplier", 1)}
    second = {"basis_id": makeham, "age": terms.pop("second_age")} if "second_age" in terms else None
    assert api.quote(life=life, second_life=second, **terms)["net_value"] == pytest.approx(value, abs=1e-6)


def test_generational_annuities_on_the_2012_iam_table(api, data):
    table = api.upload(
        "tables",
        {"base_year": 2012},
        file=data / "tables" / "t2585.xml",
        improvement=data / "tables" / "t2583.xml",
    )
    shared = {"interest": {"rate": 0.04}, "timing": "advance"}
    whole = api.quote(
        life={"basis_id": table["id"], "age": 65}, valuation_date="2025-01-01", frequency=1, **shared
    )
    dated = api.quote(
        life={"basis_id": table["id"], "date_of_birth": "1960-09-17"},
        valuation_date="2025-04-10",
        frequency=12,
        **shared,
    )
    assert [whole["net_value"], dated["net_value"]] == pytest.approx(
        list(reference("pricing")["generational"].values()), abs=1e-6
    )


def test_what_a_quote_includes_on_request(api, makeham):
    include = ["cash_flows", "duration", "life_expectancy", "shocked_value"]
    quote = api.quote(life={"basis_id": makeham, "age": 65}, include=include, **YEARLY)
    alive = [exp(-A * t - B * C**65 * (C**t - 1) / log(C)) for t in range(66)]
    assert quote["shocked_value"] == pytest.approx(14.111321, abs=1e-6)
    assert quote["life_expectancy"] == pytest.approx(sum(alive) - 0.5)
    assert quote["duration"] == pytest.approx(sum(t * p / 1.05**t for t, p in enumerate(alive)) / 13.54979)
    assert [flow["probability"] for flow in quote["cash_flows"]] == pytest.approx(alive)


def test_a_premium_buys_the_amount_whose_price_it_is(api, makeham):
    quote = api.quote(life={"basis_id": makeham, "age": 65}, premium=100_000, loading=0.1, **YEARLY)
    assert (quote["price"], quote["annual_amount"]) == pytest.approx((100_000, 100_000 / 1.1 / 13.54979))


def test_a_dead_lifes_guarantee_without_a_start_date_is_warned_of(api):
    (warning,) = api.quote(first_life_dead=True, guarantee_years=10, **YEARLY)["warnings"]
    assert warning["code"] == "guarantee_from_today"


def test_a_batch_answers_each_quote_in_order(api, makeham):
    quotes = [{"life": {"basis_id": makeham, "age": age}, **YEARLY} for age in (65, 5, 80)]
    items = api.post("/v1/quotes/batch", json={"quotes": [*quotes, 7]}).json()["items"]
    assert [item["status"] for item in items] == [200, 422, 200, 422]
    assert "covers ages 20-130" in items[1]["problem"]["detail"]
    assert items[2]["result"]["net_value"] == pytest.approx(8.548406, abs=1e-6)
    problem(api.post("/v1/quotes/batch", json={"quotes": quotes * 334}), "invalid_request")


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        ({"interest": {"rate": 5}}, "rate_not_a_fraction", "write 0.05 for 5%"),
        ({"escalation": 3}, "rate_not_a_fraction", "write 0.03 for 3%"),
        ({"interest": {"rate": 0.01, "curve_id": "x"}}, "invalid_request", "exactly one"),
        ({"reversion": 0.5}, "second_life_needed", "second life"),
        ({"start_date": "2020-01-01"}, "valuation_date_needed", "valuation_date"),
        ({"valuation_date": 2020}, "invalid_request", "2026-01-31"),
        ({"life": {"basis_id": "sample-projection", "age": 70}}, "valuation_date_needed", "calendar year"),
        (
            {"life": {"basis_id": "sample-projection", "age": 70}, "valuation_date": "2010-01-01"},
            "date_outside_basis",
            "2024-2054",
        ),
    ],
)
def test_a_doubtful_quote_is_refused_with_the_remedy(api, makeham, change, code, words):
    request = {"life": {"basis_id": makeham, "age": 65}, **YEARLY, **change}
    assert words in problem(api.post("/v1/quotes", json=request), code)["detail"]


def test_a_locked_basis_cannot_be_deleted_and_a_deleted_one_cannot_quote(api):
    table = api.create("tables", rows=MAKEHAM)
    path, request = table["links"]["self"], {"life": {"basis_id": table["id"], "age": 65}, **YEARLY}
    assert api.post(f"{path}/lock").json()["locked"] and api.quote(**request)
    problem(api.delete(path), "locked", 409)
    api.post(f"{path}/unlock")
    assert api.delete(path).status_code == 204
    problem(api.post("/v1/quotes", json=request), "unknown_id", 404)
