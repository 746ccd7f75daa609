"""A pension scheme's file is read in one upload."""

from datetime import date

import pytest

from lifetail.readers.policies.increases import index_terms
from tests.harness import problem
from tests.service.test_policy_files import messages, stored

USUAL = {"frequency": 12, "timing": "advance"}


def column(rows, name):
    return [row.get(name) for row in rows]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("rpi", ("RPI", None, None)),
        ("RPI max 5%", ("RPI", None, 0.05)),
        ("CPI (capped at 2,5% pa)", ("CPI", None, 0.025)),
        ("CPI 0-2.5", ("CPI", 0, 0.025)),
        ("RPI min 3%, max 5%", ("RPI", 0.03, 0.05)),
        ("LPI", ("RPI", 0, 0.05)),
        ("LPI2.5", ("RPI", 0, 0.025)),
        ("LPI(0,3)", ("RPI", 0, 0.03)),
        ("RPI + 1%", None),
        ("RPI - 1%", None),
        ("RPI(3,5)", None),
        ("min(RPI, 5%)", None),
        ("RPI max 5% max 3%", None),
    ],
)
def test_an_increase_in_words_is_read_whole_or_not_at_all(text, expected):
    terms = index_terms(text)
    assert (
        terms and tuple(map(terms.get, ("inflation_index", "escalation_floor", "escalation_cap")))
    ) == expected


@pytest.mark.parametrize("label", ["escalation", "index_linked", "Increase"])
def test_words_and_numbers_share_a_column(api, label):
    cells = ["0.02", "3% fixed", "Nil", "CPI 0-2.5", "LPI"]
    file = f"id,sex,age,annual_amount,{label}\n" + "".join(f"{n},M,70,1,{x}\n" for n, x in enumerate(cells))
    portfolio, rows = stored(api, file, **USUAL)
    assert column(rows, "escalation") == [0.02, 0.03, 0, 0, 0]
    assert column(rows, "inflation_index") == [None, None, None, "CPI", "RPI"]
    assert column(rows, "escalation_cap") == [None, None, None, 0.025, 0.05]
    assert set(messages(portfolio)) == {"increase_assumed"}


def test_limits_in_their_own_columns_must_agree_with_the_words(api):
    file = "id;sex;age;annual_amount;escalation;Cap %;Floor %\n1;M;70;1,5;RPI;2,5;0\n2;M;70;1;Nil;5;0\n"
    assert column(stored(api, file)[1], "escalation_cap") == [0.025, None]
    answer = api.submit(
        "portfolios", {"columns": "escalation_cap=Cap %"}, file=file.replace("RPI", "RPI max 5%")
    )
    assert "contradicts" in problem(answer, "bad_policies")["detail"]


def test_only_those_yet_to_retire_wait_for_their_retirement_age(api):
    file = """Membership Number,Member Sex,Member DOB,Monthly pension,Category,NRA,Date Retired,Revaluation
1,M,1970-03-01,100,Deferred,65,,CPI max 2.5%
1,M,1970-03-01,100,Deferred,60,,4%
2,M,1970-03-01,100,,65,2025-04-01,
3,F,1980-03-01,100,Widow,65,,
4,F,1950-03-01,100,Preserved,65,,
5,F,1975-03-01,100,Deferred,,,
6,F,1940-03-01,100,Deceased,,,
"""
    assert problem(api.submit("portfolios", file=file), "bad_policies")["field"] == "assumed_revaluation"
    portfolio, rows = stored(api, file, assumed_revaluation=0.03, **USUAL)
    assert column(rows, "policy_id") == ["1/1", "1/2", "2", "3", "4", "5", "6"]
    assert column(rows, "start_age") == [65, 60, None, None, 65, None, None]
    assert column(rows, "revaluation")[:3] == [0.025, 0.04, 0]
    assert column(rows, "first_life_dead") == [False] * 6 + [True]
    said = messages(portfolio)
    assert set(said) == {
        "past_retirement_age",
        "deferred_without_start",
        "revaluation_assumed",
        "deaths_read",
    }
    assert ": 1, the first in row 6" in said["past_retirement_age"]


def test_one_refusal_asks_everything_and_its_answers_work(api):
    file = (
        "Our Ref,Gender,DOB,Pension,Guarantee period,Spouse "
        "%\nA,M,03/04/1950,900,5,50\nB,F,05/06/1951,800,0,50\n"
    )
    refusal = problem(api.submit("portfolios", file=file), "missing_column")
    assert [one["code"] for one in refusal["questions"]] == [
        "missing_column",
        "missing_column",
        "unknown_column",
        "ambiguous_date",
        "bad_policies",
    ]
    assert refusal["detail"].endswith("columns=" + refusal["columns"])
    fields = {
        "columns": refusal["columns"],
        "date_order": "dmy",
        "proportion_married": 0.8,
        "spouse_age_gap": 3,
    }
    portfolio, rows = stored(api, file, **fields)
    assert column(rows, "guarantee_years") == [5, 0] and column(rows, "annual_amount") == [900, 800]
    assert column(rows, "second_sex") == ["female", "male"]
    assert column(rows, "second_date_of_birth") == ["1953-04-03", "1948-06-04"]
    assert column(rows, "proportion_married") == [0.8, 0.8]
    assert ": 2, " in messages(portfolio)["spouse_assumed"]


def test_a_known_spouse_and_a_rows_own_proportion_come_first(api):
    file = """id,sex,age,annual_amount,Spouse %,Spouse Sex,Spouse Age,Proportion married,Date of death
A,M,70,1,50,F,40,,
B,M,70,1,50,,,70%,
C,M,70,1,50,,,,
D,M,70,1,50,,,70%,2020-01-01
"""
    problem(api.submit("portfolios", {"proportion_married": 0}, file=file), "bad_policies")
    portfolio, rows = stored(api, file, proportion_married=0, spouse_age_gap=2)
    assert column(rows, "second_age") == [40, 68, None, None]
    assert column(rows, "reversion") == [0.5, 0.5, None, None]
    assert column(rows, "proportion_married")[:2] == [1, 0.7]
    assert ": 2, " in messages(portfolio)["no_spouse_assumed"]


def test_the_rows_of_a_member_are_one_life(api):
    head, row = "Member No,sex,age,annual_amount\n", "7,M,70,1\n"
    assert "duplicate_rows" in messages(api.upload("portfolios", file=head + row * 2))
    assert "at most 50" in problem(api.submit("portfolios", file=head + row * 51), "bad_policies")["detail"]
    assert problem(api.submit("portfolios", file=head + row + "7,F,70,2\n"), "bad_policies")["row"] == 3
    household = "policy_id,Member ID,sex,age,annual_amount\nA,7,M,70,1\nB,7,F,68,1\n"
    assert "member_id" not in stored(api, household)[1][0]


def test_ages_beside_dates_of_birth_must_be_of_one_date(api):
    year = date.today().year
    file = f"id,sex,DOB,Age,annual_amount\nA,M,{year - 71}-01-02,70,1\nB,M,{year - 61}-12-30,60,1\n"
    portfolio, rows = stored(api, file)
    assert column(rows, "age") == [None, None] and "age_left_out" in messages(portfolio)
    assert (
        problem(api.submit("portfolios", file=file + f"C,M,{year - 81}-06-01,83,1\n"), "bad_policies")["row"]
        == 4
    )


def test_a_row_of_units_is_left_out_and_applied(api):
    file = "id,sex,age,annual_amount,escalation,frequency\n,M/F,years,£000s,%,-\nA,M,70,12,3,Monthly\n"
    portfolio, (row,) = stored(api, file)
    assert (row["annual_amount"], row["escalation"]) == (12000, 0.03)
    assert "1 row (2): units" in portfolio["reading"][0]["left_out"]
    weekly = api.submit("portfolios", file=file.replace("Monthly", "Weekly"))
    assert "1, 2, 4 or 12" in problem(weekly, "bad_policies")["detail"]


def test_doubtful_dates_of_retirement_alone_do_not_hold_up_pensioners(api):
    file = "id,sex,DOB,annual_amount,Date Retired\nA,M,1950-04-23,1,01/05/2015\n"
    assert "date_order" in messages(api.upload("portfolios", file=file))["terms_left_out"]


def test_a_status_that_is_not_understood_is_named_with_its_row(api):
    file = "id,sex,age,annual_amount,Status\n1,M,70,100,Pensioner\n2,M,50,100,Active\n"
    said = messages(stored(api, file, **USUAL)[0])
    assert "In Status, only 'Active' could not be read, first in row 3." in said["terms_left_out"]
