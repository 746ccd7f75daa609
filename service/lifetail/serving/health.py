"""The image's health check. It looks at what runs in the container, so it needs no word of the command, the
host or the port. It imports little, because it runs every few seconds."""

import os
import sys
from contextlib import closing, suppress
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from itertools import pairwise
from pathlib import Path

import psutil

_LOOPBACK_FOR_ANY = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def _running(command: str) -> list[psutil.Process]:
    """This user's processes of `lifetail COMMAND`."""
    found = []
    for process in psutil.process_iter(["uids", "cmdline"]):
        uids, words = process.info["uids"], [Path(word).name for word in process.info["cmdline"] or ()]
        if uids and uids.real == os.getuid() and ("lifetail", command) in pairwise(words):
            found.append(process)
    return found


def _readiness_fault(host: str, port: int) -> str | None:
    with closing(HTTPConnection(_LOOPBACK_FOR_ANY.get(host, host), port, timeout=5)) as connection:
        try:
            connection.request("GET", "/readyz")
            status = connection.getresponse().status
        except (OSError, HTTPException) as error:
            return f"/readyz gives no answer: {error}."
    return None if status == HTTPStatus.OK else f"/readyz answers {status}."


def fault() -> str | None:
    """Why the container is unhealthy, or None. A server must be ready. A worker alone has no port, and need
    only be running."""
    if not (servers := _running("serve")):
        return None if _running("worker") else "Neither `lifetail serve` nor `lifetail worker` is running."
    for server in servers:
        # A launcher, such as an init, has the same words in its command, and its sockets may be closed to us.
        with suppress(psutil.AccessDenied, psutil.NoSuchProcess):
            for socket in server.net_connections("tcp"):
                if socket.status == psutil.CONN_LISTEN:
                    return _readiness_fault(*socket.laddr)
    return "`lifetail serve` is not listening."


if __name__ == "__main__":
    sys.exit(fault())
