"""The report, the workbook and the downloads of a book that was read by rules."""

import csv
import html
import io
import json

import pytest
from python_calamine import CalamineWorkbook

from tests.harness import ROOT, body, problem

EXAMPLE = ROOT / "examples" / "british"


def test_a_book_read_by_rules_is_reported_by_its_groups_and_benefits(api):
    rules, request = (json.loads((EXAMPLE / f"{name}.json").read_text()) for name in ("rules", "valuation"))
    rules_id = body(api.post("/v1/rules", json=rules), 201)["id"]
    book = api.upload("portfolios", {"rules_id": rules_id}, file=EXAMPLE / "members.csv")["id"]
    request |= {"portfolio_id": book, "bases": dict.fromkeys(("male", "female"), "sample-projection")}
    valuation = api.create("valuations", **request)
    path, value = f"/v1/valuations/{valuation['id']}", valuation["result"]["net_value"]
    members = list(csv.DictReader((EXAMPLE / "members.csv").read_text().splitlines()))
    cash = sum(float(one["Cash"] or 0) for one in members if one["Status"] == "Deferred")

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(api.get(f"{path}/workbook").content))
    sheets = {name: workbook.get_sheet_by_name(name).to_python() for name in workbook.sheet_names}
    benefits, totals, policies = (
        [dict(zip(sheets[name][0], row, strict=True)) for row in sheets[name][1:]]
        for name in ("benefits", "control totals", "policies")
    )
    assert sum(row["net_value"] for row in benefits) == pytest.approx(value)
    assert (totals[2]["group"], totals[2]["Cash"]) == ("Deferred", pytest.approx(cash))
    assert [row["group"] == "Deferred" for row in policies] == [
        one["Status"] == "Deferred" for one in members
    ]
    assert ["rules", rules_id] in sheets["provenance"]
    assert ["groups.2.benefits.2.amount", "=[Cash]"] in sheets["rules"]

    report = html.unescape(api.get(f"{path}/report").text)
    for words in (
        "By group and benefit",
        f"{cash:,.2f}",
        "[Cash] once, if the member is alive, at age [NRA], as stated on [Left].",
        "history of 4 levels, from 1 January 1995 to 1 October 2025",
        "yearly volatility of 1.5%",
        rules_id,
    ):
        assert words in report
    assert "pays a level amount" not in report

    for form in ("csv", "xlsx", "parquet"):
        problem(api.get(f"/v1/rules/{rules_id}?format={form}"), "unknown_table")
        for one in ("?table=groups&", "?", "/policies?"):
            assert api.get(f"/v1/portfolios/{book}{one}format={form}").status_code == 200
        assert api.get(f"{path}/policies?include=kept_columns&format={form}").status_code == 200
    first = api.read(f"{path}/policies", include="kept_columns")["rows"][0]
    assert (first["group"], first["Section"]) == ("Pensioners", members[0]["Section"])
