"""Synthetic files of policies and lives that could be misread without a word."""

import io
import json
from datetime import UTC, date, datetime
from pathlib import Path

import pyarrow as pa
import pytest
import xlwt

from benchmarks.shared_note import HEADER, shared_note_workbook
from lifetail.outputs.rows import write_csv
from lifetail.readers.decoding.containers import sheets
from lifetail.readers.decoding.regular import split_regular
from lifetail.readers.people import cautions
from lifetail.readers.source import Hints, Source
from lifetail.resources import policy_members
from lifetail.resources.stored_life_records import decode
from lifetail.settings import Settings
from tests import test_parquet
from tests.files import ods, text, xls, xlsx
from tests.test_parquet import ONE, parquet
from tests.test_reader_forms import upload
from tests.test_workbooks import read, refusal, rewritten

CASES = Path(__file__).parent / "cases"
POLICY = "policy_id,sex,age,annual_amount"
LIFE = "life_id,sex,date_of_birth,entry_date,exit_date,died"
BORN = [["policy_id", "sex", "date_of_birth", "annual_amount"], ["A", "male", 20820, 1000]]


def case(name):
    return (CASES / name).read_bytes()


def rows_of(content):
    [load] = sheets(Source("file", "file", content, Hints(), Settings())).values()
    return load().rows


def xls_1904(grid):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    book.dates_1904 = True
    sheet = book.add_sheet("data")
    for number, row in enumerate(grid):
        for column, value in enumerate(row):
            sheet.write(number, column, value)
    book.save(buffer)
    return buffer.getvalue()


def test_a_count_of_days_starts_where_its_workbook_says():
    day = '<table:null-date table:date-value="1904-01-01"/>'
    setting = f"<table:calculation-settings>{day}</table:calculation-settings>"
    in_ods = rewritten(ods(BORN), "content.xml", "(<office:spreadsheet>)", rf"\1{setting}")
    for file in (case("serials_1904.xlsx"), xls_1904(BORN), in_ods):
        assert read(file, "date_of_birth") == ([date(1961, 1, 1)], [])
    for write in (xlsx, xls, ods):
        assert read(write(BORN), "date_of_birth") == ([date(1956, 12, 31)], [])


def test_records_count_days_from_1904_too():
    arrays, _ = upload("records", file=xls_1904([LIFE.split(","), ["A", "male", 20820, "2020-01-01", "", 0]]))
    assert arrays["born"].tolist() == [(date(1961, 1, 1) - date(1970, 1, 1)).days]


def test_a_count_of_days_outside_a_workbook_is_warned_of():
    for file in (text(BORN), parquet(ONE | {"start_date": [20089]})):
        assert read(file)[1] == ["day_counts_assumed"]


@pytest.mark.parametrize(
    ("written", "warned"),
    [
        ("2020-12-31T23:00:00Z", True),
        ("2020-12-31 18:30:00+00:00", True),
        ("12/31/2020 10:00 PM", True),
        ("2020-12-31T12:00:00Z", True),
        ("2020-12-31 12:00", False),
        ("2020-12-31T05:00:00Z", False),
        ("2020-12-31T00:00:00Z", False),
        ("2020-12-31 23:59:59", False),
    ],
)
def test_a_midnight_further_east_is_warned_of(written, warned):
    found = read(f"{POLICY},start_date|A,M,70,1,{written}", "start_date")
    assert found == ([date(2020, 12, 31)], ["dates_may_be_a_day_early"] * warned)
    codes = upload("records", file=f"{LIFE}|A,M,1950-01-01,{written},,0")[1]
    assert ("dates_may_be_a_day_early" in codes) == warned


def test_typed_midnights_are_warned_of_unless_their_zone_is_stored():
    late = datetime(2020, 12, 31, 23, tzinfo=UTC)
    workbook = xlsx([[*ONE, "start_date"], ["A", "male", 70, 1, late.replace(tzinfo=None)]])
    for file in (case("utc_midnights.parquet"), workbook):
        assert read(file)[1] == ["dates_may_be_a_day_early"]
    zoned = parquet(ONE | {"start_date": pa.array([late], pa.timestamp("us", "+01:00"))})
    assert read(zoned, "start_date") == ([date(2021, 1, 1)], [])


def test_periods_count_from_1970_and_a_month_is_no_date():
    starts = read(case("period_start_dates.parquet"), "start_date")
    assert starts == ([date(2025, 1, 1), date(2024, 1, 1)], [])
    months = {"ARROW:extension:name": "pandas.period", "ARROW:extension:metadata": '{"freq": "M"}'}
    table = pa.table(ONE).append_column(pa.field("start_date", pa.int64(), metadata=months), [[660]])
    assert "'2025-01' is not a date" in refusal("portfolio", parquet(table)).detail


def test_int96_holds_an_open_exit():
    arrays, codes = upload("records", file=case("int96_open_exit.parquet"))
    assert codes == ["placeholder_dates"]
    assert arrays["exit"].tolist()[1:] == [float("inf")] * 2


@pytest.mark.parametrize("blank", ["9999-12-31", "1900-01-01", "12/31/9999", "0000-00-00", "1899-12-30"])
@pytest.mark.parametrize("fields", [{}, {"columns": "first_life_dead=date_of_death"}])
def test_a_placeholder_is_no_death(blank, fields):
    file = case("death_placeholder.csv").replace(b"9999-12-31", blank.encode())
    dead, codes = read(file, "first_life_dead", **fields)
    assert dead == [False, True]
    assert set(codes) - {"deaths_read"} == {"placeholder_dates"}


def test_a_placeholder_for_a_birth_is_warned_of():
    assert read("policy_id,sex,dob,annual_amount|A,M,1900-01-01,1")[1] == ["placeholder_dates"]


@pytest.mark.parametrize(
    ("year", "expected"),
    [
        (2003, {"future_dates", "ages_of_another_date"}),
        (2026, set()),
        (2060, {"century_assumed", "ages_of_another_date"}),
    ],
)
def test_a_policy_file_reads_the_same_on_any_day(monkeypatch, year, expected):
    class Clock(date):
        @classmethod
        def today(cls):
            return date(year, 6, 1)

    for module in (cautions, policy_members):
        monkeypatch.setattr(module, "date", Clock)
    file = f"{POLICY},dob,Date of death|A,M,75,1,23/04/50,|B,M,75,1,23/04/50,2024-05-06"
    assert read(file, "date_of_birth")[0] == [date(1950, 4, 23)] * 2
    dead, codes = read(file, "first_life_dead")
    assert dead == [False, True]
    assert set(codes) - {"deaths_read", "age_left_out"} == expected


def test_whole_floats_are_ids_in_full():
    assert read(case("float_ids.parquet"), "policy_id") == (["20150000123", "20150000124"], [])


def test_ids_that_may_have_lost_digits_are_warned_of():
    files = [
        parquet(ONE | {"policy_id": [2.0**60]}),
        parquet(ONE | {"policy_id": pa.array([20150123.0], pa.float32())}),
        xlsx([list(ONE), [12345678901234500, "male", 70, 1]]),
        f"{POLICY}|2.015E+10,M,70,1",
        f"{POLICY}|1042.0,M,70,1",
    ]
    assert [read(file)[1] for file in files] == [["ids_as_floats"]] * 5
    assert read(f"{POLICY}|1.0,M,70,1|1.1,M,70,1|12E45,M,70,1")[1] == []


def test_row_labels_of_pandas_are_no_index_of_inflation():
    assert read(case("pandas_index.parquet"))[1] == ["columns_left_out"]


def test_a_named_range_index_is_a_column():
    assert [row[-1] for row in rows_of(case("curve_terms_in_index.parquet"))] == [
        "term",
        *map(str, range(1, 31)),
    ]
    for name, stop, labels in (("id", 8, ["sex", "id"]), (None, 8, ["sex"]), ("id", 9, ["sex"])):
        index = {"kind": "range", "name": name, "start": 7, "stop": stop, "step": 1}
        table = pa.table({"sex": ["M"]}, metadata={"pandas": json.dumps({"index_columns": [index]})})
        assert rows_of(parquet(table))[0] == labels


@pytest.mark.parametrize(
    "file",
    [
        case("amount_proposed_is_a_charge.csv"),
        case("amount_proposed_is_a_month.csv"),
        "policy_id,sex,age,annuity_factor|A,M,70,14.2",
        "policy_id,sex,age,pension|A,M,70,0.04",
    ],
)
def test_no_amount_is_proposed_without_evidence(file):
    found = refusal("portfolio", file)
    assert "columns" not in found.where
    assert "No amount was found" in found.detail


def test_an_age_at_purchase_is_not_proposed_as_the_age():
    assert "columns" not in refusal("portfolio", "id,sex,age_at_purchase,annual_amount|A,M,60,1").where


def test_amounts_that_look_like_charges_or_times_are_warned_of():
    for name, label in (("charge", "benefit_charge"), ("month", "pension_begins_month")):
        file = case(f"amount_proposed_is_a_{name}.csv")
        assert "unlikely_amounts" in read(file, columns=f"annual_amount={label}")[1]
    assert read(f"{POLICY}|A,M,70,0.5")[1] == ["unlikely_amounts"]
    assert read("policy_id,sex,age,payment_month|A,M,70,11")[1] == ["unlikely_amounts"]
    assert read(f"{POLICY}|A,M,70,0.5", unit="annual_amount=thousands")[1] == []
    assert (
        "unlikely_amounts"
        in upload("records", file=f"{LIFE},annual_amount|A,M,1950-01-01,2020-01-01,,0,0.2")[1]
    )


def test_numbers_that_are_left_out_are_warned_of():
    header, row = list(ONE), ["A", "male", 70, 1]
    for file in (
        xlsx([header, [*row, 0.03]]),
        text([["", *header], [500, *row]]),
        text([["B", "male", 60, 1], header, row]),
    ):
        assert read(file)[1] == ["numbers_left_out"]
    assert read(text([["Book of 2026"], ["", *header], [1, *row]]))[1] == []
    two = xlsx(
        [header, row], lambda book, _: book.add_worksheet("more").write_row(0, 0, ["B", "male", 60, 1])
    )
    assert (read(two)[1], read(two, sheet="data")[1]) == (["sheets_left_out"], [])


def as_csv(columns, rows):
    write_csv(file := io.BytesIO(), columns, rows)
    return file.getvalue()


def test_guarded_text_of_a_csv_download_loads_unchanged():
    ids = ["-5", "+44", "=A1", "@home", "'quoted", "5"]
    policy = {"sex": "male", "age": 70, "annual_amount": 1}
    file = as_csv(list(ONE), [policy | {"policy_id": one} for one in ids])
    assert read(file, "policy_id")[0] == ids
    assert [row[0] for row in split_regular(file, ",", " ", 1000)][1:] == ids
    life = dict(zip(LIFE.split(","), ["-5", "male", "1950-01-01", "2020-01-01", None, False], strict=True))
    lives = decode(upload("records", file=as_csv([*life, "+band"], [life | {"+band": "-10"}]))[0])
    assert lives.texts("ids", lives.arrays["id"]) == ["-5"]
    assert lives.columns["+band"].names == ["-10"]


def test_text_that_is_stored_once_is_measured_as_if_written_out():
    note = "note " * 4000
    row = ["A", "male", 70, 1, note]
    files = [
        shared_note_workbook(200, note),
        xls([HEADER, *[row] * 200]),
        ods([row], 'table:number-rows-repeated="200"'),
    ]
    for file in files:
        found = test_parquet.refusal(file, max_unpacked_mb=1)
        assert (found.status, found.code) == (413, "limit_exceeded")
        assert "repeats long text" in found.detail
    assert len(test_parquet.read(files[0], max_unpacked_mb=2)[0]["age"]) == 200


def test_one_long_note_among_many_cells_is_counted_once():
    grid = [HEADER, ["A", "male", 70, 1, "note " * 6000], *([n, "male", 70, 1] for n in range(100))]
    assert len(test_parquet.read(xlsx(grid), max_unpacked_mb=1)[0]["age"]) == 101


def test_a_table_keeps_its_place_in_a_sheet():
    assert rows_of(xlsx([[], [], [None, None, "a", 1]])) == [[], [], ["", "", "a", "1"]]
    assert rows_of(xlsx([])) == []
