"""Files as their publishers saved them."""

import pytest

from tests.conftest import reference
from tests.harness import problem

REFERENCE = reference("saved_files")


def parts_of(case, data):
    return {part: data / "saved" / name for part, name in case["parts"].items()}


def cell(api, dataset, sex, year, age):
    (row,) = api.read(dataset["links"]["cells"], sex=sex, year=year, age=age)["rows"]
    return row


@pytest.mark.parametrize("case", REFERENCE["uploads"], ids=lambda case: min(case["parts"].values()))
def test_each_upload_gives_its_cell(api, data, case):
    dataset, expected = api.upload("datasets", case.get("fields"), **parts_of(case, data)), case["cell"]
    found = cell(api, dataset, expected["sex"], expected["year"], expected["age"])
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_regions_and_coded_sexes_are_refused_until_the_caller_settles_them(api, data):
    parts, codes = parts_of(REFERENCE["refused"][0], data), {"sex_codes": "0=total;1=male;2=female"}
    assert "geo_name" in problem(api.submit("datasets", **parts), "ambiguous_sex")["detail"]
    assert problem(api.submit("datasets", codes, **parts), "several_series")["field"] == "where"
    wales = api.upload("datasets", codes | {"where": "geo_name=Wales"}, **parts)
    assert cell(api, wales, "female", 2021, 90).items() >= {"deaths": 4545, "age_width": None}.items()


@pytest.mark.parametrize(
    ("collection", "part", "path", "code"),
    [
        ("datasets", "file", "saved/austria_2017_deaths_exposures.xlsx", "year_needed"),
        ("datasets", "deaths", "saved/ons_ew_uk_deaths_pops_1961_2014.xlsx", "sheet_needed"),
        ("datasets", "deaths", "hmd/AUS_2019/Deaths_1x5.txt", "grouped_years"),
        ("datasets", "deaths", "hmd/AUS_2019/Deaths_lexis.txt", "lexis_triangles"),
        ("datasets", "file", "hmd/AUS_2019/mltper_1x1.txt", "life_table"),
        ("tables", "file", "tables/t3123.xml", "table_needed"),
        ("tables", "file", "tables/t3609.xml", "parts_swapped"),
        ("curves", "file", "tables/eiopa_rfr_20260630_term_structures.xlsx", "sheet_needed"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(api, data, collection, part, path, code):
    problem(api.submit(collection, **{part: data / path}), code)


def test_quoted_labels_with_spaces_in_a_code_page(api, data):
    dataset = api.upload("datasets", exposures=data / "saved" / "scb_population_space_separated.csv")
    assert cell(api, dataset, "female", 1860, 0)["exposure"] == 58837
    assert (dataset["open_age"], dataset["total_deaths"]["male"]) == (110, None)
