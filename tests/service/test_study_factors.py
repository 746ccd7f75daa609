"""Studies with rating factors, over HTTP."""

import numpy as np
import pytest
from scipy.stats import norm

from tests.conftest import reference
from tests.harness import problem

SETS = reference("ratings")["sets"]
TABLE = {"male": "sample-table"}


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


@pytest.fixture(scope="module")
def book(api):
    rows = "".join(
        f"{n},M,1940-01-01,2015-01-01,{2019 - n % 7 // 5}-12-31,{n % 7 // 5},{1000 + n * 37 % 400},"
        f"{('Yes', 'yes', 'no', '')[n % 4]},{'YYNU'[n % 4]},T{n // 2},<b>${n % 3}$\n"
        for n in range(420)
    )
    header = "life_id,sex,date_of_birth,entry_date,exit_date,died,annual_amount,smoker,tobacco,town,plan\n"
    return api.upload("records", file=header + rows)["id"]


@pytest.mark.parametrize("file", SETS)
def test_ratios_intervals_and_tests_match_the_reference(api, data, file):
    case, table = SETS[file], api.upload("tables", file=data / "tables" / "makeham_standard_ultimate.csv")
    records = api.upload("records", {"columns": case["columns"]} if case["columns"] else {}, file=data / file)
    bases = dict.fromkeys(case["keys"], table["id"])
    result = api.create("studies", records_id=records["id"], bases=bases, factors=case["factors"])["result"]
    assert [row["key"] for row in result["rows"]] == list(case["keys"])
    for row, expected in zip(result["rows"], case["keys"].values(), strict=True):
        for name in ("deaths", "expected", "a", "b"):
            assert row[name] == pytest.approx(expected[name], abs=1e-6)
        own = [one for one in result["factors"] if one["key"] == row["key"]]
        for found, wanted in zip(own, expected["factors"], strict=True):
            assert (found["factor"], found["value"]) == (wanted["factor"], wanted["value"])
            ratios = wanted["hazard_ratio"] * np.exp(norm.ppf([0.05, 0.5, 0.95]) * wanted["sd_of_its_log"])
            assert [found[f"hazard_ratio{end}"] for end in ("_lower", "", "_upper")] == pytest.approx(
                ratios, abs=1e-6
            )
            assert found["p_value"] == pytest.approx(expected["p_values"][found["factor"]], rel=1e-4, abs=0)
        assert sum(one["deaths"] for one in own) == len(case["factors"]) * row["deaths"]


def test_factors_reach_the_chart_and_the_reports(api, book):
    study = api.create("studies", records_id=book, bases=TABLE, factors=["smoker", "plan", "annual_amount"])
    assert [row["value"] for row in study["result"]["factors"]][:3] == ["(blank)", "Yes", "no"]
    assert "factors_alike" not in codes(study)
    assert "smoker: Yes" in api.get(f"/v1/studies/{study['id']}/factor-chart").text
    report = api.get(f"/v1/studies/{study['id']}/report").text
    assert "Rating factors" in report and "&lt;b&gt;$1$" in report and "<b>$" not in report
    basis = api.create("bases", method="experience", study_id=study["id"])["id"]
    request = {"portfolio_id": "sample-portfolio", "bases": {"male": basis}, "interest": {"rate": 0.01}}
    valuation = api.create("valuations", **request, valuation_date="2026-01-01")
    assert "rates each life by its own factors" in api.get(valuation["links"]["report"]).text
    plain = api.create("studies", records_id=book, bases=TABLE)
    problem(api.get(f"/v1/studies/{plain['id']}/factor-chart"), "factors_needed")


def test_like_columns_and_amounts_that_may_have_risen_are_warned_of(api, book):
    def warned(**more):
        return codes(api.create("studies", records_id=book, bases=TABLE, **more))

    assert {"factors_alike", "amounts_may_have_risen"} <= warned(
        factors=["smoker", "tobacco", "annual_amount"]
    )
    assert "amounts_may_have_risen" in warned(weight="amounts", start_date="2016-12-31")
    for more in ({"start_date": "2017-01-01"}, {"amount_increase": 0}, {"amount_increase": 0.03}):
        assert "amounts_may_have_risen" not in warned(weight="amounts", **more)


def test_factors_that_cannot_be_fitted_are_refused_by_name(api, book):
    header = "life_id,sex,entry_age,exit_age,died"
    bare = api.upload("records", file=f"{header}\nA,M,70,75.5,1\nB,M,70,72,0\n")["id"]
    unpaid = api.upload("records", file=f"{header},annual_amount\nA,M,70,75.5,1,900\nB,M,70,72,0,0\n")["id"]
    for code, request in [
        ("too_many_factors", {"factors": list("abcdefghi")}),
        ("too_many_factor_values", {"factors": ["town"]}),
        ("unknown_column", {"factors": ["smokes"]}),
        ("invalid_request", {"factors": ["smoker", "smoker"]}),
        ("factors_by_amounts", {"factors": ["smoker"], "weight": "amounts"}),
        ("records_needed", {"factors": ["smoker"], "records_id": None, "dataset_id": "sample-dataset"}),
        ("amounts_needed", {"factors": ["annual_amount"], "records_id": bare}),
        ("amounts_needed", {"amount_increase": 0.03, "records_id": bare}),
        ("amounts_not_positive", {"factors": ["annual_amount"], "records_id": unpaid}),
        ("dates_needed", {"amount_increase": 0.03, "records_id": unpaid}),
    ]:
        problem(api.post("/v1/studies", json={"records_id": book, "bases": TABLE} | request), code)
