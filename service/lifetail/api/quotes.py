"""Single quotes."""

import asyncio
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from io import BytesIO
from typing import Annotated, Any, NamedTuple

from fastapi import FastAPI, Path, Query, Request, Response
from pydantic import ConfigDict
from starlette.types import ASGIApp, Receive, Scope, Send

from lifetail.analyses.valuation.product_quote import ProductQuote, ProductQuoteRequest
from lifetail.analyses.valuation.quote_examples import QUOTE_EXAMPLES
from lifetail.analyses.valuation.quote_schema import CashFlow, Quote, QuoteRequest
from lifetail.api.access import is_screened, needs, require
from lifetail.api.answers import answer
from lifetail.api.asking import Asking
from lifetail.api.bodies import read_json
from lifetail.api.collections import other_formats
from lifetail.api.disconnects import while_connected
from lifetail.api.downloads import MEDIA_TYPES, Download, write_rows
from lifetail.api.node import SMALL_BODY, node_of
from lifetail.api.openapi import json_body
from lifetail.api.stored_quotes import PATH, StoredQuote, store_quote
from lifetail.api.storing import Caller, IdempotencyKey
from lifetail.api.unknown_parameters import unknown_parameters
from lifetail.caching import NotCached, from_cache_only
from lifetail.errors import Forbidden, Invalid, LifetailError, Notice
from lifetail.resources.library import Library, Opener, Stored
from lifetail.resources.provenance import flatten, provenance
from lifetail.resources.schema import RowsQuery, Schema
from lifetail.resources.screening import ScreenedLibrary
from lifetail.store import rights

PRODUCT_PATH = "/v1/products/{id}/quotes"
PRODUCT_QUOTES = re.compile(PRODUCT_PATH.format(id="([^/]{1,64})"))
_ProductId = Annotated[
    str,
    Path(
        description="The product's id, or @name for a label of one.",
        examples=["sample-product"],
        max_length=64,
    ),
]


class _Route(NamedTuple):
    """What metrics and the log know of a route."""

    path: str


class QuoteQuery(RowsQuery):
    """A quote's rows are its cash flows."""

    # Version 0.1.0 took any query on this route.
    model_config = ConfigDict(extra="ignore")

    store: bool = False
    """Keep the quote, and answer 201 with its id. It needs format=json, and the scope quote, analyse or
    write, or through a product sell."""


def opener(library: Library, *, trusting: bool = False) -> Opener:
    """A function that opens stored resources for quotes. It asks the database once whether each id exists, or
    if `trusting` only for those that are not open. It keeps nothing alive that the library has dropped."""
    asked = set()

    def open_stored(resource_id: str, *kinds: Stored[Any], field: str) -> Any:
        opened = library.held(resource_id, *kinds) if trusting or resource_id in asked else None
        asked.add(resource_id)
        return (opened or library.open(resource_id, *kinds, field=field)).value

    return open_stored


def _answer_one(asking: Asking, library: Library, body: bytes, trusting: bool = False) -> Response:
    open_stored = opener(library, trusting=trusting)
    return answer(asking(library, body, open_stored, trusting=trusting).answer(open_stored))


async def _in_turn(
    request: Request, threads: Executor, task: Callable[[Library, bytes], Response], body: bytes
) -> Response:
    """Prices on one of `threads`, or in a child process if the body is large. It is dropped if its caller
    goes while it waits."""
    node = node_of(request)

    async def run() -> Response:
        if len(body) > SMALL_BODY:
            return await node.digest(task, body)
        return await asyncio.wrap_future(threads.submit(task, node.library, body))

    return await while_connected(request, run())


async def answer_quote(request: Request, asking: Asking) -> Response:
    """Answers one quote in JSON. A warm one stays on the event loop: a thread costs more than the sum."""
    node = node_of(request)
    if len(body := await read_json(request, node.settings)) <= SMALL_BODY:
        with suppress(NotCached):
            return from_cache_only(_answer_one, asking, node.library, body, True)
    return await _in_turn(request, node.cold_quotes, partial(_answer_one, asking), body)


def _download(form: str, asking: Asking, library: Library, body: bytes) -> Response:
    request = (asked := asking(library, body, open_stored := opener(library))).request
    request.include = [*dict.fromkeys([*request.include, "cash_flows"])]
    result = asked.answer(open_stored)

    def about() -> Iterator[tuple[str, Any]]:
        yield from ((name, value) for name, value in result.items() if isinstance(value, int | float))
        yield from ((f"warning.{warning.code}", warning.message) for warning in result["warnings"])
        yield from asked.fields.items()
        yield "version", f"Lifetail {result['version']}"
        yield from flatten("request", request.model_dump(mode="json"))
        for basis in dict.fromkeys(life.basis_id for life in (request.life, request.second_life) if life):
            yield from provenance(ScreenedLibrary(library) if asking.screens else library, basis)

    write_rows(file := BytesIO(), form, result["cash_flows"], CashFlow, about())
    return Response(file.getvalue(), 200, Download(form, "quote-cash-flows").headers(), MEDIA_TYPES[form])


def _is_warm(asking: Asking, library: Library, body: bytes) -> bool:
    """Whether the quote can be priced, or refused, from what is cached."""
    if len(body) > SMALL_BODY:
        return False
    try:
        with suppress(LifetailError):
            from_cache_only(_answer_one, asking, library, body, True)
    except NotCached:
        return False
    return True


async def _store(request: Request, query: QuoteQuery, caller: Caller, asking: Asking) -> Response:
    require(caller.key, rights.STORE_PRODUCT_QUOTE if asking.product_id else rights.STORE_QUOTE)
    if query.format != "json":
        raise Invalid("invalid_request", "A stored quote is answered in JSON. Remove format.", field="format")
    if "reference" in request.query_params:
        detail = "reference is not read from the address, which proxies log. Move it to the body."
        raise Invalid("invalid_request", detail, field="reference")
    node = node_of(request)
    body = await read_json(request, node.settings)
    threads = node.stored_quotes if _is_warm(asking, node.library, body) else node.cold_quotes
    return await _in_turn(request, threads, partial(store_quote, caller, asking), body)


def _asking(request: Request, notices: Sequence[Notice], product_id: str | None) -> Asking:
    if product_id and not product_id.startswith("@"):
        key = request.scope["key"]
        if key and key.scope == "sell" and node_of(request).settings.require_approval:
            detail = (
                "This key may sell only what was approved. Put a label, as @name, in the place of the id."
            )
            raise Forbidden("label_needed", detail, field="id")
    return Asking(notices, product_id, is_screened(request))


async def _answer_as_asked(
    request: Request, query: QuoteQuery, once: str | None, product_id: str | None
) -> Response:
    node, asking = (
        node_of(request),
        _asking(request, unknown_parameters(request, QuoteQuery.model_fields), product_id),
    )
    if query.store:
        return await _store(request, query, Caller.of(request, once), asking)
    if query.format == "json":
        return await answer_quote(request, asking)
    body = await read_json(request, node.settings)
    return await _in_turn(request, node.cold_quotes, partial(_download, query.format, asking), body)


@needs(rights.QUOTE)
async def answer_in_format(
    request: Request, query: Annotated[QuoteQuery, Query()], once: IdempotencyKey = None
) -> Response:
    return await _answer_as_asked(request, query, once, None)


@needs(rights.QUOTE_PRODUCT)
async def answer_by_product(
    request: Request, id: _ProductId, query: Annotated[QuoteQuery, Query()], once: IdempotencyKey = None
) -> Response:
    return await _answer_as_asked(request, query, once, id)


class QuoteShortcut:
    """Takes a single quote past FastAPI's routing and dependencies, which cost a third as much as its
    price."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        responder = self._app
        if scope.get("method") == "POST" and not scope["query_string"]:
            product = None if scope["path"] == PATH else PRODUCT_QUOTES.fullmatch(scope["path"])
            if product or scope["path"] == PATH:
                scope["route"] = _Route(PRODUCT_PATH if product else PATH)
                require(scope["key"], rights.QUOTE_PRODUCT if product else rights.QUOTE)
                request = Request(scope, receive)
                responder = await answer_quote(request, _asking(request, (), product[1] if product else None))
        await responder(scope, receive, send)


def described(
    app: FastAPI, body: type[Schema], name: str, summary: str, examples: dict[str, Any] | None = None
) -> dict[str, Any]:
    """What the OpenAPI document says of a route that takes quotes."""
    about = {"operation_id": name, "summary": summary, "description": body.__doc__}
    return {"tags": ["quotes"], "openapi_extra": json_body(app, body, examples), **about}


def add_quotes(app: FastAPI) -> None:
    about = described(app, QuoteRequest, "create_quote", "Price a contract", QUOTE_EXAMPLES)
    responses = other_formats(QuoteQuery) | {201: {"model": StoredQuote, "description": "Stored."}}
    app.post(PATH, response_model=Quote, responses=responses, **about)(answer_in_format)
    about = described(app, ProductQuoteRequest, "create_product_quote", "Price a policy by a product") | {
        "tags": ["products"]
    }
    app.post(PRODUCT_PATH, response_model=ProductQuote, responses=responses, **about)(answer_by_product)
