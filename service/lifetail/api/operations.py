"""Liveness, readiness and metrics."""

from typing import Literal

from fastapi import FastAPI, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from lifetail.api.access import needs
from lifetail.api.node import node_of
from lifetail.errors import Unavailable
from lifetail.resources.schema import Schema
from lifetail.store import rights
from lifetail.store.failures import database_away


class Health(Schema):
    status: Literal["ok"] = "ok"
    """Any other state is a problem document."""


def add_operations(app: FastAPI) -> None:
    @app.get("/healthz", tags=["operations"], operation_id="get_health", summary="Whether the process lives")
    async def healthz() -> Health:
        return Health()

    @app.get("/readyz", tags=["operations"], operation_id="get_readiness", summary="Whether it can take work")
    async def readyz(request: Request) -> Health:
        node = node_of(request)
        if node.draining:
            raise Unavailable("draining", "This process is stopping. Use another.")
        await node.watch.look_again()
        if not node.watch.current:
            raise database_away()
        return Health()

    @app.get(
        "/metrics",
        tags=["operations"],
        operation_id="get_metrics",
        summary="Prometheus metrics",
        response_class=PlainTextResponse,
    )
    @needs(rights.MONITOR)
    def metrics(request: Request) -> PlainTextResponse:
        return PlainTextResponse(node_of(request).metrics.exposition(), media_type=CONTENT_TYPE_PLAIN_0_0_4)
