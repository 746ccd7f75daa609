"""A valuation's results are in the right place, and its warnings say what they stand for."""

import random
from bisect import bisect_right
from calendar import monthrange
from collections import Counter
from datetime import date, timedelta

import pytest

from tests.harness import ROOT

PLAIN = {"sex": "male", "age": 70, "annual_amount": 1200, "frequency": 12, "timing": "advance"}


@pytest.fixture(scope="module")
def makeham(api):
    return api.upload("tables", file=ROOT / "tests" / "cases" / "makeham.csv")["id"]


def valued(api, rows, basis="sample-long-term", day="2026-01-01", **more):
    rows = [PLAIN | {"policy_id": f"P{number}"} | row for number, row in enumerate(rows)]
    request = {"portfolio_id": api.create("portfolios", rows=rows)["id"], "bases": {"male": basis}}
    return api.create("valuations", **request, valuation_date=day, interest={"rate": 0.03}, **more)


def warnings(answer):
    return {one["code"]: one["message"] for one in answer["warnings"]}


def months_after(day, months):
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


@pytest.mark.parametrize(
    "today", [date(2026, 1, 1), date(2026, 12, 31), date(2028, 2, 29), date(2026, 7, 30)]
)
def test_each_payment_is_listed_in_the_month_that_holds_its_date(api, makeham, today):
    draw, rows, expected = random.Random(1), [], Counter()
    starts = [date(2020, 3, 1), *(date(2024, 1, 1) + timedelta(days) for days in range(25, 33))]
    starts += [today - timedelta(draw.randrange(2000)) for _ in range(60)]
    periods = [months_after(today, month) for month in range(400)]
    for start in starts:
        frequency, late = draw.choice([1, 2, 4, 12]), draw.choice([0, 1])
        rows.append(
            {"start_date": str(start), "frequency": frequency, "timing": ("advance", "arrears")[late]}
            | {"term_years": 12, "guarantee_years": 12}
        )
        for number in range(12 * frequency):
            if (due := months_after(start, (number + late) * 12 // frequency)) >= today + timedelta(late):
                expected[str(periods[bisect_right(periods, due) - 1])] += 1200 / frequency
    flows = valued(api, rows, makeham, str(today), cash_flow_frequency=12)["result"]["cash_flows"]
    found = {row["date"]: row["expected_amount"] for row in flows if row["expected_amount"]}
    assert found == pytest.approx(expected)


def test_a_shock_that_nets_policies_or_leaves_out_expenses_says_so(api, makeham):
    portfolio = api.upload("portfolios", file=ROOT / "tests" / "cases" / "shock_lowers_one.csv")
    request = {"valuation_date": "2026-01-01", "interest": {"rate": 0.03}}
    bases = dict.fromkeys(portfolio["bases"], makeham)
    found = api.create("valuations", portfolio_id=portfolio["id"], bases=bases, **request)
    assert found["result"]["shocked_value"] == pytest.approx(22_429.56, abs=0.005)
    assert "longer: 1." in (message := warnings(found)["shock_lowers_value"]) and "22,582.82" in message
    assert {"shock_lowers_value", "shock_leaves_out_expenses"} & {
        *warnings(valued(api, [{"expense": 50}, {"term_years": 5, "guarantee_years": 5}], makeham))
    } == {"shock_leaves_out_expenses"}
    terms = {"life": {"basis_id": makeham, "age": 70}, "frequency": 1, "timing": "advance", "expense": 1}
    assert not api.quote(**terms, **request)["warnings"]
    assert "shock_leaves_out_expenses" in warnings(api.quote(**terms, **request, include=["shocked_value"]))


def test_a_warning_about_a_life_counts_the_policies_that_have_it(api):
    couple = {"second_sex": "male", "second_age": 40, "reversion": 0.5}
    found = warnings(valued(api, [{}, {"age": 41}, couple, couple | {"age": 45.5}, {}]))
    assert "concerns: 3, the first in row 2." in found["younger_than_fit"]


@pytest.mark.parametrize(("start", "warned"), [("1935-01-01", True), ("1955-06-01", False)])
def test_a_start_before_the_birth_that_an_age_implies_is_warned_of(api, makeham, start, warned):
    request = {"life": {"basis_id": makeham, "age": 70}, "frequency": 1, "timing": "advance"}
    quote = api.quote(**request, start_date=start, valuation_date="2026-01-01", interest={"rate": 0.03})
    for answer in (quote, valued(api, [{}, {"start_date": start}], makeham)):
        assert ("began_before_birth" in warnings(answer)) == warned
