"""Names, default titles, the account of uploaded files, and where they show."""

import hashlib
import warnings
from xml.etree.ElementTree import fromstring

import pytest

from lifetail.analyses.registry import ANALYSES
from lifetail.jobs import queue
from lifetail.outputs.charts.canvas import render
from lifetail.resources.library import Library
from lifetail.resources.registry import UPLOADS
from lifetail.resources.titles import Subject
from lifetail.settings import Settings
from lifetail.store.embedded import running_url
from tests.harness import body
from tests.service.test_outputs import download, sheets

RATES = [{"age": age, "q": min(1, 0.01 * 1.1 ** (age - 60))} for age in range(60, 111)]
AWKWARD = "=1+1 <b>$x^$ & 日本 \x01 Ölçü"


def test_a_fit_and_its_projection_are_titled_by_the_population_of_an_hmd_file(api, hmd, data):
    dataset = api.read(f"/v1/datasets/{hmd('GBR_NP')}")
    assert (dataset["title"], dataset["name"]) == ("United Kingdom", "Deaths_1x1.txt, Exposures_1x1.txt")
    for file in dataset["files"]:
        content = (data / "hmd" / "GBR_NP" / file["name"]).read_bytes()
        assert file["sha256"] == hashlib.sha256(content).hexdigest()
        assert file["title"].startswith(f"United Kingdom, {file['part'].title()[:-1]}")
    fit = api.create("fits", dataset_id=dataset["id"], sex="male", years={"min": 1990, "max": 2019})
    assert (fit["title"], fit["request"]["name"]) == ("United Kingdom, men, CBDX3, 1990-2019", None)
    projection = api.create("projections", fit_id=fit["id"], trend={"method": "long_term"}, trials=10)
    assert projection["title"] == f"{fit['title']}, long-term trend"
    about = sheets(download(api, projection["links"]["cohort"], age=70, format="xlsx"))["provenance"]
    assert ["title", fit["title"]] in about
    assert ["files.deaths.sha256", dataset["files"][0]["sha256"]] in about


@pytest.mark.parametrize("name", ["t1152.xml", "t1152.csv"])
def test_an_xtbml_table_keeps_its_name_and_identity(api, data, name):
    stated = fromstring((data / "tables" / "t1152.xml").read_bytes()).findtext(".//TableName").strip()
    table = body(api.submit("tables", {"dry_run": "true"}, file=data / "tables" / name), 200)
    assert (table["title"], table["name"]) == (stated, name)
    assert (table["files"][0]["title"], table["files"][0]["table_identity"]) == (stated, "1152")


@pytest.fixture(scope="module")
def product_inputs(api):
    """The shared server lacks the samples that a product's example names."""
    annuity = {"name": "Annuity", "amount": 1, "frequency": 12, "timing": "advance"}
    group = {"name": "All", "where": {"Option": ["Single", "Joint 50"]}, "benefits": [annuity]}
    rules = body(api.post("/v1/rules", json={"sex": "=[Sex]", "age": "=[Age]", "groups": [group]}), 201)
    return {"rules_id": rules["id"], "bases": {"male": "sample-table"}, "interest": {"rate": 0.03}}


def test_every_analysis_takes_a_name_which_changes_no_other_setting(api, server, product_inputs):
    library = Library(Settings(database_url=running_url(server.data_dir)))
    book = {"portfolio_id": "sample-portfolio", "bases": {"male": "sample-table"}, "interest": {"rate": 0.03}}
    valuation = api.create("valuations", **book, valuation_date="2026-01-01")
    title = "Synthetic sample book, 2026-01-01, at 3%, on Synthetic annuitants, men, 2015"
    assert valuation["title"].startswith(title)
    bodies = {"reconciliation": dict.fromkeys(("from_valuation_id", "to_valuation_id"), valuation["id"])}
    bodies["rate_card"] = {"product_id": body(api.post("/v1/products", json=product_inputs), 201)["id"]}
    for kind, analysis in ANALYSES.items():
        given = analysis.request.model_config["json_schema_extra"]["examples"][0] | bodies.get(kind, {})
        plain, named = (
            queue.prepare(library, analysis, analysis.request.model_validate({**given, "name": name}))
            for name in (None, "Year end")
        )
        assert (named.title, named.request) == ("Year end", {**plain.request, "name": "Year end"}), kind
        assert plain.request["name"] is None
        assert len(plain.title.split()) > 3 and "sample-" not in plain.title, kind
    library.engine.dispose()


def test_valuations_that_differ_get_titles_that_differ(api):
    def title(**changes):
        book = {"portfolio_id": "sample-portfolio", "bases": {"male": "sample-table"}}
        given = {"interest": {"rate": 0.0321}, "valuation_date": "2026-02-03"} | changes
        return api.create("valuations", **book, **given)["title"]

    plain = title()
    assert plain == "Synthetic sample book, 2026-02-03, at 3.21%, on Synthetic annuitants, men, 2015"
    assert title(cost_of_capital={"rate": 0.06}) == f"{plain}, cost of capital 6%"
    assert [title(quantiles=[one]) for one in (0.5, 0.9, 0.5)] == [f"{plain} ({n})" for n in (2, 3, 2)]
    assert title() == plain


@pytest.mark.parametrize(
    ("chosen", "words"),
    [
        ({"years": {"min": 2019, "max": 2019}}, "2019"),
        ({"cohorts": [1900, 1890, 1891]}, "born 1890-1891, 1900"),
    ],
)
def test_a_title_has_the_years_however_they_were_given(chosen, words):
    subject = Subject({"dataset_id": "d", "sex": "total", **chosen}, None, [], lambda _: "Japan")
    assert ANALYSES["plateau"].title(subject) == f"Japan, both sexes, plateau, {words}"


def test_a_long_input_leaves_room_for_the_settings():
    request = {"dataset_id": "d", "sex": "female", "model": "lee_carter", "years": {"min": 1990, "max": 2019}}
    title = ANALYSES["fit"].title(Subject(request, None, [], lambda _: "x" * 200))
    assert title.endswith("x, women, Lee-Carter, 1990-2019") and len(title) <= 200


@pytest.mark.parametrize("kind", UPLOADS)
def test_an_upload_without_a_name_has_a_title_and_its_name_stays_null(api, kind, product_inputs):
    given = UPLOADS[kind].body.model_config["json_schema_extra"]["examples"][0] | {"name": None}
    given |= product_inputs if kind == "product" else {}
    found = body(api.post(f"/v1/{UPLOADS[kind].collection}?dry_run=true", json=given), 200)
    assert (found["name"], found["files"]) == (None, []) and len(found["title"].split()) > 3


def test_a_search_takes_words_in_any_order_and_case_and_has_no_wildcards(api):
    names = ["Zqx Österreich 100% a_b", "zqx ÖSTERREICH 1000 axb", r"Zqx (c.\d"]
    for name in names:
        api.create("curves", name=name, rows=[{"term": 1, "rate": 0.02}])

    def found(search, **page):
        return [names.index(one["title"]) for one in api.read("/v1/curves", search=search, **page)["items"]]

    assert found(" österreich  ZQX") == [1, 0]
    assert found("zqx 100%") == found("zqx a_b") == [0]
    assert found(r"zqx (c.\d") == [2]
    assert found("zqx .*") == found("zqx [") == found("zqx' --") == []
    cursor = api.read("/v1/curves", search="zqx", limit=2)["next_cursor"]
    assert found("zqx", cursor=cursor) == [0]
    assert api.get("/v1/curves", params={"search": "\0"}).status_code == 422


def test_a_title_stays_text_in_a_chart_an_export_and_a_workbook(api):
    table = api.create("tables", name=AWKWARD, rows=RATES)
    assert table["title"] == AWKWARD
    for content in (
        download(api, table["links"]["survival-chart"]),
        download(api, table["links"]["table"], format="xtbml"),
    ):
        assert "=1+1 <b>$x^$ & 日本" in "".join(fromstring(content).itertext())
    valuation = api.create(
        "valuations",
        name="=2+2",
        portfolio_id="sample-portfolio",
        bases={"male": table["id"]},
        interest={"rate": 0.03},
    )
    summary = sheets(download(api, valuation["links"]["workbook"]))["summary"]
    assert summary[0][0] == "=2+2"
    assert ["Basis", table["id"], f"For male: {AWKWARD}"] in summary


def test_a_letter_that_the_font_lacks_raises_no_warning():
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", UserWarning)
        picture = render(lambda figure: figure.subplots().get_title(), "日本 भारत 🙂", "", "png")
    assert picture.startswith(b"\x89PNG") and not raised
