"""Products: their quotes, rate cards and valuations."""

import pytest

from tests.harness import body, problem
from tests.service.test_outputs import download, sheets

DAY = "2026-05-01"
RULES = {
    "member_id": "=[Ref]",
    "sex": "=[Sex]",
    "age": "=[Age]",
    "groups": [
        {
            "name": "Plain",
            "where": {"Option": ["Single", "Joint 50"]},
            "second_life": {"younger_by": 3},
            "defaults": {"frequency": 12, "timing": "advance"},
            "expense": 40,
            "benefits": [
                {"name": "Annuity", "amount": "=[Amount]", "growth": [{"rate": 0.02}]},
                {
                    "name": "Spouse",
                    "amount": {"by": "Option", "values": {"Single": 0, "Joint 50": "=[Amount] / 2"}},
                    "when": "second_only",
                },
            ],
        },
        {
            "name": "Protected",
            "where": {"Option": ["Refund"]},
            "benefits": [
                {"name": "Annuity", "amount": "=[Amount]", "frequency": 12, "timing": "arrears"},
                {"name": "Refund", "kind": "death", "amount": "=[Protected]", "less": ["Annuity"]},
            ],
        },
    ],
}
POLICY = {"Sex": "M", "Age": 67, "Option": "Joint 50", "Amount": 1000}


def curve(api, rate):
    return api.create("curves", rows=[{"term": 1, "rate": rate}, {"term": 30, "rate": rate}])["id"]


def label(api, name, target, day="2026-01-01"):
    body(api.post("/v1/labels", json={"name": name, "target_id": target, "effective_from": day}), 201)


@pytest.fixture(scope="module")
def product(api):
    label(api, "product-gilts", curve(api, 0.03))
    terms = {
        "rules_id": body(api.post("/v1/rules", json=RULES), 201)["id"],
        "bases": {"male": "sample-long-term", "female": "sample-projection"},
        "interest": {"curve_id": "@product-gilts"},
        "loading": 0.04,
        "limits": {"Age": {"min": 60, "max": 90}, "premium": {"min": 10000}, "=[Amount] / 12": {"max": 5000}},
    }
    return body(api.post("/v1/products", json=terms), 201)


def ask(api, product_id, policy=POLICY, query="", **more):
    return api.post(
        f"/v1/products/{product_id}/quotes{query}", json={"valuation_date": DAY, "policy": policy} | more
    )


def test_a_products_quote_equals_the_same_quote_written_out(api, product):
    found = body(ask(api, product["id"], premium=100_000, quantiles=[0.9]), 200)
    monthly = {"frequency": 12, "timing": "advance"}
    by_hand = api.quote(
        life={"basis_id": "sample-long-term", "age": 67},
        second_life={"basis_id": "sample-projection", "age": 64},
        benefits=[
            {"name": "Annuity", "amount": 1000, "growth": [{"rate": 0.02}], **monthly},
            {"name": "Spouse", "amount": 500, "when": "second_only", **monthly},
        ],
        interest={"rate": 0.03},
        valuation_date=DAY,
        expense=40,
        loading=0.04,
        premium=100_000,
        quantiles=[0.9],
    )
    assert (found["product_id"], found["group"]) == (product["id"], "Plain")
    assert found["annual_amount"] == pytest.approx(by_hand["annual_amount"], rel=1e-12)
    assert found["distribution"]["sd"] == pytest.approx(by_hand["distribution"]["sd"], rel=1e-10)
    assert api.quote(**found["request"])["price"] == pytest.approx(100_000, rel=1e-12)


@pytest.mark.parametrize("premium", [None, 80_000])
def test_each_cell_of_a_rate_card_equals_its_quote(api, product, premium):
    grid = {"Age": [20, 60, 74.5], "Option": ["Single", "Joint 50", "Refund"], "Sex": ["M", "F"]}
    fixed = {"Amount": 1000, "Protected": 80_000}
    card = api.create(
        "rate-cards", product_id=product["id"], valuation_date=DAY, premium=premium, policy=fixed, grid=grid
    )
    for row in card["result"]["rows"]:
        quoted = ask(api, product["id"], fixed | {name: row[name] for name in grid}, premium=premium).json()
        assert row["code"] == quoted.get("code") == ("outside_limits" if row["Age"] == 20 else None)
        for name in ("net_value", "price", "annual_amount"):
            assert row[name] == (None if row["code"] else pytest.approx(quoted[name], rel=1e-10))
    assert "cells_without_price" in [one["code"] for one in card["warnings"]]
    head, *lines = sheets(download(api, card["links"]["workbook"]))["price"]
    assert (head[0], head[2], [line[0] for line in lines]) == ("Age", "Option Single, Sex F", grid["Age"])
    assert lines[1][2] == pytest.approx(card["result"]["rows"][7]["price"])


@pytest.mark.parametrize(
    ("policy", "more", "code", "said"),
    [
        (POLICY | {"Age": 91}, {}, "outside_limits", "at least 60 and at most 90"),
        (POLICY | {"Amount": 60_012}, {}, "outside_limits", "at most 5000"),
        (POLICY, {"premium": 9999}, "outside_limits", "at least 10000"),
        (POLICY | {"Option": "Refund"}, {}, "missing_column", "Protected"),
        (POLICY | {"Option": "Other"}, {}, "bad_policies", "no group"),
        (POLICY | {"Smoker": "no"}, {}, "columns_do_not_match", "Smoker"),
        (POLICY | {"Amount": None}, {}, "nothing_payable", "no benefit"),
        (POLICY, {"interest": {"rate": 0.14}}, "invalid_request", "interest"),
        (POLICY, {"valuation_date": "2025-12-31"}, "label_not_in_effect", "2026-01-01"),
    ],
)
def test_a_policy_that_the_product_does_not_take_is_refused(api, product, policy, more, code, said):
    assert said in problem(ask(api, product["id"], policy, **more), code)["detail"]


def test_a_valuation_takes_its_products_assumptions(api, product):
    rows = [POLICY | {"Ref": "A"}]
    portfolio = api.create("portfolios", rules_id=product["rules_id"], rows=rows)["id"]
    request = {"product_id": product["id"], "valuation_date": DAY}
    valuation, quoted = (
        api.create("valuations", portfolio_id=portfolio, **request),
        ask(api, product["id"]).json(),
    )
    assert valuation["result"]["net_value"] == pytest.approx(quoted["net_value"], rel=1e-10)
    assert valuation["request"]["interest"] == quoted["request"]["interest"]
    problem(api.post("/v1/valuations", json=request | {"portfolio_id": "sample-portfolio"}), "other_rules")
    beside = request | {"portfolio_id": portfolio, "interest": {"rate": 0.1}}
    problem(api.post("/v1/valuations", json=beside), "conflicting_terms")


def test_moving_a_curves_label_changes_later_quotes_and_no_stored_one(api, product):
    label(api, "product-retail", product["id"])
    later = {"valuation_date": "2026-07-01", "reference": "product 1"}
    stored = body(ask(api, "@product-retail", query="?store=true", **later), 201)
    earlier = ask(api, "@product-retail").json()["price"]
    label(api, "product-gilts", curve(api, 0.05), "2026-06-01")
    assert ask(api, "@product-retail", **later).json()["price"] < 0.9 * stored["price"]
    assert ask(api, "@product-retail").json()["price"] == earlier
    assert api.read(f"/v1/quotes/{stored['id']}") == stored and stored["product_id"] == product["id"]
    assert product["id"] in str(
        sheets(ask(api, "@product-retail", query="?format=xlsx").content)["provenance"]
    )
    problem(api.delete(f"/v1/rules/{product['rules_id']}"), "in_use", 409)
