"""A valuation's workbook, the further columns of its policies, and a quote's cash flows as a file."""

import csv
import io
import zipfile
from datetime import date

import numpy as np
import pytest

from lifetail.analyses.valuation.workbook import kept_columns
from lifetail.outputs import workbooks
from lifetail.resources.policy_columns import KEPT, PolicyColumns
from tests.harness import QUOTE
from tests.service.test_outputs import download, sheets

IDS = ["=1+1", "{=1+1}", "007", "<r>x</r>"]
MARKET = {"bases": {"male": "sample-projection"}, "valuation_date": "2026-01-31", "interest": {"rate": 0.03}}


@pytest.fixture(scope="module")
def valuation(api):
    rows = [
        {"policy_id": name, "sex": "male", "date_of_birth": "1955-03-04", "annual_amount": 1000 * number}
        | {"expense": 10 * number, "frequency": (1, 12)[number % 2]}
        for number, name in enumerate(IDS, 1)
    ]
    return api.create(
        "valuations",
        portfolio_id=api.create("portfolios", rows=rows)["id"],
        group_by=["frequency"],
        scenarios=[{"name": "=A1", "interest_shift": 0.01}],
        cash_flow_frequency=12,
        **MARKET,
    )


def columns(sheet):
    return {name: values for name, *values in zip(*sheet, strict=True)}


def test_every_sheet_of_the_workbook_adds_up_to_the_answer(api, valuation):
    content, result = download(api, valuation["links"]["workbook"]), valuation["result"]
    book = sheets(content)
    assert list(book) == ["summary", "groups", "scenarios", "cash flows", "policies", "provenance"]
    assert book["summary"][1][:2] == ["Net value", pytest.approx(result["net_value"])]
    assert {warning["message"] for warning in valuation["warnings"]} < {row[2] for row in book["summary"]}
    groups, flows, policies = (columns(book[name]) for name in ("groups", "cash flows", "policies"))
    for name in ("net_value", "shocked_value", "expense_value"):
        assert [sum(groups[name]), sum(policies[name])] == pytest.approx([result[name]] * 2)
    assert sum(flows["present_value"]) == pytest.approx(result["net_value"])
    assert flows["date"][:3] == [date(2026, 1, 31), date(2026, 2, 28), date(2026, 3, 31)]
    assert policies["policy_id"] == IDS and policies["date_of_birth"][0] == date(1955, 3, 4)
    assert columns(book["scenarios"])["name"] == ["=A1"]
    archive = zipfile.ZipFile(io.BytesIO(content))
    assert not any(b"</f>" in archive.read(name) for name in archive.namelist())
    assert b"#,##0.00" in archive.read("xl/styles.xml")


def test_yearly_cash_flows_are_dated_and_a_book_without_groups_is_one_group(api):
    plain = api.create("valuations", portfolio_id="sample-portfolio", **MARKET)
    book = sheets(download(api, plain["links"]["workbook"]))
    assert columns(book["cash flows"])["date"][:2] == [date(2026, 1, 31), date(2027, 1, 31)]
    assert columns(book["groups"])["net_value"] == pytest.approx([plain["result"]["net_value"]])


def test_capital_on_an_extended_curve_reaches_the_workbook_the_report_and_a_download(api, valuation):
    file = b"term,rate\n1,0.02\n10,0.03\n"
    curve = api.upload("curves", {"ultimate_forward_rate": 0.033, "alpha": 0.1}, file=file)
    half = api.post("/v1/curves", files={"file": file}, data={"alpha": "0.1"})
    assert half.status_code == 422 and "ultimate_forward_rate" in half.text
    terms = MARKET | {"interest": {"curve_id": curve["id"]}, "cost_of_capital": {"rate": 0.06}}
    made = api.create("valuations", portfolio_id=valuation["request"]["portfolio_id"], **terms)
    links, capital = made["links"], made["result"]["capital"]
    by_year = pytest.approx([row["longevity_capital"] for row in capital["rows"]])
    book = sheets(download(api, links["workbook"]))
    assert columns(book["capital"])["longevity_capital"] == by_year
    assert ["Risk margin", pytest.approx(capital["risk_margin"])] in [row[:2] for row in book["summary"]]
    assert book["cash flows"][0][-2:] == ["expenses", "shocked"]
    rows = csv.DictReader(io.StringIO(download(api, links["capital"], format="csv").decode()))
    assert [float(row["longevity_capital"]) for row in rows] == by_year
    report = api.get(links["report"]).text
    for words in (
        "longevity alone",
        "as the book runs off",
        "Expected expenses",
        "ultimate forward rate of 3.3%",
    ):
        assert words in report
    for name in ("capital", "capital-chart"):
        assert api.get(f"/v1/valuations/{valuation['id']}/{name}").json()["code"] == "no_cost_of_capital"


def test_the_policies_have_further_columns_only_when_asked(api, valuation):
    path = valuation["links"]["policies"]
    assert download(api, path, format="csv").startswith(b"policy_id,net_value,shocked_value\r\n")
    rows = api.read(path, include=["expense_value", "kept_columns"])["rows"]
    assert sum(row["expense_value"] for row in rows) == pytest.approx(valuation["result"]["expense_value"])


def test_a_kept_column_never_hides_a_result():
    book = PolicyColumns({f"{KEPT}{label}.codes": np.zeros(1) for label in ("net_value", "Section")})
    assert list(kept_columns(book, ["net_value"])) == ["net_value (file)", "Section"]


@pytest.mark.parametrize(("count", "lengths"), [(0, [0]), (6, [3, 3]), (7, [3, 3, 1])])
def test_rows_beyond_a_sheets_limit_go_on_in_further_sheets(monkeypatch, count, lengths):
    monkeypatch.setattr(workbooks, "SHEET_ROWS", 4)
    with workbooks.new_workbook(buffer := io.BytesIO()) as book:
        workbooks.Report(book).add_table("policies", [("n", "count")], ([n] for n in range(count)))
    parts = [columns(sheet)["n"] for sheet in sheets(buffer.getvalue()).values()]
    assert list(map(len, parts)) == lengths and [n for part in parts for n in part] == list(range(count))


def test_a_quotes_cash_flows_can_be_downloaded(api):
    def posted(form):
        return api.post("/v1/quotes", params={"format": form, "unknown": 1}, json=QUOTE)

    answer = posted("json").json()
    rows = csv.DictReader(io.StringIO(posted("csv").text))
    assert sum(float(row["present_value"]) for row in rows) == pytest.approx(answer["net_value"])
    about = dict(sheets(posted("xlsx").content)["provenance"])
    assert about["price"] == pytest.approx(answer["price"])
    assert all(f"warning.{warning['code']}" in about for warning in answer["warnings"])
    assert posted("pdf").status_code == 422


def test_a_files_other_columns_reach_the_workbook_and_the_export_that_asks(api):
    file = b"policy_id,sex,age,annual_amount,Branch\nA,male,70,100,=B1\nB,male,71,200,007\n"
    links = api.create("valuations", portfolio_id=api.upload("portfolios", file=file)["id"], **MARKET)[
        "links"
    ]
    assert columns(sheets(download(api, links["workbook"]))["policies"])["Branch"] == ["=B1", "007"]
    assert "Branch" not in api.read(links["policies"])["rows"][0]
    assert api.read(links["policies"], include="kept_columns")["rows"][1]["Branch"] == "007"
