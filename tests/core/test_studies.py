"""Exposure and the adjustment, against the reference and against a loop over days."""

import csv
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lifetail.spans import Span
from lifetail.studies.adjustment import adjust, findings_of
from lifetail.studies.individual import tally_lives
from lifetail.studies.scope import Reason, StudyPlan
from lifetail.studies.tally import Sum, ratio
from tests.conftest import reference
from tests.lives import lives_of, makeham

REFERENCE = reference("experience")
BASES = dict.fromkeys(("female", "male"), makeham())
PLAN = StudyPlan(Span(60, 99), date(2017, 3, 1), date(2021, 10, 31), [2019], ["scheme"])


def cells_of(tally):
    summed = tally.cells.sum(axis=0)
    return {
        (age, tally.years.min + year): summed[age, year]
        for age, year in np.argwhere(summed.any(axis=-1)).tolist()
    }


@pytest.mark.parametrize("case", REFERENCE["edge_cases"], ids=lambda case: case["name"])
def test_an_edge_case_has_the_references_cells(case):
    plan = StudyPlan(Span(20, 129), *(date.fromisoformat(case["study"][end]) for end in ("start", "end")))
    tally = tally_lives(lives_of(case["records"]), BASES, plan)
    found = cells_of(tally)
    assert list(found) == [(cell["age"], cell["year"]) for cell in case["cells"]]
    for cell, sums in zip(case["cells"], found.values(), strict=True):
        assert sums[:2] == pytest.approx([cell["exposure"], cell["expected"]], rel=1e-8)
        assert sums[Sum.DEATHS] == cell["deaths"]
    if expected := case.get("by_amounts"):
        total = tally.cells.sum(axis=(0, 1, 2))
        by_amounts = ratio(total, "amounts", 0.9)
        assert total[Sum.DEATH_AMOUNT] == expected["actual"]
        assert [*total[2:4], by_amounts.value, by_amounts.sd**2] == pytest.approx(
            [
                expected[name]
                for name in ("expected", "sum_amount_squared_times_expected", "ratio", "variance_of_ratio")
            ],
            rel=1e-8,
        )


@pytest.mark.parametrize(
    ("file", "columns"),
    [("brv", ("id", "dob", "doe", "dox", "fail")), ("canadian_annuitants", None)],
)
def test_the_adjustment_and_its_covariance_match_the_reference(data, file, columns):
    names = ("life_id", "date_of_birth", "entry_date", "exit_date", "died")
    with (data / "records" / f"{file}.csv").open() as text:
        records = [
            {name: row[column] for name, column in zip(names, columns or names, strict=True)}
            | {"sex": {"M": "male", "F": "female"}[row["sex"][0]]}
            for row in csv.DictReader(text)
        ]
    tally = tally_lives(lives_of(records), BASES, StudyPlan(Span(60, 99)))
    for key, cells in zip(tally.keys, tally.cells, strict=True):
        expected = REFERENCE["sets"][f"records/{file}.csv"]["adjustment_60_99"][key]
        found, by_age = findings_of(cells, "lives").adjustment, cells.sum(axis=1)
        assert found.mode == pytest.approx(expected["a_b"], abs=1e-6)
        assert found.covariance == pytest.approx(np.array(expected["covariance"]), abs=1e-6)
        flat = adjust(by_age[:, Sum.DEATHS], by_age[:, Sum.EXPECTED], np.zeros((2, 2)))
        assert flat.mode == pytest.approx(expected["a_b_without_prior"], abs=1e-6)


@st.composite
def books(draw):
    """A few lives, each with spells that may overlap, touch or lie apart."""
    records = []
    for life in range(draw(st.integers(1, 4))):
        born = draw(
            st.dates(date(1915, 1, 1), date(1962, 1, 1))
            | st.sampled_from([date(1948, 2, 29), date(1950, 1, 1), date(1950, 12, 31), date(1951, 3, 1)])
        )
        starts = draw(
            st.lists(
                st.dates(date(2016, 1, 1), date(2022, 6, 1)) | st.just(date(2018, 1, 1)),
                min_size=1,
                max_size=3,
            )
        )
        spells = [(start, start + timedelta(draw(st.integers(0, 900)))) for start in starts]
        death = draw(st.booleans()) and max(end for _, end in spells)
        for start, end in spells:
            dates = {"date_of_birth": born, "entry_date": start, "exit_date": end, "died": end == death}
            own = {"annual_amount": draw(st.integers(0, 5)) * 1000, "scheme": draw(st.sampled_from("AB"))}
            records.append({"life_id": life, "sex": ("male", "female")[life % 2], **dates, **own})
    return records


def birthday(born, year):
    return date(year, born.month, 1) + timedelta(
        born.day - 1 - ((born.month, born.day) == (2, 29) and year % 4 > 0)
    )


def day_by_day(records):
    """Exposure, exposure times amount, and deaths, by age, year and month."""
    amounts, deaths = Counter(), set()
    for one in records:
        for number in range(one["entry_date"].toordinal(), one["exit_date"].toordinal() + 1):
            amounts[one["life_id"], one["date_of_birth"], date.fromordinal(number)] += one["annual_amount"]
        deaths |= {(one["life_id"], one["exit_date"])} if one["died"] else set()
    for (life, born, day), amount in amounts.items():
        year = day.year - (day < birthday(born, day.year))
        share = 1 / (birthday(born, year + 1) - birthday(born, year)).days
        if PLAN.start_date <= day <= PLAN.end_date and day.year != 2019 and 60 <= year - born.year <= 99:
            yield (
                (year - born.year, day.year),
                f"{day:%Y-%m}",
                np.array([share, share * amount, (life, day) in deaths]),
            )


@given(books())
def test_cells_and_months_are_those_of_a_loop_over_days(records):
    tally, cells, months = tally_lives(lives_of(records), BASES, PLAN), Counter(), Counter()
    for cell, month, sums in day_by_day(records):
        cells[cell] += sums
        months[month] += sums
    found = cells_of(tally)
    assert found.keys() == cells.keys()
    for cell, sums in found.items():
        rate = sums[Sum.EXPECTED] / sums[Sum.EXPOSURE]
        assert [sums[Sum.EXPOSURE], sums[Sum.EXPECTED_AMOUNT] / rate, sums[Sum.DEATHS]] == pytest.approx(
            cells[cell]
        )
    for month, sums in zip(*tally.groups.get("month", ([], []))[:2], strict=True):
        assert sums[[Sum.EXPOSURE, Sum.DEATHS]] == pytest.approx((months[month] + np.zeros(3))[[0, 2]])


@given(books(), st.randoms())
def test_shuffling_the_rows_or_splitting_a_spell_changes_nothing(records, random):
    whole, first = tally_lives(lives_of(records), BASES, PLAN), records[0]
    shuffled = tally_lives(lives_of(random.sample(records, len(records))), BASES, PLAN)
    for name, group in whole.groups.items():
        assert shuffled.groups[name].sums == pytest.approx(group.sums)
    if days := (first["exit_date"] - first["entry_date"]).days:
        cut = first["entry_date"] + timedelta(random.randrange(days))
        records = [
            first | {"exit_date": cut, "died": False},
            first | {"entry_date": cut + timedelta(1)},
            *records[1:],
        ]
    split = tally_lives(lives_of(records), BASES, PLAN)
    assert np.allclose(split.cells, whole.cells, rtol=1e-12) and np.allclose(
        shuffled.cells, whole.cells, rtol=1e-12
    )


@given(books())
def test_groups_sum_to_the_total_and_nothing_vanishes(records):
    tally = tally_lives(lives_of(records), BASES, PLAN)
    total = tally.cells.sum(axis=(0, 1, 2))
    for group in tally.groups.values():
        assert group.sums.sum(axis=0) == pytest.approx(total, abs=1e-6)
    assert (tally.records.sum(), tally.deaths.sum()) == (len(records), sum(one["died"] for one in records))
    assert (tally.deaths[Reason.USED], tally.exposure[Reason.USED]) == pytest.approx(
        total[[Sum.DEATHS, Sum.EXPOSURE]]
    )


def test_overlapping_days_go_to_the_group_of_the_spell_that_began_first():
    life = {"life_id": 1, "date_of_birth": "1950-01-01", "died": 0}
    records = [
        life | {"entry_date": "2018-01-11", "exit_date": "2018-01-31", "scheme": "A", "died": 1},
        life | {"entry_date": "2018-01-01", "exit_date": "2018-01-20", "scheme": "B"},
    ]
    sums = tally_lives(lives_of(records), BASES, PLAN).groups["scheme"].sums
    assert sums[:, [Sum.EXPOSURE, Sum.DEATHS]] == pytest.approx(np.array([[11 / 365, 1], [20 / 365, 0]]))
