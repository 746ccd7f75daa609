"""Tables, workbooks and charts."""

import csv
import io
import zipfile
from xml.etree.ElementTree import fromstring

import pytest
from python_calamine import CalamineWorkbook

from tests.harness import problem

PROJECTION = "/v1/projections/sample-projection"
SAMPLE = {"dataset_id": "sample-dataset", "sex": "female"}


def download(api, path, **query):
    response = api.get(path, params=query)
    assert response.status_code == 200, response.text
    return response.content


def sheets(content):
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def test_rows_are_the_same_in_every_format_and_a_workbook_tells_its_provenance(api):
    path = f"{PROJECTION}/cohort"
    rows = [list(row.values()) for row in api.read(path, age=70)["rows"]]
    header, *lines = csv.reader(io.StringIO(download(api, path, age=70, format="csv").decode()))
    assert [list(map(float, line)) for line in lines] == rows
    book = sheets(download(api, path, age=70, format="xlsx"))
    assert book["rows"] == [header, *(pytest.approx(row, rel=1e-15) for row in rows)]
    assert (
        dict(book["provenance"]).items()
        >= {"dataset": "sample-dataset", "request.trials": 5000, "query.age": 70}.items()
    )


def test_text_that_looks_like_a_formula_stays_text(api):
    names = ["=1+1", "+1", "-1", "@SUM(A1)", "{=1+1}", "<r>x</r>"]
    rows = [{"policy_id": name, "sex": "male", "age": 70, "annual_amount": 1} for name in names]
    path = api.create("portfolios", rows=rows)["links"]["policies"]
    lines = list(csv.reader(io.StringIO(download(api, path, format="csv").decode())))
    assert [line[0] for line in lines[1:5]] == [f"'{name}" for name in names[:4]]
    workbook = download(api, path, format="xlsx")
    assert [row[0] for row in sheets(workbook)["rows"][1:]] == names
    assert b"</f>" not in zipfile.ZipFile(io.BytesIO(workbook)).read("xl/worksheets/sheet1.xml")


@pytest.mark.parametrize(
    ("form", "layout"),
    [("csv", "long"), ("csv", "wide"), ("xlsx", "long"), ("xlsx", "wide"), ("xtbml", "long")],
)
def test_a_projections_table_is_taken_back_unchanged(api, form, layout):
    table = api.upload("tables", file=download(api, f"{PROJECTION}/table", format=form, layout=layout))
    assert api.read(table["links"]["cells"])["rows"] == api.read(f"{PROJECTION}/table")["rows"]
    assert table["warnings"] == []


@pytest.mark.parametrize(("query", "name"), [({}, "q_central"), ({"quantile": 0.05}, "q_lower")])
def test_a_projections_table_holds_the_rates_of_its_cohorts(api, query, name):
    cells = {(row["age"], row["year"]): row["q"] for row in api.read(f"{PROJECTION}/table", **query)["rows"]}
    rows = api.read(f"{PROJECTION}/cohort", age=70, year=2030)["rows"]
    assert [cells[row["age"], row["year"]] for row in rows] == pytest.approx(
        [row[name] for row in rows], rel=1e-12
    )


BOOK = {"portfolio_id": "sample-portfolio", "valuation_date": "2026-01-01", "interest": {"rate": 0.03}}
AWKWARD_NAME = "_a $x^$ <b>&\x07"
CHARTS = [
    (
        "fits",
        SAMPLE | {"model": "cbd"},
        {"effects-chart": "Period factor 2", "residuals-chart": "Deviance residual"},
    ),
    (
        "projections",
        {"fit_id": "sample-fit", "trials": 200, "tail": {"method": "polynomial"}},
        {
            "tail-chart": "Tail: polynomial",
            "mortality-chart": "95% of trials",
            "survival-chart": "Life expectancy",
        },
    ),
    (
        "valuations",
        BOOK | {"bases": {"male": "sample-projection"}, "cost_of_capital": {"rate": 0.06}},
        {
            "distribution-chart": "99.5% quantile",
            "cash-flow-chart": "Years from 2026-01-01",
            "capital-chart": "longevity alone",
        },
    ),
    ("plateaus", SAMPLE | {"years": [2019]}, {"laws-chart": "Gampe's plateau: 0.7"}),
    ("aging-rates", SAMPLE | {"cohorts": [1905]}, {"k-chart": "born 1905"}),
    (
        "improvements",
        SAMPLE | {"ages": {"min": 85, "max": 87}, "smoother": "none"},
        {"segments-chart": "Age 87"},
    ),
    (
        "backtests",
        SAMPLE | {"origins": [2009], "candidates": [{"name": AWKWARD_NAME, "trials": 100}]},
        {"errors-chart": "1. _a $x^$ <b>&"},
    ),
]


@pytest.mark.parametrize(("collection", "settings", "charts"), CHARTS, ids=[case[0] for case in CHARTS])
def test_results_link_to_their_charts(api, collection, settings, charts):
    links = api.create(collection, **settings)["links"]
    for name, words in charts.items():
        shown = " ".join(fromstring(download(api, links[name])).itertext())
        assert words in shown and "Synthetic data" in shown
    assert download(api, links[name], format="png").startswith(b"\x89PNG")


def test_a_year_that_could_not_be_fitted_is_charted_with_the_reason(api):
    rows = [{"year": 2019, "age": age, "deaths": 0, "exposure": 3} for age in range(80, 90)]
    path = api.create("plateaus", dataset_id=api.create("datasets", rows=rows)["id"])["links"]["laws-chart"]
    assert b"Too few deaths" in download(api, path)
    problem(api.get(path, params={"year": 2000}), "year_not_in_data")
