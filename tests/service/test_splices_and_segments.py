"""Spliced bases and segment rates over HTTP, on synthetic tables."""

import numpy as np
import pytest

from tests.harness import QUOTE, problem
from tests.service.test_bases import codes, quoted, table_of
from tests.service.test_outputs import download, sheets

SEGMENTS = [0.02, 0.05, 0.08]


def test_a_splice_serves_as_any_basis_and_drops_its_first_parts_closing(api):
    employees = table_of(api, range(18, 81))
    parts = [{"basis_id": employees, "until_age": 62}, {"basis_id": "sample-long-term"}]
    basis = api.create("bases", method="spliced", parts=parts)
    assert basis["title"].startswith("Splice at 62 of") and basis["result"]["ages"] == {"min": 18, "max": 150}
    assert "table_closed" in codes(quoted(api, employees, 40))
    assert "table_closed" not in codes(basis) | codes(quoted(api, basis["id"], 40))
    rated = api.quote(**QUOTE | {"life": {"basis_id": basis["id"], "age": 38, "age_rating": 2}})
    assert rated["net_value"] == pytest.approx(quoted(api, basis["id"], 40)["net_value"], rel=1e-12)
    path = f"/v1/bases/{basis['id']}"
    for view in (
        "cohort?age=20",
        "period?year=2040",
        "table?format=xtbml&last_year=2030",
        "scale?last_year=2030",
        "history-chart?age=30",
        "history-chart?age=30&quantity=life_expectancy",
        "comparison-chart?with=sample-table",
    ):
        assert api.get(f"{path}/{view}").status_code == 200, view
    assert "below age 62" in api.get(f"{path}/report").text


def certain(rates, times, in_arrears):
    segment = np.searchsorted([5, 20], times, side="left" if in_arrears else "right")
    return ((1 + np.array(rates)[segment]) ** -times).sum()


def test_a_book_on_segment_rates_has_the_value_pv01_and_scenario_of_direct_sums(api):
    """Nobody dies for 30 years, and one month holds payments on both sides of each jump."""
    rows = [{"age": age, "q": float(age == 90)} for age in range(60, 91)]
    table = api.create("tables", rows=rows)["id"]
    file = "policy_id,sex,age,annual_amount,frequency,timing\na,male,60,1,1,advance\nb,male,60,1,1,arrears\n"
    request = {"portfolio_id": api.upload("portfolios", file=file)["id"], "bases": {"male": table}}
    valuation = api.create(
        "valuations",
        **request,
        interest={"segment_rates": SEGMENTS},
        scenarios=[{"name": "up", "interest_shift": 0.01}],
    )

    def value(shift):
        rates = np.add(SEGMENTS, shift)
        return certain(rates, np.arange(31.0), False) + certain(rates, np.arange(1.0, 31), True)

    result = valuation["result"]
    assert result["net_value"] == pytest.approx(value(0), rel=1e-12)
    assert result["pv01"] == pytest.approx(value(-1e-4) - value(0), rel=1e-9)
    assert [one["net_value"] for one in result["scenarios"]] == pytest.approx([value(0.01)], rel=1e-12)
    assert "at segment rates 2/5/8%" in valuation["title"]
    assert "5% for the next 15" in api.get(valuation["links"]["report"]).text
    sheet = sheets(download(api, valuation["links"]["workbook"]))["summary"]
    assert [row[1] for row in sheet if str(row[0]).endswith(" segment")] == SEGMENTS
    flat = api.create("valuations", **request, interest={"rate": 0.03})
    steps = api.create("reconciliations", from_valuation_id=valuation["id"], to_valuation_id=flat["id"])
    assert [row["step"] for row in steps["result"]["rows"] if abs(row["change"]) > 1e-9] == ["interest"]

    monthly = quoted(api, table, 60, interest={"segment_rates": SEGMENTS}, frequency=12, term_years=25)
    expected = certain(SEGMENTS, np.arange(1, 301) / 12, True) / 12
    assert monthly["net_value"] == pytest.approx(expected, rel=1e-12)


def test_segment_rates_are_three_fractions_of_interest_alone(api):
    def sent(**terms):
        return api.post("/v1/quotes", json=QUOTE | terms)

    refusal = problem(sent(interest={"segment_rates": [0.04, 5, 0.06]}), "rate_not_a_fraction")
    assert refusal["field"] == "interest.segment_rates.1"
    assert "unusual_rate" in codes(sent(interest={"segment_rates": [0.04, 0.05, 0.3]}).json())
    for terms in (
        {"interest": {"segment_rates": [0.04, 0.05]}},
        {"interest": {"segment_rates": SEGMENTS, "rate": 0.03}},
        {"inflation": {"segment_rates": SEGMENTS}},
    ):
        problem(sent(**terms), "invalid_request")
