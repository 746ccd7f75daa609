"""Files as databases, data frames and spreadsheets write them."""

from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt

from lifetail.readers.cells.dates import parse_date
from lifetail.readers.decoding.containers import sheets
from lifetail.readers.source import Hints, Source
from lifetail.settings import Settings
from tests.files import xls, xlsx, zipped
from tests.test_parquet import ONE, parquet, read, refusal
from tests.test_reader_forms import cells, upload

OTHER = ONE | {"policy_id": ["B"], "annual_amount": [2.5]}


def case(name):
    return (Path(__file__).parent / "cases" / name).read_bytes()


def sheet(content):
    [load] = sheets(Source("file", "file", content, Hints(), Settings())).values()
    return load()


def lives(*rows):
    header = "life_id,sex,date_of_birth,entry_date,exit_date,died"
    return upload("records", file="|".join([header, *rows]))[0]


DEAD, LIVING = "L1,M,1940-03-02,2005-01-01,2018-05-05,1", "L2,M,1945-07-01,2010-07-01,,0"


@pytest.mark.parametrize(
    ("name", "rows", "placeholders"),
    [
        ("decimal_zero.parquet", [DEAD, LIVING, "L3,M,1950-01-01,2015-01-01,,0"], False),
        ("infinite_exit.parquet", [DEAD, LIVING, "L3,M,1950-01-01,2015-01-01,,0"], True),
        ("zero_date_exit.xlsx", [DEAD, LIVING], True),
        (
            "birth_before_1900.xlsx",
            ["L1,M,1898-11-25,1965-01-01,1990-05-05,1", "L2,M,1905-07-01,1970-07-01,1995-01-01,0"],
            False,
        ),
    ],
)
def test_records_are_those_of_the_same_lives_in_plain_text(name, rows, placeholders):
    arrays, codes = upload("records", file=case(name))
    assert {key: str(one) for key, one in arrays.items()} == {k: str(v) for k, v in lives(*rows).items()}
    assert ("placeholder_dates" in codes) == placeholders


@pytest.mark.parametrize(
    ("name", "column", "expected"),
    [
        ("uuid_ids.parquet", "policy_id", [f"00000000-0000-4000-8000-00000000000{n}" for n in (1, 2)]),
        ("dates_with_offsets.csv", "date_of_birth", [date(1961, 1, 1), date(1956, 7, 1)]),
        ("parquet_parts.zip", "annual_amount", [1000] * 4),
    ],
)
def test_policies_keep_their_values(name, column, expected):
    assert read(case(name))[0][column] == expected


@pytest.mark.parametrize("time", ["T00:00+0530", " 23:30:00.5-08", " 00:00:00+00:19:32", " 1:00 AM +01:00"])
def test_a_timestamp_counts_for_the_day_shown_whatever_its_offset(time):
    assert parse_date(f"1961-01-02{time}", "dmy", birth=True) == date(1961, 1, 2)


@pytest.mark.parametrize("stored", [pa.timestamp("ns"), pa.timestamp("us", "+01:00"), pa.timestamp("ms")])
def test_an_infinite_timestamp_is_no_real_day(stored):
    content = parquet({"exit": pa.array([2**63 - 1, 1 - 2**63, 0, None], stored)})
    assert sheet(content).rows[1:] == [["infinity"], ["-infinity"], ["1970-01-01"], []]


def test_a_placeholder_that_a_zone_pushes_past_9999_stays_one():
    content = parquet({"exit": pa.array([253_402_300_799], pa.timestamp("s", "+01:00"))})
    assert sheet(content).rows[1] == ["9999-12-31"]


def test_partition_folders_are_columns(tmp_path):
    counts = {
        "sex": ["male"] * 2,
        "year": [2019, 2020],
        "age": [80, 80],
        "deaths": [5, 6],
        "exposure": [99, 98],
    }
    pq.write_to_dataset(pa.table(counts), tmp_path / "counts", partition_cols=["sex", "year"])
    files = {str(path.relative_to(tmp_path)): path.read_bytes() for path in tmp_path.rglob("*.parquet")}
    files |= {"counts/_SUCCESS": b"", "counts/._SUCCESS.crc": b"crc\0"}
    assert cells("deaths", file=zipped(**files)) == {"m 2019 80": 5, "m 2020 80": 6}


def test_parts_are_matched_by_name_and_read_in_the_order_of_their_numbers():
    parts = {
        "part.10.parquet": dict(reversed(OTHER.items())),
        "part.2.parquet": ONE,
        "part.0.parquet": {"x": []},
    }
    book, _ = read(zipped(**{name: parquet(part) for name, part in parts.items()}))
    assert (book["policy_id"], book["annual_amount"]) == (["A", "B"], [1000, 2.5])


@pytest.mark.parametrize(
    ("name", "content", "limits", "code"),
    [
        ("part-1", parquet(OTHER | {"escalation": [0.03]}), {}, "bad_parts"),
        ("_delta_log/0.json", b"{}", {}, "bad_parts"),
        ("part-1", parquet(OTHER)[:-9], {}, "broken_parquet"),
        ("part-1", b"", {}, "broken_parquet"),
        ("part-1", parquet(OTHER), {"max_policies": 1}, "limit_exceeded"),
        ("part-1", parquet(OTHER), {"max_file_cells": 9}, "limit_exceeded"),
        ("last_year.parquet", parquet(OTHER), {}, "sheet_needed"),
    ],
    ids=range(7),
)
def test_files_that_do_not_make_one_table_are_refused(name, content, limits, code):
    assert refusal(zipped(**{"part-0": parquet(ONE), name: content}), **limits).code == code


def test_the_unpacked_size_of_parts_is_summed():
    parts = {
        f"part-{n}": parquet(ONE | {"policy_id": [f"{n}"], "notes": ["x" * 400_000]}, compression="zstd")
        for n in range(3)
    }
    assert refusal(zipped(**parts), max_unpacked_mb=1).code == "limit_exceeded"


def test_one_part_alone_is_warned_of():
    fields = {"sheet": "book.parquet/part-00000.parquet"}
    assert "sheets_left_out" in upload("portfolio", fields, file=case("parquet_parts.zip"))[1]


def test_a_negative_count_of_days_is_an_early_date_in_xls_and_from_1904():
    style = xlwt.easyxf(num_format_str="dd/mm/yyyy")
    assert sheet(xls([[-3]], lambda one: one.write(0, 1, -400, style))).rows == [["-3", "1898-11-25"]]

    def from_1904(book, one):
        book.date_1904 = True
        one.write(0, 1, -1, book.add_format({"num_format": "dd/mm/yyyy"}))

    assert sheet(xlsx([[-3]], from_1904)).rows == [["-3", "1903-12-31"]]


@pytest.mark.parametrize(
    ("row", "column", "codes"), [(65_535, 0, ["sheet_full"]), (65_534, 0, []), (1, 255, ["sheet_full"])]
)
def test_a_sheet_that_is_exactly_full_is_warned_of(row, column, codes):
    content = xls([["age"]], lambda one: one.write(row, column, 1))
    assert [notice.code for notice in sheet(content).notices] == codes
