"""The routes that every collection has: list, get, delete, its views, and for a basis its lock."""

import asyncio
import time
from typing import Annotated, Any, get_args

from fastapi import FastAPI, Path, Query, Request, Response
from fastapi.responses import JSONResponse
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from lifetail.analyses.base import Analysis
from lifetail.api.access import needs, shown
from lifetail.api.answers import answer
from lifetail.api.catalogue import KINDS, served_by, views_of
from lifetail.api.child_processes import Work
from lifetail.api.downloads import MEDIA_TYPES, download, download_view, export_result, work_to_write
from lifetail.api.envelopes import page_model, present, served_model
from lifetail.api.node import Node, node_of
from lifetail.api.paging import PageQuery, page_of
from lifetail.api.storing import key_name
from lifetail.jobs import queue
from lifetail.resources.kinds import Kind, View
from lifetail.resources.library import require_success
from lifetail.resources.registry import UPLOADS
from lifetail.resources.schema import RowsQuery, Schema
from lifetail.store import records, rights
from lifetail.store.records import UNFINISHED, Record

LONGEST_WAIT = 60


class ResourceQuery(RowsQuery):
    table: str | None = Field(None, max_length=60)
    """With csv, xlsx or parquet, which list in the result to give. Default: rows, or else the first."""


class WaitingQuery(ResourceQuery):
    wait: float = Field(0, ge=0, le=LONGEST_WAIT)
    """Seconds to wait for the work to end."""


def id_parameter(kind: Kind, sample_id: str | None = None) -> Any:
    return Annotated[
        str, Path(description=f"The id of the {kind.noun}.", examples=[sample_id or kind.sample_id])
    ]


def route_names(kind: Kind, action: str, summary: str) -> dict[str, Any]:
    return {
        "tags": [kind.collection],
        "operation_id": action.format(kind.name).replace("-", "_"),
        "summary": summary.format(kind.noun),
    }


def _repeat_of_bases(kind: Kind, name: str) -> dict[str, Any]:
    """Marks a route of tables or of projections that /v1/bases has too."""
    if kind.lists_all_bases:
        return {}
    return {"deprecated": True, "description": f"Use /v1/bases/{{id}}/{name}, which gives the same answer."}


def other_formats(query: type[Schema]) -> dict[int | str, dict[str, Any]]:
    names = get_args(query.model_fields["format"].annotation) if "format" in query.model_fields else ()
    return {200: {"content": {MEDIA_TYPES[name]: {} for name in names if name != "json"}}}


async def when_ended(node: Node, kind: Kind, resource_id: str, wait: float) -> Record:
    """The resource once it has ended, or as it stands after `wait` seconds."""
    started = time.monotonic()
    while True:
        record = await run_in_threadpool(node.library.record, resource_id, *served_by(kind))
        waited = time.monotonic() - started
        if record.status not in UNFINISHED or waited >= wait or node.draining:
            return record
        # Polling survives any outage, and this pace adds at most a tenth to the wait.
        await asyncio.sleep(min(max(waited / 10, 0.003), 0.25, wait - waited))


def add_collection(app: FastAPI, kind: Kind) -> None:
    base, model, is_analysis = kind.path, served_model(kind), isinstance(kind, Analysis)
    identifier: Any = id_parameter(kind)
    query_model: Any = WaitingQuery if is_analysis else ResourceQuery

    names = route_names(kind, "list_{}", f"List {kind.collection.replace('-', ' ')}")

    @app.get(base, response_model=page_model(kind), **names)
    @needs(rights.READ)
    def list_page(request: Request, query: Annotated[PageQuery, Query()]) -> Response:
        return page_of(
            node_of(request).library,
            served_by(kind),
            query,
            lambda one: present(shown(request, one)),
            list(UPLOADS),
        )

    names = route_names(kind, "get_{}", "Get one {}")

    @app.get(base + "/{id}", response_model=model, responses=other_formats(query_model), **names)
    @needs(rights.READ)
    async def get(request: Request, id: identifier, query: Annotated[query_model, Query()]) -> Response:
        node = node_of(request)
        record = await when_ended(node, kind, id, getattr(query, "wait", 0))
        if query.format == "json":
            return answer(present(await run_in_threadpool(shown, request, record)))
        export = KINDS[record.kind], id, query.table, query.format
        return await download(request, Work.SMALL_DOWNLOAD, export_result, *export)

    @app.delete(base + "/{id}", status_code=204, **route_names(kind, "delete_{}", "Delete one {}"))
    def delete(request: Request, id: identifier) -> None:
        library = node_of(request).library
        with library.engine.begin() as connection:
            record = records.fetch(connection, id, *served_by(kind), with_result=False)
            queue.cancel(connection, record, key_name(request))
            records.remove(connection, record, key_name(request))
        library.opened.drop(id)

    for view in views_of(kind):
        _add_view(app, kind, view)
    for action in ("lock", "unlock") if kind.is_basis else ():
        _add_lock(app, kind, action)


def _add_view(app: FastAPI, kind: Kind, view: View) -> None:
    identifier: Any = id_parameter(kind, view.sample_id)
    query_model: Any = view.query
    names = route_names(
        kind, f"get_{{}}_{view.name}", (view.read.__doc__ or "").partition("\n")[0].rstrip(".")
    )

    @app.get(
        f"{kind.path}/{{id}}/{view.name}",
        response_model=view.response,
        response_class=JSONResponse if view.response else Response,
        responses=other_formats(query_model),
        **names,
        **({} if view in kind.views else _repeat_of_bases(kind, view.name)),
    )
    @needs(view.needs)
    async def read(request: Request, id: identifier, query: Annotated[query_model, Query()]) -> Response:
        record = await run_in_threadpool(node_of(request).library.record, id, *served_by(kind))
        require_success(record)
        return await download_view(request, work_to_write(record, view, query), view, record, query)


def _add_lock(app: FastAPI, kind: Kind, action: str) -> None:
    identifier: Any = id_parameter(kind)
    summary = "Lock this {} against deletion" if action == "lock" else "Unlock this {}"

    @app.post(
        f"{kind.path}/{{id}}/{action}",
        response_model=served_model(kind),
        **route_names(kind, action + "_{}", summary),
        **_repeat_of_bases(kind, action),
    )
    @needs(rights.CREATE if action == "lock" else rights.WRITE)
    def set_lock(request: Request, id: identifier) -> Response:
        with node_of(request).library.engine.begin() as connection:
            require_success(record := records.fetch(connection, id, *served_by(kind), with_result=False))
            records.set_locked(connection, record, key_name(request), locked=action == "lock")
            record = records.fetch(connection, id, *served_by(kind))
        return answer(present(shown(request, record)))
