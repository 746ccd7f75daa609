"""Records of lives: the forms that are read, and the faults that are refused or left out."""

import io
import random
from datetime import date
from math import inf

import numpy as np
import pytest

from lifetail.days import day_number
from lifetail.errors import InheritedWarning, Invalid
from lifetail.resources.life_records import RECORDS
from lifetail.resources.stored_life_records import decode
from lifetail.settings import Settings
from tests.harness import problem

SETTINGS = Settings()
HEAD = "life_id,sex,date_of_birth,entry_date,exit_date,died"
A, B = "A,M,1940-03-21,2010-01-01", "B,F,1945-09-15,2012-01-01"
PLAIN = f"{HEAD}|{A},2018-06-30,1|{B},,0"
DATES = "life_id,sex,date_of_birth,entry_date"


def upload(text, settings=SETTINGS, **fields):
    """In a text, | ends a line."""
    form = RECORDS.fields(**fields)
    content = text.replace("|", "\n").encode() if isinstance(text, str) else text
    draft = RECORDS.from_files(form, form.sources({"file": ("lives.csv", content)}, settings), settings)
    return decode(dict(np.load(io.BytesIO(draft.npz)))), draft


def refusal(text, code, **fields):
    with pytest.raises(Invalid) as caught:
        upload(text, **fields)
    assert caught.value.code == code, caught.value
    return caught.value


def days(*written):
    return [day_number(date.fromisoformat(text)) if text else inf for text in written]


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        (PLAIN, {}),
        (f"{DATES},dod|A;M;21MAR1940;01JAN2010;30JUN2018|B;F;15SEP1945;01JAN2012;".replace(",", ";"), {}),
        (f"{HEAD}|{A},2018-06-30,TRUE|{B},NULL,FALSE", {}),
        (f"{HEAD}|{A},2018-06-30,Y|{B},9999-12-31,N", {}),
        (f"{HEAD}|{A},2018-06-30,1.0|{B},1900-01-01,0.0", {}),
        (f"{DATES},exit_date,Status|{A},2018-06-30,Deceased|{B},,In force", {}),
        (f"{DATES},exit_date,Status|{A},2018-06-30,d|{B},,A", {"death_codes": "D;Deceased"}),
        (f"{DATES},exit_date,Exit reason|{A},2018-06-30,Death|{B},,", {}),
        (f"{DATES},date_of_death|{A},2018-06-30|{B},", {}),
        (f"{DATES},date_of_death,status|{A},2018-06-30,P|{B},0000-00-00,S", {}),
        (f"{DATES},date_of_death,status|{A},2018-06-30,Dead|{B},,Spouse", {}),
        (f"{DATES},exit_date,date_of_death|{A},2018-06-30,2018-06-30|{B},,", {}),
        (f"{DATES},exit_date,date_of_death|{A},,2018-06-30|{B},,", {}),
        (
            "Extract of lives|Member No;Gender;DOB;Start date;End date;Dead|"
            "A;1;21/03/1940;01/01/2010;30/06/2018;yes|B;2;15/09/1945;01/01/2012;;no|Total",
            {"sex_codes": "1=male;2=female"},
        ),
        (f"{HEAD},scheme|{A},2018-06-30,1,x|{B},,0,x|C,F,,,,0,y", {"where": "scheme=x"}),
    ],
)
def test_every_form_gives_the_same_lives(text, fields):
    lives, _ = upload(text, **fields)
    assert [lives.key.names[code] for code in lives.key.codes] == ["male", "female"]
    assert lives.born.tolist() == days("1940-03-21", "1945-09-15")
    assert lives.entry.tolist() == days("2010-01-01", "2012-01-01")
    assert lives.exit.tolist() == days("2018-06-30", None)
    assert lives.died.tolist() == [True, False]


def test_a_date_of_death_on_every_spell_ends_only_the_last():
    lives, draft = upload(
        f"{DATES},exit_date,date_of_death|{A},2011-01-01,2018-06-30|A,M,1940-03-21,2015-01-01,,2018-06-30|{B},,"
    )
    assert (lives.life.tolist(), lives.died.tolist()) == ([0, 0, 1], [False, True, False])
    assert not draft.warnings


@pytest.mark.parametrize(("born", "year"), [("1765.5", 1765.5), ("1940-07-02", 1940.5), ("1940", None)])
def test_ages_stand_for_dates_and_a_full_birth_places_them(born, year):
    lives, draft = upload(f"id,sex,birthdate,enter,exit,event|1,f,{born},60,70.5,0|1,f,{born},70.5,80.25,1")
    assert (lives.dated, lives.entry.tolist(), lives.exit.tolist()) == (False, [60, 70.5], [70.5, 80.25])
    assert (lives.born if lives.born is None else lives.born[0]) == year
    assert ("births_not_used" in [warning.code for warning in draft.warnings]) == (year is None)


def test_other_columns_are_kept_to_group_by_within_limits():
    lives, draft = upload(
        f"{HEAD},Monthly pension,basis,Region,Note|{A},2018-06-30,1,100,ill,North,{'n' * 201}|{B},,0,50"
    )
    assert (lives.amount.tolist(), lives.key.names) == ([1200, 600], ["female", "ill"])
    assert {name: one.names for name, one in lives.columns.items()} == {"Region": ["(blank)", "North"]}
    assert [warning.code for warning in draft.warnings] == ["columns_left_out"]


@pytest.mark.parametrize(
    ("row", "column", "words"),
    [
        ("C,M,1940-01-01,2010-01-01,2009-12-31,0", "exit_date", "before the entry"),
        ("C,M,2011-01-01,2010-01-01,,0", "entry_date", "before the birth"),
        ("B,M,1945-09-15,2012-01-01,,0", "sex", "two sexes"),
        ("B,F,1945-09-16,2012-01-01,,0", "date_of_birth", "two dates of birth"),
        (f"{A},2018-07-01,0", "exit_date", "after its death"),
        (f"{A},,0", "exit_date", "after its death"),
        (f"{A},2018-07-01,1", "exit_date", "two dates of death"),
        ("C,M,1940-01-01,2010-01-01,2021-01-01,0", "exit_date", "extract_date"),
        ("C,M,1840-01-01,2010-01-01,,0", "date_of_birth", "older than 150"),
        ("C,M,1940-01-01,2010-01-01,,1", "exit_date", "on no date"),
        ("C,M,1940-01-01,2010-01-01,9999-12-31,1", "exit_date", "on no date"),
        ("C,M,1940-01-01,2010-01-01,2015-01-01,", "died", "whether by death"),
        ("C,M,1940-01-01,2010-01-01,2015-01-01,2", "died", "death_codes"),
        ("C,M,1940-02-30,2010-01-01,,0", "date_of_birth", "calendar"),
        ("C,,1940-01-01,2010-01-01,,0", "sex", "missing"),
        ("N/A,M,1940-01-01,2010-01-01,,0", "life_id", "missing"),
        ("C,M,1940-01-01,2010-01-01,,0,7", None, "separator"),
    ],
)
def test_a_fault_is_refused_by_row_and_column_and_the_remedy_works(row, column, words):
    refused = refusal(f"{PLAIN}|{row}", "bad_records", extract_date="2020-12-31")
    [fault] = refused.where["faults"]
    assert (fault["row"], fault["column"]) == (4, column)
    assert words in fault["detail"]
    assert "on_fault" in refused.detail
    lives, draft = upload(f"{PLAIN}|{row}", extract_date="2020-12-31", on_fault="leave_out")
    assert draft.result["left_out"]["faults"] == [fault]
    assert (len(lives), draft.result["left_out"]["records"]) == ((1, 2) if row[0] in "AB" else (2, 1))


def test_records_and_deaths_read_are_those_kept_and_those_left_out():
    rng = random.Random(3)
    rows = [
        (life, rng.choice([2009, 2015, 2015, 2015]), life % 3 == 0) for life in rng.choices(range(600), k=900)
    ]
    text = "|".join(
        [HEAD, *(f"{life},F,1940-01-01,2010-01-01,{year}-01-01,{died}" for life, year, died in rows)]
    )
    assert len(refusal(text, "bad_records").where["faults"]) == 100
    lives, draft = upload(text, on_fault="leave_out")
    bad, out = {life for life, year, _ in rows if year == 2009}, draft.result["left_out"]
    assert (out["lives"], out["deaths"]) == (len(bad), sum(life % 3 == 0 for life in bad))
    assert len(lives) + out["records"] == len(rows)
    assert draft.result["deaths"] + out["deaths"] == len({life for life, _, died in rows if died})
    assert set(lives.life) == set(range(draft.result["lives"]))


@pytest.mark.parametrize(
    ("text", "code", "fields"),
    [
        (f"{HEAD}|{A},2018-06-30,D|{B},,A", "ambiguous_status", {}),
        (f"{DATES},exit_date,status|{A},2018-06-30,0|{B},,1", "ambiguous_status", {}),
        (f"{DATES},exit_date,status|{A},2018-06-30,Terminated|{B},,Active", "ambiguous_status", {}),
        (f"{HEAD}|A,M,1940,2010-01-01,,0", "year_of_birth_only", {}),
        (
            "life_id,sex,Year of birth,entry_date,exit_date,died|A,M,1940,2010-01-01,,0",
            "year_of_birth_only",
            {},
        ),
        (f"{DATES},exit_date|{A},2018-06-30", "missing_column", {}),
        (PLAIN, "unknown_column", {"columns": "died=fail"}),
        (HEAD, "no_records", {}),
        (PLAIN, "limit_exceeded", {"settings": Settings(max_records=1)}),
        (f"{HEAD}|{A},,1", "bad_records", {"on_fault": "leave_out"}),
        (f"{DATES},date_of_death,status|{A},,Dead|{B},,Alive", "bad_records", {}),
        (f"{HEAD},date_of_death|{A},,0,2018-06-30", "bad_records", {}),
    ],
)
def test_what_is_unclear_is_refused(text, code, fields):
    assert refusal(text, code, **fields).status == 422


@pytest.mark.parametrize(
    ("text", "code", "fields"),
    [
        (f"{PLAIN}|C,M,1940-01-01,2010-01-01,9999-12-31,0", "placeholder_dates", {}),
        (f"{PLAIN}|C,M,1900-01-01,1990-01-01,1995-01-01,0", "placeholder_dates", {}),
        (f"{PLAIN}|C,M,1905-01-01,1990-01-01,,0", "lives_past_110", {}),
        (f"{PLAIN}|C,M,1990-01-01,2010-01-01,2090-05-05,0", "future_dates", {}),
        (f"{HEAD}|{B},,0", "no_deaths", {}),
        (f"{HEAD}|{A},2018-06-30,1", "only_deaths", {}),
        (f"{PLAIN}|C,M,,2010-01-01,,0", "records_left_out", {"on_fault": "leave_out"}),
        (f"{HEAD}|{A},2018-06-30,D|{B},2019-01-01,Dead", "death_code_missed", {"death_codes": "D"}),
        (f"{HEAD}|{A},2018-06-30,Dead|{B},,Lapsed", "leavers_without_exit", {}),
        (f"{HEAD},annual_amount|{A},2018-06-30,1,0|{B},,0,10", "deaths_without_amount", {}),
        (f"{DATES},exit_date,dod|{A},2018-07-31,2018-06-30|{B},,", "exits_after_death", {}),
        (f"{DATES},exit_date,dod|{A},,2018-06-30|{B},2015-01-01,2016-01-01", "deaths_after_exit", {}),
        ("life_id,sex,entry_age,exit_age,died|A,M,60,70,1|B,M,60,75,0", "whole_ages", {}),
    ],
)
def test_what_is_suspicious_is_doubted(text, code, fields):
    assert [(type(one), one.code) for one in upload(text, **fields)[1].warnings] == [(InheritedWarning, code)]


def test_a_policy_number_stands_for_a_life_with_a_warning():
    assert [one.code for one in upload(PLAIN.replace("life_id", "Policy No"))[1].warnings] == [
        "policies_as_lives"
    ]
    assert not upload(f"{HEAD.replace('life_id', 'Policy No')},Member ID|{A},2018-06-30,1,1|{B},,0,2")[
        1
    ].warnings


@pytest.mark.parametrize(
    ("name", "fields", "counts"),
    [
        (
            "brv",
            {"columns": "life_id=id;date_of_birth=dob;entry_date=doe;exit_date=dox;died=fail"},
            (399, 278),
        ),
        ("oldmort", {"columns": "life_id=id;entry_age=enter;exit_age=exit;died=event"}, (4603, 1971)),
    ],
)
def test_published_records_have_the_lives_and_deaths_of_the_reference(data, name, fields, counts):
    _, draft = upload((data / "records" / f"{name}.csv").read_bytes(), **fields)
    assert (draft.result["lives"], draft.result["deaths"], draft.warnings) == (*counts, [])


def test_the_rows_as_read_can_be_sent_again_and_the_rest_are_listed(api):
    text = f"{HEAD},region|{A},2018-06-30,1,North|{B},,0|Secret-7,M,1940-01-01,2010-01-01,,1".replace(
        "|", "\n"
    )
    count = api.count("records")
    assert problem(api.submit("records", file=text), "bad_records")["row"] == 4
    assert api.submit("records", {"on_fault": "leave_out", "dry_run": "true"}, file=text).status_code == 200
    assert api.count("records") == count
    path = f"/v1/records/{api.upload('records', {'on_fault': 'leave_out'}, file=text)['id']}"
    [out] = api.read(f"{path}/left-out")["rows"]
    assert (out["row"], out["life_id"], out["died"], out["column"]) == (4, "Secret-7", True, "exit_date")
    first = api.read(f"{path}/rows", limit=1)
    rows = first["rows"] + api.read(f"{path}/rows", cursor=first["next_cursor"])["rows"]
    assert [(row.pop("row"), row["exit_date"], row["region"]) for row in rows] == [
        (2, "2018-06-30", "North"),
        (3, None, "(blank)"),
    ]
    saved = api.get(f"{path}/rows", params={"format": "csv"}).content
    for again in (api.create("records", rows=rows), api.upload("records", file=saved)):
        read = api.read(f"/v1/records/{again['id']}/rows")["rows"]
        assert [{name: row[name] for name in rows[0]} for row in read] == rows
    problem(api.post("/v1/records", json={"rows": [{"life_id": []}]}), "bad_records")


def test_ages_are_shown_as_read(api):
    made = api.upload("records", file="life_id,sex,born,entry_age,exit_age,died\nA,f,1940.5,60,70.5,1")
    [row] = api.read(f"/v1/records/{made['id']}/rows")["rows"]
    assert (row["date_of_birth"], row["entry_age"], row["exit_age"]) == ("1940-07-02", 60, 70.5)


def test_logs_hold_nothing_of_a_life(api, server):
    problem(api.submit("records", file=f"{HEAD}\nSecret-8,M,1931-02-30,2010-01-01,,0"), "bad_records")
    api.count("records")
    log = server.log.read_text()
    assert "/v1/records" in log
    assert "Secret-8" not in log
    assert "1931-02-30" not in log
