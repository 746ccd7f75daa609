"""Swagger UI, and the two OpenAPI documents that it offers.

The documents are served as `make generated` wrote them. Building one takes seconds, for which every other
request would wait."""

import json
from functools import cache, partial
from importlib.resources import files
from typing import Any

from fastapi import FastAPI, Response
from fastapi.responses import HTMLResponse

from lifetail.api.access import PRICING_DOCUMENT
from lifetail.api.answers import answer
from lifetail.packed import packed_folder

_PAGE = files(__package__).joinpath("swagger_ui.html").read_text("utf-8")


@cache
def _written(name: str) -> dict[str, Any]:
    return json.loads((packed_folder("openapi") / name).read_bytes())


def add_swagger_ui(app: FastAPI) -> None:
    app.openapi = partial(_written, "openapi.json")  # type: ignore[method-assign]

    @app.get("/docs", include_in_schema=False)
    async def swagger_ui() -> HTMLResponse:
        return HTMLResponse(_PAGE)

    @app.get(PRICING_DOCUMENT, include_in_schema=False)
    async def pricing() -> Response:
        return answer(_written("pricing.json"))
