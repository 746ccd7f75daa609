"""Li-Lee over HTTP."""

import numpy as np
import pytest
from scipy.stats import norm

from lifetail.projection.trends.reverting import departure
from tests.conftest import reference
from tests.harness import problem


def span(first, last):
    return {"min": first, "max": last}


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


@pytest.fixture(scope="module")
def europe(api, data):
    header, *lines = (data / "europe_14.csv").read_text().splitlines()
    rows = [line.split(",") for line in lines]

    def upload(country, first=1970, last=2018):
        kept = [
            ",".join(row[1:])
            for row in rows
            if row[:2] == [country, "male"] and first <= int(row[2]) <= last and 55 <= int(row[3]) <= 90
        ]
        return api.upload("datasets", file="\n".join([header.partition(",")[2], *kept]))["id"]

    return upload


@pytest.fixture(scope="module")
def belgium(europe):
    return {"dataset_id": europe("BE"), "model": "li_lee", "reference_dataset_id": europe("EU14")}


@pytest.fixture(scope="module")
def fit(api, belgium):
    return api.create("fits", **belgium)


def cell(api, projection, year, age):
    return api.read(projection["links"]["period"], year=year, age=age, coverage=0.95)["rows"][0]


@pytest.mark.parametrize("case", reference("li_lee")["cases"], ids=lambda case: str(case["years"]))
def test_li_lee_matches_the_reference(api, belgium, case):
    fit = api.create("fits", **belgium, ages=span(*case["ages"]), years=span(*case["years"]))
    assert fit["result"]["deviance"] == pytest.approx(case["deviance_country"], abs=0.01)
    assert fit["result"]["reference_deviance"] == pytest.approx(case["deviance_group"], abs=0.01)
    steps = case["years"][1] - case["years"][0]
    projection = api.create("projections", fit_id=fit["id"], drift_years=steps, graduation="none", trials=10)
    assert projection["result"]["ar_coefficient"] == pytest.approx(case["ar_coefficient"], abs=1e-5)
    for year, by_age in case["q"].items():
        for age, q in by_age.items():
            assert cell(api, projection, year, age)["q_central"] == pytest.approx(q, rel=1e-5)


@pytest.mark.parametrize("uncertainty", ["process", "drift", "one_year"])
def test_the_spread_meets_its_closed_form(api, fit, uncertainty):
    projection = api.create("projections", fit_id=fit["id"], uncertainty=uncertainty, graduation="none")
    result, beta = projection["result"], np.array(fit["result"]["age_effects"][10]["beta"])
    covariance, ahead, steps = np.array(result["covariance"]), 20, 20
    weights = beta * np.array([1, result["ar_coefficient"]]) ** np.arange(ahead)[:, None]
    if uncertainty == "one_year":
        weight = weights[-1] * [1 + (ahead - 1) / (steps + 1), 1]
        variance = weight @ covariance @ weight + weight[0] ** 2 * covariance[0, 0] / steps
    else:
        variance = np.sum(weights @ covariance * weights)
        variance += (uncertainty == "drift") * (beta[0] * ahead) ** 2 * covariance[0, 0] / steps
    row = cell(api, projection, 2018 + ahead, 65)
    width = np.log(np.log1p(-row["q_upper"]) / np.log1p(-row["q_lower"]))
    assert width / (2 * norm.ppf(0.975)) == pytest.approx(np.sqrt(variance), rel=0.04)


def test_a_bootstrap_from_observed_rates_starts_at_them(api, fit):
    settings = {"uncertainty": "bootstrap", "refits": 10, "trials": 50, "jump_off": "observed"}
    projection = api.create("projections", fit_id=fit["id"], **settings)
    cells = api.read(fit["links"]["residuals"])["rows"]
    (seen,) = (row for row in cells if (row["age"], row["year"]) == (70, 2018))
    q = -np.expm1(-seen["deaths"] / seen["exposure"])
    assert cell(api, projection, 2018, 70)["q_central"] == pytest.approx(q)
    assert "refits_failed" not in codes(projection)


def test_a_reference_that_ends_early_goes_on_by_its_drift_and_cannot_be_deleted(api, belgium, europe):
    short = europe("EU14", last=2014)
    fit = api.create("fits", **belgium | {"reference_dataset_id": short}, exclude_years=[2003])
    common = [row["kappa"][0] for row in fit["result"]["period_effects"]]
    assert np.diff(common[-5:]) == pytest.approx([(common[-5] - common[0]) / (2014 - 1989)] * 4)
    assert "reference_ends_early" in codes(api.create("projections", fit_id=fit["id"], trials=10))
    assert api.delete(f"/v1/datasets/{short}").status_code == 409


def test_a_backtest_reads_no_reference_year_after_its_origin(api, belgium, europe):
    candidates = [
        {"model": "li_lee", "reference_dataset_id": group, "trials": 50}
        for group in (belgium["reference_dataset_id"], europe("EU14", last=2005))
    ]
    request = {"dataset_id": belgium["dataset_id"], "origins": [2005], "candidates": candidates}
    rows = api.create("backtests", **request)["result"]["by_horizon"]
    whole, cut = np.reshape([row["expected_deaths"] for row in rows], (2, 13))
    assert whole == pytest.approx(cut, rel=1e-12)


def test_a_sensitivity_gives_the_reference_to_li_lee_alone(api, belgium):
    answer = api.create(
        "sensitivities",
        dataset_id=belgium["dataset_id"],
        contract={
            "life": {"age": 70},
            "valuation_date": "2020-01-01",
            "interest": {"rate": 0.01},
            "frequency": 1,
            "timing": "arrears",
        },
        settings={"reference_dataset_id": belgium["reference_dataset_id"], "trials": 50},
        grid={"model": ["lee_carter", "li_lee"]},
    )
    alone, beside = (row["price"] for row in answer["result"]["rows"])
    assert beside == pytest.approx(alone, rel=0.03) and beside != alone


def test_a_dataset_that_is_its_own_reference_is_warned_of(api, belgium):
    fit = api.create("fits", **belgium | {"reference_dataset_id": belgium["dataset_id"]})
    assert "reference_is_dataset" in codes(fit)


def test_a_gap_that_keeps_widening_and_a_shock_in_the_reference_are_warned_of(api):
    def synthetic(gap, shock):
        periods = [gap * t * t - 0.02 * t + shock * (t == 9) for t in range(25)]
        rows = [
            f"male,{1990 + t},{age},{1e6 * np.exp(0.1 * age - 11 + period)},1e6"
            for t, period in enumerate(periods)
            for age in range(60, 90)
        ]
        return api.upload("datasets", file="\n".join(["sex,year,age,deaths,exposure", *rows]))["id"]

    group = synthetic(0, 0)
    fit = api.create("fits", dataset_id=synthetic(3e-4, 0), model="li_lee", reference_dataset_id=group)
    projection = api.create("projections", fit_id=fit["id"], trials=10)
    assert "reversion_capped" in codes(projection) and projection["result"]["ar_coefficient"] == 0.98
    fit = api.create("fits", dataset_id=group, model="li_lee", reference_dataset_id=synthetic(0, 0.3))
    assert "doubtful_reference" in codes(fit)


def test_an_exact_autoregression_is_recovered_across_excluded_years():
    years = np.array([0, 1, 2, 3, 7, 8, 9])
    found = departure(years, 2 + 5 * 0.8**years)
    assert (found.coefficient, found.intercept) == pytest.approx((0.8, 0.4))


def test_what_does_not_suit_li_lee_is_refused_by_name(api, belgium, europe, fit, england_wales):
    for change, code, words in [
        ({"reference_dataset_id": None}, "reference_needed", "set reference_dataset_id"),
        ({"model": "cbdx3"}, "reference_unused", "choose li_lee"),
        ({"link": "logit"}, "link_unsuited", "link to log"),
        ({"reference_dataset_id": europe("EU14", first=2000)}, "reference_unsuited", "years 1989-1999"),
        ({"dataset_id": england_wales}, "reference_unsuited", "ages 91-95"),
        ({"dataset_id": "sample-dataset", "sex": "female"}, "reference_unsuited", "not female"),
    ]:
        assert words in problem(api.post("/v1/fits", json=belgium | change), code)["detail"]
    for name, method in [("trend", "long_term"), ("tail", "polynomial")]:
        request = {"fit_id": fit["id"], name: {"method": method}}
        problem(api.post("/v1/projections", json=request), f"{name}_unsuited")
