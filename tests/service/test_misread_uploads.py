"""Synthetic curves and datasets that are easy to misread, from their upload to a price."""

import re

import pytest

from tests.harness import ROOT, problem

CASES = ROOT / "tests" / "cases"


@pytest.fixture(scope="module")
def quote(api):
    table = api.upload("tables", file=CASES / "makeham.csv")
    terms = {"deferment_years": 20, "valuation_date": "2026-01-01", "frequency": 1, "timing": "advance"}
    return lambda **market: api.quote(life={"basis_id": table["id"], "age": 45}, **terms, **market)


def messages(answer):
    return {warning["code"]: warning["message"] for warning in answer["warnings"]}


def test_a_rounding_step_that_is_held_for_ever_is_named_in_the_price(api, quote):
    curve = api.upload("curves", file=CASES / "curve_monthly_rounded.csv")
    assert curve["held_forward"] == pytest.approx({"from_term": 25, "rate": 1.0318**300 / 1.0319**299 - 1})
    priced = quote(interest={"curve_id": curve["id"]})
    (warning,) = priced["warnings"]
    assert "0.23% is held for ever from term 25" in warning["message"]
    assert priced["net_value"] == pytest.approx(9.122527, abs=1e-6)


def test_a_slip_in_the_last_spot_rate_is_an_unusual_forward_rate(quote):
    slip = {"spot_rates": [{"term": 29, "rate": 0.031}, {"term": 30, "rate": 0.026}]}
    forward = f"{1.026**30 / 1.031**29 - 1:.2%}"
    for answer in (quote(interest=slip), quote(interest={"rate": 0.03}, inflation=slip, index_linked=True)):
        assert forward in messages(answer)["unusual_rate"]


def test_months_beside_row_numbers_are_the_terms(api, quote):
    curve = api.upload("curves", {"column": "Rate"}, file=CASES / "curve_row_numbers.csv")
    assert quote(interest={"curve_id": curve["id"]})["net_value"] == pytest.approx(6.078652, abs=1e-6)


def test_rates_labelled_fwd_are_refused(api):
    problem(api.submit("curves", file=CASES / "curve_fwd.csv"), "not_spot_rates")


def test_infants_are_counted(api):
    dataset = api.upload("datasets", {"year": 2031}, deaths=CASES / "first_age_in_words.csv")
    assert dataset["total_deaths"] == {"male": 9184, "female": 8948}


def test_groups_by_their_first_age_can_be_ungrouped_and_fitted(api):
    dataset = api.upload("datasets", {"sex": "male"}, file=CASES / "groups_by_first_age.csv")
    (row,) = api.read(dataset["links"]["cells"], year=2001, age=50)["rows"]
    assert (row["age_width"], row["deaths"], row["exposure"]) == (5, 373, 100000)
    assert list(messages(dataset)) == ["age_groups_assumed"]
    single = api.create("ungroupings", dataset_id=dataset["id"])["result"]["dataset_id"]
    assert "age_groups_assumed" in messages(api.create("fits", dataset_id=single))


def test_the_field_that_is_proposed_for_a_column_of_deaths_works(api):
    fields, file = {"year": 2031, "sex": "male"}, CASES / "deaths_label_unknown.csv"
    warning = messages(api.upload("datasets", fields, file=file))["numbers_left_out"]
    dataset = api.upload(
        "datasets", fields | {"columns": re.search(r"columns=(.+)\.", warning)[1]}, file=file
    )
    (row,) = api.read(dataset["links"]["cells"], age=60)["rows"]
    assert (row["deaths"], row["exposure"], dataset["warnings"]) == (160, 20000, [])
