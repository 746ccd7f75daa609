"""Lives with hazard ratios, expectancies and rating factors: a book, its quotes and the readings agree."""

import csv
import io

import numpy as np
import pytest

from lifetail.serving.sample import rated_rows
from tests.harness import body, problem

MARKET = {"valuation_date": "2026-01-01", "interest": {"rate": 0.03}}
TERMS = {"frequency": 12, "timing": "advance"}


@pytest.fixture(scope="module")
def bases(api):
    trend = api.create("projections", fit_id="sample-fit", trials=200)["id"]
    study = api.create(
        "studies",
        records_id=api.upload("records", file=as_csv(rated_rows(3000)))["id"],
        bases=dict.fromkeys(("male", "female"), trend),
        factors=["smoker", "annual_amount"],
        amount_increase=0,
    )["id"]
    return {
        sex: api.create("bases", method="experience", study_id=study, key=sex)["id"]
        for sex in ("male", "female")
    }


def policies():
    """Most are men of one age, so that they are interpolated. The last three are one member's."""
    random = np.random.default_rng(1)
    rows = [
        {
            "policy_id": f"P{n}",
            "member_id": f"M{n}",
            "sex": "female" if n % 8 == 7 else "male",
            "age": (70.25, 70.5, 70.75, 70.5, 88.5)[n % 5],
            "annual_amount": round(random.lognormal(8.8, 0.8)),
            "Smoker": ("yes", "No", "no", "", "YES", "no", "no")[n % 7],
            "hazard_ratio": round(random.uniform(0.6, 4), 3) if n % 3 == 0 else "",
            "life_expectancy": (4.5 if n % 5 == 4 else 9 + n / 4) if n % 3 == 1 else "",
        }
        for n in range(32)
    ]
    for n, row in enumerate(rows[::4]):
        row |= {"second_sex": "female", "second_age": 67.5, "reversion": 0.5}
        row |= {"second_hazard_ratio": 1 + n / 5} if n % 4 else {"second_life_expectancy": 15}
    return [
        *rows,
        rows[-2] | {"policy_id": "more", "annual_amount": 5000},
        rows[-2] | {"policy_id": "other basis", "annual_amount": 700, "basis": "female"},
    ]


def in_months():
    rows = policies()
    for row in rows:
        row["Life expectancy (months)"] = row.pop("life_expectancy") * 12
    return rows


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, dict.fromkeys(name for row in rows for name in row))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


def valued(api, bases, portfolio, **changes):
    return api.create("valuations", portfolio_id=portfolio["id"], bases=bases, **MARKET | changes)


def values(api, valuation):
    rows = api.read(f"/v1/valuations/{valuation['id']}/policies")["rows"]
    return {row["policy_id"]: row["net_value"] for row in rows}


def quote_of(api, valuation, policy_id):
    path = f"/v1/portfolios/{valuation['request']['portfolio_id']}/members/{policy_id}"
    return api.read(path, valuation_id=valuation["id"])


def check_against_quotes(api, valuation):
    found = values(api, valuation)
    quoted = {key: api.quote(**quote_of(api, valuation, key))["net_value"] for key in found}
    assert found == pytest.approx(quoted, rel=1e-10)


@pytest.fixture(scope="module")
def book(api, bases):
    portfolio = api.upload("portfolios", TERMS, file=as_csv(policies()))
    return portfolio, valued(api, bases, portfolio)


def test_each_rated_policy_is_worth_its_quote(api, book):
    portfolio, valuation = book
    assert "rated_by_life_expectancy" in codes(portfolio)
    assert {"priced_as_average", "second_lives_as_average"} <= codes(valuation)
    whole = policies()[30]["annual_amount"] + 5700
    assert quote_of(api, valuation, "more")["life"]["factors"] == {"annual_amount": whole, "smoker": "no"}
    check_against_quotes(api, valuation)


def test_an_expectancy_may_be_in_months(api, bases, book):
    valuation = valued(api, bases, api.upload("portfolios", TERMS, file=as_csv(in_months())))
    assert values(api, valuation) == pytest.approx(values(api, book[1]), rel=1e-10)


def test_rules_rate_members_as_a_policy_file_does(api, bases, book):
    names = ("policy_id", "sex", "age", "annual_amount", "Smoker", "hazard_ratio", "life_expectancy")
    rows = [{name: row[name] for name in names} for row in policies()[:30] if "reversion" not in row]
    group = {
        "name": "All",
        "life": {name: {"by": name, "values": {"": None}, "otherwise": f"=[{name}]"} for name in names[-2:]},
        "benefits": [{"name": "Pension", "amount": "=[annual_amount]", **TERMS}],
    }
    rules = {"member_id": "=[policy_id]", "sex": "=[sex]", "age": "=[age]", "keep": ["Smoker"]}
    rules_id = body(api.post("/v1/rules", json=rules | {"groups": [group]}), 201)["id"]
    valuation = valued(api, bases, api.upload("portfolios", {"rules_id": rules_id}, file=as_csv(rows)))
    found, flat = values(api, valuation), values(api, book[1])
    assert found == pytest.approx({key: flat[key] for key in found}, rel=1e-10)
    check_against_quotes(api, valuation)
    report = api.get(f"/v1/valuations/{valuation['id']}/report").text
    assert "hazard ratio of (by [hazard_ratio]" in report and "expectancy of (by [life_expectancy]" in report


def test_drafted_rules_keep_the_ratings(api):
    names = ("policy_id", "sex", "age", "annual_amount", "hazard_ratio", "Life expectancy (months)")
    file = as_csv([{name: row[name] for name in names} for row in in_months()[:6]])
    draft = body(api.submit("rules/draft", TERMS, file=file), 200)
    rules_id = body(api.post("/v1/rules", json=draft), 201)["id"]
    tables = dict.fromkeys(("male", "female"), "sample-basis")
    flat, ruled = (
        list(values(api, valued(api, tables, api.upload("portfolios", fields, file=file))).values())
        for fields in (TERMS, {"rules_id": rules_id})
    )
    assert ruled == pytest.approx(flat, rel=1e-10)


def test_a_book_of_one_life_has_the_level_risk_of_its_quote(api, bases):
    valuation = valued(api, bases, api.upload("portfolios", TERMS, file=as_csv(policies()[:1])))
    quoted = api.quote(**quote_of(api, valuation, "P0"), quantiles=[0.5])["distribution"]
    assert valuation["result"]["distribution"]["level_sd"] == pytest.approx(quoted["level_sd"], rel=1e-9)


@pytest.mark.parametrize(
    ("change", "named"),
    [({"Smoker": "pipe"}, "never saw 'pipe'"), ({"life_expectancy": 60}, "of 60 is out of reach")],
)
def test_a_life_that_cannot_be_rated_is_refused_by_name(api, bases, change, named):
    rows = policies()
    rows[1] |= change
    portfolio_id = api.upload("portfolios", TERMS, file=as_csv(rows))["id"]
    request = {"portfolio_id": portfolio_id, "bases": bases, **MARKET}
    assert named in str(body(api.post("/v1/valuations", json=request, params={"wait": 60}), 422))


def test_a_rated_book_reconciles_over_a_year(api, bases, book):
    later = valued(api, bases, book[0], valuation_date="2027-01-01")
    found = api.create("reconciliations", from_valuation_id=book[1]["id"], to_valuation_id=later["id"])
    changes = {row["step"]: row["change"] for row in found["result"]["rows"]}
    assert changes["time"] < 0 and changes["mortality"] == pytest.approx(0, abs=1e-6)
    assert sum(changes.values()) == pytest.approx(
        later["result"]["net_value"] - book[1]["result"]["net_value"]
    )


@pytest.mark.parametrize("factors", [{}, {"smoker": "yes"}, {"smoker": "yes", "annual_amount": 12000}])
def test_a_reading_gives_the_survival_and_the_warnings_of_a_quote(api, bases, factors):
    text = ";".join(f"{name}={value}" for name, value in factors.items())
    read = api.read(f"/v1/bases/{bases['male']}/cohort", age=70, year=2026, hazard_ratio=2.5, factors=text)
    life = {"basis_id": bases["male"], "age": 70, "hazard_ratio": 2.5, "factors": factors}
    quote = api.quote(life=life, frequency=1, timing="advance", **MARKET)
    value = sum(row["survival_mean"] / 1.03**years for years, row in enumerate(read["rows"]))
    assert value == pytest.approx(quote["net_value"], rel=1e-10)
    assert [("priced_as_average" in codes(one)) for one in (read, quote)] == [len(factors) < 2] * 2


def test_every_reading_raises_the_hazard_by_the_faded_ratio(api):
    for view, query, column in (
        ("cohort", {"age": 70, "year": 2030}, "q_central"),
        ("period", {"age": 70, "year": 2030}, "q_central"),
        ("table", {"first_age": 70, "first_year": 2030, "last_year": 2031}, "q"),
    ):
        plain, rated = (
            api.read(f"/v1/bases/sample-basis/{view}", **query, hazard_ratio=ratio)["rows"]
            for ratio in (1, 3)
        )
        expected = [1 - (1 - row[column]) ** 3 ** max((109.5 - row["age"]) / 50, 0) for row in plain]
        assert [row[column] for row in rated] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("factors", "code"),
    [
        ("smoker=pipe", "unknown_factor_value"),
        ("height=2", "unknown_factor"),
        ("smoker", "invalid_request"),
        ("annual_amount=inf", "invalid_request"),
    ],
)
def test_a_reading_refuses_factors_that_it_cannot_use(api, bases, factors, code):
    problem(api.get(f"/v1/bases/{bases['male']}/cohort", params={"age": 70, "factors": factors}), code)
