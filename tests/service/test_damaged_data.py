"""Synthetic curves and datasets with one fault each, which must not pass in silence."""

import pytest

from tests.files import cells_of, text
from tests.harness import QUOTE, ROOT, problem

CASES = ROOT / "tests" / "cases"
POINTS = [["1", "0.0312"], ["2", "0.0325"], ["3", "0.0331"], ["5", "0.0348"], ["10", "0.036"]]


def messages(answer):
    return {warning["code"]: warning["message"] for warning in answer["warnings"]}


def lines(file):
    return file.replace("|", "\n")


@pytest.mark.parametrize("fault", ["error", "blank", "typo"])
def test_a_bad_first_rate_is_refused_at_its_row(api, fault):
    refusal = problem(api.submit("curves", file=CASES / f"curve_first_rate_{fault}.csv"), "not_a_number")
    assert refusal["row"] == 2


@pytest.mark.parametrize("across", [False, True])
@pytest.mark.parametrize("place", [0, 2, 4])
def test_no_damaged_point_of_a_curve_vanishes(api, across, place):
    term, rate = POINTS[place]
    bad_rates = [[term, bad] for bad in ("", "#N/A", "tbc")]
    for point in (*bad_rates, *([bad, rate] for bad in ("", "l", "1O", "#REF!")), ["#REF!", "#REF!"]):
        grid = [["term", "spot rate"], *POINTS[:place], point, *POINTS[place + 1 :]]
        answer = api.submit("curves", file=text(list(zip(*grid, strict=True)) if across else grid))
        assert answer.status_code == 422, point
        assert across or answer.json()["row"] == place + 2


@pytest.mark.parametrize(
    ("file", "fields", "code"),
    [
        ("term,Euro,Yen|1,#N/A,0.01|2,0.03,0.01|3,0.03,0.01", {}, "column_needed"),
        ("term,Euro,Yen|1,0.03,|2,0.03,0.01|3,0.03,0.01", {"column": "Yen"}, "not_a_number"),
        ("term,rate|6M,n/a|1Y,|2Y,0.03|3Y,0.03", {}, "not_a_number"),
        ("1,#DIV/0!|2,0.03|3,0.03", {}, "not_a_number"),
        ("term,rate|1,0,0312|2,0.03|3,0.03", {}, "ragged_row"),
    ],
)
def test_a_bad_first_point_is_refused_in_any_form(api, file, fields, code):
    problem(api.submit("curves", fields, file=lines(file)), code)


@pytest.mark.parametrize(
    ("above", "expected"),
    [
        ("2025|term,rate", set()),
        ("term,rate|0,", set()),
        ("term,rate|LLP,20|UFR,3.3", set()),
        ("term,rate|overnight,0.03", {"row_left_out"}),
    ],
)
def test_what_stands_above_a_curve_is_no_point(api, above, expected):
    curve = api.upload("curves", file=lines(f"{above}|1,0.03|2,0.04|Source: synthetic"))
    assert curve["rows"] == [{"term": 1, "rate": 0.03}, {"term": 2, "rate": 0.04}]
    assert messages(curve).keys() == expected


@pytest.mark.parametrize(
    ("collection", "file", "code", "row"),
    [
        ("tables", "age,qx|6O,0.01|61,0.011|62,0.012", "unreadable_age", 2),
        ("tables", "age,qx|#REF!,#REF!|61,0.011|62,0.012", "unreadable_age", 2),
        ("tables", "age,qx|60,0.0l|61,0.011|62,0.012", "not_a_number", 2),
        ("datasets", "year,age,deaths,exposure|2019,6O,#N/A,#N/A|2019,61,5,400", "unreadable_age", 2),
        ("datasets", "year,age,deaths,exposure|2O19,60,4,400|2019,61,5,400", "unreadable_year", 2),
        ("datasets", "Deaths|age,2O17,2018,2019|60,4,5,6|61,5,6,7", "unreadable_year", 2),
        ("datasets", "Deaths|year,6O,61,62,63|2018,4,5,6,7|2019,5,6,7,8", "unreadable_age", 2),
        ("datasets", "year,age,deaths,open|2019,99,5,no|2019,100,5,perhaps", "unreadable_age", 3),
    ],
)
def test_a_damaged_label_is_not_taken_for_a_note(api, collection, file, code, row):
    assert problem(api.submit(collection, file=lines(file)), code)["row"] == row


def test_an_unreadable_last_row_is_warned_of(api):
    file = lines("year,age,deaths,exposure|2019,60,4,400|2019,61,5,400|#REF!,#REF!,#REF!,#REF!")
    assert "Row 4" in messages(api.upload("datasets", file=file))["row_left_out"]


def test_a_flag_marks_the_open_age_group(api):
    dataset = api.upload("datasets", {"sex": "male"}, file=CASES / "open_interval_flag.csv")
    assert (dataset["open_age"], dataset["warnings"]) == (100, [])
    rows = api.read(f"/v1/datasets/{dataset['id']}/cells")["rows"]
    assert [row["age_width"] for row in rows] == [1, 1, 1, None]


@pytest.mark.parametrize(
    ("label", "flags", "open_age", "expected"),
    [
        ("open_age", ("0", "1"), 100, set()),
        ("is_open_ended", ("", "yes"), 100, set()),
        ("OpenInterval", ("F", "F"), None, set()),
        ("open", ("TRUE", "TRUE"), None, {"open_group_doubtful"}),
        ("terminal", ("FALSE", "TRUE"), None, {"open_group_doubtful"}),
        ("checked", ("TRUE", "TRUE"), None, set()),
    ],
)
def test_other_flags_are_read_or_doubted(api, label, flags, open_age, expected):
    file = "year,age,deaths,exposure,{}|2019,99,50,140,{}|2019,100,110,240,{}".format(label, *flags)
    dataset = api.upload("datasets", {"sex": "male"}, file=lines(file))
    assert (dataset["open_age"], messages(dataset).keys()) == (open_age, expected)


def assert_refused_whole(api, collection, dataset, code):
    before = api.count("datasets"), api.count(collection)
    problem(api.post(f"/v1/{collection}", json={"dataset_id": dataset["id"]}), code)
    assert (api.count("datasets"), api.count(collection)) == before


def test_an_ungrouping_that_can_spread_no_year_stores_nothing(api):
    dataset = api.upload("datasets", {"sex": "male"}, file=CASES / "two_groups.csv")
    assert_refused_whole(api, "ungroupings", dataset, "too_few_groups")


def test_a_rebuild_that_can_follow_no_cohort_stores_nothing(api):
    rows = [
        {"year": year, "age": age, "deaths": None if age == 105 else 110 - age, "exposure": 500}
        for year in range(2005, 2020)
        for age in range(70, 106)
    ]
    for row in rows:
        row["deaths"] = None if row["year"] % 2 == 0 else row["deaths"]
    assert_refused_whole(api, "rebuilds", api.create("datasets", sex="male", rows=rows), "nothing_to_rebuild")


def quoted(api, dataset_id, **settings):
    fit = api.create("fits", dataset_id=dataset_id, **settings)
    life = {"basis_id": api.create("projections", fit_id=fit["id"], trials=500)["id"], "age": 65}
    terms = {"valuation_date": "2026-01-01", "interest": {"rate": 0.03}, "frequency": 1, "timing": "advance"}
    return api.quote(**QUOTE | terms | {"life": life})


def test_a_last_year_with_deaths_at_the_wrong_ages_is_named_in_the_price(api):
    dataset = api.upload("datasets", {"sex": "male"}, file=CASES / "last_year_age_pattern.csv")
    assert all(part in messages(dataset)["misplaced_deaths"] for part in ("2019", "40-44", "55-64")), (
        messages(dataset)["misplaced_deaths"]
    )
    quote = quoted(api, dataset["id"])
    assert all(
        part in messages(quote)["misplaced_deaths"] for part in ("55-64", "exclude_years to [2019]")
    ), messages(quote)["misplaced_deaths"]
    assert quote["price"] == pytest.approx(16.01, abs=0.01)
    mended = quoted(api, dataset["id"], exclude_years=[2019])
    assert "misplaced_deaths" not in messages(mended)
    assert mended["price"] == pytest.approx(16.1663, rel=0.01)


@pytest.mark.parametrize(("model", "year"), [("lee_carter", 2000), ("cbd", 2010), ("m7", 2019)])
def test_misplaced_deaths_are_found_in_any_year_under_any_model(api, synthetic, model, year):
    rows = cells_of(synthetic, years=range(2000, 2020))
    for row in rows:
        row["deaths"] *= {14: 0.7, 15: 1.25}.get(row["age"] // 5, 1) if row["year"] == year else 1
    fit = api.create("fits", dataset_id=api.create("datasets", sex="male", rows=rows)["id"], model=model)
    assert all(part in messages(fit)["misplaced_deaths"] for part in ("70-74", "75-79", f"to [{year}]")), (
        messages(fit)["misplaced_deaths"]
    )


@pytest.mark.parametrize("population", ["ISL", "SWE", "GBR_NP"])
def test_sound_deaths_are_not_called_misplaced(api, hmd, population):
    fit = api.create("fits", dataset_id=hmd(population), sex="male")
    assert "misplaced_deaths" not in messages(fit) | messages(api.read(f"/v1/datasets/{hmd(population)}"))
