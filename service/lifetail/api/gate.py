"""What every request passes: it gets an id, is admitted or refused, and is counted and logged."""

import re
from os import urandom
from time import perf_counter

import structlog
from fastapi import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from lifetail.api import problems
from lifetail.api.access import admit, is_screened
from lifetail.api.intake import Arrival
from lifetail.api.node import Node
from lifetail.errors import LifetailError
from lifetail.resources.screening import screened_problem

log = structlog.get_logger()
_GIVEN_ID = re.compile(rb"(?!.*lifetail_)[\w.:-]{1,64}")
_METHODS = frozenset({"GET", "HEAD", "POST", "DELETE"})
_NO_SNIFFING = (b"x-content-type-options", b"nosniff")


class Gate:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        node: Node = scope["app"].state.node
        started, headers, head = perf_counter(), dict(scope["headers"]), dict[str, object]()
        given = headers.get(b"x-request-id", b"")
        request_id = given.decode() if given and _GIVEN_ID.fullmatch(given) else urandom(8).hex()

        async def send_with_id(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [
                    *message["headers"],
                    (b"x-request-id", request_id.encode()),
                    _NO_SNIFFING,
                ]
                head.update(message)
            await send(message)

        if (method := scope["method"]) == "HEAD":
            # FastAPI's GET routes take no HEAD. uvicorn leaves out the body, going by its own scope.
            scope = {**scope, "method": "GET"}
        arrival = Arrival(node.intake, receive, int(headers.get(b"content-length", 0)))
        try:
            scope["key"] = await admit(node.watch, scope["path"], headers)
            await self._app(scope, arrival.receive, send_with_id)
        except Exception as error:
            refusal = problems.refusal_for(error, scope.get("route"))
            if refusal is None:
                log.exception("request crashed", request_id=request_id)
                refusal = LifetailError(
                    "internal_error", f"Lifetail met a fault. Report it as request {request_id}."
                )
            if not head:
                problem = (
                    screened_problem(refusal.problem()) if is_screened(Request(scope)) else refusal.problem()
                )
                await problems.respond(problem)(scope, receive, send_with_id)
        finally:
            arrival.close()
        _account(node, method, scope, head, request_id, perf_counter() - started)
        return None


def _account(node: Node, method: str, scope: Scope, head: Message, request_id: str, seconds: float) -> None:
    """Counts and logs a request. The route's template stands in for the path and the query, which are the
    caller's text."""
    method = method if method in _METHODS else "other"
    route, status, key = getattr(scope.get("route"), "path", "other"), head.get("status", 0), scope.get("key")
    node.metrics.count(method, route, status, seconds)
    facts = {"request_id": request_id, "method": method, "route": route, "status": status}
    if status in (201, 202):
        facts["location"] = dict(head["headers"])[b"location"].decode()
    log.info("request", **facts, seconds=round(seconds, 6), key_id=key and key.id)
