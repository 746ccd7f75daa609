"""Senders who are many, slow or silent."""

import errno
import json
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
import uvicorn

from lifetail.api.problems import refusal_for
from lifetail.serving.protocol import Protocol
from tests.harness import QUOTE, Server, alive, problem, until
from tests.service.test_clients import connect, reply

pytestmark = pytest.mark.faults

CURVE = json.dumps({"rows": [{"term": 1, "rate": 0.02}]}).encode()


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    settings = {"max_queued_requests": 2, "max_queued_mb": 1, "body_timeout_seconds": 1.5}
    with Server(tmp_path_factory.mktemp("strict"), workers=0, **settings) as server:
        yield server


def begin(server, length, extra=""):
    connection = connect(server.client)
    connection.settimeout(30)
    head = f"POST /v1/curves HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n{extra}\r\n"
    connection.sendall(head.encode())
    return connection


def test_a_body_that_stops_is_a_408_and_one_that_keeps_coming_is_stored(strict):
    with begin(strict, len(CURVE)) as stopped, begin(strict, len(CURVE)) as steady:
        stopped.sendall(CURVE[:5])
        for start in range(0, len(CURVE), 5):
            time.sleep(0.25)
            steady.sendall(CURVE[start : start + 5])
        status, refusal = reply(stopped)
        assert (status, refusal["code"]) == (408, "request_timeout") and stopped.recv(1) == b""
        assert reply(steady)[0] == 201


def test_a_large_body_is_refused_unread_while_others_fill_the_room(strict):
    large = CURVE.ljust(2**21)
    with begin(strict, len(large), "Expect: 100-continue\r\n") as first:
        assert first.recv(100).startswith(b"HTTP/1.1 100")
        with begin(strict, 2**16) as second:
            status, refusal = reply(second)
        assert (status, refusal["limit"]) == (429, "LIFETAIL_MAX_QUEUED_MB")
        problem(strict.client.post("/v1/curves", content=iter([large[: 2**16]])), "limit_exceeded", 429)
        first.sendall(large)
        assert reply(first)[0] == 201
    assert strict.client.post("/v1/curves", content=large).status_code == 201


def test_a_sender_who_hangs_up_gives_the_room_back(strict):
    with begin(strict, 2**21, "Expect: 100-continue\r\n") as gone:
        assert gone.recv(100).startswith(b"HTTP/1.1 100")
    until(lambda: strict.client.post("/v1/curves", content=CURVE.ljust(2**16)).status_code == 201, 10)


def test_work_beside_the_api_has_a_bound_and_quotes_go_on(strict):
    client = strict.client
    client.quote(**QUOTE)
    with ThreadPoolExecutor(3) as threads, ExitStack() as stack:
        # Warm every process that the pool will use, so that all can be held still.
        def processes():
            list(threads.map(client.get, ["/v1/fits/sample-fit?format=csv"] * 2))
            found = [one for one in strict.descendants() if alive(one)]
            found = [one for one in found if "--multiprocessing-fork" in one.cmdline()]
            return len(found) > 1 and found

        for process in until(processes):
            process.suspend()
            stack.callback(process.resume)
        sent = [threads.submit(client.get, "/v1/fits/sample-fit?format=csv") for _ in range(3)]
        refused = until(lambda: next((one.result() for one in sent if one.done()), None))
        assert problem(refused, "limit_exceeded", 429)["limit"] == "LIFETAIL_MAX_QUEUED_REQUESTS"
        assert refused.headers["retry-after"] and client.quote(**QUOTE)["price"] > 0
        with begin(strict, 2**16) as unread:
            assert reply(unread)[0] == 429
    assert sorted(one.result().status_code for one in sent) == [200, 200, 429]


def test_a_connection_that_never_ends_its_head_or_a_refused_body_is_closed():
    async def refuse(scope, receive, send):
        await send({"type": "http.response.start", "status": 413, "headers": [(b"content-length", b"2")]})
        await send({"type": "http.response.body", "body": b"{}"})

    config = uvicorn.Config(refuse, http=Protocol, timeout_keep_alive=0.5, lifespan="off", log_config=None)
    server = uvicorn.Server(config)
    with socket.create_server(("127.0.0.1", 0)) as listener, ExitStack() as stack:
        (thread := threading.Thread(target=server.run, args=([listener],))).start()
        stack.callback(thread.join)
        stack.callback(setattr, server, "should_exit", True)
        silent, halting, refused = (
            stack.enter_context(socket.create_connection(listener.getsockname(), 5)) for _ in range(3)
        )
        halting.sendall(b"POST / HTTP/1.1\r\nHo")
        refused.sendall(b"POST / HTTP/1.1\r\nContent-Length: 9\r\n\r\n")
        assert reply(refused)[0] == 413
        refused.sendall(b"more")
        assert [connection.recv(1) for connection in (silent, halting, refused)] == [b""] * 3


def test_no_room_to_spool_an_upload_is_not_called_a_fault_of_ours():
    refusal = refusal_for(OSError(errno.ENOSPC, "No space left on device"))
    assert (refusal.code, refusal.status) == ("disk_full", 507)
    assert refusal_for(OSError(errno.EBADF, "Bad file descriptor")) is None
