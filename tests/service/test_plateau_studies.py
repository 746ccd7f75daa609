"""Plateau studies over HTTP."""

import pytest

from tests.conftest import reference
from tests.harness import problem

REGISTER = {
    "records_id": "sample-register",
    "from_ages": [105],
    "sampling": "deaths_between",
    "start_date": "1990-01-01",
    "end_date": "2019-12-31",
}


def codes(study):
    return {warning["code"] for warning in study["warnings"]}


def test_the_french_register_matches_the_reference(api, data):
    records = api.upload("records", file=data / "records/french_105_and_over.csv")
    request = REGISTER | {"records_id": records["id"], "start_date": "1987-01-01", "end_date": "2017-12-31"}
    found = set()
    for expected in reference("oldest_lives")["rows"]:
        sex, _ = expected.pop("sex"), expected.pop("ignoring_the_sampling")
        study = api.create("plateau-studies", **request | {"from_ages": [expected["from_age"]], "sex": sex})
        (row,) = study["result"]["rows"]
        assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-4)
        limit = row["from_age"] - row["scale"] / row["shape"]
        assert row["age_limit"] == (pytest.approx(limit) if row["shape"] < 0 else None)
        found |= codes(study)
    inherited = {warning["code"] for warning in records["warnings"]}
    assert found - inherited == {"hazard_not_constant", "age_limit_uncertain"}


def test_an_age_that_cannot_be_fitted_leaves_the_others(api):
    study = api.create("plateau-studies", **REGISTER | {"from_ages": [100, 105, 120]})
    assert [row["plateau"] is None for row in study["result"]["rows"]] == [True, False, True]
    assert {"below_youngest_death", "too_few_deaths", "synthetic_data"} <= codes(study)
    path = f"/v1/plateau-studies/{study['id']}/hazard-chart"
    assert "Generalized Pareto" in api.get(path).text
    assert "Too few deaths" in api.get(path, params={"from_age": 120}).text
    problem(api.get(path, params={"from_age": 106}), "age_not_in_data")


def test_deaths_outside_the_dates_are_counted_and_dates_outside_the_deaths_are_warned_of(api):
    rows = api.read("/v1/records/sample-register/rows", limit=10_000)["rows"]
    study = api.create("plateau-studies", **REGISTER | {"start_date": "2000-01-01", "end_date": "2022-12-31"})
    assert study["result"]["deaths_left_out"] == sum(row["date_of_death"] < "2000" for row in rows) > 0
    assert "dates_beyond_deaths" in codes(study)


def test_followed_lives_give_deaths_over_years_lived(api):
    rows = [
        {"life_id": n, "sex": "male", "entry_age": 104 + n % 3, "exit_age": 106 + n / 8, "died": n % 4 > 0}
        for n in range(1, 25)
    ]
    request = {"records_id": api.create("records", rows=rows)["id"], "sampling": "followed"}
    (row,) = api.create("plateau-studies", **request, from_ages=[105])["result"]["rows"]
    lived = sum(one["exit_age"] - max(one["entry_age"], 105) for one in rows)
    assert (row["lives"], row["deaths"], row["plateau"]) == (24, 18, pytest.approx(18 / lived))
    empty = api.create("plateau-studies", **request, from_ages=[115])
    assert "Too few deaths" in api.get(f"/v1/plateau-studies/{empty['id']}/hazard-chart").text


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"sampling": "followed"}, "exposure_needed"),
        ({"records_id": "sample-records"}, "sampling_unsuited"),
        ({"end_date": None}, "dates_needed"),
        ({"start_date": "2019-12-31"}, "dates_reversed"),
        ({"sex": "male"}, "sex_not_in_data"),
        ({"from_ages": []}, "invalid_request"),
        ({"from_ages": [60]}, "invalid_request"),
        ({"from_ages": list(range(90, 111))}, "invalid_request"),
    ],
)
def test_a_request_that_does_not_suit_the_records_is_refused(api, change, code):
    problem(api.post("/v1/plateau-studies", json=REGISTER | change), code)


def test_an_experience_study_refuses_a_list_of_deaths(api):
    request = {"records_id": "sample-register", "bases": {"female": "sample-table"}}
    assert "list of deaths" in problem(api.post("/v1/studies", json=request), "exposure_needed")["detail"]
