"""Parquet in and out, on synthetic policies and lives."""

import csv
import io
import json
from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lifetail.errors import LifetailError
from lifetail.outputs.rows import write_parquet
from lifetail.resources.policy_columns import COLUMN_TYPES, PolicyColumns
from lifetail.resources.registry import UPLOADS
from lifetail.settings import Settings
from tests.books import mixed_policies

ONE = {"policy_id": ["A"], "sex": ["male"], "age": [70], "annual_amount": [1000]}


def parquet(columns, **options):
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns), buffer, **options)
    return buffer.getvalue()


def by_column(policies):
    names = dict.fromkeys(name for policy in policies for name in policy)
    return {name: [policy.get(name) for policy in policies] for name in names}


def text(columns):
    buffer = io.StringIO()
    csv.writer(buffer).writerows([columns, *zip(*columns.values(), strict=True)])
    return buffer.getvalue().encode()


def read(content, **limits):
    upload, settings = UPLOADS["portfolio"], Settings(**limits)
    form = upload.fields()
    draft = upload.from_files(form, form.sources({"file": ("book", content)}, settings), settings)
    book = PolicyColumns(dict(np.load(io.BytesIO(draft.npz))))
    return {name: book.column(name, slice(None)) for name in COLUMN_TYPES}, draft.warnings


def refusal(content, **limits):
    with pytest.raises(LifetailError) as caught:
        read(content, **limits)
    return caught.value


@pytest.mark.parametrize(
    "options",
    [
        {"row_group_size": 130},
        {"use_dictionary": False, "column_encoding": {"policy_id": "DELTA_BYTE_ARRAY"}},
        {"dictionary_pagesize_limit": 100, "write_batch_size": 20, "compression": "zstd"},
    ],
)
def test_parquet_and_text_give_the_same_book(options):
    columns = by_column(list(mixed_policies(700, impaired=0.2)))
    found = read(parquet(columns, **options))
    assert found == read(text(columns))
    assert found[0]["annual_amount"] == columns["annual_amount"]
    assert found[0]["second_age"] == columns["second_age"]


@pytest.mark.parametrize(
    ("name", "array", "expected"),
    [
        ("escalation", pa.array([0.03], pa.float32()), 0.03),
        ("escalation", pa.array([1e-7]), 1e-7),
        ("annual_amount", pa.array([Decimal("1.125")]), 1.125),
        ("annual_amount", pa.array([1.25e12]), 1.25e12),
        ("guarantee_years", pa.array([Decimal("0.0000000000")], pa.decimal128(20, 10)), 0),
        ("policy_id", pa.array([2**62 + 1]), str(2**62 + 1)),
        ("policy_id", pa.array(["007"], pa.large_string()), "007"),
        ("sex", pa.array([" F"]).dictionary_encode(), "female"),
        ("term_years", pa.array([float("nan")]), None),
        ("term_years", pa.nulls(1), None),
        ("start_date", pa.array([date(2001, 2, 3)]), date(2001, 2, 3)),
        ("start_date", pa.array([datetime(1960, 2, 3, 12)], pa.timestamp("ns")), date(1960, 2, 3)),
        (
            "start_date",
            pa.array([datetime(2001, 2, 2, 23, tzinfo=UTC)], pa.timestamp("ms", "+01:00")),
            date(2001, 2, 3),
        ),
    ],
)
def test_typed_columns_keep_their_values(name, array, expected):
    assert read(parquet(ONE | {name: array}))[0][name] == [expected]


@pytest.mark.parametrize("array", [[[1, 2]], [{"a": "b"}], [b"\xff"], pa.array([1], pa.time32("s"))])
def test_a_column_that_cannot_be_read_is_refused_only_where_it_is_needed(array):
    book, warnings = read(parquet({"notes": array} | ONE))
    assert book["annual_amount"] == [1000]
    assert "columns_not_read" in [warning.code for warning in warnings]
    for name in ("escalation", "policy_id", "basis"):
        assert "#NOT_READ" in refusal(parquet(ONE | {name: array})).detail


@pytest.mark.parametrize("store_schema", [True, False])
def test_uuids_and_json_are_text(store_schema):
    typed = {"policy_id": pa.array([bytes(15) + b"\x1f"], pa.uuid()), "notes": pa.array(["{}"], pa.json_())}
    book, warnings = read(parquet(ONE | typed, store_schema=store_schema))
    assert book["policy_id"] == ["00000000-0000-0000-0000-00000000001f"]
    assert "columns_not_read" not in [warning.code for warning in warnings]


def test_a_damaged_file_is_refused():
    whole = parquet(ONE)
    for content in (whole[:-20], whole[:4] + bytes(60) + whole[64:]):
        assert refusal(content).code == "broken_parquet"


@pytest.mark.parametrize("limit", [{"max_policies": 10}, {"max_file_cells": 100}, {"max_unpacked_mb": 1e-4}])
def test_limits_are_met_before_the_pages_are_read(limit):
    whole = parquet(by_column(list(mixed_policies(50))))
    found = refusal(whole[:4] + bytes(60) + whole[64:], **limit)
    assert found.code != "broken_parquet"
    assert next(iter(limit)) in found.detail.lower()


@pytest.mark.parametrize("write", [parquet, text])
def test_one_fault_among_policies_that_are_alike_is_found_in_its_row(write):
    usual = {"sex": "male", "date_of_birth": "1950-01-01", "annual_amount": 1, "start_date": "2010-01-01"}
    policies = [usual | {"policy_id": f"P{n}"} for n in range(600)]
    policies[7]["start_date"] = "1949-01-01"
    policies[300]["annual_amount"] = None
    policies[510]["policy_id"] = "P2"
    policies[599]["escalation_cap"] = 0.05
    faults = refusal(write(by_column(policies))).where["faults"]
    assert [(fault["row"], fault["column"]) for fault in faults] == [
        (9, "start_date"),
        (302, "annual_amount"),
        (512, "policy_id"),
        (601, "escalation_cap"),
    ]


def test_a_column_of_several_types_is_written_as_text():
    write_parquet(file := io.BytesIO(), ["age"], [{"age": 1}, {"age": "110+"}, {}], [])
    table = pq.read_table(file)
    assert table["age"].to_pylist() == ["1", "110+", None]


LIVES = [
    {"life_id": "A", "sex": "male", "date_of_birth": "1940-03-01", "entry_date": "2010-01-01", "died": False},
    {
        "life_id": "B",
        "sex": "female",
        "date_of_birth": "1945-09-15",
        "entry_date": "2012-01-01",
        "exit_date": "2018-06-30",
        "died": True,
    },
]


@pytest.mark.parametrize(
    ("collection", "view", "rows"),
    [("portfolios", "policies", list(mixed_policies(60))), ("records", "rows", LIVES)],
)
def test_a_download_is_typed_and_uploads_again(api, collection, view, rows):
    first = api.post(f"/v1/{collection}", json={"rows": rows}).json()["id"]
    content = api.get(f"/v1/{collection}/{first}/{view}?format=parquet").content
    schema = pq.read_schema(pa.BufferReader(content))
    assert schema.field("date_of_birth").type == pa.date32()
    assert first in dict(json.loads(schema.metadata[b"provenance"])).values()
    second = api.post(f"/v1/{collection}", files={"file": ("again.parquet", content)}).json()["id"]
    before, after = (api.get(f"/v1/{collection}/{one}/{view}").json()["rows"] for one in (first, second))
    for old, new in zip(before, after, strict=True):
        assert all(new[name] == value for name, value in old.items() if name != "row")
