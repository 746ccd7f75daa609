"""Files in publishers' layouts, loaded as they stand. test_table_sense.py has the other forms of tables."""

from math import log1p

import pytest

from tests.harness import problem
from tests.service.test_table_sense import CASES, near, priced, rates


@pytest.mark.parametrize(
    ("name", "fields", "right"),
    [
        ("sexes_called_total.csv", {"table": "female"}, {60: 0.006}),
        ("sexes_side_by_side.csv", {"table": "female"}, {60: 0.006, 63: 0.009}),
        ("sexes_side_by_side.csv", {"table": "male"}, {60: 0.011}),
        ("sexes_over_one_age.csv", {"table": "female"}, {60: 0.006, 63: 0.009}),
        ("sexes_under_bases.csv", {"table": 2}, {60: 0.006}),
        ("sexes_under_bases.csv", {"table": 3}, {60: 0.021}),
        ("two_age_columns.csv", {"columns": "age=x"}, {60: 0.011, 64: 0.018}),
        ("flag_columns.csv", {"table": "male"}, {60: 0.011, 63: 0.016}),
        ("flag_columns.csv", {"table": "female"}, {60: 0.006}),
        ("age_label_in_upper_row.csv", {"columns": "age=age", "table": "Male"}, {60: 0.011}),
        ("age_label_in_upper_row.csv", {"columns": "age=age", "table": "Female"}, {60: 0.006}),
        ("last_label_in_upper_row.csv", {"table": "Males"}, {60: 0.011}),
        ("top_ages_missing.csv", {"year": 2030}, {60: 0.011, 62: 0.014, 63: 1}),
    ],
)
def test_a_small_table_gives_its_rates(api, name, fields, right):
    found = rates(api, api.upload("tables", fields, file=CASES / name))
    assert {age: found[age, None] for age in right} == near(right, 9)


@pytest.mark.parametrize(
    ("name", "count", "second"),
    [
        ("sexes_side_by_side.csv", 2, "female"),
        ("sexes_under_bases.csv", 4, "female"),
        ("select_by_duration.csv", 4, "1"),
    ],
)
def test_a_file_of_several_tables_lists_them(api, name, count, second):
    choices = problem(api.submit("tables", file=CASES / name), "table_needed")["choices"]
    assert len(choices) == count and second in choices[1].lower()


def test_numbered_columns_are_priced_as_a_select_table(api):
    fields = {"table": "select and ultimate", "select_ages": "issue"}
    table = api.upload("tables", fields, file=CASES / "select_by_duration.csv")
    alive, value = 1, 1
    for year, q in enumerate([0.005, 0.008, 0.011, 0.012, 0.014], 1):
        alive *= 1 - q
        value += alive / 1.03**year
    assert priced(api, table, 60, select_duration=0)[0] == near(value)


def test_missing_years_are_named(api):
    detail = api.submit("tables", file=CASES / "every_tenth_year.csv").json()["detail"]
    assert "2021" in detail and "2029" in detail and "year" in detail


def test_a_curve_in_percent_is_read_with_the_field_that_its_refusal_names(api):
    file, fields = CASES / "curve_in_percent.csv", {"column": "2031-03-04"}
    assert "unit=percent" in api.submit("curves", fields, file=file).json()["detail"]
    assert spot_rates(api, fields | {"unit": "percent"}, file) == near([0.032, 0.035, 0.04], 9)


def test_sheets_named_for_their_measures_make_a_dataset(api):
    dataset = api.upload("datasets", file=CASES / "sheets_named_by_measure.xlsx")
    (row,) = api.read(dataset["links"]["cells"], sex="male", year=2030, age=80)["rows"]
    assert (row["deaths"], row["exposure"]) == (15, 250)


def test_a_weekly_frequency_is_refused_with_the_frequencies(api):
    refused = api.submit("portfolios", file=CASES / "frequency_weekly.csv")
    assert refused.status_code == 422 and "1, 2, 4 or 12" in refused.text


def test_a_row_of_units_is_no_policy(api):
    portfolio = api.upload("portfolios", file=CASES / "policies_units_row.csv")
    assert portfolio["policies"] == 1 and portfolio["reading"][0]["left_out"] == ["1 row (2): units"]


@pytest.mark.parametrize(
    ("name", "fields", "right"),
    [
        (
            "ons_national_life_tables.xlsx",
            {"sheet": "2017-2019", "table": "male"},
            {65: 0.012025, 100: 0.38473},
        ),
        ("ons_national_life_tables.xlsx", {"sheet": "2017-2019", "table": "female"}, {65: 0.007988}),
        ("destatis_life_table.csv", {"table": "male"}, {0: 0.00324814, 65: 0.01594929}),
        ("destatis_life_table.csv", {"table": "female"}, {65: 0.0083497}),
        ("dav_2004_r.csv", {"table": "Selektionstafel 2. Ordnung, Frauen"}, {65: 0.006977}),
        ("dav_2004_r.csv", {"table": "Aggregattafel 1. Ordnung, Männer"}, {65: 0.008886}),
        ("rp_2014.csv", {"table": "Total, Males, Healthy Annuitant"}, {65: 0.011013}),
        ("rp_2014.csv", {"table": "Total, Females, Healthy Annuitant"}, {65: 0.008048}),
        ("t2360.xml", {}, {60: 0.008022}),
    ],
)
def test_a_published_table_gives_its_printed_rates(api, data, name, fields, right):
    found = rates(api, api.upload("tables", fields, file=data / "tables" / name))
    assert {age: found[age, None] for age in right} == near(right, 9)


def spot_rates(api, fields, file):
    return [point["rate"] for point in api.upload("curves", fields, file=file)["rows"]]


def test_the_bank_of_englands_curve_gives_its_printed_rates(api, data):
    fields = {
        "sheet": "4. spot curve",
        "column": "2026-05-01",
        "unit": "percent",
        "compounding": "continuous",
    }
    points = api.upload("curves", fields, file=data / "tables" / "bank_of_england_curves.xlsx")["rows"]
    printed = {point["term"]: 100 * log1p(point["rate"]) for point in points}
    assert [printed[term] for term in (1, 10, 30)] == near([4.243771, 5.015669, 5.766103])
