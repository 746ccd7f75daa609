"""On any date and at any edge of a basis, a quote is a finite price or a clean refusal."""

import gc
import math
import weakref
from datetime import date, timedelta

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from lifetail.analyses.valuation.quote import quote
from lifetail.analyses.valuation.quote_schema import QuoteRequest
from lifetail.api.answers import encode
from lifetail.caching import NotCached, from_cache_only
from lifetail.errors import Invalid
from tests.core.test_pricing import projected, tabulated

BASES = {"projection": projected, "table": tabulated}


def price(day, life, bases=BASES, **terms):
    request = QuoteRequest(
        life=life, valuation_date=day, interest={"rate": 0.03}, frequency=12, timing="advance", **terms
    )
    return quote(request, lambda name, *kinds, field: bases[name]())


def near(days):
    return st.builds(lambda day, shift: day + timedelta(shift), st.sampled_from(days), st.integers(-2, 2))


@st.composite
def lives(draw, day):
    rating = draw(st.sampled_from([0, 0.25, -0.25, 0.5, 0.75, -3.1]) | st.floats(-50, 50))
    age = max(draw(st.sampled_from([16, 50, 51, 74, 120, 121, 130, 131])) - rating, 0.01)
    born = near([day - timedelta(round(age * 365.25))])
    ages = st.floats(-0.004, 0.004).map(lambda shift: age + shift)
    return {
        "basis_id": draw(st.sampled_from(list(BASES))),
        "age_rating": rating,
        "mortality_multiplier": draw(st.sampled_from([1, 1, 1e-9, 20])),
        **draw(st.fixed_dictionaries({"date_of_birth": born}) | st.fixed_dictionaries({"age": ages})),
    }


days = near([date(2024, 1, 1), date(2024, 2, 29), date(2025, 1, 1), date(2054, 12, 31), date(2170, 12, 31)])
forces = st.sampled_from(["uniform", "constant_force"])
BORN_A_DAY_TOO_SOON = {"basis_id": "projection", "date_of_birth": date(1950, 4, 2), "age_rating": 0.25}

AT_THE_LAST_AGE = {"basis_id": "projection", "date_of_birth": date(1934, 12, 31)}


@settings(max_examples=600)
@example((date(2054, 12, 31), AT_THE_LAST_AGE, AT_THE_LAST_AGE), "uniform")
@example((date(2024, 1, 1), BORN_A_DAY_TOO_SOON, None), "uniform")
@given(days.flatmap(lambda day: st.tuples(st.just(day), lives(day), st.none() | lives(day))), forces)
def test_a_quote_is_finite_or_refused(case, force):
    day, life, second = case
    terms = {"second_life": second, "reversion": 0.5} if second else {}
    include = ["shocked_value", "duration", "life_expectancy"]
    try:
        priced = price(day, life, quantiles=[0.5], include=include, deaths_within_year=force, **terms)
    except Invalid as refusal:
        assert refusal.code in ("age_outside_basis", "date_outside_basis")
    else:
        assert encode(priced) and 1 / 12 - 1e-9 < priced["net_value"] < 40


def test_a_life_on_the_edge_is_priced_between_its_neighbours():
    older, edge, younger = (
        price(date(2024, 1, 1), BORN_A_DAY_TOO_SOON | {"date_of_birth": date(1950, 4, day)})["net_value"]
        for day in (1, 2, 3)
    )
    assert older < edge < younger


def test_only_a_number_that_is_not_finite_is_kept_from_leaving():
    assert encode({"name": "NaN Infinity"}) == b'{"name":"NaN Infinity"}'
    with pytest.raises(ValueError):
        encode({"price": math.nan})


def test_a_new_multiplier_is_not_simulated_in_a_hurry():
    life = {"basis_id": "projection", "age": 70}
    assert price(date(2026, 1, 1), life) == from_cache_only(price, date(2026, 1, 1), life)
    with pytest.raises(NotCached):
        from_cache_only(price, date(2026, 1, 1), life | {"mortality_multiplier": 1.2345})


def test_a_basis_is_freed_as_soon_as_it_is_dropped():
    gc.disable()
    try:
        held = [projected.__wrapped__()]
        price(date(2026, 1, 1), {"basis_id": "own", "age": 70.5}, {"own": lambda: held[0]}, quantiles=[0.5])
        paths = weakref.ref(held.pop().projection.simulated)
        assert paths() is None
    finally:
        gc.enable()
