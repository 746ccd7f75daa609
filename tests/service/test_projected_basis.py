"""One call gives the basis that a fit and a projection would, and stores both."""

import html

import pytest

from tests.files import cells_of
from tests.harness import QUOTE, problem

SAMPLE = {"method": "projected", "dataset_id": "sample-dataset", "sex": "male"}
FEW = {"projection": {"trials": 50}}


def priced(api, basis_id):
    answer = api.quote(**QUOTE | {"life": {"basis_id": basis_id, "age": 70.5}})
    return answer["price"], answer["distribution"], answer["warnings"]


def test_it_is_the_fit_and_the_projection_of_two_calls(api):
    fit = api.create("fits", dataset_id="sample-dataset", sex="male", exclude_years=[])
    projection = api.create("projections", fit_id=fit["id"], trend={"method": "long_term", "pandemic": {}})
    basis = api.read("/v1/bases/sample-recommended")
    own_fit = api.read(f"/v1/fits/{basis['result']['fit_id']}")
    own = api.read(f"/v1/projections/{basis['result']['projection_id']}")
    projection["request"]["fit_id"] = own_fit["id"]
    for name in ("request", "result", "warnings", "title"):
        assert (own_fit[name], own[name]) == (fit[name], projection[name])
    assert basis["title"] == projection["title"] and "1995-2024" in basis["title"]
    assert priced(api, basis["id"]) == priced(api, projection["id"])


def test_only_the_named_fields_change_and_its_request_can_be_sent_again(api):
    changes = {"fit": {"ages": {"min": 60, "max": 90}}, "trend": {"pandemic": {"half_life": 2}}} | FEW
    basis = api.create("bases", **SAMPLE, **changes)
    asked, usual = basis["request"], api.read("/v1/bases/sample-recommended")["request"]
    assert asked["fit"] == usual["fit"] | changes["fit"]
    assert asked["trend"] == usual["trend"] | {"pandemic": usual["trend"]["pandemic"] | {"half_life": 2}}
    assert priced(api, api.create("bases", **asked)["id"]) == priced(api, basis["id"])


@pytest.mark.parametrize("trend", [{"pandemic": None}, {"method": "random_walk"}])
def test_the_excess_can_be_left_out(api, trend):
    made = api.create("bases", **SAMPLE, **FEW, trend=trend)["result"]["projection_id"]
    assert api.read(f"/v1/projections/{made}")["request"]["trend"].get("pandemic") is None


@pytest.mark.parametrize(
    ("changes", "code", "field"),
    [
        ({"fit": {"ages": {"min": 60, "max": 62}}}, "too_few_ages", "fit.ages"),
        ({"fit": {"model": "m7", "link": "logit"}}, "trend_unsuited", "trend.method"),
        ({"fit": {"exclude_years": [2020]}}, "pandemic_years_not_fitted", "trend.pandemic"),
        ({"trend": {"rate": 2}}, "rate_not_a_fraction", "trend.rate"),
        ({"trend": {"pandemic": {"halflife": 2}}}, "invalid_request", "trend.pandemic.halflife"),
        ({"projection": {"max_age": 90}}, "max_age_too_low", "projection.max_age"),
        ({"projection": {"jump_off": "observed"}}, "setting_of_other_trend", "projection.jump_off"),
        ({"projection": {"trials": 1}}, "invalid_request", "projection.trials"),
    ],
)
def test_a_refusal_comes_at_once_with_the_fields_path(api, changes, code, field):
    answer = api.post("/v1/bases?wait=0", json=SAMPLE | changes)
    problem(answer, code)
    assert answer.json()["field"] == field and "location" not in answer.headers


def test_short_data_before_2020_is_priced_and_deleted_from_the_basis_down(api, synthetic):
    rows = cells_of(synthetic, ages=range(55, 96), years=range(2005, 2018))
    dataset = api.create("datasets", rows=rows)["id"]
    basis = api.create("bases", **SAMPLE | FEW | {"dataset_id": dataset})
    assert basis["request"]["fit"]["years"] == {"min": 2005, "max": 2017}
    warned = {one["code"]: one["message"] for one in priced(api, basis["id"])[2]}
    assert "method projected" in warned["basis_predates_pandemic"]
    made = basis["result"]
    paths = [f"bases/{basis['id']}", f"projections/{made['projection_id']}", f"fits/{made['fit_id']}"]
    paths.append(f"datasets/{dataset}")
    assert [api.delete(f"/v1/{path}").status_code for path in paths[1:]] == [409] * 3
    assert [api.delete(f"/v1/{path}").status_code for path in paths] == [204] * 4


def test_it_does_not_warn_of_the_shock_that_it_lets_fade(api, synthetic):
    rows = cells_of(synthetic, ages=range(55, 96), years=range(2000, 2022))
    rows = [row | {"deaths": row["deaths"] * (1.25 if row["year"] >= 2020 else 1)} for row in rows]
    basis = api.create("bases", **SAMPLE | FEW | {"dataset_id": api.create("datasets", rows=rows)["id"]})
    of_fit = api.read(f"/v1/fits/{basis['result']['fit_id']}")["warnings"]
    assert "shock_jump_off" in {one["code"] for one in of_fit}
    assert [one for one in basis["warnings"] + priced(api, basis["id"])[2] if "shock" in one["code"]] == []
    assert "shock_" not in api.get(basis["links"]["report"]).text


def test_it_serves_as_its_projection_does_in_other_bases_and_in_studies(api):
    def uses(basis_id):
        level = {"table_id": "sample-table", "base_year": 2015}
        rebased = api.create("bases", method="rebased", projection_id=basis_id, **level)
        study = api.create("studies", dataset_id="sample-dataset", bases={"male": basis_id})
        reading = api.read(f"/v1/bases/{basis_id}/cohort", age=70, year=2026)
        return priced(api, rebased["id"]), study["result"]["rows"], reading["rows"]

    assert uses("sample-recommended") == uses("sample-recommended-projection")


def test_its_report_has_the_fit_and_its_provenance_runs_from_the_basis_down(api):
    page = html.unescape(api.get("/v1/bases/sample-recommended/report").text)
    assert "The fit's residuals" in page and "In the long term" in page
    provenance = page.partition('id="provenance"')[2]
    ids = ("sample-recommended", "sample-recommended-projection", "sample-recommended-fit")
    places = [provenance.index(f"{one}<") for one in ids]
    assert places == sorted(places)
