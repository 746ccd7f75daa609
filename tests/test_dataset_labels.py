"""Synthetic datasets whose labels stand in sheet names, file names, titles and nested blocks."""

import io
from itertools import permutations, product

import pytest
import xlsxwriter

from tests.files import zipped
from tests.test_pointing import refusal
from tests.test_reader_forms import cells, upload


def test_a_year_may_be_written_as_statistics_netherlands_does():
    assert cells("deaths", deaths="Perioden;Leeftijd;Mannen|2018JJ00;80;5") == {"m 2018 80": 5}
    assert refusal("dataset", deaths="Perioden;Leeftijd;Mannen|2018KW01;80;5").code == "unreadable_year"


def test_a_damaged_year_of_birth_is_refused_at_its_row():
    found = refusal("dataset", deaths="Cohort;Age;Male|1930;80;5|19x0;81;6|1930;82;7")
    assert (found.code, found.where["row"]) == ("unreadable_cohort", 3)


def test_a_damaged_measure_far_down_its_column_is_refused_at_its_row():
    rows = [f"{year};{age};deaths;5" for year in range(2000, 2010) for age in range(100)]
    rows[-2] = rows[-2].replace("deaths", "detahs")
    found = refusal("dataset", deaths="|".join(["Year;Age;Measure;Male", *rows]))
    assert (found.code, found.where["row"]) == ("unreadable_measure", 1000)


@pytest.mark.parametrize("repeated", [True, False])
@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_blocks_may_be_nested_in_any_order(order, repeated):
    levels = [("Deaths", "Exposure"), ("2018", "2019"), ("Females", "Males")]
    lines, last, right = ["Synthetic counts", ""], (None,) * 3, {"Deaths": {}, "Exposure": {}}
    for number, path in enumerate(product(*(levels[at] for at in order)), 1):
        lines += path[next(at for at in range(3) if path[at] != last[at]) :]
        measure, year, sex = (path[order.index(at)] for at in range(3))
        value = number * (1000 if measure == "Exposure" else 1)
        lines += ["Age,Number"] * (repeated or number == 1) + [f"80,{value}", f"81,{value + 10}"]
        right[measure] |= {f"{sex[0].lower()} {year} 80": value, f"{sex[0].lower()} {year} 81": value + 10}
        last = path
    for measure, values in right.items():
        assert cells(measure.lower(), file="|".join(lines)) == values


def workbook(**sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        for name, value in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["Year", "Age", "Male"])
            sheet.write_row(1, 0, [2030, 80, value])
    return buffer.getvalue()


def test_sheets_named_for_their_measures_are_paired():
    file = workbook(Mx=0.06, Exposures=250, Deaths=15)
    assert cells("deaths", file=file) == {"m 2030 80": 15}
    assert cells("exposure", file=file) == {"m 2030 80": 250}
    asked = refusal("dataset", file=workbook(Deaths_north=1, Exposures_south=250))
    assert (asked.code, asked.where["field"]) == ("sheet_needed", "deaths_sheet")


@pytest.mark.parametrize(("year", "warned"), [(2018, True), (2019, False), (2021, True)])
def test_a_year_is_checked_against_the_title(year, warned):
    file = "Deaths in 2019|Updated 3 May 2021||Age,Males|80,5"
    assert ("year_in_doubt" in upload("dataset", {"year": year}, deaths=file)[1]) == warned


@pytest.mark.parametrize("sex", ["female", "male"])
def test_a_sex_is_checked_against_the_name_in_an_archive(sex):
    file = zipped(**{"males.csv": "year,age,deaths\n2019,80,5"})
    assert ("sex_in_doubt" in upload("dataset", {"sex": sex}, file=file)[1]) == (sex == "female")


def test_a_second_table_with_reordered_columns_is_never_passed_over():
    first = "year,age,deaths,exposure|2018,80,5,100||"
    assert "table_left_out" in upload("dataset", file=first + "age,year,deaths,exposure|80,2019,6,100")[1]
    assert refusal("dataset", file=first + "year,deaths,age,exposure|2019,6,80,100").code == "several_tables"
