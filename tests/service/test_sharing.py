"""Callers share one node: short work goes past long, abandoned work stops, and large answers are streamed."""

import asyncio
import io
import json
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import psutil
import pyarrow.parquet as pq
import pytest
from starlette.requests import ClientDisconnect

from lifetail.api import batches
from lifetail.api.answers import HELD_IN_MEMORY
from lifetail.api.asking import Asking
from lifetail.api.child_processes import ChildProcesses, Work, work_to_read
from lifetail.api.disconnects import while_connected
from lifetail.api.downloads import work_to_write
from lifetail.errors import TooLarge
from lifetail.outputs import rows
from lifetail.resources.schema import PagedRowsQuery
from lifetail.settings import Settings
from tests.child_tasks import exhaust, hold, kill_those_among, process_id, rest
from tests.harness import QUOTE, alive, body, until

UNKNOWN = "unknown_query_parameter"


def messages(quote):
    return [warning["message"] for warning in quote["warnings"] if warning["code"] == UNKNOWN]


def test_an_unknown_query_parameter_is_named_without_its_value_and_moves_no_figure(api):
    plain, warned = api.quote(**QUOTE), body(api.post("/v1/quotes?stor=private", json=QUOTE), 200)
    [message] = messages(warned)
    assert "'stor'" in message and "private" not in message
    assert warned | {"warnings": plain["warnings"]} == plain
    assert api.post("/v1/quotes?store=false&format=json", json=QUOTE).json() == plain
    many = api.post("/v1/quotes", params={f"\0{n}" + "x" * 500: 1 for n in range(20)}, json=QUOTE)
    assert "15 more" in messages(many.json())[0] and len(messages(many.json())[0]) < 500


def test_a_stored_quote_a_batch_and_a_download_warn_of_an_unknown_parameter_too(api):
    stored = body(api.post("/v1/quotes?store=true&%00refrence=1", json=QUOTE), 201)
    assert messages(stored) and api.read(f"/v1/quotes/{stored['id']}") == stored
    items = body(api.post("/v1/quotes/batch?format=csv", json=[QUOTE] * 2), 200)["items"]
    assert ["'format'" in messages(item["result"])[0] for item in items] == [True, True]
    file = api.post("/v1/quotes?format=parquet&stor=1", json=QUOTE).content
    assert UNKNOWN.encode() in pq.read_schema(io.BytesIO(file)).metadata[b"provenance"]


@pytest.mark.parametrize("padding", [0, 2**20])
def test_a_batch_too_large_to_hold_has_the_answers_of_single_quotes(api, padding):
    request = QUOTE | {"frequency": 12, "include": ["cash_flows"]}
    response = api.post("/v1/quotes/batch", content=json.dumps([request] * 60 + [{}]) + " " * padding)
    assert int(response.headers["content-length"]) == len(response.content) > HELD_IN_MEMORY
    *priced, refused = body(response, 200)["items"]
    assert [item["result"] for item in priced] == [api.quote(**request)] * 60 and refused["status"] == 422


def caller(gone):
    """A request whose connection closes when the event is set."""

    async def receive():
        await gone.wait()
        return {"type": "http.disconnect"}

    return SimpleNamespace(receive=receive)


def test_a_small_batch_passes_a_large_one_which_stops_when_its_caller_goes(monkeypatch):
    priced = []

    def slowly(asked, open_stored):
        priced.append(asked)
        time.sleep(0.02)

    async def scene(node):
        gone, large = asyncio.Event(), json.dumps([QUOTE] * 150).encode()
        first = asyncio.create_task(while_connected(caller(gone), batches._answer(node, large, Asking())))
        while not priced and not first.done():
            await asyncio.sleep(0.01)
        small = await batches._answer(node, json.dumps([QUOTE]).encode(), Asking())
        assert len(json.loads(small.body)["items"]) == 1 and not first.done()
        gone.set()
        with pytest.raises(ClientDisconnect):
            await first

    monkeypatch.setattr(batches.Asked, "answer", slowly)
    with ThreadPoolExecutor(1) as thread:
        asyncio.run(scene(SimpleNamespace(batches=thread, library=SimpleNamespace(settings=Settings()))))
    assert len(priced) < 150


@pytest.fixture
def children(tmp_path):
    """Its tasks never use the database."""
    children = ChildProcesses(Settings(database_url=f"postgresql:///none?host={tmp_path}"), [])
    yield children
    children.close()


def test_short_work_passes_downloads_which_stop_when_their_caller_goes(children, tmp_path):
    async def scene():
        ready, gone = await children.run(Work.SMALL_UPLOAD, process_id), asyncio.Event()
        downloads = [
            while_connected(caller(gone), children.run(Work.LARGE_DOWNLOAD, hold, tmp_path)) for _ in "abc"
        ]
        ended = asyncio.gather(*downloads, return_exceptions=True)
        await asyncio.to_thread(until, lambda: len(list(tmp_path.iterdir())) == 2)
        assert [
            await children.run(work, process_id) for work in (Work.SMALL_UPLOAD, Work.SMALL_DOWNLOAD)
        ] == [ready] * 2
        with pytest.raises(TooLarge, match="more memory") as refusal:
            await children.run(Work.SMALL_UPLOAD, exhaust)
        assert refusal.value.code == "out_of_memory"
        running = [psutil.Process(int(link.name)) for link in tmp_path.iterdir()]
        gone.set()
        assert [type(error) for error in await ended] == [ClientDisconnect] * 3
        return running

    running = asyncio.run(scene())
    until(lambda: not any(map(alive, running)) and not any(map(Path.exists, tmp_path.iterdir())))
    assert len(list(tmp_path.iterdir())) == 2


def test_a_task_whose_process_dies_is_tried_again_in_a_new_one(children):
    async def scene():
        idle = await asyncio.gather(*(children.run(Work.SMALL_DOWNLOAD, rest, 0.1) for _ in "ab"))
        return idle, await children.run(Work.SMALL_DOWNLOAD, kill_those_among, idle)

    idle, last = asyncio.run(scene())
    assert len({*idle, last}) == 3


def test_work_is_large_by_what_it_holds():
    assert work_to_read([b"a" * 2**20]) == Work.SMALL_UPLOAD
    assert work_to_read([b"PK" * 2**19]) == work_to_read([b"a" * 2**22] * 2) == Work.LARGE_UPLOAD
    book, view = SimpleNamespace(result={"policies": 100_000}), SimpleNamespace(response=object)
    queries = [PagedRowsQuery(), PagedRowsQuery(format="csv", limit=10), PagedRowsQuery(format="csv")]
    works = [work_to_write(book, view, query) for query in queries]
    assert works == [Work.SMALL_DOWNLOAD, Work.SMALL_DOWNLOAD, Work.LARGE_DOWNLOAD]


def test_parquet_with_long_text_is_written_in_groups_and_is_whole(monkeypatch):
    monkeypatch.setattr(rows, "_GROUP_TEXT", 1000)
    given = [{"number": n, "note": "é" * 300 if n else None} for n in range(10)]
    rows.write_parquet(file := io.BytesIO(), ["number", "note"], given, [])
    assert pq.ParquetFile(file).num_row_groups > 1 and pq.read_table(file).to_pylist() == given
