"""Select tables in the forms that are printed. One synthetic table is laid out in each, and must come
back."""

from importlib.resources import files

import numpy as np
import pytest

from lifetail.errors import LifetailError
from tests.files import xlsx
from tests.test_reader_forms import upload

AGES = range(60, 66)


def q(age, duration=2):
    """At an attained age."""
    return round(0.01 * 1.1 ** (age - 60) * (0.6, 0.85, 1)[duration], 8)


def alive(age, duration=2):
    if duration < 2:
        return alive(age + 1, duration + 1) / (1 - q(age, duration))
    return 1e4 * float(np.prod([1 - q(younger) for younger in range(60, age)]))


def by_issue(header, value=q, more=lambda x: ""):
    return "|".join([header, *(f"{x},{value(x, 0)},{value(x + 1, 1)},{value(x + 2)}{more(x)}" for x in AGES)])


def by_attained(header, value=q):
    return "|".join([header, *(f"{x},{value(x, 0)},{value(x, 1)},{value(x)}" for x in AGES)])


def long(ultimate):
    select = (f"{x},{d},{q(x + d, d)}" for x in AGES for d in (0, 1))
    return "|".join(["age,duration,q", *select, *(f"{x},{ultimate},{q(x)}" for x in range(62, 68))])


def rate(data, part, age, duration=0):
    return data[part][age - data[f"{part}_origin"][0], duration]


def refusal(file, **fields):
    with pytest.raises(LifetailError) as raised:
        upload("table", fields, file=file)
    return raised.value


def published(number):
    return (files("pymort") / "table_xml" / f"t{number}.xml").read_bytes()


CMI = "Age,Duration 0,Duration 1,Durations 2+"
BOTH_AGES = by_issue("Issue age,1,2,Ult.,Attained age", more=lambda x: f",{x + 2}")
FORMS = {
    "by age at issue": (by_issue("x,q[x],q[x]+1,qx+2"), {}),
    "with the ultimate age beside it": (by_issue("[x],q[x],q[x]+1,qx+2,x+2", more=lambda x: f",{x + 2}"), {}),
    "in TeX": (by_issue("x,q_{[x]},q_{[x]+1},q_{x+2}"), {}),
    "per thousand": (by_issue("x,1000q[x],1000q[x]+1,1000qx+2", lambda *at: round(1000 * q(*at), 5)), {}),
    "by attained age": (by_attained("x,q[x],q[x-1]+1,qx"), {}),
    "survivors by age at issue": (by_issue("x,l[x],l[x]+1,lx+2", alive), {}),
    "survivors by attained age": (by_attained("x,l[x],l[x-1]+1,lx", alive), {}),
    "durations by attained age": (by_attained(CMI), {"select_ages": "attained"}),
    "durations by age at issue": (by_issue(CMI), {"select_ages": "issue"}),
    "durations above symbols": (by_attained(f"{CMI}|x,q[x],q[x-1]+1,qx"), {}),
    "a staircase": (by_attained(CMI).replace(f"{q(60, 1)},{q(60)}", ","), {}),
    "numbers from one": (by_issue("Issue age,1,2,Ultimate"), {}),
    "both ages, by the first": (BOTH_AGES, {"columns": "age=Issue age"}),
    "both ages, by the last": (BOTH_AGES, {"columns": "age=Attained age"}),
    "only numbers": (by_issue("Age,0,1,2"), {"table": "4", "select_ages": "issue"}),
    "a row for each rate": (long(""), {}),
    "a workbook": (xlsx([line.split(",") for line in by_issue("x,q[x],q[x]+1,qx+2").split("|")]), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_select_table(form):
    file, fields = FORMS[form]
    data, warnings = upload("table", fields, file=file)
    found = [rate(data, "select", 61), rate(data, "select", 61, 1), rate(data, "ultimate", 63)]
    assert found == pytest.approx([q(61, 0), q(62, 1), q(63)], abs=1e-10)
    assert data["select"].shape[1] == 2 and set(warnings) <= {"table_closed"}


def test_each_sex_has_its_own_select_table():
    rows = (f"{x},{q(x, 0)},{q(x + 1)},{q(x, 0) / 2},{q(x + 1) / 2}" for x in AGES)
    file = "|".join([",Males,,Females,", "x,q[x],qx+1,q[x],qx+1", *rows])
    assert refusal(file).code == "table_needed"
    data, _ = upload("table", {"table": "females select"}, file=file)
    assert [rate(data, "select", 61), rate(data, "ultimate", 62)] == [q(61, 0) / 2, q(62) / 2]


@pytest.mark.parametrize("file", [by_issue(CMI), long("2+"), published(2322)], ids=["wide", "long", "AFC00"])
def test_a_keying_that_nothing_settles_is_asked_for(file):
    assert refusal(file).code == "select_ages_needed"


@pytest.mark.parametrize("header", ["Age,Table 1,Table 2,Table 3", "Age,qx 1,qx 2,qx 3"])
def test_tables_that_are_counted_are_no_select_years(header):
    assert upload("table", {"table": "1"}, file=by_attained(header))[1] == ["table_closed"]


def test_labels_that_disagree_are_refused():
    assert "do not agree" in refusal(by_issue("x,q[x],q[x]+1,qx+3")).detail


@pytest.mark.parametrize(
    ("file", "fields"),
    [
        (by_issue("x,q[x],q[x]+1,qx+2"), {"table": "1"}),
        (by_issue(CMI), {"table": "Duration 1"}),
        (by_issue("Age,0,1,2"), {"table": "0"}),
        (by_issue("Age,Select,Other,Ultimate"), {"table": "Select"}),
        (long(""), {"where": "duration=0"}),
    ],
    ids=["symbol", "duration", "number", "word", "rows"],
)
def test_one_select_year_by_itself_is_doubted(file, fields):
    assert "select_rates_only" in upload("table", fields, file=file)[1]


@pytest.mark.parametrize(("header", "table"), [("x,q[x],q[x]+1,qx+2", "3"), ("Issue age,1,2,Ultimate", "2")])
def test_the_ultimate_column_by_itself_is_at_its_own_ages(header, table):
    data, warnings = upload("table", {"table": table}, file=by_issue(header))
    assert (rate(data, "ultimate", 63), warnings) == (q(63), ["table_closed"])


def test_am92_has_the_survivors_of_the_printed_table():
    """l[60] and l[60]+1, l62 as in Formulae and Tables for Examinations (2002)."""
    data, warnings = upload("table", file=published(2360))
    survivors = 9263.1422 * np.cumprod([1 - rate(data, "select", 60, duration) for duration in (0, 1)])
    assert survivors == pytest.approx([9209.6568, 9129.7170], abs=1e-3)
    assert warnings == ["select_ages_inferred"]


@pytest.mark.parametrize(
    ("number", "keyed", "warned"),
    [(2319, "issue", True), (2325, "issue", True), (2361, "attained", False), (2363, "attained", False)],
)
def test_the_numbers_of_a_cmi_table_settle_its_keying(number, keyed, warned):
    data, warnings = upload("table", file=published(number))
    stated, none = upload(
        "table", {"select_ages": keyed, "ultimate_ages": "attained"}, file=published(number)
    )
    np.testing.assert_equal(data, stated)
    assert (warnings, none) == (["select_ages_inferred"] * warned, [])
