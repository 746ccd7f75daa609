"""The route that erases people from an upload."""

from typing import Any

from fastapi import FastAPI, Request, Response
from starlette.concurrency import run_in_threadpool

from lifetail.analyses.erasure.erasure import TARGETS, Erasure, ErasureRequest, erase
from lifetail.api.answers import answer
from lifetail.api.bodies import parse_json, read_json
from lifetail.api.child_processes import Work
from lifetail.api.node import node_of
from lifetail.api.openapi import json_body
from lifetail.api.storing import key_name
from lifetail.resources.library import Library

_FEW_ROWS = 100_000


def _parse(library: Library, body: bytes) -> ErasureRequest:
    return parse_json(body, ErasureRequest, library.settings)


def add_erasures(app: FastAPI) -> None:
    about: dict[str, Any] = {
        "tags": ["erasures"],
        "operation_id": "create_erasure",
        "summary": "Erase people",
    }

    @app.post("/v1/erasures", response_model=Erasure, openapi_extra=json_body(app, ErasureRequest), **about)
    async def create(request: Request) -> Response:
        """Takes some people, or everyone, out of records or a portfolio, and out of all that was made from
        it. This cannot be undone. Totals, studies, bases, labels and prices stay as they were, and the ids
        are not kept."""
        node = node_of(request)
        asked = await node.digest(_parse, await read_json(request, node.settings))
        target = await run_in_threadpool(node.library.record, asked.target_id, *TARGETS, field="target_id")
        rows = target.result.get("records") or target.result["policies"]
        work = Work.LARGE_UPLOAD if rows > _FEW_ROWS else Work.SMALL_UPLOAD
        erasure = await node.children.run(work, erase, asked, key_name(request))
        await node.watch.look_again()
        return answer(erasure.model_dump())
