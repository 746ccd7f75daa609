"""Starting and cancelling an analysis of any kind."""

from typing import Annotated, Any

from fastapi import FastAPI, Query, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from lifetail.analyses.base import Analysis
from lifetail.analyses.registry import ANALYSES
from lifetail.api import problems
from lifetail.api.access import needs, shown
from lifetail.api.answers import answer
from lifetail.api.bodies import parse_json, read_json
from lifetail.api.collections import LONGEST_WAIT, id_parameter, route_names, when_ended
from lifetail.api.envelopes import path_of, present, resource_model
from lifetail.api.node import node_of
from lifetail.api.openapi import json_body
from lifetail.api.storing import Caller, IdempotencyKey, key_name
from lifetail.errors import Conflict
from lifetail.jobs import queue
from lifetail.resources.labels import Resolver
from lifetail.resources.library import Library
from lifetail.resources.schema import Schema
from lifetail.store import records, rights
from lifetail.store.records import Record


class StartQuery(Schema):
    wait: float = Field(20, ge=0, le=LONGEST_WAIT)
    """Seconds to wait for the work to end before answering 202."""


def add_analysis(app: FastAPI, analysis: Analysis) -> None:
    model = resource_model(analysis)
    identifier: Any = id_parameter(analysis)
    summary, _, description = (analysis.request.__doc__ or "").partition("\n")

    @app.post(
        analysis.path,
        status_code=201,
        response_model=model,
        responses={202: {"model": model, "description": "The work goes on. Follow Location."}},
        description=" ".join(description.split()),
        openapi_extra=json_body(app, analysis.request),
        **route_names(analysis, "create_{}", summary.rstrip(".")),
    )
    @needs(rights.CREATE)
    async def start(
        request: Request, query: Annotated[StartQuery, Query()], once: IdempotencyKey = None
    ) -> Response:
        node = node_of(request)
        body = await read_json(request, node.settings)
        resource_id = await node.digest(_submit, body, analysis.name, Caller.of(request, once))
        record = await when_ended(node, analysis, resource_id, query.wait)
        return _outcome(analysis, await run_in_threadpool(shown, request, record))

    @app.post(
        f"{analysis.path}/{{id}}/cancel",
        response_model=model,
        **route_names(analysis, "cancel_{}", "Cancel this {}"),
    )
    @needs(rights.CREATE)
    def cancel(request: Request, id: identifier) -> Response:
        with node_of(request).library.engine.begin() as connection:
            queue.cancel(
                connection, records.fetch(connection, id, analysis.name, with_result=False), key_name(request)
            )
            record = records.fetch(connection, id, analysis.name)
        if record.status != "cancelled":
            raise Conflict(
                "already_finished",
                f"The {analysis.name} has {record.status} already. Delete it if it is not wanted.",
            )
        return answer(present(shown(request, record)))


def _submit(library: Library, body: bytes, kind: str, caller: Caller) -> str:
    request = parse_json(body, ANALYSES[kind].request, library.settings)
    ticket = caller.ticket(kind, lambda: request.model_dump(mode="json", exclude_unset=True))
    if ticket:
        # A retry is not checked again: its labels may by now stand for something that refuses it.
        with library.engine.begin() as connection:
            if earlier := caller.earlier(connection, kind, ticket):
                return earlier.id
    draft = queue.prepare(library, ANALYSES[kind], Resolver(library)(request))
    with library.engine.begin() as connection:
        record = caller.store(connection, draft, ticket)
        if record.id == draft.id:
            queue.admit(connection, record.id, library.settings)
    return record.id


def _outcome(analysis: Analysis, record: Record) -> Response:
    location = {"Location": path_of(analysis, record.id)}
    if record.status in ("failed", "cancelled"):
        problem = (
            record.error
            or Conflict("cancelled", "The analysis was cancelled. Send it again to run it.").problem()
        )
        return problems.respond({**problem, "instance": location["Location"]}, location)
    return answer(present(record), 201 if record.status == "succeeded" else 202, location)
