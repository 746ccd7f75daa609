"""A valuation's policies at an address that answers only CSV. A generated client parses every answer of an
operation in one way, so it cannot use `?format=csv` on one that also answers JSON."""

from typing import Any

from fastapi import FastAPI, Request, Response
from starlette.concurrency import run_in_threadpool

from lifetail.analyses.valuation.valuation import VALUATIONS
from lifetail.api.access import needs
from lifetail.api.collections import id_parameter, route_names
from lifetail.api.downloads import MEDIA_TYPES, download_view, work_to_write
from lifetail.api.node import node_of
from lifetail.resources.library import require_success


def add_policies_csv(app: FastAPI) -> None:
    identifier: Any = id_parameter(VALUATIONS)
    view = next(one for one in VALUATIONS.views if one.name == "policies")
    query = view.query.model_validate({"format": "csv"})

    @app.get(
        "/v1/valuations/{id}/policies.csv",
        response_class=Response,
        responses={200: {"content": {MEDIA_TYPES["csv"]: {"schema": {"type": "string"}}}}},
        **route_names(VALUATIONS, "get_{}_policies_csv", "Each policy's value, as CSV"),
    )
    @needs(view.needs)
    async def read(request: Request, id: identifier) -> Response:
        """The same as policies?format=csv, for generated clients."""
        record = await run_in_threadpool(node_of(request).library.record, id, VALUATIONS.name)
        require_success(record)
        return await download_view(request, work_to_write(record, view, query), view, record, query)
