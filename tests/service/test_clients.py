"""What HTTP clients other than our own do."""

import json
import socket
import time
from http.client import HTTPResponse

import pytest

from tests.harness import QUOTE, body, problem


def connect(api):
    return socket.create_connection((api.base_url.host, api.base_url.port), timeout=3)


def reply(connection):
    with HTTPResponse(connection) as response:
        response.begin()
        return response.status, json.loads(response.read())


@pytest.mark.parametrize("chunked", [False, True])
def test_an_offer_of_http2_is_ignored_and_the_body_is_read(api, chunked):
    """The headers are those of Java's HttpClient and of `curl --http2`."""
    content = json.dumps(QUOTE).encode()
    request = (
        b"POST /v1/quotes HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade, HTTP2-Settings\r\n"
        b"Upgrade: h2c\r\nHTTP2-Settings: AAMAAABkAAQCAAAAAAIAAAAA\r\n"
    ) + (
        b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%b\r\n0\r\n\r\n"
        if chunked
        else b"Content-Length: %d\r\n\r\n%b"
    ) % (len(content), content)
    expected = api.quote(**QUOTE)
    with connect(api) as connection:
        for cut in (0, request.index(b"h2c"), request.index(b"\r\n\r\n") + 4, -9):
            connection.sendall(request[:cut])
            time.sleep(0.01)
            connection.sendall(request[cut:])
            assert reply(connection) == (200, expected)


def test_a_form_without_its_closing_boundary_is_refused_and_not_read_in_part(api):
    def send(content):
        return api.post(
            "/v1/tables", content=content, headers={"Content-Type": "multipart/form-data; boundary=b"}
        )

    form = (
        b'--b\r\nContent-Disposition: form-data; name="file"; filename="q.csv"\r\n\r\n'
        b"age,q\n98,0.5\n99,1\n\r\n"
        b'--b\r\nContent-Disposition: form-data; name="dry_run"\r\n\r\ntrue\r\n'
    )
    problem(send(form), "malformed_request", 400)
    problem(send(b"no form"), "malformed_request", 400)
    problem(send(b"--b--\r\n"), "files_needed")
    assert body(send(form + b"--b--"), 200)["id"] is None


@pytest.mark.parametrize("size", [0, 2**24])
def test_an_early_refusal_reaches_a_client_that_sends_all_before_it_reads(api, size):
    head = b"POST /v1/nowhere HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nContent-Length: %d\r\n\r\n"
    with connect(api) as connection:
        connection.sendall(head % size + bytes(size))
        assert reply(connection)[0] == 404
        assert connection.recv(1) == b""


def test_a_trailing_slash_is_not_redirected(api):
    assert api.post("/v1/quotes/", json=QUOTE).status_code == 404


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/v1/fits/sample-fit"])
def test_head_is_get_without_the_body(api, path):
    head, get = api.head(path), api.get(path)
    assert (head.status_code, head.content) == (200, b"")
    assert int(head.headers["content-length"]) == len(get.content)
    assert "HEAD" in api.put(path).headers["allow"]
