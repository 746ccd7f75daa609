"""What a newcomer meets: the examples of the OpenAPI document, the start page, and the tasks that need the
whole sample or a first key. The tests that make a key come last."""

import json
import math
import re
import subprocess

import pytest
from python_calamine import CalamineWorkbook

from tests.harness import COMMAND, Client, Server, body, environment, problem, until
from tests.manual import rows_in, run_requests

pytestmark = pytest.mark.acceptance


@pytest.fixture(scope="module")
def first_start(tmp_path_factory):
    """The sample loads without a worker or room in the queue. Then a worker runs the examples."""
    folder = tmp_path_factory.mktemp("first")
    with Server(folder, workers=0, sample_every_kind=True, max_queued_jobs=1) as server:
        worker = subprocess.Popen([*COMMAND, "worker", "--data-dir", server.data_dir], env=environment())
        try:
            yield server
        finally:
            worker.terminate()
            worker.wait()


def example_of(schema, document):
    name = schema.get("$ref", "").rpartition("/")[2]
    return document["components"]["schemas"].get(name, schema)["examples"][0]


def after_an_array(node):
    """The warnings and links, at any depth, that follow a list of objects."""
    late, passed = [], False
    for name, value in node.items() if isinstance(node, dict) else enumerate(node):
        if name in ("warnings", "draft_warnings", "links"):
            late += [name] * passed
        elif isinstance(value, dict | list):
            passed |= "[{" in json.dumps(value)
            late += after_an_array(value)
    return late


def test_every_example_runs_unedited_on_the_sample(first_start):
    api, failed, ran = first_start.client, [], 0
    document = api.read("/openapi.json")
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            if method == "delete" or path.endswith("/cancel"):
                continue
            given = {"path": {}, "query": {}, "header": {}}
            for parameter in operation.get("parameters", []):
                if parameter["required"] or "example" in parameter:
                    given[parameter["in"]][parameter["name"]] = parameter["example"]
            content = operation.get("requestBody", {}).get("content")
            sent = content and example_of(content["application/json"]["schema"], document)
            answer = api.request(method, path.format(**given["path"]), params=given["query"], json=sent)
            if answer.status_code == 202:
                answer = api.get(answer.headers["location"], params={"wait": 60})
            is_json = answer.headers["content-type"] == "application/json"
            if path.endswith(("/approve", "/withdraw")):
                problem(answer, "not_pending", 409)
                assert "the example answers 409, not_pending" in operation["description"]
            elif path == "/v1/erasures":
                assert body(answer, 200)["erased"] == 0
            elif not answer.is_success or (
                is_json and answer.json().get("status", "ok") not in ("ok", "succeeded", "effective")
            ):
                failed.append((operation["operationId"], answer.text[:300]))
            if is_json and (late := after_an_array(answer.json())):
                failed.append((operation["operationId"], late))
            ran += 1
    assert failed == [] and ran > 100


def test_the_named_quotes_run_unedited_on_the_sample(first_start):
    operation = first_start.client.read("/openapi.json")["paths"]["/v1/quotes"]["post"]
    named = operation["requestBody"]["content"]["application/json"]["examples"]
    assert len(named) == 4
    for example in named.values():
        quote = first_start.client.quote(**example["value"] | {"include": ["cash_flows"]})
        assert quote["net_value"] > 50_000 and after_an_array(quote) == []


def test_the_sample_lives_lead_to_a_price_with_risk_in_its_level(first_start, tmp_path):
    shown = run_requests("docs/own-basis.md", first_start, tmp_path)
    study = first_start.client.read("/v1/studies/sample-rated-study")
    for sex in ("female", "male"):
        assert first_start.client.read(f"/v1/bases/sample-rated-{sex}")["status"] == "succeeded"
    # The synthetic rates go as the amount to the power -0.2.
    amounts = [row for row in study["result"]["factors"] if row["factor"] == "annual_amount"]
    assert [row["hazard_ratio_lower"] < math.exp(-0.2) < row["hazard_ratio_upper"] for row in amounts] == [
        True
    ] * 2
    assert ",smoker,yes," in shown and "priced_as_average" not in shown
    assert "read,10000," in shown and float(re.search(r'"level_sd":([\d.]+)', shown)[1]) > 0


def test_the_start_page_is_public_and_its_links_lead_somewhere(first_start):
    page = first_start.client.get("/")
    assert page.headers["content-type"].startswith("text/html")
    assert re.search(r"script-src 'sha256-[\w+/=]+';", page.headers["content-security-policy"])
    assert "default-src 'none'" in page.headers["content-security-policy"]
    tags = [tag["name"] for tag in first_start.client.read("/openapi.json")["tags"]]
    links = re.findall(r'<a href="([^"#]+)(?:#/([\w-]+))?', page.text)
    assert len(links) > 10
    for path, tag in set(links):
        assert first_start.client.get(f"/{path}").status_code == 200 and tag in ("", *tags), (path, tag)
    first_start.client = Client(first_start.address, first_start.make_key("newcomer"))
    stranger = Client(first_start.address)
    until(lambda: stranger.get("/v1/fits").status_code == 401)
    assert stranger.get("/").text == page.text


def test_a_key_leads_to_a_products_stored_quote_and_the_same_cell_of_its_rate_card(first_start, tmp_path):
    quote = json.loads(run_requests("docs/sell-by-product.md", first_start, tmp_path).splitlines()[-1])
    cells = {(row["Age"], row["Option"]): row for row in rows_in(tmp_path / "card.csv")}
    assert quote["reference"] == "P-1001" and quote["price"] == pytest.approx(100_000)
    assert float(cells["65", "Joint 50"]["annual_amount"]) == pytest.approx(quote["annual_amount"])
    assert cells["50", "Single"]["code"] == "outside_limits"
    assert CalamineWorkbook.from_path(tmp_path / "card.xlsx").sheet_names[0] == "annual amount"


def test_the_later_samples_do_not_hold_those_of_the_first_release(tmp_path):
    # Limits that are too low for the sample must not keep it from loading.
    with Server(tmp_path, workers=0, sample_every_kind=True, max_trials=100, max_policies=5) as server:
        kinds = ("dataset", "portfolio", "projection", "fit", "dataset")
        deleted = [server.client.delete(f"/v1/{kind}s/sample-{kind}").status_code for kind in kinds]
        assert deleted == [409, 204, 204, 204, 204] and server.client.count("datasets") == 0
