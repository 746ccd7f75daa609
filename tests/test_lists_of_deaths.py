"""Records that are a list of deaths alone."""

import pytest

from lifetail.errors import Invalid
from tests.service.test_records import PLAIN, days, refusal, upload

LIST = "life_id,sex,date_of_birth,date_of_death|A,F,1902-03-24,2008-06-15|B,M,1899-12-13,2005-02-17"


def test_births_and_deaths_alone_are_a_list_of_deaths_which_gives_no_exposure():
    lives, draft = upload(LIST)
    assert lives.exit.tolist() == days("2008-06-15", "2005-02-17") and lives.died.all()
    assert draft.result["deaths_only"] and [one.code for one in draft.warnings] == ["list_of_deaths"]
    assert lives.arrays.keys() == upload(PLAIN)[0].arrays.keys()
    with pytest.raises(Invalid) as caught:
        lives.require_exposure("A study", "records_id")
    assert caught.value.code == "exposure_needed"


@pytest.mark.parametrize("death", ["", "9999-12-31", "1900-01-01"])
@pytest.mark.parametrize("on_fault", ["refuse", "leave_out"])
def test_one_life_without_a_death_shows_that_the_entries_are_missing(death, on_fault):
    found = refusal(f"{LIST}|C,F,1904-05-16,{death}", "missing_column", on_fault=on_fault)
    assert found.where["column"] == "entry_date" and "row 4" in found.detail


@pytest.mark.parametrize("death", ["1903-01-01", "2009-13-45", "2021-01-01"])
def test_a_death_that_cannot_be_is_a_fault_of_its_own_column(death):
    text, fields = f"{LIST}|C,F,1904-05-16,{death}", {"extract_date": "2020-01-01"}
    assert {one["column"] for one in refusal(text, "bad_records", **fields).where["faults"]} == {
        "date_of_death"
    }
    assert len(upload(text, on_fault="leave_out", **fields)[0]) == 2


def test_the_french_register_is_read_as_it_is(data):
    lives, draft = upload((data / "records/french_105_and_over.csv").read_bytes())
    summary = [draft.result[name] for name in ("lives", "deaths", "first_date", "last_date")]
    assert summary == [9853, 9853, "1978-04-19", "2017-12-31"]
    assert (lives.sex.codes == lives.sex.names.index("male")).sum() == 863
