"""Dowd and Blake's method against an independent implementation, over HTTP."""

from math import floor, log10, sqrt

import pytest

from tests.conftest import reference

PAPER = {"uncertainty": "process", "jump_off": "fitted"}
TRIALS = 5000


def span(ends):
    return {"min": ends[0], "max": ends[1]}


def near(value, standard_error):
    """Within four standard errors, or the four digits printed."""
    return pytest.approx(value, abs=4 * standard_error + 10.0 ** (floor(log10(value)) - 3))


@pytest.mark.parametrize(
    "case", reference("cbdx")["cases"], ids=lambda case: f"{case['years']}{case['ages']}{case['fitted_ages']}"
)
def test_cbdx3_matches_the_reference_on_australian_men(api, hmd, case):
    fit = api.create(
        "fits",
        dataset_id=hmd(case["data"]),
        sex="male",
        ages=span(case["ages"]),
        years=span(case["years"]),
        method="partial",
    )
    alpha = {str(row["age"]): row["alpha"] for row in fit["result"]["age_effects"]}
    assert {age: alpha[age] for age in case["alpha"]} == pytest.approx(case["alpha"], rel=1e-4)

    tail = {"method": "polynomial", "degree": 2, "fitted_ages": span(case["fitted_ages"])}
    projection = api.create(
        "projections", fit_id=fit["id"], tail=tail, drift_years=case["years"][1] - case["years"][0], **PAPER
    )
    result = projection["result"]
    assert result["drift"] == pytest.approx(case["drift"], rel=1e-4)
    assert [result["covariance"][k][k] for k in range(3)] == pytest.approx(case["variance"], rel=1e-4)
    assert result["tail"]["coefficients"] == pytest.approx(case["polynomial_highest_power_first"], rel=1e-4)

    def rows(coverage):
        reading = api.read(projection["links"]["cohort"], age=70, year=2014, coverage=coverage)
        return {str(row["age"]): row for row in reading["rows"]}

    # Four standard errors of a 5% quantile, in probability, set the bands that each bound must lie between.
    slack = 8 * sqrt(0.05 * 0.95 / TRIALS)
    usual, narrow, wide = rows(0.9), rows(0.9 - slack), rows(0.9 + slack)
    for age, (mean, lower, upper) in case["q_mean_lower_upper"].items():
        assert usual[age]["q_mean"] == near(mean, (upper - lower) / 3.29 / sqrt(TRIALS))
        assert wide[age]["q_lower"] - 5e-4 * lower <= lower <= narrow[age]["q_lower"] + 5e-4 * lower
        assert narrow[age]["q_upper"] - 5e-4 * upper <= upper <= wide[age]["q_upper"] + 5e-4 * upper
    for name in ("survival_mean", "survival_from_mean_q"):
        for age, value in case[name].items():
            assert usual[age][name] == near(
                value, (usual[age]["survival_upper"] - usual[age]["survival_lower"]) / 3.29 / sqrt(TRIALS)
            )

    life = {"basis_id": projection["id"], "age": 70}
    quote = api.quote(
        life=life,
        valuation_date="2014-01-01",
        interest={"rate": 0.01},
        frequency=1,
        timing="arrears",
        loading=0.1,
        quantiles=[0.5],
    )
    error = case["net_value_sd"] / sqrt(TRIALS)
    assert (quote["net_value"], quote["price"]) == (
        near(case["net_value"], error),
        near(case["price"], 1.1 * error),
    )
    assert quote["distribution"]["sd"] == pytest.approx(case["net_value_sd"], rel=0.07)
    assert quote["simulation_error"] == pytest.approx(error, rel=0.07)


def test_the_polynomial_tail_is_warned_of_for_icelandic_women(api, hmd):
    fit = api.create(
        "fits", dataset_id=hmd("ISL"), sex="female", ages=span([40, 95]), years=span([1970, 2019])
    )
    projection = api.create(
        "projections", fit_id=fit["id"], tail={"method": "polynomial"}, drift_years=49, **PAPER
    )
    (message,) = [
        warning["message"] for warning in projection["warnings"] if warning["code"] == "tail_astray"
    ]
    assert float(message.split()[1].rstrip("%")) == pytest.approx(16, abs=2.5)


@pytest.mark.parametrize(
    "row", reference("model_family")["fits"], ids=lambda row: f"{row['model']}-{row['link']}"
)
def test_every_model_matches_stmomo_on_england_and_wales(api, england_wales, row):
    settings = {"ages": span([55, 89]), "years": span([1961, 2011]), "clip_cohorts": 3, "method": "full"}
    result = api.create("fits", dataset_id=england_wales, model=row["model"], link=row["link"], **settings)[
        "result"
    ]
    assert (result["parameter_count"], result["observations"]) == (row["parameters"], row["observations"])
    if row["model"] == "renshaw_haberman":
        assert result["deviance"] <= row["deviance"] + 0.01
    else:
        assert result["deviance"] == pytest.approx(row["deviance"], abs=0.01)
        assert result["log_likelihood"] == pytest.approx(
            row.get("log_likelihood", result["log_likelihood"]), abs=0.01
        )
