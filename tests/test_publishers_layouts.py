"""Layouts that statistical offices and professional bodies publish give the values that they print."""

from pathlib import Path

import pytest
import python_calamine

from lifetail.errors import Invalid
from tests.test_reader_forms import cells, upload

CASES = Path(__file__).parent / "cases"


def case(name):
    return (CASES / f"{name}.csv").read_bytes()


def refused(kind, fields=None, **parts):
    with pytest.raises(Invalid) as caught:
        upload(kind, fields, **parts)
    return caught.value


def offered(error):
    return [option["fields"] for option in error.where.get("options", [])]


def rate(table, age, part="ultimate"):
    return table[part][age - table[f"{part}_origin"][0], 0]


@pytest.mark.parametrize(
    ("name", "where", "printed"),
    [
        ("corner_label_names_age", "GEO/AGE=Northland", {"f 2031 0": 500, "f 2032 4": 542}),
        ("open_age_without_number", "GEO=Northland", {"f 2031 0": 500, "f 2031 4+": 9540}),
        ("years_over_a_repeated_label", None, {"m 2031 60": 4940, "f 2032 60": 5240}),
    ],
)
def test_a_wide_header_gives_each_count_its_age_and_year(name, where, printed):
    fields = {"where": where, "sex": "female"} if where else {}
    assert printed.items() <= cells("exposure", fields, exposures=case(name)).items()


def test_a_corner_label_may_name_the_years_that_run_across():
    file = r"age,geo\time,2030,2031|60,N,1,2|61,N,3,4|60,S,5,6|61,S,7,8"
    assert cells("deaths", {"where": r"geo\time=S"}, deaths=file)["t 2031 61"] == 8


def test_an_open_group_without_an_age_is_refused_where_it_may_begin_sooner():
    file = "year,0,1,2,3,Open-ended age class|2030,10,11,:,:,900"
    [remedy] = offered(refused("dataset", exposures=file))
    assert cells("exposure", remedy, exposures=file) == {"t 2030 0": 10, "t 2030 1": 11}


def test_eurostats_populations_are_averaged_over_each_year(data):
    path = data / "saved/eurostat_pjan.xlsx"
    rows = python_calamine.CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
    printed = {int(row[0]): row[2:] for row in rows if row[1] == "Belgium"}
    assert (printed[2012][0], printed[2019][65], printed[2020][100]) == (62808, 66335, 1515)
    found = cells("exposure", {"where": "GEO/AGE=Belgium"}, exposures=path.read_bytes())
    for year, age, label in (2012, 0, "0"), (2019, 65, "65"), (2019, 100, "100+"):
        assert found[f"f {year} {label}"] == (printed[year][age] + printed[year + 1][age]) / 2


def test_new_zealands_population_is_read_alone_and_summed_to_the_groups_of_its_deaths(data):
    deaths, people = ((data / f"saved/statsnz_{name}.csv.gz").read_bytes() for name in ("deaths", "pop"))
    alone = cells("exposure", exposures=people)
    assert [alone[key] for key in ("m 2021 0", "f 2022 65", "f 2022 95+")] == [31130, 28460, 5890]
    for fields in {}, {"columns": "age=A", "range": "A3:C100", "year": 2021}:
        for measure, printed in ("deaths", [1479, 735]), ("exposure", [122500, 2310]):
            found = cells(measure, fields, deaths=deaths, exposures=people)
            assert [found["m 2021 65-69"], found["m 2021 95+"]] == printed
    assert "ages_summed" in upload("dataset", deaths=deaths, exposures=people)[1]


def test_a_group_with_a_missing_age_has_no_sum():
    parts = {
        "deaths": "age,2030,2031|60-61,1,2|62-63,3,4",
        "exposures": "age,2030,2031|60,100,100|61,200,|62,300,300|63,400,500",
    }
    assert cells("exposure", **parts) == {"t 2030 60-61": 300, "t 2030 62-63": 700, "t 2031 62-63": 800}


def test_one_period_only_describes_a_table_and_one_of_several_is_picked():
    table, _ = upload("table", file=case("table_for_a_period"))
    assert (rate(table, 60), rate(table, 61)) == (0.008, 0.0088)
    file = case("table_for_a_period") + b"2033-2035,60,0.007\n2033-2035,61,0.0077\n"
    remedies = offered(refused("table", file=file))
    assert [rate(upload("table", remedy, file=file)[0], 60) for remedy in remedies] == [0.008, 0.007]


def test_an_open_age_in_other_words_is_named_by_the_caller_or_left_out():
    file = case("open_age_in_other_words")
    remedies = offered(refused("table", file=file))
    assert remedies == [{"age_labels": "100 e oltre=100+"}, {"range": "A1:B41"}]
    for remedy in remedies:
        table, _ = upload("table", remedy, file=file)
        assert (rate(table, 60), rate(table, 100)) == (0.008, 1)


def test_a_range_is_not_offered_where_it_would_cut_off_later_years():
    file = "year,age,deaths|2030,60,1|2030,61,2|2030,Y_OPEN,9|2031,60,3|2031,61,4|2031,Y_OPEN,8"
    [remedy] = offered(refused("dataset", deaths=file))
    assert cells("deaths", remedy, deaths=file)["t 2031 62+"] == 8


def test_age_labels_cannot_replace_a_number():
    assert refused("dataset", {"age_labels": "61=61+"}, deaths="age,2030|60,61|61,5").code == "bad_field"


def test_a_formula_in_the_title_keys_one_select_year_by_attained_age(data):
    table, _ = upload("table", file=case("one_year_select_formula_in_title"))
    assert (table["select"].shape[1], rate(table, 60, "select"), rate(table, 61)) == (1, 0.0056, 0.0088)
    table, _ = upload("table", {"sheet": "IML92"}, file=(data / "tables/cmi_92_series.xls").read_bytes())
    assert (rate(table, 65, "select"), rate(table, 65), rate(table, 66)) == (0.010539, 0.014254, 0.015956)


@pytest.mark.parametrize(("words", "unit"), [(b"Spot rate", "percent"), (b"Zero yield in %:", None)])
def test_terms_are_read_from_inside_labels(words, unit):
    file = case("curve_terms_inside_labels").replace(b"Spot rate", words)
    curve, _ = upload("curve", {"column": "2031-01-03", "unit": unit}, file=file)
    assert curve["terms"].tolist() == [1, 2, 5, 10]
    assert curve["rates"] == pytest.approx([0.0315, 0.0325, 0.0345, 0.0375])


@pytest.mark.parametrize("words", [b"Forward rate", b"Swap", b"Par yield", b"Discount factor"])
def test_the_words_around_a_term_still_say_what_the_rates_are(words):
    file = case("curve_terms_inside_labels").replace(b"Spot rate", words)
    assert refused("curve", {"column": "2031-01-03", "unit": "percent"}, file=file).code == "not_spot_rates"


@pytest.mark.parametrize(
    ("kind", "file", "remedy"),
    [
        ("table", "eta,q|60,0.01|61,0.02|62,0.03", {"columns": "age=$A"}),
        ("table", "60,0.01|61,0.02|62,0.03", {"columns": "age=$A"}),
        ("table", "age,q|60,0.01|61,0.02|60,0.03|61,0.04", {"range": "A1:B3"}),
        ("curve", "a,b,c|EUR,1,0.03|EUR,2,0.031|EUR,5,0.032", {"columns": "term=$B"}),
    ],
)
def test_a_refusal_points_to_the_cells_that_would_load(kind, file, remedy):
    assert offered(refused(kind, file=file)) == [remedy]
    assert upload(kind, remedy, file=file)[0]


@pytest.mark.parametrize("kind", ["dataset", "table", "curve"])
def test_a_file_without_a_table_is_offered_no_field(kind):
    error = refused(kind, file="name,town|one,two|three,four")
    assert not offered(error) and "range" not in error.detail and "columns" not in error.detail


@pytest.mark.parametrize(("given", "example"), [(None, "smoker=N;class=A"), ("class=B", "class=B;smoker=N")])
def test_the_example_of_where_picks_one_whole_series(given, example):
    rows = [
        f"{smoker},{group},{age},0.0{at}{age},from {smoker} at {age}"
        for at, (group, smoker) in enumerate(["AN", "AY", "BN", "BY"], 1)
        for age in (60, 61)
    ]
    file = "|".join(["smoker,class,age,qx,source", *rows])
    assert refused("table", {"where": given}, file=file).detail.endswith(f"as in {example}.")
    assert rate(upload("table", {"where": example}, file=file)[0], 61) == (0.0361 if given else 0.0161)


def test_a_table_is_named_without_the_brackets_of_its_year():
    file = "age,qx(2012),qy(2012)|60,0.01,0.005|61,0.02,0.006"
    assert [option["labels"] for option in refused("table", file=file).where["options"]] == [["qx"], ["qy"]]


def test_the_row_labels_that_pandas_saves_are_no_rates():
    curve, warnings = upload("curve", file="term,rate,__index_level_0__|1,0.03,7|2,0.031,3|5,0.032,4")
    assert (curve["rates"].tolist(), warnings) == ([0.03, 0.031, 0.032], [])
