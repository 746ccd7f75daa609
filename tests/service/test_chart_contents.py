"""What the charts say of the data behind them."""

import re
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest
from matplotlib.figure import Figure

from lifetail.outputs.charts import tails

SAMPLE = {"dataset_id": "sample-dataset", "sex": "female"}


def words(api, path, **query):
    answer = api.get(path, params=query)
    assert answer.status_code == 200, answer.text
    return " ".join(fromstring(answer.content).itertext())


def test_a_fan_stops_where_almost_nobody_is_left_and_marks_the_end_of_the_data(api):
    path, life = "/v1/projections/sample-projection", {"age": 70, "year": 2010}
    rows, fit = api.read(f"{path}/cohort", **life)["rows"], api.read("/v1/fits/sample-fit")["request"]
    last = next(row["age"] for row in rows if row["survival_mean"] < 1e-4)
    shown = words(api, f"{path}/mortality-chart", **life)
    assert f"Drawn to age {last}," in shown and f"Past age {fit['ages']['max']}," in shown
    assert re.search(r"20\d\d, the last year in the fit", shown)


@pytest.mark.parametrize("chart", ["mortality-chart", "survival-chart"])
def test_a_table_is_drawn_without_trials_or_a_fit(api, chart):
    shown = words(api, f"/v1/tables/sample-table/{chart}")
    assert "trials" not in shown and "the fit" not in shown


def test_the_tail_chart_shows_data_beyond_the_fit_only_where_there_is_some(api):
    assert "Observed, not fitted" in words(api, "/v1/projections/sample-projection/tail-chart")
    rows = [
        {
            "year": year,
            "age": age,
            "exposure": 1e5,
            "deaths": round(1e3 * np.exp((age - 60) / 10 - (year - 2000) / 70)) + (age * year) % 17,
        }
        for year in range(2000, 2020)
        for age in range(60, 90)
    ]
    fit = api.create("fits", dataset_id=api.create("datasets", rows=rows)["id"], model="cbd")
    shown = words(api, api.create("projections", fit_id=fit["id"], trials=20)["links"]["tail-chart"])
    assert "no data beyond the fit" in shown and "not fitted" not in shown


def test_the_tail_chart_has_garwoods_intervals():
    ages, ones = np.array([95, 96]), np.ones(2)
    shown = tails.DrawnTail(
        "linear", 2019, "2019", 96, 95, ages, ones, ones, np.array([10.0, 0]), np.array([10.0, 2]), None
    )
    tails.tail(figure := Figure(), shown, [], "")
    ends = np.array(figure.axes[1].collections[0].get_segments())[:, :, 1]
    assert ends == pytest.approx(np.array([[0.4795, 1.8390], [0, 3.689 / 2]]), abs=1e-4)


def test_the_k_chart_names_the_test_of_each_p(api):
    made = api.create("aging-rates", **SAMPLE, cohorts=[1905])
    shown, (row,) = words(api, made["links"]["k-chart"]), made["result"]["rows"]
    assert re.search(rf"Least squares[^;=]*p = {row['p_value']:.2g}", shown)
    assert re.search(rf"Poisson test on the deaths[^;=]*p = {row['poisson_p_value']:.2g}", shown)


def test_the_backtest_chart_gives_the_scores_behind_the_rank(api):
    made = api.create("backtests", **SAMPLE, origins=[2009], candidates=[{"trials": 50}])
    shown, (row,) = words(api, made["links"]["errors-chart"]), made["result"]["rows"]
    assert f"{row['tail_error']:.2%}" in shown and f"{row['annuity_error']:.2%}" in shown


def test_a_backtest_in_which_every_candidate_failed_is_charted(api):
    made = api.create(
        "backtests", **SAMPLE, origins=[2009], candidates=[{"exclude_years": list(range(1970, 2009))}]
    )
    assert "1 could not be tested" in words(api, made["links"]["errors-chart"])
