"""Shock years, defaults, backtests and sensitivities."""

import numpy as np
import pytest

from tests.conftest import reference
from tests.harness import problem

SAMPLE = {"dataset_id": "sample-dataset", "sex": "male"}
CONTRACT = {"valuation_date": "2026-01-01", "interest": {"rate": 0.01}, "frequency": 1, "timing": "arrears"}


def warnings(resource):
    return {warning["code"]: warning["message"] for warning in resource["warnings"]}


def test_the_pandemic_is_left_out_unless_the_caller_chooses_the_years(api):
    assert "2020-2022" in warnings(api.create("fits", **SAMPLE))["pandemic_years_excluded"]
    chosen = api.create("fits", **SAMPLE, years={"min": 1990, "max": 2021})
    assert (
        chosen["request"]["exclude_years"] == []
        and "exclude_years to [2020, 2021]" in warnings(chosen)["shock_years"]
    )
    projection = api.create("projections", fit_id=chosen["id"], trials=10)
    assert "shock_jump_off" in warnings(api.quote(life={"basis_id": projection["id"], "age": 70}, **CONTRACT))


def test_excluded_years_at_the_end_are_projected(api):
    ended, excluded = (
        api.create("projections", fit_id=api.create("fits", **SAMPLE, **years)["id"], trials=50)
        for years in (
            {"years": {"min": 1990, "max": 2019}},
            {"years": {"min": 1990, "max": 2022}, "exclude_years": [2020, 2021, 2022]},
        )
    )
    one, other = (
        api.read(projection["links"]["cohort"], age=70, year=2021)["rows"] for projection in (ended, excluded)
    )
    assert one == other and one[0]["q_lower"] < one[0]["q_upper"]


def test_the_great_shocks_are_named(api, hmd):
    fit = api.create(
        "fits",
        dataset_id=hmd("FRATNP"),
        sex="male",
        ages={"min": 20, "max": 90},
        years={"min": 1900, "max": 1970},
    )
    assert all(str(year) in warnings(fit)["shock_years"] for year in (1914, 1918, 1940, 1944))


@pytest.mark.parametrize(
    "row",
    [row for row in reference("model_family")["fits"] if "central_q_in_20_years" in row],
    ids=lambda row: f"{row['model']}-{row['link']}",
)
def test_central_forecasts_match_stmomo(api, england_wales, row):
    sample = {"ages": {"min": 55, "max": 89}, "years": {"min": 1961, "max": 2011}, "clip_cohorts": 3}
    fit = api.create("fits", dataset_id=england_wales, model=row["model"], link=row["link"], **sample)
    projection = api.create("projections", fit_id=fit["id"], drift_years=50, trials=10)
    q = {
        str(found["age"]): found["q_central"]
        for found in api.read(projection["links"]["period"], year=2031)["rows"]
    }
    assert {age: q[age] for age in ("65", "75", "85")} == pytest.approx(
        row["central_q_in_20_years"], rel=1e-4
    )


@pytest.mark.parametrize("sex", ["female", "male"])
def test_the_defaults_give_every_population_a_rising_q_and_no_one_aged_120(api, hmd, data, sex):
    for folder in (data / "hmd").iterdir():
        fit = api.create("fits", dataset_id=hmd(folder.name), sex=sex)
        projection = api.create("projections", fit_id=fit["id"], trials=300)
        rows = api.read(projection["links"]["cohort"], age=70, year=2026)["rows"]
        assert (np.diff([row["q_mean"] for row in rows[10:]]) >= 0).all() and rows[50][
            "survival_mean"
        ] < 1e-4, folder.name
        assert 13 < api.quote(life={"basis_id": projection["id"], "age": 70}, **CONTRACT)["net_value"] < 20


def test_a_backtests_scores_can_be_recomputed_from_a_projection(api, synthetic):
    candidates = [
        {"trials": 500},
        {"name": "paper", "trials": 500, "tail": {"method": "polynomial"}},
        {"tail": {"method": "model"}},
    ]
    result = api.create("backtests", **SAMPLE, origins=[2009], candidates=candidates)["result"]
    projection = api.create(
        "projections", fit_id=api.create("fits", **SAMPLE, years={"min": 1980, "max": 2009})["id"], trials=500
    )
    deaths, exposure = synthetic.deaths[1, :, 35:45], synthetic.exposure[1, :, 35:45]
    q = np.array(
        [
            [
                row["q_central"]
                for row in api.read(projection["links"]["period"], year=year, age=100)["rows"][:6]
            ]
            for year in range(2010, 2020)
        ]
    )
    errors = []
    for age in (65, 75, 85):
        life = {"basis_id": projection["id"], "age": age}
        expected = api.quote(life=life, term_years=10, **CONTRACT | {"valuation_date": "2010-01-01"})[
            "net_value"
        ]
        errors.append(
            expected
            / (
                1.01 ** -np.arange(1, 11)
                @ np.exp(-np.cumsum(np.diag(deaths[age : age + 10] / exposure[age : age + 10])))
            )
            - 1
        )
    first, _, failed = result["rows"]
    assert first["tail_bias"] == pytest.approx(
        np.log(deaths[100:106].sum() / (exposure[100:106] * -np.log1p(-q.T)).sum())
    )
    assert (first["annuity_error"], first["annuity_bias"]) == pytest.approx(
        (np.abs(errors).mean(), np.mean(errors))
    )
    assert failed["rank"] is None and "age effect" in failed["reason"] and len(result["ranking"]) == 2
    assert {row["horizon"] for row in result["by_horizon"]} == set(range(1, 11))
    problem(api.post("/v1/backtests", json=SAMPLE | {"origins": [2024]}), "years_outside_data")


def test_a_sensitivity_prices_as_a_quote_does_and_keeps_a_row_for_what_cannot_be_fitted(api):
    grid = {
        "ages": [{"min": 55, "max": 95}, {"min": 55, "max": 80}],
        "tail": [{"method": "tapered"}, {"method": "polynomial", "fitted_ages": {"min": 70, "max": 95}}],
    }
    result = api.create("sensitivities", **SAMPLE, contract=CONTRACT | {"life": {"age": 70}}, grid=grid)[
        "result"
    ]
    *priced, refused = result["rows"]
    assert priced[0]["price"] == pytest.approx(
        api.quote(life={"basis_id": "sample-projection", "age": 70}, **CONTRACT)["price"], rel=1e-10
    )
    assert result["mean_price"] == pytest.approx(np.mean([row["price"] for row in priced]))
    assert np.mean([row["ratio_to_mean"] for row in priced]) == pytest.approx(1)
    assert refused["price"] is None and "reach past the fit's ages" in refused["reason"]


def test_a_backtests_intervals_are_those_of_quotes_on_the_same_trend(api, synthetic):
    settings = {"trend": {"method": "long_term"}, "trials": 300}
    backtest = api.create("backtests", **SAMPLE, origins=[2009], candidates=[settings])
    fit = api.create("fits", **SAMPLE, years={"min": 1980, "max": 2009})["id"]
    basis = api.create("projections", fit_id=fit, **settings)["id"]
    rates = synthetic.deaths[1, 65:95, 35:45] / synthetic.exposure[1, 65:95, 35:45]
    terms = CONTRACT | {"valuation_date": "2010-01-01", "term_years": 10, "quantiles": [0.05, 0.95]}
    widths = []
    for age in (65, 75, 85):
        quote = api.quote(life={"basis_id": basis, "age": age}, **terms)
        lower, upper = (row["value"] for row in quote["distribution"]["quantiles"])
        widths.append(
            (upper - lower) / (1.01 ** -np.arange(1, 11) @ np.exp(-np.cumsum(np.diag(rates, 65 - age))))
        )
    for (row,) in (backtest["result"]["rows"], backtest["result"]["by_origin"]):
        assert row["candidate"].startswith("trend long_term")
        assert row["interval_width"] == pytest.approx(np.mean(widths))
    header = api.get(f"/v1/backtests/{backtest['id']}", params={"format": "csv"}).text.splitlines()[0]
    assert header.endswith("coverage,reason,rank,interval_width,interval_score,tail_coverage")


def test_risk_in_the_tail_lets_the_interval_hold_deaths_that_a_wrong_tail_misses(api):
    candidates = [
        {"trials": 200, "ages": {"min": 55, "max": 80}, "tail": {"method": "linear"}, "tail_sd": sd}
        for sd in (0, 1)
    ]
    sure, unsure = api.create("backtests", **SAMPLE, origins=[2009], candidates=candidates)["result"]["rows"]
    assert (sure["tail_coverage"], unsure["tail_coverage"]) == (0, 1)
    assert sure["tail_error"] == unsure["tail_error"]


def test_a_grid_varies_the_trend_and_the_risk_in_the_tail(api):
    grid = {
        "trend": [{"method": "long_term", "rate": rate} for rate in (0.01, 0.02, 2)],
        "tail_sd": [0, 0.15],
    }
    result = api.create("sensitivities", **SAMPLE, contract=CONTRACT | {"life": {"age": 70}}, grid=grid)[
        "result"
    ]
    _, slow, sure, usual, _, slip = result["rows"]
    quote = api.quote(life={"basis_id": "sample-long-term", "age": 70}, **CONTRACT)
    assert usual["price"] == pytest.approx(quote["price"], rel=1e-10)
    assert slow["price"] < sure["price"] != usual["price"]
    assert "write 0.02 for 2%" in slip["reason"]
