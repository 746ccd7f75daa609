"""The record of who did what."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from lifetail.store import events
from lifetail.store.database import connect
from lifetail.store.embedded import running_url
from lifetail.store.records import Draft
from tests.harness import QUOTE, body

CURVE = {"rows": [{"term": 1, "rate": 0.02}]}


def follow(api, after=0, **query):
    found = []
    while page := api.read("/v1/events", after=found[-1]["id"] if found else after, limit=1000, **query)[
        "items"
    ]:
        found += page
    return found


@pytest.fixture
def last(api):
    return follow(api)[-1]["id"]


def test_each_change_is_recorded_with_its_key_and_nothing_personal(closed):
    api = closed.writer
    projection = api.create("projections", fit_id="sample-fit", trials=100, name="Checked")["id"]
    for action in ("lock", "lock", "unlock"):
        body(api.post(f"/v1/projections/{projection}/{action}"), 200)
    api.delete(f"/v1/projections/{projection}")
    own = follow(api, target_id=projection)
    assert [one["action"] for one in own] == ["created", "succeeded", "locked", "unlocked", "deleted"]
    assert {(one["key"], one["title"]) for one in own} == {("actuary", "Checked")}
    stored = body(api.post("/v1/quotes?store=true", json=QUOTE | {"reference": "A name"}), 201)
    assert [one["title"] for one in follow(api, target_id=stored["id"])] == ["quote"]
    first = follow(api)[0]
    assert (first["action"], first["key"], first["title"]) == (
        "key_created",
        None,
        "actuary, with the scope write",
    )


def test_a_refused_change_leaves_no_event(api, last):
    assert api.delete("/v1/datasets/sample-dataset").status_code == 409
    assert follow(api, last, target_id="sample-dataset") == []


def test_a_reader_misses_no_event_that_was_written_first_and_committed_last(api, server, last):
    engine = connect(running_url(server.data_dir))
    with engine.begin() as slow:
        events.write(slow, "created", Draft("curve", {}, [], id="slow"), None)
        quick = api.create("curves", **CURVE)["id"]
        seen = follow(api, last)
    engine.dispose()
    assert quick in [one["target_id"] for one in seen]
    assert "slow" in [one["target_id"] for one in follow(api, seen[-1]["id"])]


def test_a_reader_sees_each_event_of_racing_writers_once(api, last):
    seen = []
    with ThreadPoolExecutor(6) as pool:
        writes = [pool.submit(api.post, "/v1/quotes?store=true", json=QUOTE) for _ in range(60)]
        while not all(one.done() for one in writes):
            seen += api.read("/v1/events", after=seen[-1]["id"] if seen else last)["items"]
    seen += follow(api, seen[-1]["id"] if seen else last)
    made = sorted(body(one.result(), 201)["id"] for one in writes)
    assert sorted(one["target_id"] for one in seen if one["title"] == "quote") == made


def test_a_waiting_reader_hears_of_the_next_event(api, last):
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(api.read, "/v1/events", after=last, wait=30)
        time.sleep(0.2)
        made = api.create("curves", **CURVE)["id"]
        assert [one["target_id"] for one in waiting.result()["items"]] == [made]
