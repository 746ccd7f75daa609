"""What every kind of analysis shares, and the refusals of fits and projections."""

import pytest

from tests.harness import body, problem, until

FIT = {"dataset_id": "sample-dataset", "sex": "male"}
LONG_JOB = {"fit_id": "sample-fit", "trials": 100_000}


def test_the_resource_shows_every_default_filled_in(api):
    fit = api.create("fits", **FIT)
    assert (fit["status"], fit["progress"], fit["error"]) == ("succeeded", 1, None)
    assert fit["request"] == FIT | {
        "model": "cbdx3",
        "link": "log",
        "method": "partial",
        "ages": {"min": 55, "max": 95},
        "years": {"min": 1995, "max": 2024},
        "exclude_years": [2020, 2021, 2022],
        "clip_cohorts": 0,
        "pivot_age": None,
        "reference_dataset_id": None,
        "name": None,
    }
    assert api.read(fit["links"]["self"]) == fit


def test_work_that_outlasts_the_wait_is_a_202_to_follow(api):
    started = api.post("/v1/projections?wait=0", json={"fit_id": "sample-fit"})
    assert body(started, 202)["result"] is None
    assert api.read(started.headers["location"], wait=30)["status"] == "succeeded"


def test_a_running_analysis_reports_progress_and_can_be_cancelled(api):
    path = api.post("/v1/projections?wait=0", json=LONG_JOB).headers["location"]
    until(lambda: 0 < api.read(path)["progress"] < 1)
    assert body(api.post(f"{path}/cancel"), 200)["status"] == "cancelled"
    problem(api.get(f"{path}/cohort?age=70"), "not_succeeded", 409)
    api.create("fits", **FIT)
    assert (api.read(path)["status"], api.read(path)["result"]) == ("cancelled", None)
    problem(api.post("/v1/fits/sample-fit/cancel"), "already_finished", 409)


def test_what_something_rests_on_cannot_be_deleted(api):
    fit = api.create("fits", **FIT)
    projection = api.create("projections", fit_id=fit["id"], trials=10)
    assert projection["id"] in problem(api.delete(fit["links"]["self"]), "in_use", 409)["detail"]
    for resource in (projection, fit):
        assert api.delete(resource["links"]["self"]).status_code == 204
        problem(api.get(resource["links"]["self"]), "unknown_id", 404)


def test_pages_list_each_resource_once_newest_first(api):
    made = [api.create("fits", **FIT)["id"] for _ in range(3)]
    first = api.read("/v1/fits", limit=2)
    second = api.read("/v1/fits", limit=1, cursor=first["next_cursor"])
    assert [item["id"] for item in first["items"] + second["items"]] == made[::-1]


@pytest.mark.parametrize(
    ("change", "code", "field"),
    [
        ({"ages": {"min": 40, "max": 110}}, "ages_outside_data", "ages"),
        ({"years": {"min": 1900, "max": 2000}}, "years_outside_data", "years"),
        ({"years": {"min": 2000, "max": 2001}}, "too_few_years", "years"),
        ({"ages": {"min": 90, "max": 60}}, "invalid_request", "ages"),
        ({"sex": None}, "sex_needed", "sex"),
        ({"sex": "total"}, "sex_not_in_data", "sex"),
        ({"modle": "cbdx3"}, "invalid_request", "modle"),
        ({"clip_cohorts": 60}, "ages_without_deaths", "ages"),
    ],
)
def test_a_bad_fit_is_refused_at_once_and_stores_nothing(api, change, code, field):
    before = api.count("fits")
    assert problem(api.post("/v1/fits", json=FIT | change), code)["field"] == field
    assert api.count("fits") == before


def test_an_unknown_id_names_its_field(api):
    assert (
        problem(api.post("/v1/projections", json={"fit_id": "sample-dataset"}), "unknown_id", 404)["field"]
        == "fit_id"
    )


def test_a_tail_cannot_be_fitted_outside_the_sample(api):
    tail = {"method": "polynomial", "fitted_ages": {"min": 70, "max": 99}}
    found = problem(
        api.post("/v1/projections", json={"fit_id": "sample-fit", "tail": tail}), "fitted_ages_outside_fit"
    )
    assert "Lower fitted_ages.max to 95" in found["detail"]


def test_cohort_and_period_readings_agree_where_they_cross(api):
    along = api.read("/v1/projections/sample-projection/cohort", age=70, year=2026)
    across = api.read("/v1/projections/sample-projection/period", year=2056)
    one, other = (next(row for row in reading["rows"] if row["age"] == 100) for reading in (along, across))
    assert all(
        one[name] == pytest.approx(other[name], rel=1e-12)
        for name in ("year", "q_central", "q_mean", "q_upper")
    )
    assert (along["rows"][0]["survival_mean"], along["rows"][-1]["age"], along["rows"][-1]["q_mean"]) == (
        1,
        150,
        1,
    )
    assert along["life_expectancy_lower"] < along["life_expectancy"] < along["life_expectancy_upper"]


def test_a_yearly_annuity_is_discounted_mean_survival(api):
    rows = api.read("/v1/projections/sample-projection/cohort", age=70, year=2040)["rows"]
    life = {"basis_id": "sample-projection", "age": 70}
    quote = api.quote(
        life=life,
        valuation_date="2040-01-01",
        interest={"rate": 0.02},
        frequency=1,
        timing="advance",
        loading=0.1,
    )
    assert quote["net_value"] == pytest.approx(
        sum(row["survival_mean"] / 1.02**t for t, row in enumerate(rows)), rel=1e-10
    )
    assert (quote["price"], quote["distribution"]) == (pytest.approx(1.1 * quote["net_value"]), None)
    assert [warning["code"] for warning in quote["warnings"]] == ["synthetic_data", "stale_basis"]


def test_unknown_routes_and_broken_json_are_problem_documents(api):
    problem(api.get("/v1/nothing"), "unknown_route", 404)
    problem(api.put("/v1/fits"), "method_not_allowed", 405)
    problem(api.post("/v1/fits", content=b"{"), "malformed_json")
