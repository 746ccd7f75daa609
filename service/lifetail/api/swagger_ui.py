"""Swagger UI, and the second of the two documents that it offers."""

from importlib.resources import files

from fastapi import FastAPI, Response
from fastapi.responses import HTMLResponse

from lifetail.api.access import PRICING_DOCUMENT
from lifetail.api.answers import answer
from lifetail.api.pricing_document import pricing_document

_PAGE = files(__package__).joinpath("swagger_ui.html").read_text("utf-8")


def add_swagger_ui(app: FastAPI) -> None:
    @app.get("/docs", include_in_schema=False)
    async def swagger_ui() -> HTMLResponse:
        return HTMLResponse(_PAGE)

    @app.get(PRICING_DOCUMENT, include_in_schema=False)
    async def pricing() -> Response:
        return answer(pricing_document(app.openapi()))
