"""A basis over time, and several side by side. All data here is synthetic."""

from xml.etree.ElementTree import fromstring

import numpy as np
import pytest

from lifetail.bases.history import observed_by_year, values_by_year
from lifetail.bases.projected import ProjectedBasis
from lifetail.bases.readings import across_year
from lifetail.bases.table import AgeGrid, TableBasis
from lifetail.models.fitting import fit
from lifetail.models.sample import Specification, take_sample
from lifetail.observed.dataset import Series
from lifetail.projection.building import Choices, frame_of, project
from lifetail.projection.tails.tapered import TaperedTail
from lifetail.spans import Span
from tests.harness import problem


def words(api, basis_id, chart, **query):
    answer = api.get(f"/v1/bases/{basis_id}/{chart}-chart", params=query)
    assert answer.status_code == 200, answer.text
    return " ".join(fromstring(answer.content).itertext())


def gompertz(age):
    return 0.01 * 1.09 ** (age - 60)


@pytest.fixture(scope="module")
def made(api):
    ages = range(60, 111)
    by_year = [
        {"age": age, "year": year, "q": gompertz(age) * 0.99 ** (year - 2020)}
        for age in ages
        for year in range(2020, 2031)
    ]
    select = [{"age": age, "q": gompertz(age)} for age in range(61, 111)]
    select += [{"age": age, "duration": 0, "q": 0.6 * gompertz(age)} for age in range(60, 90)]
    women = api.create("fits", dataset_id="sample-dataset", sex="female")["id"]
    parts = ("sample-projection", api.create("projections", fit_id=women, trials=50)["id"])
    return {
        "by year": api.create("tables", name="_a $x^$ <b>", rows=by_year)["id"],
        "select": api.create("tables", rows=select)["id"],
        "unisex": api.create(
            "bases", method="blended", parts=[{"basis_id": p, "weight": 0.5} for p in parts]
        )["id"],
    }


def test_the_course_of_life_expectancy_is_each_years_period_reading(synthetic):
    fitted = fit(take_sample(synthetic.series("male"), Specification(Span(55, 95), Span(1990, 2019))))
    tail = TaperedTail("tapered").resolved(frame_of(fitted.sample, 120))
    basis = ProjectedBasis(project(fitted, Choices(tail, 120, 50, 1, "drift", 20, "fitted", "none", None))[0])
    found = values_by_year(basis, "life_expectancy", 70, Span(2015, 2030), [0.9])
    for year in (2015, 2019, 2030):
        ours = found.mean[year - 2015], *found.bands[0.9][:, year - 2015]
        assert ours == pytest.approx(across_year(basis, year, 70, 0.9).life_expectancy, rel=1e-12)


def test_observed_life_expectancy_takes_the_basis_past_the_top_age_and_skips_a_year_with_a_gap():
    basis = TableBasis(AgeGrid(60, np.array([[0.9], [0.9], [0.5], [1]])), None, None, None, [])
    rates = -np.log([[0.8, 0.8], [0.5, np.nan]])
    series = Series(np.array([60, 61]), np.array([2000, 2001]), rates, np.ones((2, 2)), rates, "male")
    found = observed_by_year(series, basis, 61, "life_expectancy", 60, Span(2000, 2002))
    np.testing.assert_allclose(found, [0.5 + 0.8 + 0.4 + 0.2, np.nan, np.nan])
    np.testing.assert_allclose(observed_by_year(series, basis, 61, "q", 60, Span(1999, 2000)), [np.nan, 0.2])


def test_a_history_says_whose_observations_it_shows(api, made):
    own = words(api, "sample-projection", "history", age=40)
    assert all(text in own for text in ("Fitted", "95% of trials", "Synthetic data", "younger than fit"))
    assert "Observed in its projection's population" in words(api, "sample-basis", "history")
    blend = words(api, made["unisex"], "history", quantity="life_expectancy", last_year=2025)
    assert "several fits" in blend and "Observed" not in blend


def test_a_table_has_a_history_without_a_fan(api, made):
    shown = words(api, made["by year"], "history", quantity="life_expectancy")
    assert "_a $x^$ <b>" in shown and "2030" in shown and "trials" not in shown
    shown = words(api, made["select"], "history")
    assert "ultimate rates" in shown and "the same in every year" in shown


def test_a_comparison_gives_each_basis_its_own_life_expectancy(api, made):
    ids = ["sample-table", "sample-basis", *made.values()]
    shown = words(api, ids[0], "comparison", **{"with": ",".join(ids[1:])})
    year = api.read("/v1/projections/sample-projection")["result"]["valuation_years"]["min"]
    assert f"aged 65 at the start of {year}" in shown
    for number, basis_id in enumerate(ids, 1):
        years = api.read(f"/v1/bases/{basis_id}/cohort", age=65, year=year)["life_expectancy"]
        assert f"{number}. Life expectancy {years:.1f} years" in shown


def test_a_chart_outside_a_basis_is_refused_by_name(api, made):
    def get(chart, **query):
        return api.get(f"/v1/bases/sample-projection/{chart}-chart", params=query)

    problem(get("history", age=151), "age_outside_basis")
    assert problem(get("history", first_year=1900), "year_outside_basis")["field"] == "first_year"
    assert problem(get("history", last_year=2500), "year_outside_basis")["field"] == "last_year"
    refusal = problem(get("comparison", year=2040, **{"with": made["by year"]}), "year_outside_basis")
    assert made["by year"] in refusal["detail"]
    for others in ("", ",".join(["sample-table"] * 6)):
        assert problem(get("comparison", **{"with": others}), "invalid_request")["field"] == "with"
    assert get("comparison", **{"with": "absent"}).json()["field"] == "with"
