"""Input past each default limit, with every process capped at 2 GiB. `benchmarks` times the refusals."""

import gzip

import pytest

from tests.excesses import EXCESSES, cap_memory
from tests.harness import QUOTE, Server, problem
from tests.service.test_operations import FIT, metric

pytestmark = pytest.mark.faults


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("capped"), workers=0, max_queued_jobs=2)
    try:
        yield server.launch(preexec_fn=cap_memory).ready().client
    finally:
        server.stop()


@pytest.mark.parametrize("name", EXCESSES)
def test_input_past_a_limit_is_refused_by_name_and_quotes_go_on(capped, name):
    collection, content = EXCESSES[name]()
    refusal = problem(
        capped.post(f"/v1/{collection}", **content), "limit_exceeded", 413 if name.endswith("_mb") else 422
    )
    assert refusal["limit"] == f"LIFETAIL_{name.upper()}" and capped.quote(**QUOTE)["price"] > 0


def test_a_body_of_undeclared_length_is_limited_too(capped):
    problem(capped.post("/v1/quotes", content=(b" " * 2**20 for _ in range(40))), "limit_exceeded", 413)


def test_a_flood_of_faults_is_refused_without_being_listed(capped):
    problem(capped.post("/v1/tables", content=b'{"rows":[' + b"{}," * 2_900_000 + b"{}]}"), "invalid_request")
    unknown = QUOTE | dict.fromkeys(map(str, range(100_000)))
    assert "100,000 faults" in problem(capped.post("/v1/quotes", json=unknown), "invalid_request")["detail"]


def test_xml_entities_are_off(capped):
    file = b'<!DOCTYPE x [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><XTbML>&b;</XTbML>'
    problem(capped.submit("tables", file=gzip.compress(file)), "xml_entities")


def test_a_full_queue_is_a_429_except_for_a_retry(capped):
    def send(key):
        return capped.post("/v1/fits?wait=0", json=FIT, headers={"Idempotency-Key": key})

    first, _, refused = send("1"), send("2"), send("3")
    assert (
        problem(refused, "limit_exceeded", 429)["limit"] == "LIFETAIL_MAX_QUEUED_JOBS"
        and refused.headers["retry-after"]
    )
    assert send("1").json()["id"] == first.json()["id"] and metric(capped, "lifetail_queue_depth") == 2
    assert metric(capped, "lifetail_queue_age_seconds") > 0
    capped.post(f"{first.headers['location']}/cancel")
    assert send("3").status_code == 202


def test_a_job_past_its_time_fails_and_frees_its_worker(tmp_path):
    with Server(tmp_path, max_job_seconds=1) as server:
        slow = {"fit_id": "sample-fit", "uncertainty": "bootstrap", "refits": 10_000, "trials": 100_000}
        assert (
            problem(server.client.post("/v1/projections", json=slow), "limit_exceeded")["limit"]
            == "LIFETAIL_MAX_JOB_SECONDS"
        )
        assert server.client.create("fits", **FIT)["status"] == "succeeded"
