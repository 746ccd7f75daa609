"""Retries, metrics and the API's child processes."""

from concurrent.futures import ThreadPoolExecutor, wait

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.harness import alive, body, problem, until

FIT = {"dataset_id": "sample-dataset", "sex": "male"}


@pytest.mark.parametrize(
    ("collection", "first", "other"),
    [
        ("fits", {"json": FIT}, {"json": FIT | {"model": "apc"}}),
        (
            "curves",
            {"json": {"rows": [{"term": 1, "rate": 0.02}]}},
            {"json": {"rows": [{"term": 1, "rate": 0.03}]}},
        ),
        (
            "tables",
            {"files": {"file": b"age,q\n98,0.5\n99,1\n"}},
            {"files": {"file": b"age,q\n98,0.6\n99,1\n"}},
        ),
    ],
)
def test_racing_retries_make_one_resource_and_another_body_is_refused(api, collection, first, other):
    def send(content):
        return api.post(f"/v1/{collection}", headers={"Idempotency-Key": collection}, **content)

    before = api.count(collection)
    with ThreadPoolExecutor(6) as pool:
        assert len({body(answer, 201)["id"] for answer in pool.map(send, [first] * 6)}) == 1
    problem(send(other), "idempotency_key_reused")
    assert api.count(collection) == before + 1


def test_a_refused_request_does_not_use_up_its_key(api):
    once = {"Idempotency-Key": "refused first"}
    problem(
        api.post("/v1/fits", json=FIT | {"ages": {"min": 140, "max": 150}}, headers=once), "ages_outside_data"
    )
    assert api.post("/v1/fits", json=FIT, headers=once).status_code == 201


def metric(api, name, **labels):
    samples = (
        sample
        for family in text_string_to_metric_families(api.get("/metrics").text)
        for sample in family.samples
    )
    return sum(
        sample.value for sample in samples if sample.name == name and sample.labels.items() >= labels.items()
    )


def test_metrics_count_requests_and_jobs(api):
    def counts():
        requests = metric(api, "lifetail_requests_total", method="POST", route="/v1/fits", status="201")
        return requests, metric(api, "lifetail_job_seconds_count", kind="fit", status="succeeded")

    requests, jobs = counts()
    api.create("fits", **FIT)
    assert counts() == (requests + 1, jobs + 1)


@pytest.mark.faults
def test_a_download_is_tried_again_if_its_process_is_killed(server, api):
    def download(_=None):
        assert api.get("/v1/fits/sample-fit?format=xlsx").status_code == 200

    def several_processes():
        with ThreadPoolExecutor(2) as threads:
            list(threads.map(download, range(2)))
        found = [
            one for one in server.descendants() if alive(one) and "--multiprocessing-fork" in one.cmdline()
        ]
        return len(found) > 1 and found

    processes = until(several_processes)
    with ThreadPoolExecutor(1) as thread:
        for process in processes:
            process.suspend()
        waiting = thread.submit(download)
        wait([waiting], 0.5)
        for process in processes:
            process.kill()
        waiting.result()
