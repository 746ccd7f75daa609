"""Smoothers, improvement rates and derived datasets, over HTTP."""

import numpy as np
import pytest
from scipy.stats import gamma

from tests.conftest import reference
from tests.files import cells_of
from tests.harness import problem

REFERENCE = reference("improvement")
YEARS = {"min": 1950, "max": 2019}
SAMPLE = {"dataset_id": "sample-dataset", "sex": "female"}


def by_age(rows, name):
    return {str(row["age"]): row[name] for row in rows}


def smoothing_of_2010(api, dataset_id, smoother):
    return api.create(
        "smoothings", dataset_id=dataset_id, sex="female", years={"min": 2010, "max": 2010}, smoother=smoother
    )["result"]


def test_p_splines_match_mortalitysmooth(api, hmd):
    result, expected = smoothing_of_2010(api, hmd("SWE"), "pspline"), REFERENCE["pspline_2010"]
    assert {age: by_age(result["rows"], "rate")[age] for age in expected["m"]} == pytest.approx(
        expected["m"], rel=1e-3
    )
    assert result["splines"] == [
        pytest.approx(
            {
                "year": 2010,
                "penalty": 100,
                **{name: expected[name] for name in ("effective_dimension", "deviance")},
            },
            rel=1e-3,
        )
    ]


def test_pclm_matches_ungroup_up_to_age_100(api, hmd):
    rates, expected = (
        by_age(smoothing_of_2010(api, hmd("SWE"), "pclm")["rows"], "rate"),
        REFERENCE["pclm_2010"]["m"],
    )
    assert all(rates[age] == pytest.approx(expected[age], rel=0.02) for age in ("85", "90", "95", "100"))


def test_median_regressions_match_quantreg(api, hmd):
    request = {
        "dataset_id": hmd("SWE"),
        "sex": "female",
        "years": YEARS,
        "ages": {"min": 90, "max": 90},
        "smoother": "none",
    }
    expected = REFERENCE["median_regression_raw_age_90"]
    found = api.create("improvements", **request, min_segment_years=5)["result"]["alternatives"]
    assert [row["residuals"] for row in found] == pytest.approx(
        [expected[name]["absolute_residuals"] for name in ("linear", "one_break", "two_breaks")], abs=1e-6
    )
    (line,) = api.create("improvements", **request, max_breaks=0)["result"]["rows"]
    assert (line["slope"], line["pseudo_r2"]) == pytest.approx(
        (expected["linear"]["slope"], expected["linear"]["pseudo_r2"]), rel=1e-6
    )


def test_the_published_slopes_are_matched(api, hmd):
    differences = []
    for case in REFERENCE["published"]:
        request = {
            "sex": case["sex"],
            "years": YEARS,
            "ages": {"min": 85, "max": 95},
            "smoothing_ages": {"min": 85, "max": 109},
        }
        slopes = by_age(
            api.create(
                "improvements", dataset_id=hmd(case["data"]), smoother="gamma_gompertz_makeham", **request
            )["result"]["rows"],
            "slope",
        )
        differences += [abs(slopes[age] - slope) for age, slope in case["slope"].items()]
    assert np.median(differences) <= 0.0005 and sum(difference <= 0.003 for difference in differences) >= 30


@pytest.fixture(scope="module")
def exact(api):
    """A logistic law that improves by 1.5% a year. 2005 is absent, and age 104 has no exposure."""
    rows = []
    for year, age in ((year, age) for year in range(1990, 2020) if year != 2005 for age in range(70, 105)):
        exposure, odds = (age < 104) * 1e6 * np.exp(-((age - 70) ** 2) / 150), np.exp(0.12 * (age - 103))
        rows.append(
            {
                "year": year,
                "age": age,
                "exposure": exposure,
                "deaths": exposure * odds / (1 + odds) * np.exp(-0.015 * (year - 2000)),
            }
        )
    return api.create("datasets", sex="female", rows=rows)["id"]


@pytest.mark.parametrize("smoother", ["gamma_gompertz_makeham", "pspline", "pclm", "bayesian", "none"])
def test_every_smoother_recovers_a_known_improvement_and_leaves_gaps_as_gaps(api, exact, smoother):
    found = api.create("improvements", dataset_id=exact, smoother=smoother, ages={"min": 85, "max": 104})
    *rows, unexposed = found["result"]["rows"]
    assert [row["slope"] for row in rows[:12]] == pytest.approx([-0.015] * 12, abs=1e-4)
    assert (rows[0]["observations"], rows[0]["weak"], unexposed["slope"], unexposed["weak"]) == (
        29,
        False,
        None,
        True,
    )


def test_auto_takes_the_lowest_rmse_and_the_posterior_is_a_gamma(api, synthetic):
    result = smoothing_of_2010(api, "sample-dataset", "auto")
    errors = {row["smoother"]: row["rmse"] for row in result["methods"]}
    assert len(errors) == 4 and result["smoother"] == min(errors, key=errors.get)
    assert errors[result["smoother"]] == pytest.approx(
        np.sqrt(np.mean([(row["rate"] - row["observed"]) ** 2 for row in result["rows"]]))
    )
    row, posterior = (
        smoothing_of_2010(api, "sample-dataset", "bayesian")["rows"][20],
        gamma(synthetic.deaths[0, 105, 35] + 1, scale=1 / synthetic.exposure[0, 105, 35]),
    )
    assert [row["rate"], row["rate_lower"], row["rate_upper"]] == pytest.approx(
        [posterior.mean(), *posterior.interval(0.95)]
    )


def test_the_current_rates_reach_a_price_as_a_scale(api, exact):
    found = api.create("improvements", dataset_id=exact, smoother="none", ages={"min": 90, "max": 99})
    scale = api.get(found["links"]["scale"], params={"format": "csv"}).content
    table = api.upload("tables", {"base_year": 2020}, file="age,q\n95,0.3\n96,1\n", improvement=scale)
    quote = api.quote(
        life={"basis_id": table["id"], "age": 95},
        valuation_date="2030-01-01",
        interest={"rate": 0},
        frequency=1,
        timing="arrears",
    )
    assert quote["net_value"] == pytest.approx(1 - 0.3 * np.exp(-0.15))


def cells(api, dataset_id, **query):
    return api.read(f"/v1/datasets/{dataset_id}/cells", **query)["rows"]


def life_expectancy_at_70(rows):
    rates = np.array([row["deaths"] / row["exposure"] for row in rows if 70 <= row["age"] < 105])
    return np.exp(-np.cumsum(rates)).sum() + 0.5


def test_ungrouping_keeps_each_total_and_comes_close_to_the_single_ages(api, synthetic):
    starts, rows = [0, 1, *range(5, 95, 5)], []
    for t, year in enumerate(synthetic.years):
        totals = (
            np.add.reduceat(counts[1, :, t], starts) for counts in (synthetic.deaths, synthetic.exposure)
        )
        labels = ["0", "1-4", *(f"{age}-{age + 4}" for age in starts[2:-1]), "90+"]
        rows += [
            {"year": int(year), "age": age, "deaths": d, "exposure": e}
            for age, d, e in zip(labels, *totals, strict=True)
        ]
    grouped = api.create("datasets", sex="male", rows=rows)["id"]
    assert (
        "/v1/ungroupings"
        in problem(api.post("/v1/fits", json={"dataset_id": grouped}), "grouped_ages")["detail"]
    )
    child = api.create("ungroupings", dataset_id=grouped)["result"]["dataset_id"]
    single = cells(api, child, year=2024)
    for name in ("deaths", "exposure"):
        assert np.add.reduceat([row[name] for row in single], starts) == pytest.approx(
            [row[name] for row in rows[-len(starts) :]]
        )
    assert life_expectancy_at_70(single) == pytest.approx(
        life_expectancy_at_70(cells_of(synthetic, ages=range(110), years=[2024])), rel=0.01
    )
    assert api.read(f"/v1/datasets/{child}")["derived_from"]["parent_id"] == grouped
    assert "derived_data" in {warning["code"] for warning in api.create("fits", dataset_id=child)["warnings"]}
    problem(api.delete(f"/v1/datasets/{grouped}"), "in_use", 409)


def test_ungrouped_australia_gives_the_life_expectancy_and_price_of_its_single_ages(api, hmd):
    child = api.create("ungroupings", dataset_id=hmd("AUS_2019", "5x1"))["result"]["dataset_id"]

    def price(dataset_id, sex):
        life = {
            "basis_id": api.create(
                "projections", fit_id=api.create("fits", dataset_id=dataset_id, sex=sex)["id"], trials=1000
            )["id"],
            "age": 70,
        }
        return api.quote(
            life=life, valuation_date="2016-01-01", interest={"rate": 0.01}, frequency=1, timing="arrears"
        )["price"]

    for sex in ("female", "male"):
        for year in (1980, 2000, 2016):
            ours, theirs = (
                life_expectancy_at_70(cells(api, one, sex=sex, year=year)) for one in (child, hmd("AUS_2019"))
            )
            assert ours == pytest.approx(theirs, rel=0.005)
        assert price(child, sex) == pytest.approx(price(hmd("AUS_2019"), sex), rel=0.02)


@pytest.fixture(scope="module")
def extinct(api, hmd):
    return {
        population: api.create("rebuilds", dataset_id=hmd(population), method="extinct_cohorts")["result"][
            "dataset_id"
        ]
        for population in ("SWE", "FRATNP")
    }


EQUAL_SPLIT = pytest.mark.xfail(strict=True, reason="an equal split of so few deaths misses by 3 to 5%")


@pytest.mark.parametrize("population", ["SWE", "FRATNP"])
@pytest.mark.parametrize(
    ("sex", "year", "ages"),
    [
        ("female", 1980, (85, 90, 95)),
        ("female", 1990, (85, 90, 95)),
        ("male", 1980, (85, 90, 95)),
        ("male", 1990, (85, 90)),
        pytest.param("male", 1990, (95,), marks=EQUAL_SPLIT),
    ],
)
def test_extinct_cohorts_give_the_hmds_exposures(api, hmd, extinct, population, sex, year, ages):
    ours, theirs = (
        [row["exposure"] for row in cells(api, one, sex=sex, year=year) if row["age"] in ages]
        for one in (extinct[population], hmd(population))
    )
    assert len(ours) == len(ages) and ours == pytest.approx(theirs, rel=0.02)


def test_a_living_cohort_has_no_extinct_cohort_exposure(api):
    rebuilt = api.create("rebuilds", dataset_id="sample-dataset", method="extinct_cohorts")["result"]
    assert cells(api, rebuilt["dataset_id"], sex="male", year=2019, age=85)[0]["exposure"] is None


def test_survivor_ratios_are_exact_in_a_stable_population_and_meet_an_official_total(api):
    deaths = {age: 1000 * np.exp(-((age - 80) ** 2) / 120) * (age < 110) for age in range(70, 111)}
    rows = [
        {"year": year, "age": age, "deaths": count * 1.02 ** (year - age - 1900)}
        for year in range(1990, 2011)
        for age, count in deaths.items()
    ]
    parent = api.create("datasets", sex="male", rows=rows)["id"]

    def alive(age):
        return sum((deaths[x] + deaths[x + 1] / 1.02) / 2 for x in range(age, 110)) * 1.02 ** (
            2011 - age - 1900
        )

    estimated = by_age(api.create("rebuilds", dataset_id=parent)["result"]["rows"], "population")
    assert [estimated[str(age)] for age in (80, 90, 100)] == pytest.approx(
        [alive(age) for age in (80, 90, 100)]
    )
    official = 1.1 * sum(map(alive, range(90, 110)))
    corrected = api.create(
        "rebuilds", dataset_id=parent, method="kannisto_thatcher", official_population={"male": official}
    )["result"]
    assert sum(row["population"] for row in corrected["rows"] if row["age"] >= 90) == pytest.approx(official)
    assert 1 < corrected["corrections"]["male"] < 1.1
