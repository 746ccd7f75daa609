"""What a quote refuses in a list of benefits, and what it warns of."""

import pytest

from lifetail.errors import Invalid
from tests.lives import makeham
from tests.quoting import TODAY, Life, Quoted

LIFE = Life(makeham(), 70)
PENSION = {"name": "pension", "amount": 1000, "frequency": 12, "timing": "advance"}
DEATH = {"kind": "death", "frequency": None, "timing": None}
LUMP_SUM = DEATH | {"kind": "lump_sum"}
HOUSE = {"value": 1e5, "deferment_rate": 0.01, "volatility": 0.1}
PAST, CPI, FIXED = {"years": -3}, {"index": "CPI"}, {"rate": 0.02}


def quoted(change, life=LIFE, second=None, history=None, **terms):
    """The second benefit has the `change`."""
    levels = history and [{"date": day, "level": level} for day, level in history.items()]
    benefits = [PENSION | {"start": PAST}, PENSION | {"name": "other"} | change]
    indices = {"CPI": {"rate": 0.02, "history": levels}}
    return Quoted(life, second, benefits=benefits, indices=indices, **terms)


def refusal(change, **terms):
    with pytest.raises(Invalid) as raised:
        quoted(change, **terms)
    return raised.value


def growth(*phases):
    return {"growth": list(phases)}


@pytest.mark.parametrize(
    ("code", "field", "change", "terms"),
    [
        ("conflicting_terms", "frequency", {"kind": "death"}, {}),
        ("conflicting_terms", "property", {"property": HOUSE}, {}),
        ("conflicting_terms", "end", LUMP_SUM | {"end": {"years": 1}}, {}),
        ("invalid_request", "timing", {"timing": None}, {}),
        ("invalid_request", "frequency", {"frequency": None}, {}),
        ("second_life_needed", "when", {"when": "second_only"}, {}),
        ("second_life_needed", "end", {"end": {"second_age": 23}}, {}),
        ("conflicting_terms", "when", DEATH | {"when": "second_only"}, {"second": LIFE}),
        ("conflicting_terms", "end", {"when": "always"}, {}),
        ("conflicting_terms", "end", {"when": "always", "end": {"years": 151}}, {}),
        (
            "conflicting_terms",
            "guarantee_years",
            {"when": "second_alive", "guarantee_years": 5},
            {"second": LIFE},
        ),
        ("conflicting_terms", "guarantee_years", {"woolhouse": True, "guarantee_years": 2.5}, {}),
        ("conflicting_terms", "woolhouse", {"woolhouse": True, "start": PAST}, {}),
        ("conflicting_terms", "growth.0.rate", growth(FIXED | CPI), {}),
        ("conflicting_terms", "growth.0.cap", growth(FIXED | {"cap": 0.05}), {}),
        ("conflicting_terms", "growth.0.floor", growth(CPI | {"floor": 0.05, "cap": 0.03}), {}),
        ("conflicting_terms", "growth.0.month", growth(FIXED | {"steps": "smooth", "month": 4}), {}),
        ("conflicting_terms", "growth.0.year_start", growth(FIXED | {"year_start": "04-06"}), {}),
        ("conflicting_terms", "growth.0.until", growth(FIXED, CPI), {}),
        ("conflicting_terms", "growth.0.until", growth(FIXED | {"until": {"age": 80}}), {}),
        ("valuation_date_needed", "start", {"start": {"date": "2030-01-01"}}, {"today": None}),
        ("valuation_date_needed", "growth.0.month", growth(FIXED | {"month": 4}), {"today": None}),
        (
            "age_needed",
            "start",
            {"when": "second_only", "start": {"age": 65}},
            {"life": None, "second": LIFE},
        ),
        ("end_before_start", "end", {"start": {"age": 80}, "end": {"years": 5}}, {}),
        ("amount_date_in_future", "amount_date", {"amount_date": "2026-04-11"}, {}),
        ("start_too_late", "start", {"start": {"years": 199}}, {}),
        ("unknown_benefit", "less", DEATH | {"less": ["pensoin"]}, {}),
        ("unknown_benefit", "less", DEATH | {"less": ["other"]}, {}),
        ("paid_to_date_needed", "paid_to_date", DEATH | {"less": ["pension"]}, {}),
        (
            "history_too_short",
            "growth.0.index",
            growth(CPI | {"steps": "smooth"}) | {"amount_date": "2010-01-01"},
            {},
        ),
        ("duplicate_benefit", "name", {"name": "pension"}, {}),
    ],
)
def test_a_refusal_names_the_benefit_and_its_field(code, field, change, terms):
    found, name = refusal(change, **terms), change.get("name", "other")
    assert (found.code, found.where["field"], found.where["benefit"]) == (code, f"benefits.1.{field}", name)
    assert repr(name) in found.detail


def test_an_index_without_a_curve_is_refused_with_the_benefit_that_follows_it():
    found = refusal(growth({"index": "RPI"}))
    assert (found.code, found.where) == ("inflation_needed", {"field": "indices", "benefit": "other"})


@pytest.mark.parametrize("last", ["2019-01-01", "2026-04-11"])
def test_a_history_runs_forward_to_the_valuation_date_at_the_latest(last):
    found = refusal(growth(CPI), history={"2020-01-01": 100, last: 101})
    assert (found.code, found.where["field"]) == ("history_out_of_order", "indices.CPI.history.1.date")


def warnings_of(change, **terms):
    return {one.code: one.message for one in quoted(change, **terms).answer()["warnings"]}


@pytest.mark.parametrize(
    ("code", "change", "terms"),
    [
        ("lump_sum_past", LUMP_SUM | {"start": PAST}, {}),
        ("nothing_payable", {"start": PAST, "end": {"years": -1}}, {}),
        ("past_start_age", {"start": {"age": 65}}, {}),
        ("began_before_birth", {"start": {"years": -80}}, {}),
        ("began_before_birth", {"amount_date": "1940-01-01"}, {}),
        ("no_growth_before_start", {"amount_date": "2020-01-01", "growth": [{"rate": 0.03}]}, {}),
        ("guarantee_from_today", {"guarantee_years": 5}, {"life": None, "second": LIFE}),
        ("guarantee_after_deferment", {"guarantee_years": 5, "start": PAST}, {"life": None, "second": LIFE}),
    ],
)
def test_a_warning_names_the_benefit(code, change, terms):
    assert code not in warnings_of({})
    assert "'other'" in warnings_of(change, **terms)[code]


@pytest.mark.parametrize(
    ("code", "history"),
    [
        ("history_jumps", {"2025-01-01": 390, str(TODAY): 100}),
        ("history_ends_early", {"2015-01-01": 100, "2020-01-01": 110}),
    ],
)
def test_an_odd_history_is_warned_of(code, history):
    assert code not in warnings_of(growth(CPI), history={"2025-01-01": 100, str(TODAY): 103})
    assert code in warnings_of(growth(CPI), history=history)


def codes_of(*lives, **terms):
    return [warning.code for warning in Quoted(*lives, **terms).answer()["warnings"]]


@pytest.mark.parametrize(("own", "share", "warned"), [(1000, 1, False), (1000, 50, True), (0, 50, False)])
def test_a_survivors_pension_that_looks_like_a_percentage_is_warned_of(own, share, warned):
    yearly, life = {"frequency": 1, "timing": "advance"}, Life(makeham(), 65)
    benefits = [
        {"name": "Pension", "amount": own, **yearly},
        {"name": "Spouse", "amount": 1000 * share, "when": "second_only", **yearly},
    ]
    assert ("large_survivors_pension" in codes_of(life, life, benefits=benefits)) == warned


@pytest.mark.parametrize(
    ("term", "with_it"),
    [
        ({"inflation": {"rate": 0.03}}, {"index_linked": True}),
        ({"revaluation": 0.02}, {"deferment_years": 5}),
        ({"proportion_married": 0.8}, {"reversion": 0.5, "second": Life(makeham(), 62)}),
    ],
)
def test_a_flat_term_is_warned_of_just_where_it_changes_nothing(term, with_it):
    life = Life(makeham(), 65)
    assert Quoted(life, **term).value == Quoted(life).value and codes_of(life, **term) == ["terms_unused"]
    assert codes_of(life, **term, **with_it) == []
