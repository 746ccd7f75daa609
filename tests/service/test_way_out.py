"""The remedies of refusals, followed over HTTP on synthetic files."""

from tests.harness import problem


def test_a_curve_in_percent_loads_with_the_field_that_its_refusal_names(api):
    file, day = b"years:,1,2,5\n2031-03-03,3.1,3.4,3.9\n2031-03-04,3.2,3.5,4.0\n", {"column": "2031-03-04"}
    assert problem(api.submit("curves", day, file=file), "rate_not_a_fraction")["field"] == "unit"
    rows = api.upload("curves", day | {"unit": "percent"}, file=file)["rows"]
    assert [row["rate"] for row in rows] == [0.032, 0.035, 0.04]


def test_missing_years_are_not_called_missing_ages(api):
    file = b"year,age,qx\n2020,60,0.02\n2020,61,1\n2030,60,0.01\n2030,61,1\n"
    found = problem(api.submit("tables", file=file), "missing_ages")
    assert "years 2021-2029" in found["detail"]
    assert api.upload("tables", {found["field"]: 2030}, file=file)["ages"] == {"min": 60, "max": 61}


def test_a_misspelt_field_gets_its_nearest_name(api):
    for response, name in (
        (api.submit("tables", {"rnage": "A1:B2"}, file=b"age,q\n60,1"), "range"),
        (api.get("/v1/tables", params={"limt": 1}), "limit"),
        (api.post("/v1/curves", json={"rows": [{"term": 1, "rtae": 0.02}]}), "rate"),
        (api.post("/v1/quotes", json={"interest": {"spot_rate": []}}), "spot_rates"),
    ):
        faults = problem(response, "invalid_request")["faults"]
        assert any(f"Did you mean {name}?" in fault["detail"] for fault in faults), faults
