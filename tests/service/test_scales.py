"""Scales that converge, and the improvements of a basis."""

from types import SimpleNamespace

import numpy as np
import pytest

from lifetail.bases.improvements import observed_improvements
from lifetail.spans import Span
from tests.conftest import reference
from tests.harness import problem

ROWS = [{"age": 98, "q": 0.3}, {"age": 99, "q": 0.4}, {"age": 100, "q": 1}]
CONVERGING = {"converge_from": 2020, "long_term_rates": "90=0.01;110=0"}
TABLE = {"rows": ROWS, "base_year": 2015, "improvement": [{"age": 98, "rate": 0.02}]}


def by_cell(api, path, name="rate", **query):
    return {(row["age"], row["year"]): row[name] for row in api.read(path, **query)["rows"]}


@pytest.fixture(scope="module")
def projection(api, hmd):
    fit = api.create("fits", dataset_id=hmd("GBR_NP"), sex="male")
    return api.create("projections", fit_id=fit["id"], trials=100, trend={"method": "long_term"})["id"]


def test_convergence_meets_the_reference_and_scale_mp_2020(api, data):
    def scale(knots=None):
        fields = {"table": "healthy annuitant", "base_year": 2014}
        if knots:
            fields |= {"converge_from": 2016, "long_term_rates": ";".join(f"{x}={r}" for x, r in knots)}
        table = api.upload(
            "tables", fields, file=data / "tables/t3123.xml", improvement=data / "tables/t3609.xml"
        )
        assert [warning["code"] for warning in table["warnings"]] == ["scale_of_other_sex"]
        return by_cell(api, f"/v1/tables/{table['id']}/scale-cells")

    expected = reference("converging_scale")
    published = scale()
    rule, flat = (scale(expected["parameters"][f"long_term_{name}"]) for name in ("published", "flat_1pct"))
    assert rule == pytest.approx(published, abs=1e-4)
    assert sum(year > 2016 for _, year in rule) == 2020
    for sample in expected["samples"]:
        cell = sample["age"], min(sample["year"], 2036)  # The last column is held.
        assert (rule[cell], flat[cell]) == pytest.approx((sample["rule"], sample["rule_flat_1pct"]), abs=1e-9)


def test_a_scale_by_age_holds_until_the_jump_off_and_ends_at_the_long_term_rates(api):
    table = api.create("tables", **TABLE, **CONVERGING)
    rates = by_cell(api, f"/v1/bases/{table['id']}/scale")
    assert [rates[99, year] for year in (2016, 2020, 2040, 2100)] == pytest.approx(
        [0.02, 0.02, 0.0055, 0.0055]
    )
    rising = api.create("tables", **TABLE, converge_from=2020, long_term_rates="90=-0.01")
    assert "scale_worsens" in {warning["code"] for warning in rising["warnings"]}


def test_an_analysis_converges_as_its_uploaded_scale_does(api, england_wales):
    analysis = api.create(
        "improvements",
        dataset_id=england_wales,
        sex="male",
        ages={"min": 85, "max": 87},
        smoother="none",
        max_breaks=0,
    )
    path = f"/v1/improvements/{analysis['id']}/scale"
    table = api.create("tables", **TABLE | CONVERGING | {"improvement": api.read(path)["rows"]})
    stored = by_cell(api, f"/v1/tables/{table['id']}/scale-cells")
    assert stored.items() <= by_cell(api, path, **CONVERGING).items()


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        ({"converge_from": None}, "convergence_incomplete", "Add converge_from"),
        ({"long_term_rates": None}, "convergence_incomplete", "Add long_term_rates"),
        ({"improvement": None}, "no_scale", "no improvement scale"),
        ({"improvement": [{"age": 98, "year": 2016, "rate": 0.01}]}, "jump_off_outside_scale", "2016"),
        ({"long_term_rates": "62=0,0135"}, "bad_field", "whole ages"),
        ({"long_term_rates": "62=nan"}, "bad_field", "whole ages"),
        ({"long_term_rates": "62=0.01;62=0"}, "bad_field", "twice"),
        ({"long_term_rates": "62=1.35"}, "rate_not_a_fraction", "write 0.0135 for 1.35%"),
        ({"long_term_rates": "62=0.05%"}, "rate_not_a_fraction", "write 0.0135 for 1.35%"),
    ],
)
def test_a_faulty_convergence_is_refused(api, change, code, words):
    assert words in problem(api.post("/v1/tables", json=TABLE | CONVERGING | change), code)["detail"]


@pytest.mark.parametrize(
    ("form", "layout"),
    [("csv", "long"), ("csv", "wide"), ("xlsx", "long"), ("xlsx", "wide"), ("xtbml", "long")],
)
def test_the_base_table_and_the_scale_give_back_the_central_rates(api, projection, form, layout):
    path = f"/v1/bases/{projection}"
    year = api.read(f"{path}/scale", first_age=100)["base_year"]
    end = {"last_year": year + 45}
    scale = api.get(f"{path}/scale", params={"format": form, "layout": layout} | end).content
    base = api.get(f"{path}/table", params={"format": "csv", "last_year": year + 1}).content
    table = api.upload(
        "tables", {"year": year, "base_year": year}, file=("q.csv", base), improvement=("scale", scale)
    )
    assert not table["warnings"]
    again = by_cell(api, f"/v1/bases/{table['id']}/table", "q", **end)
    assert again == pytest.approx(by_cell(api, f"{path}/table", "q", **end), rel=1e-10)


def test_a_basis_without_years_has_no_improvements(api):
    path = f"/v1/tables/{api.create('tables', rows=ROWS)['id']}"
    for view in ("scale", "improvement-chart"):
        problem(api.get(f"{path}/{view}"), "basis_without_years")
    problem(api.get(f"{path}/scale-cells"), "no_scale")


def test_a_scale_that_an_upload_would_refuse_says_so(api):
    rows = [{"age": 98, "year": 2000, "q": 0.2}, {"age": 98, "year": 2001, "q": 0.3}]
    path = f"/v1/tables/{api.create('tables', rows=rows)['id']}"
    assert "scale_too_rough" in {warning["code"] for warning in api.read(f"{path}/scale")["warnings"]}
    assert "The central path" in api.get(f"{path}/improvement-chart").text


def test_the_heat_map_names_its_smoothing_and_the_last_fitted_year(api, projection):
    picture = api.get(f"/v1/projections/{projection}/improvement-chart").text
    assert "averaged over 5 ages and 5 years" in picture
    assert "Last fitted year" in picture


def test_smoothing_keeps_a_steady_improvement_and_its_gaps():
    rates = -np.log1p(-np.outer(np.linspace(0.1, 0.3, 8), 0.98 ** np.arange(9)))
    rates[3, 4] = 0
    series = SimpleNamespace(ages=np.arange(80, 88), years=np.arange(2000, 2009), rates=rates)
    expected = np.full((9, 8), 0.02)
    expected[3, 3:5] = expected[8] = np.nan
    np.testing.assert_allclose(observed_improvements(series, Span(80, 88), Span(2000, 2008)), expected)
