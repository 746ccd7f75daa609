"""Synthetic files that load unedited once the caller points to their cells and gives their unit."""

from math import exp

import numpy as np
import pytest
from pydantic import ValidationError

from lifetail.errors import LifetailError
from tests.test_reader_forms import cells, policy, upload


def refusal(kind, fields=None, **parts):
    with pytest.raises(LifetailError) as caught:
        upload(kind, fields, **parts)
    return caught.value


def q(file, **fields):
    return upload("table", fields, file=file)[0]["ultimate"][:2, 0].tolist()


@pytest.mark.parametrize(
    ("file", "fields"),
    [
        ("60,7,0.01|61,8,0.02|62,9,0.03", {"columns": "age=A;q=C"}),
        ("A title|60,7,0.01|61,8,0.02", {"columns": "age=A;q=C"}),
        ("x,l,d,risk|60,9,0.5,0.01|61,8,0.5,0.02", {"columns": "age=A;q=D"}),
        ("B,A|60,0.01|61,0.02", {"columns": "age=B;q=A"}),
        ("B,A|0.01,60|0.02,61", {"columns": "age=$B;q=$A"}),
        ("x,qx,x,qx|20,0.3,60,0.01|21,0.4,61,0.02", {"columns": "age=C;q=D"}),
        (",Males,Females|age,qx,qx|60,0.3,0.01|61,0.4,0.02", {"columns": "age=A;q=C"}),
        ("age,2019,2020|60,0.3,0.01|61,0.4,0.02", {"columns": "age=A;q=C"}),
        ("u,v per 1000,v per 1000|60,5,10|61,6,20", {"columns": "age=A;q=C"}),
        ("x,qx,x,qx|20,0.3,60,0.01|21,0.4,61,0.02", {"range": "C1:D3"}),
        ("x,qx,x,qx|20,0.3,60,1|21,0.4,61,2", {"range": "C2:D", "columns": "age=C;q=D", "unit": "percent"}),
        ("age,q|60,10|61,20", {"unit": "per_mille"}),
        ("|" * 300 + "age,q|60,1000|61,2000", {"range": "A301:B", "unit": "per_100000"}),
    ],
)
def test_a_table_is_read_from_the_cells_pointed_to(file, fields):
    assert q(file, **fields) == [0.01, 0.02]


def test_tables_at_random_places_among_other_numbers_give_their_own():
    random = np.random.default_rng(1)
    for _ in range(30):
        grid = random.uniform(0.1, 0.9, (12, 7)).round(3).tolist()
        top, (age, rate) = int(random.integers(6)), random.permutation(7)[:2].tolist()
        for step in range(5):
            grid[top + step][age] = 60 + step
        file = "|".join(",".join(map(str, row)) for row in grid)
        columns = f"age={'ABCDEFG'[age]};q={'ABCDEFG'[rate]}"
        assert q(file, range=f"{top + 1}:{top + 5}", columns=columns) == [
            grid[top][rate],
            grid[top + 1][rate],
        ]


def test_a_scale_has_fields_of_its_own():
    fields = {"base_year": 2020, "columns": "age=A;q=B", "improvement_columns": "age=B;rate=A"}
    data, _ = upload(
        "table", fields | {"improvement_unit": "percent"}, file="60,0.01|61,0.02", improvement="1,60|2,61"
    )
    assert data["scale"].ravel().tolist() == [0.01, 0.02]


PEOPLE = "P1,F,1950-04-23,12,3|P2,M,1951-04-23,{},3"
TERMS = "policy_id=A;sex=B;date_of_birth=C;annual_amount=D;escalation=E"


def test_policies_need_no_header():
    read = policy(PEOPLE.format(5), {"columns": TERMS, "unit": "annual_amount=thousands;escalation=percent"})
    assert (read("policy_id"), read("annual_amount"), read("escalation")) == ("P1", 12000, 0.03)


def test_a_label_still_gives_the_period_of_a_column_named_by_letter():
    file = "policy_id,sex,age,Monthly sum|P1,F,70,100"
    assert policy(file, {"columns": "annual_amount=D"})("annual_amount") == 1200


@pytest.mark.parametrize(("above", "fields", "row"), [("", {}, 2), ("a|b|", {"range": "A3:E"}, 4)])
def test_faults_keep_the_row_numbers_of_the_file(above, fields, row):
    table = refusal("table", fields | {"columns": "age=A;q=B"}, file=above + "60,0.1|61,oops|62,0.3")
    assert table.where["row"] == row
    fields = fields | {"columns": TERMS, "unit": "percent"}
    [fault] = refusal("portfolio", fields, file=above + PEOPLE.format("RPI")).where["faults"]
    assert fault["row"] == row
    assert "decimal" not in fault["detail"]


def test_a_unit_may_hold_for_one_measure():
    fields = {"columns": "year=A;age=B;deaths=C;exposure=D", "unit": "exposure=thousands", "sex": "male"}
    file = "2019,80,50,1.5|2019,81,60,1.25"
    assert cells("exposure", fields, file=file) == {"m 2019 80": 1500, "m 2019 81": 1250}
    assert cells("deaths", fields, file=file) == {"m 2019 80": 50, "m 2019 81": 60}
    assert refusal("dataset", fields | {"unit": "percent"}, file=file).code == "bad_field"


@pytest.mark.parametrize(
    ("file", "fields", "code"),
    [
        ("Rates per 1,000|age,q|60,0.1|61,0.2", {"range": "A2:B4"}, "outside_range"),
        ("age,q|60,0.1|61,0.2|62,0.3", {"range": "A1:B3"}, "outside_range"),
        ("age,q|60,0.1|61,0,2|62,0.3", {"range": "A:B"}, "outside_range"),
        ("age,q per 1000|60,1|61,2", {"unit": "percent"}, "unit_overridden"),
    ],
)
def test_what_the_fields_override_is_warned_of(file, fields, code):
    assert code in upload("table", fields, file=file)[1]


def test_a_stuck_refusal_offers_the_way_out():
    assert "set columns=age=$A" in refusal("table", file="60,0.1|61,0.2|62,0.3").detail
    assert refusal("table", {"range": "B9:A1"}, file="age,q|60,0.1").where["field"] == "range"
    assert "A to B" in refusal("table", {"columns": "age=A;q=D"}, file="60,0.1|61,0.2").detail


HISTORY = ",UK nominal spot curve,,|years:,1,2,5|2031-03-03,,3.4,3.9|2031-03-04,3.2,{},4.0"
DAY = {"column": "2031-03-04", "unit": "percent"}


@pytest.mark.parametrize(
    ("compounding", "rate"),
    [("annual", 0.04), ("semiannual", 0.0404), ("quarterly", 1.01**4 - 1), ("continuous", exp(0.04) - 1)],
)
def test_rates_are_stored_as_compounded_yearly(compounding, rate):
    data, _ = upload("curve", DAY | {"compounding": compounding}, file=HISTORY.format(3.5))
    assert data["rates"][-1] == pytest.approx(rate, rel=1e-14)


def test_a_history_of_curves_asks_for_its_unit_and_compounding():
    file = HISTORY.format(3.5)
    asked = refusal("curve", {"column": "2031-03-04"}, file=file).detail
    assert "unit=percent" in asked
    assert "compounding=continuous" in asked
    assert upload("curve", DAY, file=file)[1] == ["compounding_in_doubt"]
    assert "terms_without_rates" in upload("curve", DAY | {"column": "2031-03-03"}, file=file)[1]


def test_a_fault_in_a_curve_laid_across_names_its_own_cell():
    where = refusal("curve", DAY, file=HISTORY.format("oops")).where
    assert (where["row"], where["column"]) == (4, "C")


def test_a_curve_is_read_by_letters():
    data, _ = upload("curve", {"columns": "term=B;rate=C", "unit": "basis_points"}, file="7,1,300|7,2,350")
    assert (data["terms"].tolist(), data["rates"].tolist()) == ([1, 2], [0.03, 0.035])


def test_the_bank_of_englands_curve_loads_as_published(data):
    fields = {
        "sheet": "4. spot curve",
        "column": "2026-05-01",
        "unit": "percent",
        "compounding": "continuous",
    }
    curve, warnings = upload("curve", fields, file=(data / "tables/bank_of_england_curves.xlsx").read_bytes())
    printed = 100 * np.log1p(curve["rates"][np.isin(curve["terms"], [1, 10, 30])])
    assert printed == pytest.approx([4.243771, 5.015669, 5.766103], abs=5e-7)
    assert not warnings


def test_a_misspelt_name_gets_its_nearest():
    assert "mean deaths?" in refusal("dataset", {"columns": "daeths=n"}, file="age,n|80,1").detail
    assert (
        "mean annual_amount?" in refusal("portfolio", {"columns": "anual_amount=n"}, file="sex,n|F,1").detail
    )
    assert "column_not_used" in upload("curve", {"columns": "trem=t"}, file="t,r|1,0.02")[1]
    with pytest.raises(ValidationError, match="mean percent"):
        q("age,q|60,1", unit="per cent")


def test_records_need_no_header():
    columns = "life_id=B;sex=C;date_of_birth=D;entry_date=E;exit_date=F;died=G"
    lives = "x,L1,F,1940-02-13,2010-01-15,2015-06-17,yes|x,L2,M,1941-03-14,2010-01-15,{},no"
    fields = {"columns": columns, "range": "B2:G"}
    bare = upload("records", fields, file="Extract|" + lives.format("2019-12-31"))[0]
    header = "life_id,sex,date_of_birth,entry_date,exit_date,died|"
    labelled = upload("records", file=header + lives.format("2019-12-31").replace("x,", ""))[0]
    np.testing.assert_equal(bare, labelled)
    file = "life_id,sex,entry_age,exit_age,died,annual_amount|L1,F,70,75,yes,1.5"
    assert upload("records", {"unit": "thousands"}, file=file)[0]["amount"].tolist() == [1500]


def test_a_damaged_first_row_does_not_pass_for_a_header():
    assert "row_left_out" in upload("table", {"columns": "age=A;q=B"}, file="sixty,0.01|61,0.02|62,0.03")[1]
    fields = {"columns": "policy_id=A;sex=B;age=C;annual_amount=D"}
    assert "row_left_out" in upload("portfolio", fields, file="P1,F,7O,1OO|P2,M,71,100")[1]


def test_a_unit_of_years_is_no_calendar_year():
    assert q("u,v,Jahre|60,0.01,21.5|61,0.02,20.7", columns="age=A;q=B") == [0.01, 0.02]
