"""From a flat file to rules, over HTTP."""

import pytest

from tests.books import INDICES, VALUATION_DATE
from tests.harness import ROOT, body, problem

SCHEME = ROOT / "tests" / "reference" / "scheme"
FILE = """Policy No,Gender,Age,Monthly pension,Frequency,Increase,Spouse %,Branch
A1,M,70,500,Monthly,RPI max 5%,50,North
A2,F,66.5,120.25,Quarterly,3%,,South
"""


def test_a_draft_is_stored_once_its_columns_are_settled_and_keeps_the_value(api):
    fields = {"proportion_married": "0.8", "spouse_age_gap": "3"}
    draft = body(api.submit("rules/draft", fields, file=FILE), 200)
    assert "'Branch'" in problem(api.post("/v1/rules", json=draft), "invalid_request")["detail"]
    rules = body(api.post("/v1/rules", json=draft | {"open": [], "keep": draft["open"]}), 201)
    bases = {sex: api.upload("tables", file=SCHEME / f"{sex}.csv")["id"] for sex in ("male", "female")}
    market = {"interest": {"rate": 0.04}, "indices": INDICES, "valuation_date": str(VALUATION_DATE)}
    flat, ruled = (
        api.create(
            "valuations", portfolio_id=api.upload("portfolios", one, file=FILE)["id"], bases=bases, **market
        )
        for one in (fields, {"rules_id": rules["id"]})
    )
    assert ruled["result"]["net_value"] == pytest.approx(flat["result"]["net_value"], rel=1e-12)
    problem(api.submit("rules/draft", {"rules_id": rules["id"]}, file=FILE), "conflicting_terms")
