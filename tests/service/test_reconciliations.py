"""Each step of a reconciliation holds its own change, and no other."""

import pytest

from tests.books import INDICES, scheme_policies
from tests.harness import problem

STEPS = ["time", "exits", "amendments", "new_policies", "interest", "mortality"]
PLAIN = {
    "sex": "male",
    "annual_amount": 1200,
    "frequency": 12,
    "timing": "advance",
    "start_date": "2020-03-15",
}
BOOK = [
    PLAIN | {"policy_id": f"P{n}", "date_of_birth": f"19{50 + n}-06-01", "guarantee_years": 10}
    for n in range(4)
]
LATER = {"valuation_date": "2028-01-01"}


def value(api, rows=BOOK, **changes):
    request = {"bases": dict.fromkeys(("male", "female"), "sample-long-term"), "valuation_date": "2026-01-01"}
    request |= {"interest": {"rate": 0.03}, "inflation": {"rate": 0.02}, "indices": INDICES}
    return api.create(
        "valuations", portfolio_id=api.create("portfolios", rows=rows)["id"], **request | changes
    )


def changes(api, first, second):
    found = api.create("reconciliations", from_valuation_id=first["id"], to_valuation_id=second["id"])
    rows, start, end = found["result"]["rows"], first["result"]["net_value"], second["result"]["net_value"]
    assert [row["step"] for row in rows] == STEPS and rows[-1]["net_value"] == end
    assert sum(row["change"] for row in rows) == pytest.approx(end - start, abs=1e-9 * start)
    return {row["step"]: row["change"] for row in rows if abs(row["change"]) > 1e-9 * start}, found


@pytest.fixture(scope="module")
def first(api):
    return value(api)


@pytest.mark.parametrize(
    ("step", "change"),
    [
        ("time", LATER),
        ("exits", {"rows": BOOK[1:]}),
        ("amendments", {"rows": [BOOK[0] | {"annual_amount": 1500}, *BOOK[:0:-1]]}),
        ("new_policies", {"rows": [BOOK[0] | {"policy_id": "N"}, *BOOK]}),
        ("interest", {"interest": {"rate": 0.04}}),
        ("mortality", {"bases": {"male": "sample-basis"}}),
    ],
)
def test_a_change_of_one_thing_is_found_in_its_step(api, first, step, change):
    assert list(changes(api, first, value(api, **change))[0]) == [step]


def test_a_book_that_has_only_aged_shows_only_time(api):
    def book(*terms):
        return [PLAIN | {"policy_id": f"P{n}", "start_date": None} | one for n, one in enumerate(terms)]

    began = {"start_date": "2026-01-01"}
    then = book(
        {"age": 70.5, "escalation": 0.03, "guarantee_years": 5},
        {"age": 66, "index_linked": True, "start_date": "2020-03-15", "timing": "arrears"},
        {"age": 55, "start_age": 65, "revaluation": 0.025},
        {"age": 60, "deferment_years": 4.321},
        {"age": 72, "protected_amount": 10_000},
    )
    now = book(
        {"age": 72.5, "escalation": 0.03, "guarantee_years": 5, "annual_amount": 1200 * 1.03**2, **began},
        {
            "age": 68,
            "index_linked": True,
            "start_date": "2020-03-15",
            "timing": "arrears",
            "annual_amount": 1200 * 1.02**2,
        },
        {"age": 57, "start_age": 65, "revaluation": 0.025, "annual_amount": 1200 * 1.025**2},
        {"age": 62, "deferment_years": 2.321},
        {"age": 74, "protected_amount": 10_000 - 2400, **began},
    )
    assert list(changes(api, value(api, then), value(api, now, **LATER))[0]) == ["time"]


def test_everything_at_once_adds_up_and_is_charted(api):
    policies = list(scheme_policies(40))
    bases = dict.fromkeys(("male", "female"), "sample-basis")
    second = value(api, policies[5:], bases=bases, inflation={"rate": 0.03}, **LATER)
    steps, found = changes(api, value(api, policies[:30], valuation_date="2026-04-10"), second)
    assert list(steps) == STEPS and steps["exits"] < 0 < steps["new_policies"]
    assert [found["result"][f"policies_{name}"] for name in ("gone", "kept", "new")] == [5, 25, 10]
    assert "New policies" in api.get(found["links"]["waterfall-chart"]).text


def test_valuations_that_do_not_belong_together_are_refused_or_warned_of(api, first):
    backwards = {"from_valuation_id": value(api, **LATER)["id"], "to_valuation_id": first["id"]}
    problem(api.post("/v1/reconciliations", json=backwards), "dates_reversed")
    _, found = changes(api, first, value(api, [BOOK[0] | {"policy_id": "other"}]))
    assert "no_policy_in_common" in {warning["code"] for warning in found["warnings"]}


def test_a_member_who_gains_or_loses_a_row_is_amended(api):
    def members(*ids):
        row = PLAIN | {"date_of_birth": "1955-06-01"}
        return value(api, [row | {"member_id": one, "annual_amount": 100 + n} for n, one in enumerate(ids)])

    steps, found = changes(api, members("A", "B", "B", "C"), members("A", "A", "A", "B", "C"))
    assert list(steps) == ["amendments"]
    assert [found["result"][f"policies_{name}"] for name in ("gone", "kept", "new")] == [0, 4, 0]


@pytest.mark.parametrize("through", ["indices", "inflation"])
def test_an_index_is_the_same_in_any_case(api, through):
    def linked(name, rate):
        market = (
            {"indices": {name: {"rate": rate}}} if through == "indices" else {"inflation": {"rate": rate}}
        )
        return value(api, [row | {"inflation_index": name} for row in BOOK], **{"indices": {}} | market)

    assert list(changes(api, linked("RPI", 0.02), linked("rpi", 0.03))[0]) == ["interest"]


def test_what_the_first_valuation_named_and_did_not_use_values_the_new_policies(api, first):
    rows = [*BOOK, BOOK[0] | {"policy_id": "N", "sex": "female", "inflation_index": "CPI"}]
    changed = {
        "bases": {"male": "sample-long-term", "female": "sample-basis"},
        "indices": {"CPI": {"rate": 0}},
    }
    steps, _ = changes(api, first, value(api, rows, **changed))
    assert list(steps) == ["new_policies", "interest", "mortality"]
    added = value(api, rows)["result"]["net_value"] - first["result"]["net_value"]
    assert steps["new_policies"] == pytest.approx(added)
