"""Synthetic files of lives in the forms that people send, and the remedies of their refusals."""

from datetime import date

import pytest

from lifetail.days import day_of
from lifetail.errors import Invalid
from lifetail.resources.stored_life_records import decode
from tests.schemes import uploaded
from tests.test_files_of_people import LIFE, case
from tests.test_reader_forms import upload
from tests.test_rules import PENSION, group, rules

AGED = "life_id,sex,entry_age,entry_date,exit_date,died"


def lives(file, **fields):
    arrays, codes = upload("records", fields, file=file)
    return decode(arrays), codes


def refusal(file, **fields):
    with pytest.raises(Invalid) as caught:
        lives(file, **fields)
    return caught.value


def answered(file, truth=None, **fields):
    """The lives at the second try. What the refusal does not propose comes from `truth`, and must be among
    its choices."""
    where = refusal(file, **fields).where
    pairs = [where["columns"]] if "columns" in where else []
    for one in where["questions"]:
        if "value" in one:
            fields[one["field"]] = one["value"]
        elif one["field"] != "file":
            fields[one["field"]] = truth[one["field"]]
        elif "answer" not in one:
            assert truth[one["column"]] in one["choices"]
            pairs.append(f"{one['column']}={truth[one['column']]}")
    return lives(file, **fields | {"columns": ";".join(pairs)})[0]


def days(numbers):
    return [str(day_of(number)) for number in numbers]


def test_an_age_at_entry_gives_the_birth():
    found, codes = lives(case("records_entry_age_and_dates.csv"), extract_date="2022-12-31")
    assert days(found.born) == ["1945-05-01", "1941-12-01", "1953-02-15"]
    assert (found.died.tolist(), found.exit[1], codes) == ([True, False, False], float("inf"), ["whole_ages"])


def test_an_exact_age_at_entry_is_not_warned_of():
    found, codes = lives(f"{AGED}|A,M,65.5,2010-07-02,2011-01-01,1|B,F,70,2010-01-01,,0")
    assert (day_of(found.born[0]), codes) == (date(1944, 12, 31), [])


def test_the_spells_of_a_life_share_one_birth():
    first = f"{AGED}|A,M,65,2010-05-01,2011-01-01,0"
    assert days(lives(f"{first}|A,M,67,2012-02-01,,0")[0].born) == ["1945-02-01"] * 2
    [fault] = refusal(f"{first}|A,M,65,2015-02-01,,0").where["faults"]
    assert (fault["row"], fault["column"]) == (3, "entry_age")


def test_a_life_with_no_age_at_entry_can_be_left_out():
    file = f"{AGED}|A,M,,2010-05-01,,0|B,M,149,2010-05-01,2015-01-01,1|C,F,60,2010-05-01,2015-01-01,1"
    assert days(lives(file, on_fault="leave_out")[0].born) == ["1950-05-01"]


def test_ages_that_look_like_months_are_asked_about():
    file = case("records_ages_in_months.csv")
    assert refusal(file).code == "ambiguous_unit"
    found = answered(file)
    assert (found.entry[0], found.exit[0], found.died.sum()) == (65.25, 72.5, 2)


def test_one_refusal_asks_of_columns_and_months_and_keeps_the_unit_of_amounts():
    file = "rownames,sex,entry,exit,time,cens,amount|1,Male,780,909,129,1,2|2,Female,1020,1128,108,0,3"
    found = answered(file, {"died": "cens"}, unit="thousands")
    assert (found.entry.tolist(), found.exit.tolist()) == ([65, 85], [75.75, 94])
    assert (found.died.tolist(), found.amount.tolist()) == ([True, False], [2000, 3000])


def test_a_placeholder_for_an_age_is_no_sign_of_months():
    assert refusal("life_id,sex,entry_age,exit_age,died|A,M,60,999,0|B,F,70,999,0").code == "bad_records"


def test_french_labels_need_no_de():
    found, _ = lives(case("records_french_labels.csv"))
    assert (days(found.entry)[0], days(found.exit)[0]) == ("2010-05-01", "2018-07-14")
    assert found.died.tolist() == [True, False, True]


def test_one_refusal_asks_of_dates_sexes_and_statuses():
    file = (
        "id,date_naissance,date_entree,date_sortie,cause_sortie,sexe"
        "|1,01/02/1940,01/02/2010,03/04/2015,autre,1|2,01/02/1941,01/02/2010,05/06/2016,deces,2"
    )
    found = answered(file, {"date_order": "mdy", "sex_codes": "1=female;2=male"})
    assert (days(found.exit), found.died.tolist()) == (["2015-03-04", "2016-05-06"], [False, True])
    assert [found.sex.names[code] for code in found.sex.codes] == ["female", "male"]


@pytest.mark.parametrize("fields", [{}, {"columns": "life_id=nr"}])
def test_a_header_with_no_known_label_is_listed(fields):
    file = case("records_header_unknown.csv")
    where = refusal(file, **fields).where
    assert where["labels"] == ["nr", "mf", "bdate", "first_seen", "last_seen", "gone"]
    assert where["columns"] == "life_id=nr;sex=mf"
    truth = {"date_of_birth": "bdate", "entry_date": "first_seen", "exit_date": "last_seen", "died": "gone"}
    found = answered(file, truth, **fields)
    assert (days(found.born)[0], found.died.tolist()) == ("1940-04-23", [True, False, True])


def test_a_row_of_units_is_left_out_and_applies():
    found, codes = lives(case("records_units_row.csv"))
    assert (found.amount.tolist(), found.died.tolist(), codes) == ([1200, 840], [True, False], [])
    found, _ = lives("life_id,sex,entry_age,exit_age,died|,,months,months,|A,M,783,870,1")
    assert (found.entry[0], found.exit[0]) == (65.25, 72.5)


def test_a_unit_does_not_make_a_status_a_flag_of_death():
    file = "life_id,sex,entry_age,exit_age,status|,,years,years,Y/N|A,M,60,70,Y|B,M,60,70,N"
    assert refusal(file).code == "ambiguous_status"


def test_deaths_alone_are_a_list_of_deaths():
    found, codes = lives(case("records_deaths_only.csv"))
    assert (found.deaths_only, found.died.sum(), codes) == (True, 3, ["list_of_deaths"])


def test_decimal_years_are_refused_with_a_remedy_that_works():
    assert [one["code"] for one in refusal(case("decimal_years.csv")).where["questions"]] == [
        "years_for_dates"
    ]
    found, _ = lives("id,sex,birth,entry_age,exit_age,died|L1,M,1945.25,60.25,65.5,1")
    assert (found.born + found.exit).tolist() == [2010.75]


@pytest.mark.parametrize(
    ("no_exit", "no", "yes"),
    [
        ("infinity", "f", "t"),
        ("\\N", "0E-10", "1.0000000000"),
        ("NULL", "False", "True"),
        ("9999-12-31 23:59:59.997", "0", "1"),
        ("4712-12-31", "N", "Y"),
    ],
)
def test_exits_and_flags_are_read_as_databases_write_them(no_exit, no, yes):
    found, _ = lives(
        f"{LIFE}|A,M,1940-01-05,2010-01-01,2015-01-01,{yes}|B,F,1941-01-05,2010-01-01,{no_exit},{no}"
    )
    assert (found.died.tolist(), found.exit[1]) == ([True, False], float("inf"))


def test_rules_leave_out_a_row_of_units_and_ask_their_questions_together():
    document = rules(group(PENSION), sex="=[Sex]", age=None, date_of_birth="=[Born]")
    file = b"Sex,Born,A\nM/F,date,GBP\n1,01/02/1950,100\n"
    with pytest.raises(Invalid) as caught:
        uploaded(document, file)
    assert [one["field"] for one in caught.value.where["questions"]] == ["date_order", "sex_codes"]
    result = uploaded(document, file, date_order="dmy", sex_codes="1=male;2=female").result
    assert result["reading"][0]["left_out"] == ["1 row (2): units"]
