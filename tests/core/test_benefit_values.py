"""Lists of benefits against a plain oracle, against the flat terms, and against identities."""

from collections import Counter
from datetime import date
from functools import cache
from random import Random

import numpy as np
import pytest
from scipy.stats import qmc

from lifetail.analyses.valuation.quote import quote
from lifetail.analyses.valuation.quote_schema import QuoteRequest
from lifetail.bases.table import AgeGrid, TableBasis
from tests.benefit_oracle import Oracle, months_after, on_table
from tests.core.test_pricing import projected, survival_by_trial
from tests.quoting import TODAY, Life, Quoted
from tests.random_benefits import Draws, random_request
from tests.service.test_benefits_reference import CASES
from tests.service.test_pricing_reference import MAKEHAM

Q = {row["age"]: row["q"] for row in MAKEHAM}
TABLE = TableBasis(AgeGrid(20, np.array(list(Q.values()))[:, None]), None, None, None, [])
BASES = {"table": lambda: TABLE, "male": projected, "female": lambda: projected("female")}
MONTHLY = {"frequency": 12, "timing": "advance"}
SPREADS = {"include": ["cash_flows", "lifetime_sd", "shocked_value"], "quantiles": [0.1, 0.9]}


def answer(request, bases=("table", "table")):
    named = zip(("life", "second_life"), bases, strict=True)
    lives = {name: request[name] | {"basis_id": basis} for name, basis in named if request.get(name)}
    return quote(QuoteRequest.model_validate(request | lives), lambda name, *kinds, field: BASES[name]())


def values(found):
    return {one["name"]: one["net_value"] for one in found["benefits"]}


def exactly(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-7)


def by_time(flows):
    """Expected amounts from pairs of time and amount. Times are rounded on a grid that no payment is on."""
    sums = Counter()
    for time, amount in flows:
        sums[round(time * 1e5 + 0.123)] += amount
    return sums


def flows_of(found):
    return by_time((flow["time"], flow["expected_amount"]) for flow in found["cash_flows"])


def check_flows(ours, theirs):
    times = sorted(ours.keys() | theirs.keys())
    np.testing.assert_allclose(
        *([sums[time] for time in times] for sums in (ours, theirs)), rtol=1e-9, atol=1e-7
    )


def on_projections(seed):
    """Nobody is rated to an age below the fit's."""
    request = random_request(seed)
    return request | {name: request[name] | {"age_rating": 1} for name in ("life", "second_life")}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["about"])
def test_the_oracle_has_the_reference_values(case):
    oracle, lives = on_table(case["request"], Q)
    assert oracle.values(*lives) == pytest.approx(case["values"], abs=1e-6)
    assert oracle.expense_value(*lives) == pytest.approx(case["expense_value"], abs=1e-6)


@pytest.mark.parametrize("seed", range(150))
def test_values_and_cash_flows_are_the_oracles(seed):
    request = random_request(seed)
    found, (oracle, lives) = answer(request | {"include": ["cash_flows"]}), on_table(request, Q)
    paid = {one["name"]: list(oracle.expected(one, *lives)) for one in request["benefits"]}
    assert values(found) == exactly(
        {name: sum(one.amount * one.discount * chance for one, chance in paid[name]) for name in paid}
    )
    assert found["expense_value"] == exactly(oracle.expense_value(*lives))
    assert found["net_value"] == exactly(sum(values(found).values()))
    assert found["net_value"] == exactly(sum(flow["present_value"] for flow in found["cash_flows"]))
    check_flows(
        flows_of(found),
        by_time((one.time, one.amount * chance) for name in paid for one, chance in paid[name]),
    )


@pytest.mark.parametrize("seed", range(20))
def test_the_shock_is_the_oracles_value_with_every_q_a_fifth_lower(seed):
    request = random_request(seed)
    oracle, lives = on_table(request, Q, shock=0.8)
    shocked = answer(request | {"include": ["shocked_value"]})["shocked_value"]
    assert shocked == exactly(sum(oracle.values(*lives).values()))


def flat_and_listed(seed):
    """A common contract in both forms."""
    draw = Random(seed)
    payments = {"frequency": draw.choice([1, 2, 4, 12]), "timing": draw.choice(["advance", "arrears"])}
    rate, guarantee, deferment = draw.choice([0, 0.03]), draw.choice([0, 5, 10]), draw.choice([0, 0, 3, 7.5])
    flat = payments | {"annual_amount": 1000, "escalation": rate, "guarantee_years": guarantee}
    pension = payments | {"name": "pension", "amount": 1000, "guarantee_years": guarantee}
    pension["growth"] = [{"rate": rate}]
    if draw.random() < 0.3:
        flat |= {"escalation": 0, "index_linked": True, "escalation_floor": 0, "escalation_cap": 0.05}
        pension["growth"] = [{"index": "inflation", "floor": 0, "cap": 0.05}]
    in_force = not deferment and draw.random() < 0.5
    if in_force:
        day = str(months_after(TODAY, -draw.randint(1, 90)).replace(day=draw.choice([1, 10, 25])))
        flat["start_date"], pension["start"] = day, {"date": day}
    else:
        flat["deferment_years"], pension["start"] = deferment, {"years": deferment}
        if draw.random() < 0.3:
            flat["term_years"], pension["end"] = 20, {"years": deferment + 20}
    spouse = pension | {"name": "spouse", "amount": 600, "when": "second_only"}
    refund = {"name": "refund", "kind": "death", "amount": 15000, "less": ["pension"], "paid_to_date": 0}
    couple = {"second_life": {"age": draw.uniform(55, 85)}}
    married = couple | {"proportion_married": 0.8}
    shared, more, benefits = [
        ({}, {}, [pension]),
        (married, {"reversion": 0.6}, [pension, spouse]),
        (married, {"reversion": 0.6, "overlap": True}, [pension, spouse | {"guarantee_years": 0}]),
        (couple, {"while_both_live": True}, [pension | {"when": "both_alive"}]),
        ({}, {"protected_amount": 15000, "guarantee_years": 0}, [pension | {"guarantee_years": 0}, refund]),
    ][seed % 5]
    shared |= {
        "life": {"age": draw.uniform(55, 85)},
        "valuation_date": str(TODAY),
        "interest": {"rate": 0.04},
        "inflation": {"rate": 0.03, "volatility": 0.015},
        "expense": 40,
        "expense_inflation": 0.02,
    }
    return shared | flat | more, shared | {"benefits": benefits}


def check_same_answers(one, other):
    for name in ("net_value", "expense_value", "shocked_value", "simulation_error"):
        assert one[name] == exactly(other[name]), name
    assert one["lifetime_sd"] == pytest.approx(other["lifetime_sd"], rel=1e-7, abs=1e-2)
    ours, theirs = ([row["value"] for row in found["distribution"]["quantiles"]] for found in (one, other))
    assert ours == exactly(theirs)
    check_flows(flows_of(one), flows_of(other))


@pytest.mark.parametrize("seed", range(40))
def test_a_flat_contract_equals_its_list_of_benefits(seed):
    check_same_answers(*(answer(form | SPREADS, ("male", "female")) for form in flat_and_listed(seed)))


@pytest.mark.parametrize("seed", range(20))
def test_first_alive_plus_second_only_is_either_alive(seed):
    draws = Draws(seed)
    draws.benefits()
    terms = {"amount": 1000} | draws.annuity() | draws.growth()
    parts, whole = (
        on_projections(seed) | SPREADS | {"benefits": [terms | {"name": one, "when": one} for one in whens]}
        for whens in (["first_alive", "second_only"], ["either_alive"])
    )
    check_same_answers(answer(parts, ("male", "female")), answer(whole, ("male", "female")))


def halves(benefit):
    """Three tenths of a benefit and the rest. A refund or a loan is split with what it is set against."""
    for suffix, share in (("1", 0.3), ("2", 0.7)):
        part = benefit | {"name": benefit["name"] + suffix, "amount": benefit["amount"] * share}
        if "less" in benefit:
            part["less"] = [name + suffix for name in benefit["less"]]
            part["paid_to_date"] = benefit["paid_to_date"] * share
        if "property" in benefit:
            part["property"] = benefit["property"] | {"value": benefit["property"]["value"] * share}
        yield part


@pytest.mark.parametrize("seed", range(30))
def test_splitting_each_benefit_in_two_changes_nothing(seed):
    whole = on_projections(seed) | SPREADS
    parts = whole | {"benefits": [part for one in whole["benefits"] for part in halves(one)]}
    check_same_answers(answer(parts, ("male", "female")), answer(whole, ("male", "female")))


def test_a_cap_or_a_house_never_adds_value():
    lowered = Counter()
    for seed in range(60):
        request = random_request(seed)
        before = values(answer(request))
        for limit in ("cap", "property"):
            free = [
                without(limit, one) | {"growth": [without(limit, phase) for phase in one.get("growth", [])]}
                for one in request["benefits"]
            ]
            after = values(answer(request | {"benefits": free}))
            # A cap on an annuity does add to a refund that the annuity comes off.
            for name in (one["name"] for one in free if "less" not in one):
                assert before[name] <= after[name] + 1e-7
                lowered[limit] += before[name] < after[name] - 0.01
    assert min(lowered.values()) >= 3


def without(name, fields):
    return {key: value for key, value in fields.items() if key != name}


@pytest.mark.parametrize("seed", range(40))
def test_a_premium_buys_what_it_prices(seed):
    request = random_request(seed) | {"loading": 0.04}
    request["benefits"].append({"name": "income", "amount": 5000, "when": "either_alive"} | MONTHLY)
    premium = 1.7 * answer(request)["price"]
    bought = answer(request | {"premium": premium})
    resolved = QuoteRequest.model_validate(bought["request"]).model_dump(mode="json", exclude_unset=True)
    assert bought["price"] == exactly(premium)
    assert answer(resolved)["price"] == exactly(premium)
    amounts = [one["amount"] for one in resolved["benefits"]]
    factor = amounts[-1] / 5000
    assert amounts == exactly(
        [one["amount"] * (1 if "kind" in one else factor) for one in request["benefits"]]
    )
    stated = [one | {"amount": amount} for one, amount in zip(request["benefits"], amounts, strict=True)]
    oracle, lives = on_table(request | {"benefits": stated}, Q)
    assert values(bought) == exactly(oracle.values(*lives))
    assert 1.04 * bought["net_value"] + oracle.expense_value(*lives) == exactly(premium)


RISING = {"growth": [{"rate": 0.02, "steps": "smooth", "until": {"years": 4}}, {"rate": 0.03, "month": 4}]}
DEFERRED = MONTHLY | RISING | {"start": {"years": 4}, "guarantee_years": 10}
HOUSE = {"value": 60_000, "deferment_rate": 0.01, "volatility": 0.13}
MIXED = [
    {"name": "pension", "amount": 9000} | DEFERRED,
    {"name": "spouse", "amount": 4500, "when": "second_only"} | DEFERRED,
    {"name": "joint", "amount": 2000, "when": "both_alive"} | DEFERRED,
    {"name": "pop-up", "amount": 3000, "when": "first_only", "frequency": 4, "timing": "arrears"},
    {"name": "own", "amount": 2000, "when": "second_alive", "start": {"date": "2021-07-19"}} | MONTHLY,
    {"name": "certain", "amount": 900, "when": "always", "end": {"years": 8}} | MONTHLY,
    {"name": "cash", "kind": "lump_sum", "amount": 30_000, "start": {"age": 85}},
    {"name": "refund", "kind": "death", "amount": 120_000, "less": ["pension"]},
    {"name": "first death", "kind": "death", "amount": 20_000, "when": "both_alive", "end": {"years": 15}},
    {"name": "second's death", "kind": "death", "amount": 25_000, "when": "second_alive"},
    {"name": "loan", "kind": "death", "amount": 30_000, "when": "either_alive", "property": HOUSE} | RISING,
]
LISTS = {"all": MIXED} | {one["name"]: [one] for one in MIXED if one["name"] not in ("certain", "refund")}
MONTHS = np.arange(12 * 62 + 1) / 12


def mixed(benefits):
    """The quote, its oracle, and each life's survival as (months, trials)."""
    lives = Life(projected(), 74), Life(projected("female"), 70)
    terms = {"benefits": benefits, "proportion_married": 0.8}
    request = terms | {"valuation_date": str(TODAY), "interest": {"rate": 0.03}, "life": {"age": 74}}
    return Quoted(*lives, **terms), Oracle(request, 61), [monthly_survival(life) for life in lives]


@cache
def monthly_survival(life):
    return survival_by_trial(life, MONTHS)


def between(rows, per_year):
    def read(time):
        row, part = divmod(per_year * time, 1)
        return (1 - part) * rows[int(row)] + part * rows[int(row) + 1]

    return read


def by_month(alive):
    return between(alive, 12)


def by_year(alive):
    """As the manual has it: a trial's survival relative to the mean is linear between whole years."""
    mean = alive.mean(axis=1)
    monthly, relative = between(mean, 12), between((alive / np.maximum(mean, 1e-300)[:, None])[::12], 1)
    return lambda time: monthly(time) * relative(time)


@pytest.mark.parametrize(("name", "reading"), [("all", by_month), *((name, by_year) for name in LISTS)])
def test_values_by_trial_are_the_oracles_in_each_trial(name, reading):
    priced, oracle, survival = mixed(LISTS[name])
    expected = sum(oracle.values(*map(reading, survival)).values())
    assert priced.by_trial().std() == pytest.approx(expected.std(), rel=0.01)
    assert np.abs(priced.by_trial() - expected).max() < 0.05 * expected.std()
    assert priced.value == pytest.approx(expected.mean(), rel=2e-4)


@pytest.mark.parametrize("name", LISTS)
def test_lifetime_sd_is_that_of_simulated_lifetimes(name):
    priced, oracle, survival = mixed(LISTS[name])
    count = 2**15
    *draws, marriage = qmc.Sobol(3, seed=1).random(count).T
    deaths = [
        np.interp(-draw, -alive.mean(axis=1), MONTHS) for draw, alive in zip(draws, survival, strict=True)
    ]
    lives = [lambda time, death=death: (death > time).astype(np.int8) for death in deaths]
    expected = sum(oracle.values(*lives, (marriage < 0.8).astype(np.int8)).values())
    assert priced.result("lifetime_sd") == pytest.approx(expected.std(), rel=0.003)


def test_the_worked_example_of_growth_in_the_manual():
    start = {"date": "2028-07-01"}
    growth = [
        {"rate": 0.04, "steps": "whole_years", "until": start},
        {"rate": 0.03, "month": 4, "proportionate": True},
    ]
    pension = MONTHLY | {"name": "pension", "amount": 1000, "amount_date": "2023-01-01", "start": start}
    priced = Quoted(Life(TABLE, 62), today=date(2026, 1, 1), benefits=[pension | {"growth": growth}])
    amounts = [12 * flow["amount"] for flow in priced.result("cash_flows")[:22]]
    assert amounts == pytest.approx([1216.65] * 9 + [1244.00] * 12 + [1281.32], abs=0.005)


def test_a_pop_up_is_paid_in_full_or_not_at_all_as_marriage_falls():
    lump_sum = {
        "name": "pop-up",
        "kind": "lump_sum",
        "amount": 1,
        "when": "first_only",
        "start": {"years": 1},
    }
    priced = Quoted(Life(TABLE, 90), Life(TABLE, 100), rate=0, proportion_married=0.6, benefits=[lump_sum])
    chance = 0.6 * (1 - Q[90]) * Q[100]
    assert priced.result("lifetime_sd") == exactly((chance * (1 - chance)) ** 0.5)
