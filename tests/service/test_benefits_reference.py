"""Lists of benefits against direct summation on the Standard Ultimate Life Table, over HTTP."""

import json

import pytest

from tests.conftest import reference
from tests.harness import body
from tests.service.test_pricing_reference import MAKEHAM

CASES = reference("benefits")["cases"]


@pytest.fixture(scope="module")
def requests(api):
    table = api.create("tables", name="Makeham", rows=MAKEHAM)["id"]
    return [json.loads(json.dumps(case["request"]).replace('"sult"', f'"{table}"')) for case in CASES]


def check(answer, case):
    assert {one["name"]: one["net_value"] for one in answer["benefits"]} == pytest.approx(
        case["values"], rel=1e-6
    )
    assert answer["net_value"] == pytest.approx(sum(case["values"].values()), rel=1e-6)
    assert answer["expense_value"] == pytest.approx(case["expense_value"], rel=1e-6)


@pytest.mark.parametrize("number", range(len(CASES)), ids=[case["about"] for case in CASES])
def test_each_benefit_has_its_reference_value(api, requests, number):
    check(api.quote(**requests[number]), CASES[number])


def test_a_batch_has_the_reference_values(api, requests):
    answers = body(api.post("/v1/quotes/batch", json={"quotes": requests}), 200)["items"]
    for answer, case in zip(answers, CASES, strict=True):
        check(answer["result"], case)


def test_a_stored_quote_keeps_the_reference_values_and_their_cash_flows(api, requests):
    for request, case in zip(requests, CASES, strict=True):
        made = body(api.post("/v1/quotes?store=true", json=request | {"include": ["cash_flows"]}), 201)
        kept = api.read(f"/v1/quotes/{made['id']}")
        assert kept == made
        check(kept, case)
        assert sum(flow["present_value"] for flow in kept["cash_flows"]) == pytest.approx(kept["net_value"])
        check(api.quote(**kept["request"]), case)
