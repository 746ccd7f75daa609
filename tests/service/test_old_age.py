"""Plateaus, aging rates and hazard estimators, over HTTP."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import linregress, poisson

from tests.conftest import reference
from tests.harness import problem

PLATEAU, AGING = reference("plateau"), reference("aging_rate")
AGES = np.arange(80, 110)
NESTED = [
    ("gompertz", "gompertz_makeham"),
    ("gompertz", "gamma_gompertz"),
    ("gompertz_makeham", "gamma_gompertz_makeham"),
    ("gamma_gompertz", "gamma_gompertz_makeham"),
]


def codes(resource):
    return {warning["code"] for warning in resource["warnings"]}


def law(b, modal_age, gamma):
    return b * np.exp(b * (AGES - modal_age)) / (1 + gamma * np.exp(-b * modal_age) * np.expm1(b * AGES))


def dataset(api, *years):
    """Each year is its deaths at ages 80-109, on a falling exposure."""
    rows = [
        {"year": 2000 + t, "age": int(age), "deaths": float(d), "exposure": float(e)}
        for t, deaths in enumerate(years)
        for age, d, e in zip(AGES, deaths, EXPOSURE, strict=True)
    ]
    return api.create("datasets", sex="female", rows=rows)["id"]


EXPOSURE = 20_000 * np.exp(-0.25 * (AGES - 80))


@pytest.mark.parametrize("case", PLATEAU["cases"], ids=lambda case: case["data"])
def test_plateaus_match_the_reference(api, hmd, case):
    found = api.create(
        "plateaus", dataset_id=hmd(case["data"]), sex=case["sex"], years={"min": 2010, "max": 2010}
    )
    (row,) = found["result"]["rows"]
    assert [row[name] for name in ("b", "modal_age", "gamma", "plateau")] == pytest.approx(
        [case[name] for name in ("b", "M", "gamma", "plateau")], rel=1e-3
    )
    assert {law: row[f"aic_{law}"] for law in case["aic"]} == pytest.approx(case["aic"], abs=0.01)
    ends = [end and pytest.approx(end, rel=0.01) for end in case["profile_interval_95"]]
    assert [row["plateau_lower"], row["plateau_upper"]] == ends
    assert row["best_law"] == min(case["aic"], key=case["aic"].get)
    if case["data"] == "hmd/USA":
        assert row["best_law_plateau"] == pytest.approx(0.90, abs=0.005)
    if case["data"] == "hmd/DEUTW":
        assert row["dispersion"] == pytest.approx(12, abs=1) and "overdispersed" in codes(found)
        assert row["widened_lower"] < row["plateau_lower"] < row["plateau_upper"] < row["widened_upper"]


def test_a_surveys_quartiles_match_the_reference(api, hmd):
    expected = PLATEAU["quartiles_2005_2010"]
    result = api.create(
        "plateau-surveys",
        dataset_ids=[hmd(name) for name in expected["data"]],
        years={"min": 2005, "max": 2010},
    )["result"]
    by_sex = {
        row["sex"]: [row["lower_quartile"], row["median"], row["upper_quartile"]]
        for row in result["rows"]
        if row["grouping"] == "sex"
    }
    assert by_sex == {sex: pytest.approx(expected[sex], rel=0.01) for sex in ("female", "male")}


def test_a_survey_counts_every_fit_once_in_each_grouping(api):
    result = api.create("plateau-surveys", dataset_ids=["sample-dataset"], years={"min": 2005, "max": 2014})[
        "result"
    ]
    assert [row["fits"] for row in result["rows"] if row["grouping"] in ("overall", "decade")] == [20, 10, 10]
    assert sum(row["share"] for row in result["laws"]) == pytest.approx(1)
    assert result["rows"][0]["median"] == pytest.approx(np.median([fit["plateau"] for fit in result["fits"]]))


def test_no_laws_likelihood_is_below_that_of_one_nested_in_it(api, hmd, data):
    for folder in (data / "hmd").iterdir():
        years = api.read(f"/v1/datasets/{hmd(folder.name)}")["years"]
        for sex in ("female", "male", "total"):
            rows = api.create(
                "plateaus",
                dataset_id=hmd(folder.name),
                sex=sex,
                years=years | {"min": max(1960, years["min"])},
            )["result"]["rows"]
            for inner, outer in NESTED:
                assert all(row[f"aic_{outer}"] <= row[f"aic_{inner}"] + 2 + 1e-6 for row in rows), (
                    folder.name,
                    sex,
                )


def test_the_fit_and_its_errors_match_a_general_optimiser(api):
    deaths = np.random.default_rng(1).poisson(EXPOSURE * law(0.14, 88, 0.2))
    result = api.create("plateaus", dataset_id=dataset(api, deaths), global_check=True)["result"]
    best = minimize(
        lambda p: -poisson.logpmf(deaths, EXPOSURE * law(*p)).sum(),
        [0.14, 88, 0.2],
        method="Nelder-Mead",
        tol=1e-10,
    )
    slopes = np.array([(law(*best.x + step) - law(*best.x - step)) / 2e-6 for step in 1e-6 * np.eye(3)])
    errors = np.sqrt(np.diag(np.linalg.inv(slopes * EXPOSURE / law(*best.x) @ slopes.T)))
    (row,) = [row for row in result["laws"] if row["law"] == "gamma_gompertz"]
    assert [row["b"], row["modal_age"], row["gamma"], -row["log_likelihood"]] == pytest.approx(
        [*best.x, best.fun], rel=1e-5
    )
    assert [row["b_se"], row["modal_age_se"], row["gamma_se"]] == pytest.approx(errors, rel=1e-4)
    assert result["rows"][0]["global_gain"] < 1e-6


def test_no_deceleration_and_too_few_deaths_are_answers(api):
    years = (
        EXPOSURE * law(0.1, 88, 0) * np.exp(0.0005 * (AGES - 80) ** 2),
        np.zeros(30),
        EXPOSURE * law(0.14, 88, 0.2),
    )
    found = api.create("plateaus", dataset_id=dataset(api, *years))
    rising, empty, usual = found["result"]["rows"]
    assert (rising["gamma"], rising["plateau"], rising["plateau_upper"], rising["p_value"]) == (
        0,
        None,
        None,
        1,
    )
    assert rising["plateau_lower"] > 1 and empty["b"] is None and "Too few" in empty["reason"]
    assert usual["plateau"] == pytest.approx(0.7, rel=1e-5) and {"no_plateau", "too_few_deaths"} <= codes(
        found
    )
    assert (
        api.create("plateaus", dataset_id=found["request"]["dataset_id"], years=[2001])["result"]["laws"]
        == []
    )


def test_the_interval_covers_and_the_tests_keep_their_level(api):
    (row,) = api.create("plateau-simulations", lives=[10_000], repeats=2000)["result"]["rows"]
    assert 0.93 <= row["coverage"] <= 0.97
    assert [row["lower_quartile"], row["median"], row["upper_quartile"]] == pytest.approx(
        [0.65, 0.70, 0.77], abs=0.015
    )
    (row,) = api.create("plateau-simulations", b=0.1, gamma=0, lives=[10_000], repeats=2000)["result"]["rows"]
    assert 0.03 <= row["poisson_rejections"] <= 0.07 and 0.03 <= row["likelihood_ratio_rejections"] <= 0.07


@pytest.fixture(scope="module")
def cohort_rates(api, data):
    return cache(lambda path: api.upload("datasets", rates=data / path)["id"])


@pytest.mark.parametrize(
    "case", AGING["cases"], ids=lambda case: f"{case['data'][4:7]}-{case['sex']}-{case['cohort']}"
)
def test_aging_rates_match_the_reference(api, cohort_rates, case):
    found = api.create(
        "aging-rates", dataset_id=cohort_rates(case["data"]), sex=case["sex"], cohorts=[case["cohort"]]
    )
    (row,) = found["result"]["rows"]
    assert (row["cohort"], row["slope"], row["p_value"]) == (
        case["cohort"],
        pytest.approx(case["slope"], abs=1e-6),
        pytest.approx(case["p_value"], abs=1e-3),
    )
    assert "counts_needed" in codes(found)


def test_cohort_rates_with_exposures_give_counts(api, data, cohort_rates):
    request = {"sex": "female", "cohorts": {"min": 1894, "max": 1898}}
    problem(
        api.post("/v1/plateaus", json={"dataset_id": cohort_rates("hmd/SWE/cMx_1x1.txt"), **request}),
        "counts_needed",
    )
    counted = api.upload(
        "datasets", rates=data / "hmd/FRATNP/cMx_1x1.txt", exposures=data / "hmd/FRATNP/cExposures_1x1.txt"
    )
    assert {
        row["finding"]
        for row in api.create("aging-rates", dataset_id=counted["id"], **request)["result"]["rows"]
    } == {"deceleration"}
    assert all(
        0.5 < row["plateau"] < 1.5
        for row in api.create("plateaus", dataset_id=counted["id"], **request)["result"]["rows"]
    )
    problem(api.post("/v1/fits", json={"dataset_id": counted["id"], "sex": "male"}), "period_data_needed")


def test_cohorts_follow_the_diagonals_of_period_data(api, synthetic):
    (row,) = api.create("aging-rates", dataset_id="sample-dataset", sex="female", cohorts=[1905])["result"][
        "rows"
    ]
    expected = linregress(
        np.arange(80, 101), np.diff(np.log(np.diag(synthetic.series("female").rates[80:102, 10:])))
    )
    assert (row["slope"], row["p_value"]) == pytest.approx((expected.slope, expected.pvalue))


def test_the_poisson_test_recovers_an_exact_quadratic_and_biased_options_warn(api):
    request = {
        "dataset_id": dataset(
            api, *[EXPOSURE * 0.05 * np.exp(0.13 * (AGES - 80) - 0.001 * (AGES - 80) ** 2)] * 2
        )
    }
    row = api.create("aging-rates", **request)["result"]["rows"][0]
    assert (row["slope"], row["poisson_slope"], row["finding"]) == (
        pytest.approx(-0.002),
        pytest.approx(-0.002),
        "deceleration",
    )
    assert codes(api.create("aging-rates", **request, pool=2, age_width=5)) == {
        "period_bias",
        "pooling_bias",
        "age_group_bias",
    }


def test_estimator_bias_on_gompertzs_law_matches_the_reference(api):
    rows = {
        (row["estimator"], row["age"]): row
        for row in api.create("hazard-estimates", gompertz={})["result"]["rows"]
    }
    for age, biases in AGING["estimator_bias"].items():
        assert {name: rows[name.split("_")[0], int(age)]["bias"] for name in biases} == pytest.approx(
            biases, rel=1e-3
        )
    assert rows["five_year_actuarial", 105]["k"] < 0.05 and rows["gehan", 105]["k"] == pytest.approx(0.08)
    assert rows["nelson_aalen_yearly", 105]["bias"] < 8 * rows["nelson_aalen_monthly", 105]["bias"] < 0


def test_hazards_from_survivors_and_from_q_agree(api):
    one, other = (
        api.create("hazard-estimates", first_age=90, **given)["result"]["rows"]
        for given in ({"survivors": [100, 80, 40]}, {"q": [0.2, 0.5]})
    )
    assert [row["estimate"] for row in one] == pytest.approx([row["estimate"] for row in other])
    assert {row["estimator"]: row["estimate"] for row in one if row["age"] == 91}["sacher"] == pytest.approx(
        np.log(100 / 40) / 2
    )
