"""Liveness and readiness."""

from typing import Literal

from fastapi import FastAPI, Request

from lifetail.api.node import node_of
from lifetail.errors import Unavailable
from lifetail.resources.schema import Schema


class Health(Schema):
    status: Literal["ok"] = "ok"
    """Any other state is a problem document."""


def add_health(app: FastAPI) -> None:
    @app.get("/healthz", tags=["operations"], operation_id="get_health", summary="Whether the process lives")
    async def healthz() -> Health:
        return Health()

    @app.get("/readyz", tags=["operations"], operation_id="get_readiness", summary="Whether it can take work")
    def readyz(request: Request) -> Health:
        node = node_of(request)
        if node.draining:
            raise Unavailable("draining", "This process is stopping. Use another.")
        node.library.engine.connect().close()
        return Health()
