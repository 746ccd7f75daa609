import pytest

from lifetail.observed.synthetic import synthetic_dataset
from tests.files import cells_of, csv_text, hmd_text
from tests.harness import problem

HEADER = "sex,year,age,deaths,exposure\n"


def codes(resource):
    return {warning["code"] for warning in resource["warnings"]}


def test_hmd_files_come_back_as_they_were_read(api, synthetic):
    dataset = api.upload("datasets", deaths=hmd_text("deaths"), exposures=hmd_text("exposure"))
    assert (dataset["sexes"], dataset["open_age"], dataset["warnings"]) == (
        ["female", "male", "total"],
        110,
        [],
    )
    assert dataset["years"] == {"min": 1975, "max": 2024}
    (cell,) = api.read(dataset["links"]["cells"], sex="male", year=2000, age=80)["rows"]
    assert (cell["deaths"], cell["exposure"]) == (synthetic.deaths[1, 80, 25], synthetic.exposure[1, 80, 25])
    assert api.read(dataset["links"]["cells"], sex="male", year=2000, age=110)["rows"][0]["age_width"] is None


def test_csv_and_json_give_the_same_cells(api, synthetic):
    rows = cells_of(synthetic, years=range(2020, 2025))
    for dataset in (
        api.upload("datasets", file=csv_text(rows)),
        api.create("datasets", name="Synthetic", rows=rows),
    ):
        assert api.read(dataset["links"]["cells"])["rows"] == [row | {"age_width": 1} for row in rows]


def test_a_missing_value_is_null_and_warned_of(api):
    dataset = api.upload("datasets", file=HEADER + "male,2000,70,,100\nmale,2000,71,0,100\n")
    assert [row["deaths"] for row in api.read(dataset["links"]["cells"])["rows"]] == [None, 0]
    assert codes(dataset) == {"missing_cells"}


@pytest.mark.parametrize(("cell", "warned"), [("105,3,1.2", False), ("105,300,120", True)])
def test_a_rate_above_one_is_warned_of_only_beyond_chance(api, cell, warned):
    dataset = api.upload("datasets", file=f"{HEADER}male,2000,80,500,9000\nmale,2000,{cell}\n")
    assert ("implausible_rates" in codes(dataset)) == warned


def untitled(text):
    return text.split("\n", 2)[2]


def test_untitled_files_of_two_populations_of_one_size_are_warned_of(api):
    other = hmd_text("exposure", dataset=synthetic_dataset(seed=2))
    dataset = api.upload("datasets", deaths=untitled(hmd_text("deaths")), exposures=untitled(other))
    assert "populations_may_differ" in codes(dataset)


@pytest.mark.parametrize(
    ("code", "parts"),
    [
        ("no_table", lambda: {"file": "Dear colleague,\nthe figures will follow.\n"}),
        ("no_table", lambda: {"file": b"\x89PNG\r\n\x1a\n\x00\x00\x01"}),
        ("no_table", lambda: {"file": b""}),
        ("parts_swapped", lambda: {"deaths": hmd_text("exposure"), "exposures": hmd_text("deaths")}),
        (
            "deaths_exceed_exposures",
            lambda: {"deaths": untitled(hmd_text("exposure")), "exposures": untitled(hmd_text("deaths"))},
        ),
        (
            "deaths_equal_exposures",
            lambda: {"deaths": untitled(hmd_text("deaths")), "exposures": untitled(hmd_text("deaths"))},
        ),
        (
            "different_populations",
            lambda: {"deaths": hmd_text("deaths"), "exposures": hmd_text("exposure", "Elsewhere")},
        ),
        ("negative_count", lambda: {"file": HEADER + "male,2000,70,-1,100\n"}),
        ("duplicate_cell", lambda: {"file": HEADER + "male,2000,70,1,100\nmale,2000,70,2,100\n"}),
        ("not_a_number", lambda: {"file": HEADER + "male,2000,70,1,100\nmale,2000,71,many,100\n"}),
    ],
)
def test_a_bad_upload_names_its_cause_and_stores_nothing(api, code, parts):
    before = api.count("datasets")
    problem(api.submit("datasets", **parts()), code)
    assert api.count("datasets") == before


def test_a_fault_in_a_file_names_its_row_and_column(api):
    found = problem(
        api.submit("datasets", file=HEADER + "male,2000,70,1,100\nmale,2000,71,1,-5\n"), "negative_count"
    )
    assert (found["file"], found["row"], found["column"]) == ("file.csv", 3, "exposure")


def test_json_rows_are_checked_like_files(api):
    row = {"sex": "male", "year": 2000, "age": 70, "deaths": 1, "exposure": 100}
    problem(api.post("/v1/datasets", json={"rows": [row, row]}), "duplicate_cell")
    assert (
        problem(api.post("/v1/datasets", json={"rows": [row | {"deaths": -1}]}), "invalid_request")["field"]
        == "rows.0.deaths"
    )


def test_of_the_hmd_files_only_frances_are_called_implausible(api, hmd, data):
    """France has about 600 deaths on 470 person-years at age 105 in each year from 2018."""
    found = {
        path.name: codes(api.read(f"/v1/datasets/{hmd(path.name)}")) for path in (data / "hmd").iterdir()
    }
    assert {name: seen for name, seen in found.items() if seen} == {
        "BEL": {"missing_cells"},
        "FRATNP": {"implausible_rates"},
    }
