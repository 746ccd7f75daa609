"""The pandemic's fading excess over HTTP."""

import pytest

from tests.conftest import reference
from tests.harness import QUOTE, problem
from tests.service.test_chart_contents import words
from tests.service.test_trends import LONG_TERM, codes

FADING = LONG_TERM | {"pandemic": {}}
OF_THE_PANDEMIC = {"shock_years", "shock_jump_off", "basis_predates_pandemic", "pandemic_years_excluded"}


def test_the_remedy_for_years_left_out_leads_to_the_reference_without_a_warning(api, hmd):
    case = reference("pandemic")["cases"][1]
    source = {"dataset_id": hmd(case["data"]), "sex": case["sex"]}
    refused = api.post(
        "/v1/projections", json={"fit_id": api.create("fits", **source)["id"], "trend": FADING}
    )
    assert "exclude_years set to []" in problem(refused, "pandemic_years_not_fitted")["detail"]
    fit = api.create("fits", **source, exclude_years=[])
    projection = api.create("projections", fit_id=fit["id"], trend=FADING, graduation="none", trials=100)
    links, excess = projection["links"], projection["result"]["pandemic_excess"]
    for cell in case["rows"]:
        row = api.read(links["period"], year=cell["year"], age=cell["age"])["rows"][0]
        assert row["q_central"] == pytest.approx(cell["q_central"], rel=1e-6)
    assert [row["year"] for row in excess] == [2020, 2021, 2022]
    assert excess[-1]["excess"] == pytest.approx(case["last_excess"][0], abs=1e-7)
    life = {"basis_id": projection["id"], "age": 70}
    price = api.post("/v1/quotes", json=QUOTE | {"life": life, "valuation_date": "2026-01-01"}).json()
    assert "shock_jump_off" in codes(fit) and not (codes(projection) | codes(price)) & OF_THE_PANDEMIC
    assert "Last fitted year, 2022" in words(api, links["excess-chart"])
    report = api.get(links["report"]).text
    assert "+7.0% in 2022" in report and "how it fades" in report
    # The list of sources gives the fit's own warnings.
    assert not [line for line in report.splitlines() if 'class="warning"' in line and "shock_" in line]
    assert "no excess to show" in words(api, "/v1/projections/sample-projection/excess-chart")


@pytest.mark.parametrize(
    "wrong", [{"half_life": 0}, {"lasting": 25}, {"years": {"min": 2000, "max": 2022}}], ids=str
)
def test_settings_beyond_their_limits_are_refused(api, wrong):
    answer = api.post(
        "/v1/projections", json={"fit_id": "sample-fit", "trend": LONG_TERM | {"pandemic": wrong}}
    )
    assert answer.status_code == 422 and f"pandemic.{next(iter(wrong))}" in answer.text


def test_as_a_candidate_it_fits_the_pandemic_years_by_default(api, hmd):
    source, trends = {"dataset_id": hmd("USA"), "sex": "male"}, [LONG_TERM, FADING]
    candidates = [{"trend": trend, "trials": 50} for trend in trends]
    rows = api.create("backtests", **source, origins=[2022], candidates=candidates)["result"]["rows"]
    assert [row["reason"] for row in rows] == [None, None] and "pandemic 2020-2022" in rows[1]["candidate"]
    contract = {"life": {"age": 70}, "valuation_date": "2026-01-01", "interest": {"rate": 0.03}}
    contract |= {"frequency": 1, "timing": "arrears"}
    grid = api.create(
        "sensitivities", **source, contract=contract, settings={"trials": 50}, grid={"trend": trends}
    )
    left_out, fading = grid["result"]["rows"]
    assert "pandemic_years_excluded" in left_out["warnings"]
    assert fading["reason"] is None and not set((fading["warnings"] or "").split()) & OF_THE_PANDEMIC


@pytest.mark.parametrize(
    ("basis", "left_out"), [("sample-recommended", []), ("sample-long-term", [2020, 2021, 2022])]
)
def test_a_study_counts_the_pandemics_years_only_against_a_basis_that_fitted_them(api, basis, left_out):
    study = api.create("studies", records_id="sample-records", bases={"male": basis})
    assert study["request"]["exclude_years"] == left_out
