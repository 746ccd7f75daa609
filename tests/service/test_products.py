"""Products: their quotes, rate cards and valuations."""

import itertools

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


def product_of(api, rules, **terms):
    usual = {"bases": dict.fromkeys(("male", "female"), "sample-long-term"), "interest": {"rate": 0.03}}
    rules_id = body(api.post("/v1/rules", json=rules), 201)["id"]
    return api.post("/v1/products", json=usual | {"rules_id": rules_id} | terms)


def one_group(*benefits, **fields):
    group = {"name": "All", "defaults": {"frequency": 12, "timing": "advance"}, "benefits": benefits}
    return {"sex": "=[Sex]", "groups": [group], **fields}


def card_of_quotes(api, product_id, fixed, grid, premium=None):
    """The card's rows, once each is found to be its quote."""
    card = api.create(
        "rate-cards", product_id=product_id, valuation_date=DAY, premium=premium, policy=fixed, grid=grid
    )
    for row, values in zip(card["result"]["rows"], itertools.product(*grid.values()), strict=True):
        quoted = ask(api, product_id, fixed | dict(zip(grid, values, strict=True)), premium=premium).json()
        assert row["code"] == quoted.get("code"), quoted
        for name in ("net_value", "price", "annual_amount"):
            assert row[name] == (None if row["code"] else pytest.approx(quoted[name], rel=1e-8))
    return card["result"]["rows"]


def test_kept_columns_rate_a_life_and_its_amount_does_so_only_without_a_premium(api):
    lives = "".join(
        f"{n},M,1940-01-01,2015-01-01,2019-06-30,{int(n % 7 < 1 + n % 2)},{1000 + n * 37 % 400},"
        f"{('no', 'yes')[n % 2]}\n"
        for n in range(420)
    )
    header = "life_id,sex,date_of_birth,entry_date,exit_date,died,annual_amount,smoker\n"
    records = api.upload("records", file=header + lives)["id"]
    factors = ["smoker", "annual_amount"]
    study = api.create("studies", records_id=records, bases={"male": "sample-long-term"}, factors=factors)
    bases = {"male": api.create("bases", method="experience", study_id=study["id"])["id"]}
    rules = one_group({"name": "Annuity", "amount": "=[Amount]"}, age="=[Age]", keep=["Smoker"])
    product_id = body(product_of(api, rules, bases=bases), 201)["id"]
    fixed, grid = {"Sex": "M", "Age": 70}, {"Smoker": ["no", "Yes", None], "Amount": [1000, 1300]}
    own, bought = (card_of_quotes(api, product_id, fixed, grid, premium) for premium in (None, 50_000))
    assert own[2]["price"] < own[4]["price"] < own[0]["price"]
    assert own[1]["price"] != pytest.approx(1.3 * own[0]["price"])
    assert bought[1]["annual_amount"] == pytest.approx(bought[0]["annual_amount"])


def test_cells_with_dates_and_an_indexs_history_are_their_quotes(api):
    growth = [{"index": "=[Index]", "cap": 0.05}]
    pension = {"name": "Pension", "amount": "=[price]", "amount_date": "=[Left]", "growth": growth}
    history = [{"date": "2018-01-01", "level": 100}, {"date": "2026-01-01", "level": 135}]
    terms = {
        "indices": {"RPI": {"rate": 0.03, "history": history}, "CPI": {"rate": 0.02, "history": history}},
        "limits": {"Born": {"max": "1961-04-03"}, "=YEARS([Born], [Left])": {"min": 55}},
    }
    product_id = body(product_of(api, one_group(pension, date_of_birth="=[Born]"), **terms), 201)["id"]
    fixed = {"Sex": "F", "Left": "2020-03-01"}
    grid = {"Born": ["1961-04-03", "1961-04-04"], "Index": ["rpi", "CPI"], "price": [1000]}
    rows = card_of_quotes(api, product_id, fixed, grid)
    assert [row["code"] for row in rows] == [None, None, "outside_limits", "outside_limits"]
    assert rows[0]["price"] > rows[1]["price"] > rows[1]["price (policy)"] == 1000
    late = fixed | {"Born": "1970-01-02", "Index": "CPI", "price": 1}
    assert "at most 1961-04-03" in problem(ask(api, product_id, late), "outside_limits")["detail"]


def test_cells_that_buy_nothing_say_why(api):
    product_id = body(product_of(api, RULES), 201)["id"]
    fixed, grid = {"Sex": "M", "Age": 67, "Option": "Single"}, {"Amount": [None, 1000]}
    rows = card_of_quotes(api, product_id, fixed, grid, 100)
    assert [row["code"] for row in rows] == ["nothing_payable", "premium_too_small"]
    assert card_of_quotes(api, product_id, fixed, {"Amount": [0]})[0]["code"] == "nothing_payable"


BACKWARDS = [{"date": "2025-01-01", "level": 110}, {"date": "2024-01-01", "level": 100}]


@pytest.mark.parametrize(
    ("terms", "code"),
    [
        ({"limits": {"Age": {"min": 90, "max": 60}}}, "invalid_request"),
        ({"limits": {"Age": {"min": "1960-01-01"}}}, "invalid_request"),
        ({"limits": {"=[Sex] + 1": {"min": 1}}}, "invalid_request"),
        ({"limits": {"Term": {"min": 1}}}, "unknown_column"),
        ({"inflation": {"rate": 0.02, "history": BACKWARDS}}, "history_out_of_order"),
    ],
)
def test_a_product_that_could_price_nothing_is_refused(api, terms, code):
    problem(product_of(api, RULES, **terms), code)


def test_a_products_label_serves_cards_and_valuations_once_all_its_own_are_in_effect(api):
    label(api, "product-women", "sample-table", "2026-03-01")
    made = body(product_of(api, RULES, bases={"male": "sample-long-term", "female": "@product-women"}), 201)
    label(api, "product-dated", made["id"])
    single, request = POLICY | {"Option": "Single"}, {"product_id": "@product-dated", "valuation_date": DAY}
    (cell,) = card_of_quotes(api, "@product-dated", {}, {name: [one] for name, one in single.items()})
    portfolio = api.create("portfolios", rules_id=made["rules_id"], rows=[single | {"Ref": "A"}])["id"]
    valuation = api.create("valuations", portfolio_id=portfolio, **request)
    assert valuation["request"]["product_id"] == made["id"]
    assert valuation["result"]["net_value"] == pytest.approx(cell["net_value"], rel=1e-10)
    early = ask(api, "@product-dated", single, valuation_date="2026-02-01")
    assert "2026-03-01" in problem(early, "label_not_in_effect")["detail"]


def test_a_retry_gives_the_first_stored_quote_which_holds_its_product(api):
    first, other = (body(product_of(api, RULES), 201)["id"] for _ in range(2))

    def store(product_id):
        request, once = {"valuation_date": DAY, "policy": POLICY}, {"Idempotency-Key": "product retry"}
        return api.post(f"/v1/products/{product_id}/quotes?store=true", json=request, headers=once)

    stored = body(store(first), 201)
    assert store(first).json() == stored
    problem(store(other), "idempotency_key_reused")
    problem(api.delete(f"/v1/products/{first}"), "in_use", 409)
    label(api, "product-held", other)
    problem(api.delete(f"/v1/products/{other}"), "labelled", 409)
    assert api.delete(f"/v1/quotes/{stored['id']}").status_code == 204
    assert api.delete(f"/v1/products/{first}").status_code == 204


def test_a_benefit_that_a_null_takes_away_is_warned_of(api):
    benefits = {"name": "Annuity", "amount": 100}, {"name": "Extra", "amount": "=[A] + [B]"}
    product_id = body(product_of(api, one_group(*benefits, age="=[Age]")), 201)["id"]
    fixed = {"Sex": "M", "Age": 70, "A": 50}
    for other, warned in ((None, True), (0, False)):
        card = api.create(
            "rate-cards", product_id=product_id, valuation_date=DAY, policy=fixed, grid={"B": [other]}
        )
        for found in (card, ask(api, product_id, fixed | {"B": other}).json()):
            assert ("amounts_not_valued" in [one["code"] for one in found["warnings"]]) == warned


@pytest.mark.parametrize(
    ("policy", "code", "said"),
    [
        ({"Sex": 1}, "ambiguous_sex", "Write female or male"),
        ({"Born": "03/04/1961"}, "ambiguous_date", "2026-01-31"),
    ],
)
def test_an_ambiguous_value_has_a_remedy_that_json_allows(api, policy, code, said):
    rules = one_group({"name": "Annuity", "amount": 1}, date_of_birth="=[Born]")
    refused = ask(api, body(product_of(api, rules), 201)["id"], {"Sex": "M", "Born": "1961-04-03"} | policy)
    assert said in problem(refused, code)["detail"] and refused.json()["field"] == "policy"


def test_a_products_basis_of_the_other_sex_is_named_wherever_it_is_used(api, product):
    def warned(answer):
        return "basis_of_other_sex" in [warning["code"] for warning in answer["warnings"]]

    # Both of its bases are men's.
    single = POLICY | {"Option": "Single"}
    policies = single, single | {"Sex": "F"}, POLICY
    assert [warned(body(ask(api, product["id"], one), 200)) for one in policies] == [False, True, True]
    fixed = {name: single[name] for name in ("Age", "Option", "Amount")}
    cards = (
        api.create(
            "rate-cards", product_id=product["id"], valuation_date=DAY, policy=fixed, grid={"Sex": sexes}
        )
        for sexes in (["M"], ["M", "F"])
    )
    assert list(map(warned, cards)) == [False, True]


def test_a_label_that_moves_to_the_other_sex_warns(api):
    women = api.create("tables", name="Women", rows=[{"age": 98, "q": 0.5}, {"age": 99, "q": 1}])["id"]
    entries = [
        body(api.post("/v1/labels", json={"name": "men", "target_id": one, "effective_from": DAY}), 201)
        for one in ("sample-table", "sample-long-term", women)
    ]
    warned = ["basis_of_other_sex" in [one["code"] for one in entry["warnings"]] for entry in entries]
    assert warned == [False, False, True]
