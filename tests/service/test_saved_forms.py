"""One synthetic table, saved in the many ways that people save it."""

import gzip
from datetime import date

import pytest

from tests.files import ods, text, xls, xlsx, zipped
from tests.harness import body, problem

YEARS, AGES, SEXES = (2018, 2019), (80, 81, 82), ("female", "male")
HEADER = ("sex", "year", "age", "deaths", "exposure")


def deaths(sex, year, age):
    return 1200 + 37 * age + year % 7 + 200 * (sex == "male")


KEYS = [(sex, year, age) for sex in SEXES for year in YEARS for age in AGES]
ROWS = [(*key, deaths(*key), 45678.25 - 211 * key[2]) for key in KEYS]
LONG = [HEADER, *ROWS]


def respelt(header, sexes, number=str, age="{}"):
    return [header] + [
        (sexes[sex == "male"], year, age.format(x), number(d), number(e)) for sex, year, x, d, e in ROWS
    ]


def grouped(thousands, decimal):
    return lambda value: f"{value:,}".translate(str.maketrans({",": thousands, ".": decimal}))


def read(api, fields=None, **parts):
    rows = api.read(api.upload("datasets", fields, **parts)["links"]["cells"])["rows"]
    return [tuple(row[name] for name in HEADER) for row in rows]


LONG_FORMS = {
    "utf-16": text(LONG, "\t", "\r\n").encode("utf-16"),
    "utf-16 without a mark": text(LONG).encode("utf-16-be"),
    "old Mac lines": text(LONG, "|", "\r").encode("utf-8-sig"),
    "German": text(
        respelt(
            ("GESCHLECHT", "JAHR", "ALTER", "Sterbefälle", "Bevölkerung"),
            ("weiblich", "männlich"),
            grouped(".", ","),
        ),
        ";",
    ).encode("cp1252"),
    "French": text(
        respelt(("Sexe", "Année", "Âge", "Décès", "Exposition"), "FH", grouped("\u202f", ","), "{} ans"), ";"
    ),
    "Spanish": text(respelt(("Sexo", "Año", "Edad", "Defunciones", "Población"), "MH", age="{} años")).encode(
        "cp1252"
    ),
    "Dutch": text(respelt(("Geslacht", "Jaar", "Leeftijd", "Overledenen", "Bevolking"), "VM", age="{} jaar")),
    "Swedish": text(
        respelt(("kön", "år", "ålder", "döda", "medelfolkmängd"), ("kvinnor", "män"), age="{} år")
    ),
    "a stray byte in UTF-8": b"Caf\xe9\n"
    + text(respelt(("Sexe", "Année", "Âge", "Décès", "Exposition"), "FH")).encode(),
    "quoted thousands": text(respelt(HEADER, "FM", lambda value: f'"{value:,}"')),
    "Swiss thousands": text(respelt(HEADER, "FM", grouped("'", ".")), ";"),
    "full-width digits": text(LONG).replace("4164", "\uff14\uff11\uff16\uff14"),
    "no-break spaces": text(LONG[:1], "\xa0\xa0")
    + text(respelt(HEADER, "FM", grouped("\xa0", "."))[1:], " "),
    "titles and notes": text(
        [["Synthetic table 3"], [], HEADER, *ROWS[:4], [], *ROWS[4:], [], ["Source: none, 2020"]]
    ),
    "a total of every column": text([*LONG, ("Total", "", 972, 51000, 340000.5)]),
    "a total with blank labels": text([*LONG, ("Total", "", "", 51000, 340000.5)]),
    "labels once for a block": text(
        [HEADER]
        + [(s if (y, x) == (2018, 80) else "", y if x == 80 else "", x, d, e) for s, y, x, d, e in ROWS]
    ),
    "xlsx": xlsx(LONG),
    "xls": xls(LONG),
    "ods": ods(LONG),
    "gzip": gzip.compress(xlsx(LONG)),
    "zip": zipped(**{"data.csv": text(LONG), "__MACOSX/._data.csv": "junk", "readme.txt": "Synthetic."}),
}


@pytest.mark.parametrize("form", LONG_FORMS)
def test_a_long_table_reads_the_same_however_it_is_saved(api, form):
    assert read(api, file=LONG_FORMS[form]) == ROWS


WIDE_FORMS = {
    "years across": [("sex", "age", *YEARS)]
    + [(s, x, *(deaths(s, y, x) for y in YEARS)) for s in SEXES for x in AGES],
    "ages across": [("sex", "year", *AGES)]
    + [(s, y, *(deaths(s, y, x) for x in AGES)) for s in SEXES for y in YEARS],
    "sexes across": [("Year", "Age", "Women", "Men")]
    + [(y, x, *(deaths(s, y, x) for s in SEXES)) for y in YEARS for x in AGES],
    "two header rows": [("", "Females", "", "Males", ""), ("Age", *YEARS, *YEARS)]
    + [(x, *(deaths(s, y, x) for s in SEXES for y in YEARS)) for x in AGES],
    "a block for each sex": [
        row
        for s in SEXES
        for row in [(f"{s}s",), ("age", *YEARS), *((x, *(deaths(s, y, x) for y in YEARS)) for x in AGES), ()]
    ],
}


@pytest.mark.parametrize("save", [text, xlsx])
@pytest.mark.parametrize("form", WIDE_FORMS)
def test_a_wide_table_reads_either_way_round(api, form, save):
    assert read(api, deaths=save(WIDE_FORMS[form])) == [(*row[:4], None) for row in ROWS]


@pytest.mark.parametrize("mark", ["", ".", "NA", "n/a", "-", ":", "Suppressed"])
def test_missing_is_never_zero(api, mark):
    assert read(api, file=text([HEADER, (*ROWS[0][:4], mark), *ROWS[1:]])) == [
        (*ROWS[0][:4], None),
        *ROWS[1:],
    ]


@pytest.mark.parametrize(
    ("file", "code", "settled_by", "first_deaths"),
    [
        ("year;age;deaths\n2019;80;1,234\n2019;81;1,345\n", "ambiguous_number", {"decimal": "point"}, 1234),
        ("year;age;deaths\n2019;80;1,234\n2019;81;1,345\n", "ambiguous_number", {"decimal": "comma"}, 1.234),
        (
            "sex,year,age,deaths\n1,2019,80,5\n2,2019,80,7\n",
            "ambiguous_sex",
            {"sex_codes": "1=male;2=female"},
            7,
        ),
        ("area,year,age,deaths\nN,2019,80,5\nS,2019,80,7\n", "several_series", {"where": "area=S"}, 7),
        ("age,deaths\n80,5\n81,7\n", "year_needed", {"year": 2019}, 5),
        ("year,age,A,B\n2019,80,5,7\n", "measure_needed", {"columns": "deaths=B"}, 7),
        (
            zipped(a="year,age,deaths\n2019,80,5\n", b="year,age,deaths\n2019,80,7\n"),
            "sheet_needed",
            {"sheet": "b"},
            7,
        ),
    ],
)
def test_an_ambiguous_file_is_refused_with_the_field_that_settles_it(
    api, file, code, settled_by, first_deaths
):
    assert [problem(api.submit("datasets", file=file), code)["field"]] == list(settled_by)
    assert read(api, settled_by, file=file)[0][3] == first_deaths


def test_a_dry_run_tells_how_the_file_is_read_and_stores_nothing(api):
    before = api.count("datasets")
    preview = body(api.submit("datasets", {"dry_run": "true"}, file=LONG_FORMS["titles and notes"]), 200)
    (reading,) = preview["reading"]
    assert (preview["id"], preview["cells"], reading["header_row"]) == (None, 12, 3)
    assert reading["left_out"] == [
        "1 row (1): above the header",
        "1 row (18): notes or labels without numbers",
    ]
    assert api.count("datasets") == before


def test_january_populations_keep_each_side_of_a_change_of_territory(api):
    file = "Year Age Total\n1913 80 100\n1914- 80 110\n1914+ 80 300\n1915 80 320\n"
    assert [(row[1], row[4]) for row in read(api, exposures=file)] == [(1913, 105), (1914, 310)]


def test_a_table_lists_the_ages_that_it_leaves_out(api):
    table = api.upload("tables", file="age,qx\n95,n/a\n96,0.3\n97,1\n")
    assert table["reading"][0]["left_out"] == ["1 row (2): ages without a value, at either end"]


def book(*births, escalation=0.02):
    return [("Policy ID", "SEX", "Date of birth", "annual amount", "escalation")] + [
        (f"00{number}", "F", birth, 1200.5, escalation) for number, birth in enumerate(births)
    ]


@pytest.mark.parametrize(
    "births",
    [
        ("1950-04-03", "1948-11-23"),
        ("03/04/1950", "23/11/1948"),
        ("4/3/1950", "11/23/1948"),
        ("03.04.1950", "23.11.1948"),
        ("3 Apr 1950", "23-NOV-48"),
        ("April 3, 1950", "23 novembre 1948"),
        ("19500403", "1948-11-23T00:00:00"),
        (date(1950, 4, 3), date(1948, 11, 23)),
    ],
    ids=str,
)
def test_dates_of_birth_in_the_usual_spellings(api, births):
    rows = api.read(api.upload("portfolios", file=xlsx(book(*births)))["links"]["policies"])["rows"]
    assert [(row["policy_id"], row["date_of_birth"]) for row in rows] == [
        ("000", "1950-04-03"),
        ("001", "1948-11-23"),
    ]


def test_a_date_that_nothing_settles_is_refused(api):
    file = text(book("03/04/1950"))
    assert problem(api.submit("portfolios", file=file), "ambiguous_date")["field"] == "date_order"
    portfolio = api.upload("portfolios", {"date_order": "mdy"}, file=file)
    assert api.read(portfolio["links"]["policies"])["rows"][0]["date_of_birth"] == "1950-03-04"


@pytest.mark.parametrize("cached", ["#DIV/0!", ""])
def test_a_formula_without_a_value_is_not_taken_for_a_blank(api, cached):
    file = xlsx(book("1950-04-03"), lambda _, sheet: sheet.write_formula(1, 4, "=1/0", None, cached))
    (fault,) = problem(api.submit("portfolios", file=file), "bad_policies")["faults"]
    assert (fault["row"], fault["column"]) == (2, "escalation")


@pytest.mark.parametrize(
    "file",
    [
        xlsx(LONG, lambda _, sheet: sheet.write(1_000_000, 16_000, 1)),
        ods(LONG, 'table:number-rows-repeated="9999999"'),
    ],
    ids=["xlsx", "ods"],
)
def test_a_small_workbook_with_a_vast_extent_is_refused_unopened(api, file):
    assert problem(api.submit("datasets", file=file), "limit_exceeded")["limit"] == "LIFETAIL_MAX_FILE_CELLS"
