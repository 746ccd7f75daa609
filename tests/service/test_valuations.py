import csv
import io

import pytest

from tests.books import VALUATION_DATE, as_quote, mixed_policies
from tests.files import csv_text
from tests.harness import problem

SHARED = {
    "valuation_date": str(VALUATION_DATE),
    "interest": {"spot_rates": [{"term": 1, "rate": 0.02}, {"term": 20, "rate": 0.03}]},
}
HEADER = "policy_id,sex,age,annual_amount,frequency,timing\n"


@pytest.fixture(scope="module")
def bases(api):
    fits = {sex: api.create("fits", dataset_id="sample-dataset", sex=sex)["id"] for sex in ("female", "male")}
    return {sex: api.create("projections", fit_id=fit, trials=400)["id"] for sex, fit in fits.items()}


def test_each_policys_value_is_its_quote(api, bases):
    policies = list(mixed_policies(300, frequencies=(1, 2, 4, 12), impaired=0.3))
    portfolio = api.upload("portfolios", file=csv_text(policies))
    valuation = api.create("valuations", portfolio_id=portfolio["id"], bases=bases, **SHARED)
    batch = [as_quote(policy, bases, include=["shocked_value"], **SHARED) for policy in policies]
    quotes = [item["result"] for item in api.post("/v1/quotes/batch", json={"quotes": batch}).json()["items"]]
    first = api.read(valuation["links"]["policies"], limit=200)
    rows = first["rows"] + api.read(valuation["links"]["policies"], cursor=first["next_cursor"])["rows"]
    result = valuation["result"]
    for name in ("net_value", "shocked_value"):
        assert [row[name] for row in rows] == pytest.approx([quote[name] for quote in quotes], rel=1e-9)
        assert result[name] == pytest.approx(sum(quote[name] for quote in quotes), rel=1e-9)
    assert sum(flow["present_value"] for flow in result["cash_flows"]) == pytest.approx(result["net_value"])
    distribution = result["distribution"]
    assert (
        distribution["mean"] == pytest.approx(result["net_value"], rel=1e-3)
        and "run-off" in distribution["measures"]
    )
    assert all(quantile["expected_shortfall"] > quantile["value"] for quantile in distribution["quantiles"])
    as_csv = list(
        csv.DictReader(io.StringIO(api.get(valuation["links"]["policies"], params={"format": "csv"}).text))
    )
    assert [(row["policy_id"], float(row["net_value"])) for row in as_csv] == [
        (row["policy_id"], row["net_value"]) for row in rows
    ]


def test_different_seeds_are_warned_of_and_the_fewest_trials_are_used(api, bases):
    portfolio = api.upload("portfolios", file=HEADER + "A,male,70,1,1,advance\nB,female,70,1,1,advance\n")
    fit_id = api.read(f"/v1/projections/{bases['male']}")["request"]["fit_id"]
    other = api.create("projections", fit_id=fit_id, trials=300, seed=5)["id"]
    together, apart = (
        api.create("valuations", portfolio_id=portfolio["id"], bases=chosen, **SHARED)
        for chosen in (bases, bases | {"male": other})
    )
    assert {"different_seeds", "different_trial_counts"} <= {warning["code"] for warning in apart["warnings"]}
    assert apart["result"]["distribution"]["trials"] == 300
    assert apart["result"]["distribution"]["sd"] < 0.85 * together["result"]["distribution"]["sd"]


def test_a_bad_file_is_refused_whole_with_its_first_hundred_faults(api):
    rows = "A,male,70,1,1,advance\nA,male,70,1,1,advance\nB,male,,1,1,advance\n"
    rows += "C,male,70,-1,1,advance\nD,male,70,1,5,advance\nE\n"
    before = api.count("portfolios")
    file = HEADER + rows + "".join(f"X{n},male,old,1,1,advance\n" for n in range(200))
    faults = problem(api.submit("portfolios", file=file), "bad_policies")["faults"]
    places = [(fault["row"], fault["column"]) for fault in faults]
    assert places[:6] == [
        (3, "policy_id"),
        (4, "age"),
        (5, "annual_amount"),
        (6, "frequency"),
        (7, "annual_amount"),
        (8, "age"),
    ]
    assert (len(faults), api.count("portfolios")) == (100, before)


def test_a_misspelt_term_is_refused_and_a_foreign_column_is_listed(api):
    row = "\nA,male,70,1,5\n"
    problem(
        api.submit("portfolios", file="policy_id,sex,age,annual_amount,guarantee_year" + row),
        "unknown_column",
    )
    portfolio = api.upload("portfolios", file="policy_id,sex,age,annual_amount,branch" + row)
    assert [warning["code"] for warning in portfolio["warnings"]] == [
        "columns_left_out",
        "frequency_assumed",
        "timing_assumed",
    ]


def test_a_policy_outside_its_basis_fails_the_valuation_by_row(api, bases):
    rows = [
        {"policy_id": name, "sex": "male", "age": age, "annual_amount": 1}
        for name, age in (("A", 70), ("B", 12))
    ]
    request = {"portfolio_id": api.create("portfolios", rows=rows)["id"], "bases": bases, **SHARED}
    found = problem(api.post("/v1/valuations", json=request), "policies_outside_bases")
    assert (found["row"], found["column"], api.read(found["instance"])["status"]) == (2, "age", "failed")
    problem(api.post("/v1/valuations", json=request | {"bases": {"female": bases["female"]}}), "basis_needed")
