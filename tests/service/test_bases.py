"""Bases of any kind over HTTP, on the synthetic sample."""

import numpy as np
import pytest

from tests.harness import QUOTE, body, problem

PROJECTION = "sample-long-term"


def quoted(api, basis_id, age=70.5, **terms):
    return api.quote(**QUOTE | {"life": {"basis_id": basis_id, "age": age}} | terms)


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


def column(api, basis_id, view, name="q_central", **query):
    return np.array([row[name] for row in api.read(f"/v1/bases/{basis_id}/{view}", **query)["rows"]])


def adjusted(basis_id, *ratios):
    points = [{"age": 60 + 40 * n, "ratio": ratio} for n, ratio in enumerate(ratios)]
    return {"method": "adjusted", "basis_id": basis_id, "hazard_ratios": points}


def blended(*parts):
    return {"method": "blended", "parts": [{"basis_id": one, "weight": weight} for one, weight in parts]}


def rebased(table_id="sample-table", base_year=2015, projection_id=PROJECTION):
    return {"method": "rebased", "table_id": table_id, "base_year": base_year, "projection_id": projection_id}


def table_of(api, ages, **more):
    rows = [{"age": age, "q": min(0.0002 * 1.09 ** (age - 20), 0.6), **more} for age in ages]
    return api.create("tables", rows=rows)["id"]


@pytest.fixture(scope="module")
def women(api):
    fit = api.create("fits", dataset_id="sample-dataset", sex="female")
    return api.create("projections", fit_id=fit["id"], trials=500, seed=7)["id"]


def test_one_list_holds_every_kind_of_basis(api):
    kinds = {item["id"]: item["kind"] for item in api.read("/v1/bases", limit=1000)["items"]}
    found = [kinds[f"sample-{name}"] for name in ("projection", "table", "basis")]
    assert found == ["projection", "table", "derived"]
    assert api.read(f"/v1/bases/{PROJECTION}/cohort", age=70) == api.read(
        f"/v1/projections/{PROJECTION}/cohort", age=70
    )


def test_a_rebased_reading_follows_from_its_parts_readings(api):
    def m(basis_id, year):
        return -np.log1p(-column(api, basis_id, "period", year=year, age=60)[:45])

    expected = m("sample-table", 2040) * m(PROJECTION, 2040) / m(PROJECTION, 2015)
    assert m("sample-basis", 2040) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("age", [45, 70.5, 101.25])
def test_what_changes_nothing_gives_the_original_price(api, age):
    rows = api.read(f"/v1/bases/{PROJECTION}/period", year=2012, age=16)["rows"]
    own = api.create("tables", rows=[{"age": row["age"], "q": row["q_central"]} for row in rows])["id"]
    spouse = {"second_life": {"basis_id": PROJECTION, "age": 66}, "reversion": 0.5, "frequency": 12}
    for recipe in (
        adjusted(PROJECTION, 1),
        blended((PROJECTION, 0.3), (PROJECTION, 0.7)),
        rebased(own, 2012),
    ):
        same = api.create("bases", **recipe)["id"]
        for terms in ({}, spouse):
            found, original = (quoted(api, one, age, **terms) for one in (same, PROJECTION))
            assert found["net_value"] == pytest.approx(original["net_value"], rel=1e-9)
            assert found["distribution"]["sd"] == pytest.approx(original["distribution"]["sd"], rel=1e-8)


def test_a_rebased_table_has_a_spread_near_its_projections(api):
    found, original = (quoted(api, one)["distribution"] for one in ("sample-basis", PROJECTION))
    assert found["sd"] / found["mean"] == pytest.approx(original["sd"] / original["mean"], rel=0.25)


def test_a_nested_basis_keeps_warnings_and_provenance_and_holds_its_parts(api):
    inner = api.create("bases", **adjusted("sample-basis", 0.8))["id"]
    outer = api.create("bases", **blended((inner, 0.5), ("sample-table", 0.5)))["id"]
    assert "synthetic_data" in codes(quoted(api, outer))
    request = {"portfolio_id": "sample-portfolio", "bases": {"male": outer}, "interest": {"rate": 0.01}}
    valuation = api.create("valuations", **request, valuation_date="2026-01-01", quantiles=[0.5])
    assert valuation["result"]["distribution"]["sd"] > 0
    assert api.delete(f"/v1/bases/{inner}").status_code == 409
    assert api.delete(f"/v1/valuations/{valuation['id']}").status_code == 204
    assert body(api.post(f"/v1/bases/{outer}/lock"), 200)["locked"]
    assert api.delete(f"/v1/bases/{outer}").status_code == 409


def test_a_young_spouse_is_priced_with_a_warning_and_readings_begin_at_the_fit(api):
    fit = api.create("fits", dataset_id="sample-dataset", sex="male", ages={"min": 60, "max": 95})
    basis = api.create("projections", fit_id=fit["id"], trials=200)["id"]
    joint = quoted(api, basis, second_life={"basis_id": basis, "age": 40}, reversion=0.5)
    assert "younger_than_fit" in codes(joint) - codes(quoted(api, basis))
    assert column(api, basis, "period", "age", year=2030)[0] == 60
    problem(
        api.post("/v1/quotes", json=QUOTE | {"life": {"basis_id": basis, "age": 15}}), "age_outside_basis"
    )
    problem(api.post("/v1/quotes", json=QUOTE | {"valuation_date": "2010-01-01"}), "date_outside_basis")


def test_a_select_table_exports_its_ultimate_rates_and_says_so(api, data):
    table = api.upload("tables", {"select_ages": "attained"}, file=next(data.glob("tables/**/t2360.xml")))
    assert "ultimate_rates_only" in codes(api.read(f"/v1/bases/{table['id']}/table"))


def test_parts_that_look_like_a_slip_are_warned_of(api, women):
    unisex = api.create("bases", **blended((women, 0.5), (PROJECTION, 0.5)))
    assert "different_seeds" in codes(quoted(api, unisex["id"])) and "parts_of_other_sex" not in codes(unisex)
    assert "parts_of_other_sex" in codes(api.create("bases", **rebased(projection_id=women)))
    assert "unusual_ratio" in codes(api.create("bases", **adjusted(PROJECTION, 6)))


def test_what_does_not_go_together_is_refused_by_name(api):
    young = table_of(api, range(20, 45))
    rows = [{"age": x, "year": t, "q": 0.005 * 1.1 ** (x - 60)} for x in range(60, 105) for t in (1950, 1951)]
    early = api.create("tables", rows=rows)["id"]
    twice = adjusted(PROJECTION, 1) | {"hazard_ratios": [{"age": 60, "ratio": 1}] * 2}
    before = api.count("bases")
    for code, recipe in {
        "ages_do_not_meet": blended((young, 0.5), (early, 0.5)),
        "years_do_not_meet": blended((early, 0.5), (PROJECTION, 0.5)),
        "weights_do_not_sum_to_one": blended((PROJECTION, 50), (PROJECTION, 50)),
        "base_year_outside_basis": rebased(base_year=1950),
        "table_has_years": rebased(early),
        "no_trend": rebased(projection_id="sample-table"),
        "duplicate_age": twice,
    }.items():
        problem(api.post("/v1/bases", json=recipe), code)
    refusal = problem(api.post("/v1/bases", json=adjusted(PROJECTION, 60)), "ratio_not_a_fraction")
    assert "write 0.6 for 60%" in refusal["detail"] and api.count("bases") == before


def test_nesting_has_a_limit(api):
    basis = "sample-table"
    for _ in range(5):
        basis = api.create("bases", **adjusted(basis, 0.9))["id"]
    problem(api.post("/v1/bases", json=adjusted(basis, 0.9)), "nested_too_deep")
    q, original = (column(api, one, "period", year=2020, age=70)[0] for one in (basis, "sample-table"))
    assert q == pytest.approx(1 - (1 - original) ** 0.9**5, rel=1e-9)


def test_a_fit_that_starts_above_65_says_nothing_of_younger_lives(api):
    fit = api.create("fits", dataset_id="sample-dataset", sex="male", ages={"min": 70, "max": 95})
    life = {"basis_id": api.create("projections", fit_id=fit["id"], trials=200)["id"], "age": 60}
    refusal = problem(api.post("/v1/quotes", json=QUOTE | {"life": life}), "age_outside_basis")
    assert "ages start lower" in refusal["detail"]
