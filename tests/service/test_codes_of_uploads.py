"""Synthetic files and rows that are refused or warned of, each beside the same upload with its remedy."""

import pytest

from tests.files import xlsx, zipped
from tests.harness import body, problem

HEAD = "year,age,sex,deaths,exposure\n"
COUNTS = HEAD + "2020,70,male,20,1000\n2020,71,male,22,990\n"
POLICIES = "policy_id,sex,age,annual_amount,frequency,timing\nA,male,70,100,12,advance\n"
CURVE = "term,rate\n1,0.02\n2,0.021\n"
CELL = {"sex": "male", "year": 2020, "age": 70, "deaths": 20, "exposure": 1000}
RATES = [{"age": age, "q": min(1, 0.02 * 1.1 ** (age - 70))} for age in range(70, 113)]
RATES_BY_YEAR = [row | {"year": year} for row in RATES for year in (2020, 2021)]


def file(content, **fields):
    return {"file": content, "fields": fields}


def measure(name, value, years=(2020,), age=70, title=""):
    return f"{title}year,age,sex,{name}\n" + "".join(f"{year},{age},male,{value}\n" for year in years)


def scale(first_year):
    return [{"age": row["age"], "year": first_year + n, "rate": 0.01} for row in RATES for n in (0, 1)]


def send(api, collection, upload):
    if "rows" in upload:
        return api.post(f"/v1/{collection}", json=upload)
    return api.submit(collection, **upload)


def cases(table):
    return [pytest.param(kind, *case, id=case[0]) for kind, listed in table.items() for case in listed]


TITLED = "Synthetica, males\nyear,age,deaths,exposure\n2020,70,20,1000\n"
SOUND = file(COUNTS)
PAIR = {"deaths": measure("deaths", 20), "exposures": measure("exposure", 1000)}
JANUARY = measure("population on 1 January", 1000, (2020, 2021))
REFUSED = {
    "datasets": [
        ("broken_archive", file(zipped(a=COUNTS)[:60]), file(zipped(a=COUNTS))),
        ("broken_archive", file(zipped(a=zipped(a=zipped(a=zipped(a=zipped(a=COUNTS)))))), SOUND),
        ("broken_workbook", file(("a.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600))), SOUND),
        (
            "unknown_sheet",
            file(xlsx([line.split(",") for line in COUNTS.split()]), sheet="other"),
            file(xlsx([line.split(",") for line in COUNTS.split()]), sheet="data"),
        ),
        (
            "bad_encoding",
            file(f"Sant\xe9\n{COUNTS}".encode("cp1252"), encoding="utf-8"),
            file(f"Sant\xe9\n{COUNTS}".encode("cp1252"), encoding="cp1252"),
        ),
        ("bad_field", file(COUNTS, columns="deaths"), file(COUNTS, columns="deaths=deaths")),
        ("bad_field", file(COUNTS, columns="dead=deaths"), SOUND),
        (
            "bad_field",
            file(COUNTS.replace("male", "1"), sex_codes="1=man of war"),
            file(COUNTS.replace("male", "1"), sex_codes="1=male"),
        ),
        ("ragged_row", file(COUNTS + "2020,72,male,24,1,000\n"), file(COUNTS + "2020,72,male,24,1000\n")),
        ("several_tables", file(COUNTS + "\nyear,age,sex,exposure,deaths\n2020,72,male,980,24\n"), SOUND),
        ("negative_count", file(COUNTS.replace(",22,", ",-22,")), SOUND),
        ("excessive_count", file(COUNTS.replace("990", "1e30")), SOUND),
        ("unreadable_age", file(COUNTS.replace("71", "7l")), SOUND),
        ("unreadable_year", file(COUNTS.replace("2020,71", "2O20,71")), SOUND),
        ("unreadable_age", {"rows": [CELL | {"age": "old"}]}, {"rows": [CELL | {"age": "85+"}]}),
        (
            "unreadable_year",
            {"rows": [CELL | {"year": None}]},
            {"rows": [CELL | {"year": None}], "year": 2020},
        ),
        ("unreadable_sex", file(COUNTS.replace("71,male", "71,mael")), SOUND),
        ("sex_not_in_data", file(COUNTS, sex="female"), file(COUNTS, sex="male")),
        ("year_not_in_data", file(COUNTS, year=1999), file(COUNTS, year=2020)),
        (
            "sex_contradicted",
            file(TITLED, sex="female"),
            file(TITLED, sex="male"),
        ),
        (
            "kinds_mixed",
            file(f"Synthetica, Deaths and exposure (period 1x1)\n{COUNTS}", kind="cohort"),
            file(f"Synthetica, Deaths and exposure (period 1x1)\n{COUNTS}"),
        ),
        (
            "exposure_type_contradicted",
            PAIR | {"exposures": JANUARY, "fields": {"exposure_type": "central"}},
            PAIR | {"exposures": JANUARY, "fields": {"exposure_type": "january_population"}},
        ),
        ("no_shared_cells", PAIR | {"exposures": measure("exposure", 1000, age=71)}, PAIR),
        ("rates_not_fractions", {"rates": measure("mx", 20)}, {"rates": measure("mx", 0.02)}),
    ],
    "portfolios": [
        ("no_policies", {"rows": []}, file(POLICIES)),
        (
            "missing_column",
            file(POLICIES.replace("policy_id", "x")),
            file(POLICIES.replace("policy_id", "x"), columns="policy_id=x"),
        ),
        ("bad_field", file(POLICIES, columns="gender=sex"), file(POLICIES, columns="sex=sex")),
    ],
    "curves": [
        ("unreadable_term", file(CURVE + "2000,0.022\n"), file(CURVE + "20,0.022\n")),
        ("ragged_row", file(CURVE + "3,0,022\n"), file(CURVE + "3,0.022\n")),
        ("duplicate_term", {"rows": [{"term": 1, "rate": 0.02}] * 2}, {"rows": [{"term": 1, "rate": 0.02}]}),
    ],
    "tables": [
        ("broken_xml", file(("a.xml", "<?xml version='1.0'?><XTbML><Table></XTbML>")), {"rows": RATES}),
        (
            "scale_unused",
            {"rows": RATES_BY_YEAR, "base_year": 2020, "improvement": scale(2021)},
            {"rows": RATES_BY_YEAR},
        ),
        (
            "scale_starts_late",
            {"rows": RATES, "base_year": 2010, "improvement": scale(2021)},
            {"rows": RATES, "base_year": 2020, "improvement": scale(2021)},
        ),
    ],
}
SEXLESS = COUNTS.replace("sex,", "").replace("male,", "")
WARNED = {
    "datasets": [
        ("sex_not_stated", file(SEXLESS), file(SEXLESS, sex="male")),
        ("missing_years", {"rows": [CELL, CELL | {"year": 2022}]}, {"rows": [CELL, CELL | {"year": 2021}]}),
        ("deaths_without_exposure", {"rows": [CELL, CELL | {"age": 71, "exposure": 0}]}, {"rows": [CELL]}),
        ("subtotals_left_out", file(COUNTS + "2020,70-71,male,42,1990\n"), SOUND),
        ("years_differ", PAIR | {"deaths": measure("deaths", 20, (2020, 2021))}, PAIR),
        (
            "encoding_assumed",
            file(f"Sant\xe9\n{COUNTS}".encode("cp1252")),
            file(f"Sant\xe9\n{COUNTS}".encode("cp1252"), encoding="cp1252"),
        ),
    ],
    "portfolios": [
        ("rows_left_out", file(POLICIES + "Total,,,100,,\n"), file(POLICIES)),
        (
            "frequency_assumed",
            file(POLICIES.replace(",12,", ",,")),
            file(POLICIES.replace(",12,", ",,"), frequency=12),
        ),
        (
            "timing_assumed",
            file(POLICIES.replace("advance", "")),
            file(POLICIES.replace("advance", ""), timing="advance"),
        ),
    ],
}


@pytest.mark.parametrize(("collection", "code", "upload", "remedied"), cases(REFUSED))
def test_an_upload_is_refused_until_it_is_remedied(api, collection, code, upload, remedied):
    problem(send(api, collection, upload), code)
    body(send(api, collection, remedied), 201)


@pytest.mark.parametrize(("collection", "code", "upload", "remedied"), cases(WARNED))
def test_an_upload_is_warned_of_until_it_is_remedied(api, collection, code, upload, remedied):
    warnings = (body(send(api, collection, one), 201)["warnings"] for one in (upload, remedied))
    assert [code in {warning["code"] for warning in listed} for listed in warnings] == [True, False]


@pytest.mark.parametrize(
    ("code", "row", "column"),
    [
        ("duplicate_policy", "A,male,71,100,12,advance", "policy_id"),
        ("missing_value", "B,male,71,,12,advance", "annual_amount"),
        ("missing_value", "B,,71,100,12,advance", "sex"),
        ("age_needed", "B,male,,100,12,advance", "age"),
    ],
)
def test_a_faulty_policy_is_named_under_the_code_of_its_book(api, code, row, column):
    """A fault in a book has no code of its own, so it is known by its words."""
    words = {"duplicate_policy": "also in row 2", "missing_value": "is missing", "age_needed": "Give either"}
    found = problem(api.submit("portfolios", file=POLICIES + row), "bad_policies")
    assert (found["row"], found["column"]) == (3, column) and words[code] in found["detail"]
