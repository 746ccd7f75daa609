"""From records to a basis, over HTTP."""

from functools import cache

import numpy as np
import pytest

from lifetail.observed.synthetic import synthetic_lives
from lifetail.spans import Span
from tests.conftest import reference
from tests.harness import QUOTE, problem
from tests.lives import as_csv, hazard_of, makeham

SETS = reference("experience")["sets"]
FIELDS = {
    "records/brv.csv": {"columns": "life_id=id;date_of_birth=dob;entry_date=doe;exit_date=dox;died=fail"},
    "records/thoro.csv": {
        "columns": "life_id=id;date_of_birth=birthdat;entry_date=injecdat;exit_date=exitdat;died=exitstat",
        "death_codes": "1",
        "sex_codes": "1=male;2=female",
    },
    "records/canadian_annuitants.csv": {},
    "records/oldmort.csv": {"columns": "life_id=id;entry_age=enter;exit_age=exit;died=event"},
}
HEADER = "life_id,sex,date_of_birth,entry_date,exit_date,died\n"
TABLE = {"male": "sample-table"}


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]} - {"synthetic_data"}


@pytest.fixture(scope="module")
def studied(api, data):
    table = api.upload("tables", file=data / "tables" / "makeham_standard_ultimate.csv")["id"]
    records = cache(lambda file: api.upload("records", FIELDS[file], file=data / file)["id"])
    return lambda file, **more: api.create(
        "studies", records_id=records(file), bases={"male": table, "female": table}, **more
    )


@pytest.fixture(scope="module")
def book(api):
    lives = synthetic_lives(6000, hazard_of(makeham(), lambda ages: 1.3), Span(2016, 2023), 1)
    return api.upload("records", {"extract_date": "2024-12-31"}, file=as_csv(lives))["id"]


def study(api, book, **more):
    return api.create("studies", **{"records_id": book, "bases": TABLE, "end_date": "2023-12-31"} | more)


def assert_totals(result, totals):
    for key, row in {"all": result, **{row["key"]: row for row in result["rows"]}}.items():
        expected = totals[key]
        assert (row["lives"], row["deaths"]) == (expected["lives"], expected["deaths"])
        found = [row[name] for name in ("exposure", "expected", "ratio", "ratio_lower", "ratio_upper")]
        wanted = [expected["exposure"], expected["expected"], expected["ratio"], *expected["ratio_90"]]
        assert found == pytest.approx(wanted, rel=1e-8)


@pytest.mark.parametrize("file", SETS)
def test_totals_cells_and_adjustments_match_the_reference(api, studied, file):
    expected, whole = SETS[file], studied(file)
    assert_totals(whole["result"], expected["totals"])
    if "cells" not in expected:
        return
    below = next(row for row in whole["result"]["account"] if row["item"] == "outside_basis")
    assert {name: below[name] for name in ("exposure", "deaths")} == pytest.approx(
        expected["below_basis"]["all"], rel=1e-8
    )
    cells = {(row["key"], row["age"], row["year"]): row for row in api.read(whole["links"]["cells"])["rows"]}
    for cell in expected["cells"]:
        found = cells[cell["sex"], cell["age"], cell["year"]]
        for name in ("exposure", "deaths", "expected"):
            assert found[name] == pytest.approx(cell[name], rel=1e-8)
    narrow = studied(file, ages={"min": 60, "max": 99})["result"]
    assert_totals(narrow, expected["totals_60_99"])
    for row in narrow["rows"] if "adjustment_60_99" in expected else ():
        assert [row["a"], row["b"]] == pytest.approx(
            expected["adjustment_60_99"][row["key"]]["a_b"], abs=1e-6
        )


def test_lives_that_are_unlike_their_basis_are_warned_of(studied):
    assert {"unusual_ratio", "shape_misses", "years_differ"} <= codes(studied("records/thoro.csv"))
    assert "few_deaths" in codes(studied("records/brv.csv"))


def test_deaths_drawn_from_a_table_give_back_its_annuities(api, data, hmd):
    def annuities(basis_id):
        q = np.array(
            [row["q_central"] for row in api.read(f"/v1/bases/{basis_id}/period", year=2015, age=60)["rows"]]
        )
        alive = (np.cumprod(1 - q[age - 60 :]) for age in (65, 75, 85))
        return np.array([1 + one @ 1.03 ** -np.arange(1, len(one) + 1) for one in alive]), q

    fit = api.create("fits", dataset_id=hmd("USA"), sex="male")["id"]
    national = api.create("projections", fit_id=fit, trials=100)["id"]
    expected, q = annuities(api.upload("tables", file=data / "tables" / "t2585.xml")["id"])
    errors = []
    for seed in range(3):
        lives = synthetic_lives(
            75_000, lambda age, year: -np.log(1 - q.take(age - 60, mode="clip")), Span(2015, 2015), seed
        )
        records = api.upload("records", file=as_csv(lives))["id"]
        found = api.create("studies", records_id=records, bases={"male": national})
        assert 1700 < found["result"]["deaths"] < 2300
        errors.append(
            annuities(api.create("bases", method="experience", study_id=found["id"])["id"])[0] / expected - 1
        )
    assert np.abs(errors).mean() < 0.02


def test_groups_sum_to_the_total_and_the_account_to_what_was_read(api, book):
    result = study(
        api, book, weight="amounts", group_by=["scheme"], ages={"min": 65, "max": 95}, exclude_years=[2020]
    )["result"]
    for by in ("sex", "age_band", "year", "month", "amount_band", "scheme"):
        for name in ("exposure", "deaths", "expected", "actual_amount", "expected_amount"):
            assert sum(row[name] for row in result["groups"] if row["by"] == by) == pytest.approx(
                result[name], rel=1e-9
            )
    read, *parts = result["account"]
    assert read["records"] == 6000 and all(
        read[name] == sum(row[name] for row in parts) for name in ("records", "deaths")
    )
    assert result["ratio"] == pytest.approx(result["actual_amount"] / result["expected_amount"])


def test_a_price_says_how_much_of_its_spread_is_level_and_how_much_trend(api, book):
    def spread(study_id):
        basis = api.create("bases", method="experience", study_id=study_id, key="male")["id"]
        request = {"portfolio_id": "sample-portfolio", "bases": {"male": basis}, "interest": {"rate": 0.01}}
        yield api.quote(**QUOTE | {"life": {"basis_id": basis, "age": 70.5}})["distribution"]
        yield api.create("valuations", **request, valuation_date="2026-01-01")["result"]["distribution"]

    on_projection = study(api, book, bases={"male": "sample-projection"})
    assert on_projection["request"]["exclude_years"] == [2020, 2021, 2022]
    assert "pandemic_years_excluded" in codes(on_projection)
    for found in spread(on_projection["id"]):
        assert min(found["level_sd"], found["trend_sd"]) > 0.2 * found["sd"]
        assert np.hypot(found["level_sd"], found["trend_sd"]) == pytest.approx(found["sd"], rel=0.05)
    for found in spread(study(api, book)["id"]):
        assert (found["level_sd"], found["trend_sd"]) == pytest.approx((found["sd"], 0))
    problem(
        api.post(
            "/v1/bases", json={"method": "experience", "study_id": on_projection["id"], "key": "female"}
        ),
        "unknown_key",
    )


def test_a_dataset_that_a_projection_was_fitted_to_has_a_ratio_of_one(api):
    fit = api.read("/v1/fits/sample-fit")["request"]
    request = {"dataset_id": "sample-dataset", "bases": {"male": "sample-projection"}, "ages": fit["ages"]}
    result = api.create("studies", **request, start_date="2010-01-01", end_date="2018-12-31")["result"]
    assert result["ratio"] == pytest.approx(1, abs=0.003)
    read, *parts = result["account"]
    assert read["deaths"] == sum(row["deaths"] for row in parts)
    problem(api.post("/v1/studies", json=request | {"end_date": "2018-06-30"}), "whole_years_needed")
    problem(api.post("/v1/studies", json=request | {"weight": "amounts"}), "records_needed")


def test_dates_that_hide_deaths_are_warned_of(api, book):
    assert {"late_reports", "ends_after_last_death"} - codes(study(api, book)) == {
        "late_reports",
        "ends_after_last_death",
    }
    assert "late_reports" in codes(study(api, book, end_date=None))
    lives = synthetic_lives(
        2000, lambda age, year: np.full(len(age), 0.03 * (2014 < year < 2019)), Span(2012, 2019), 1
    )
    purged = api.upload("records", file=as_csv(lives))["id"]
    assert {"starts_before_first_death", "ends_after_last_death"} <= codes(study(api, purged))
    assert "starts_before_first_death" not in codes(study(api, purged, start_date="2015-01-01"))


def test_a_blank_exit_counts_to_the_end_and_young_years_are_accounted_for(api):
    records = api.upload(
        "records", file=HEADER + "A,M,2000-01-01,2018-01-01,,0\nB,M,1950-01-01,2020-01-01,2020-12-31,1\n"
    )["id"]
    found = study(api, records, end_date=None)
    assert found["result"]["exposure"] == pytest.approx(2)
    assert {"end_date_assumed", "exposure_outside_basis"} <= codes(found)


def test_a_study_that_cannot_be_made_says_why(api, book):
    by_age = api.upload("records", file="life_id,sex,entry_age,exit_age,died\nA,M,70,75.5,1\nB,M,70,72,0\n")[
        "id"
    ]
    many = HEADER.replace("\n", ",town\n") + "".join(
        f"{n},M,1950-01-01,2018-01-01,2019-01-01,{n % 2},T{n // 2}\n" for n in range(2004)
    )
    for code, request in {
        "basis_needed": {"bases": {"female": "sample-table"}},
        "dates_reversed": {"start_date": "2020-01-01", "end_date": "2019-01-01"},
        "ends_after_extract": {"end_date": "2025-06-30"},
        "unknown_column": {"group_by": ["postcode"]},
        "too_many_groups": {"records_id": api.upload("records", file=many)["id"], "group_by": ["town"]},
        "amounts_needed": {"records_id": by_age, "weight": "amounts"},
        "dates_needed": {"records_id": by_age, "bases": {"male": "sample-projection"}},
        "no_exposure": {"end_date": "2001-01-01"},
    }.items():
        refusal = problem(api.post("/v1/studies", json={"records_id": book, "bases": TABLE} | request), code)
    assert {row["item"]: row["records"] for row in refusal["account"]}["outside_dates"] == 6000
    rows = api.read(study(api, by_age, end_date=None)["links"]["cells"])["rows"]
    assert [(row["age"], row["year"], row["exposure"], row["deaths"]) for row in rows[-2:]] == [
        (74, None, 1, 0),
        (75, None, 0.5, 1),
    ]


def test_records_from_before_a_projection_are_told_its_years(api):
    book = api.upload("records", file=HEADER + "1,M,1890-01-01,1960-01-01,1965-01-01,1\n")["id"]
    refused = api.post("/v1/studies", json={"records_id": book, "bases": {"male": "sample-projection"}})
    first = api.read("/v1/fits/sample-fit")["request"]["years"]["min"]
    assert f" in {first}-" in problem(refused, "no_exposure")["detail"]


def test_a_studys_cells_are_a_dataset_that_can_be_fitted(api):
    total = api.read("/v1/studies/sample-study")["result"]
    dataset = api.create("tabulations", study_id="sample-study")["result"]["dataset_id"]
    rows = api.read(f"/v1/datasets/{dataset}/cells")["rows"]
    for name in ("deaths", "exposure"):
        assert sum(row[name] for row in rows) == pytest.approx(total[name])
    again = api.create("studies", dataset_id=dataset, bases={"male": "sample-long-term"})["result"]
    assert again["rows"][0]["a"] == pytest.approx(total["rows"][0]["a"])
    assert (
        api.create("fits", dataset_id=dataset, model="cbd", ages={"min": 65, "max": 90})["result"]["deviance"]
        > 0
    )


@pytest.mark.parametrize(
    ("view", "words"), [("age", "Fitted adjustment"), ("time", "By month"), ("exposure", "Credibility")]
)
def test_a_study_has_charts(api, view, words):
    assert words in api.get(f"/v1/studies/sample-study/{view}-chart").text


def test_a_studys_tables_go_to_csv(api):
    for table in ("rows", "groups", "by_age", "account"):
        lines = api.get(
            "/v1/studies/sample-study", params={"format": "csv", "table": table}
        ).text.splitlines()
        assert len(lines) == 1 + len(api.read("/v1/studies/sample-study")["result"][table])
