"""Trends over HTTP."""

import numpy as np
import pytest
from scipy.stats import norm

from tests.conftest import reference
from tests.harness import QUOTE, problem

LONG_TERM = {"method": "long_term"}


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


@pytest.mark.parametrize("case", reference("long_term")["cases"], ids=lambda case: case["data"])
def test_the_long_term_trend_matches_the_reference(api, hmd, case):
    window = {"ages": {"min": 55, "max": 95}, "years": {"min": 1990, "max": 2019}}
    fit = api.create("fits", dataset_id=hmd(case["data"]), sex=case["sex"], **window)
    trend = LONG_TERM | {"rate": case["rate"]}
    projection = api.create("projections", fit_id=fit["id"], trend=trend, graduation="none", trials=10_000)
    assert projection["result"]["drift"] == pytest.approx(case["long_term_steps"], abs=1e-9)
    mean_today = np.mean([row["current_rate"] for row in projection["result"]["rows"]])
    assert mean_today == pytest.approx(-case["long_term_steps"][0] - case["last_slope"][0], abs=1e-8)
    for cell in case["rows"]:
        row = api.read(projection["links"]["period"], year=cell["year"], age=cell["age"], coverage=0.95)[
            "rows"
        ][0]
        width = np.log(np.log1p(-row["q_upper"]) / np.log1p(-row["q_lower"]))
        assert row["q_central"] == pytest.approx(cell["q_central"], rel=1e-6)
        assert width / (2 * norm.ppf(0.975)) == pytest.approx(cell["sd_of_ln_m"], rel=0.03)


def test_the_long_term_trend_has_defaults_of_its_own(api):
    request = api.read("/v1/projections/sample-long-term")["request"]
    assert (request["tail_sd"], request["tail"]["fade_age"], request["drift_years"]) == (0.15, 105, None)
    row = api.read("/v1/bases/sample-long-term/period", year=2040, age=115)["rows"][0]
    assert row["q_lower"] < 0.9 * row["q_central"] < row["q_upper"] / 1.2


@pytest.mark.parametrize(
    ("settings", "code", "words"),
    [
        ({"trend": LONG_TERM | {"rate": 2}}, "rate_not_a_fraction", "write 0.02 for 2%"),
        (
            {"trend": LONG_TERM | {"taper_ages": {"min": 90, "max": 90}}},
            "trend_setting_out_of_range",
            "taper_ages",
        ),
        ({"drift_years": 10}, "setting_of_other_trend", "drift_years"),
        ({"jump_off": "observed"}, "setting_of_other_trend", "jump_off"),
        ({"uncertainty": "bootstrap"}, "setting_of_other_trend", "bootstrap"),
        ({"tail_sd": 15}, "invalid_request", "fraction"),
    ],
)
def test_a_setting_that_does_not_fit_the_trend_is_refused_by_name(api, settings, code, words):
    request = {"fit_id": "sample-fit", "trend": LONG_TERM} | settings
    assert words in problem(api.post("/v1/projections", json=request), code)["detail"]


@pytest.mark.parametrize(("model", "link"), [("m7", "log"), ("cbdx1", "log"), ("cbd", "logit")])
def test_a_model_on_which_the_trend_is_unsound_is_refused_by_name(api, model, link):
    fit = api.create("fits", dataset_id="sample-dataset", sex="male", model=model, link=link)["id"]
    refusal = problem(api.post("/v1/projections", json={"fit_id": fit, "trend": LONG_TERM}), "trend_unsuited")
    assert model in refusal["detail"]


def test_a_one_year_measure_is_called_that_and_its_price_warns(api):
    basis = api.create(
        "projections", fit_id="sample-fit", trend=LONG_TERM, uncertainty="one_year", trials=1000
    )["id"]
    year, run_off = (
        api.quote(**QUOTE | {"life": {"basis_id": one, "age": 70}}) for one in (basis, "sample-long-term")
    )
    assert year["distribution"]["measures"].startswith("A one-year measure")
    assert year["distribution"]["sd"] < 0.6 * run_off["distribution"]["sd"]
    assert "one_year_basis" in codes(year) - codes(run_off)
    assert "mixed_horizons" in codes(
        api.quote(**QUOTE, second_life={"basis_id": basis, "age": 70}, reversion=0.5)
    )
    request = {"portfolio_id": "sample-portfolio", "bases": {"male": basis}, "interest": {"rate": 0.01}}
    valuation = api.create("valuations", **request, valuation_date="2026-01-01")
    assert valuation["result"]["distribution"]["measures"].startswith("A one-year measure")


def test_a_model_whose_intervals_backtest_too_narrow_says_so(api):
    fit = api.create("fits", dataset_id="sample-dataset", sex="male", model="apc")["id"]
    assert "intervals_too_narrow" in codes(api.create("projections", fit_id=fit, trend=LONG_TERM, trials=10))
