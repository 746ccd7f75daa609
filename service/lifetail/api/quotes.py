"""Quotes, singly and in batches."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

from fastapi import FastAPI, Query, Request, Response
from pydantic import ConfigDict, Field, SkipValidation
from starlette.types import ASGIApp, Receive, Scope, Send

from lifetail.analyses.valuation.quote import quote
from lifetail.analyses.valuation.quote_schema import CashFlow, Quote, QuoteRequest
from lifetail.api.access import require_scope
from lifetail.api.answers import answer
from lifetail.api.bodies import parse_json, read_json, validate
from lifetail.api.collections import other_formats
from lifetail.api.downloads import rows_as
from lifetail.api.node import SMALL_BODY, node_of
from lifetail.api.openapi import json_body
from lifetail.api.problems import Problem
from lifetail.api.stored_quotes import PATH, StoredQuote, store_quote
from lifetail.api.storing import Caller, IdempotencyKey
from lifetail.caching import Cold, at_once
from lifetail.errors import Invalid, LifetailError
from lifetail.resources.labels import Resolver, may_hold_label
from lifetail.resources.library import Library, Opener, Stored
from lifetail.resources.provenance import flatten, provenance
from lifetail.resources.schema import RowsQuery, Schema, example

LARGEST_BATCH = 1000
# Each may hold a simulation that the cache has no room for.
_COLD_AT_ONCE = 2


class QuoteQuery(RowsQuery):
    """A quote's rows are its cash flows."""

    # Version 0.1.0 took any query on this route.
    model_config = ConfigDict(extra="ignore")

    store: bool = False
    """Keep the quote, and answer 201 with its id. It needs format=json, and the scope quote or write."""


class QuoteBatch(Schema):
    """Each quote is answered in order, with its result or its problem."""

    model_config = example({"quotes": QuoteRequest.model_config["json_schema_extra"]["examples"]})  # type: ignore[index]

    quotes: list[SkipValidation[QuoteRequest]] = Field(max_length=LARGEST_BATCH)
    """Up to 1,000 quotes. One that is refused does not affect the others."""


class BatchItem(Schema):
    status: int
    """The HTTP status that this quote would have had alone."""
    result: Quote | None
    """The quote. Null if it was refused."""
    problem: Problem | None
    """Why it was refused. Null if it was not."""


class BatchAnswer(Schema):
    items: list[BatchItem]
    """One for each quote, in order."""


def _opener(library: Library, *, trusting: bool = False) -> Opener:
    """Asks the database once whether each id exists, or if `trusting` only for those that are not open. It
    keeps nothing alive that the library has dropped."""
    asked = set()

    def open_stored(resource_id: str, *kinds: Stored[Any], field: str) -> Any:
        opened = library.held(resource_id, *kinds) if trusting or resource_id in asked else None
        asked.add(resource_id)
        return (opened or library.open(resource_id, *kinds, field=field)).value

    return open_stored


def _parsed(library: Library, body: bytes, *, trusting: bool = False) -> QuoteRequest:
    request = parse_json(body, QuoteRequest, library.settings)
    return Resolver(library, trusting=trusting)(request) if may_hold_label(body) else request


def _answer_one(library: Library, body: bytes, trusting: bool = False) -> Response:
    return answer(quote(_parsed(library, body, trusting=trusting), _opener(library, trusting=trusting)))


async def _in_turn(request: Request, task: Callable[[Library, bytes], Response], body: bytes) -> Response:
    async with request.app.state.cold_quotes:
        return await node_of(request).digest(task, body)


async def answer_quote(request: Request) -> Response:
    """A warm quote is answered on the event loop: a thread would cost more than the sum itself."""
    node = node_of(request)
    if len(body := await read_json(request, node.settings)) <= SMALL_BODY:
        with suppress(Cold):
            return at_once(_answer_one, node.library, body, True)
    return await _in_turn(request, _answer_one, body)


def _download(form: str, library: Library, body: bytes) -> Response:
    request = _parsed(library, body)
    request.include = [*dict.fromkeys([*request.include, "cash_flows"])]
    result = quote(request, _opener(library))

    def about() -> Iterator[tuple[str, Any]]:
        yield from ((name, value) for name, value in result.items() if isinstance(value, int | float))
        yield from ((f"warning.{warning.code}", warning.message) for warning in result["warnings"])
        yield "version", f"Lifetail {result['version']}"
        yield from flatten("request", request.model_dump(mode="json"))
        for basis in dict.fromkeys(life.basis_id for life in (request.life, request.second_life) if life):
            yield from provenance(library, basis)

    return rows_as(form, "quote-cash-flows", result["cash_flows"], CashFlow, about()).response()


async def _store(request: Request, query: QuoteQuery, caller: Caller) -> Response:
    require_scope(caller.key, "quote")
    if query.format != "json":
        raise Invalid("invalid_request", "A stored quote is answered in JSON. Remove format.", field="format")
    if "reference" in request.query_params:
        detail = "reference is not read from the address, which proxies log. Move it to the body."
        raise Invalid("invalid_request", detail, field="reference")
    body = await read_json(request, node_of(request).settings)
    return await _in_turn(request, partial(store_quote, caller), body)


async def answer_in_format(
    request: Request, query: Annotated[QuoteQuery, Query()], once: IdempotencyKey = None
) -> Response:
    if query.store:
        return await _store(request, query, Caller.of(request, once))
    if query.format == "json":
        return await answer_quote(request)
    body = await read_json(request, node_of(request).settings)
    return await _in_turn(request, partial(_download, query.format), body)


def _answer_many(library: Library, body: bytes) -> Response:
    # A bare list of quotes is taken as well.
    wrapped = b'{"quotes":%b}' % body if body.lstrip().startswith(b"[") else body
    items, open_stored = [], _opener(library)
    resolve = Resolver(library) if may_hold_label(body) else None
    for content in parse_json(wrapped, QuoteBatch, library.settings).quotes:
        try:
            request = validate(content, QuoteRequest)
            result = quote(resolve(request) if resolve else request, open_stored)
            items.append({"status": 200, "result": result, "problem": None})
        except LifetailError as refusal:
            items.append({"status": refusal.status, "result": None, "problem": refusal.problem()})
    return answer({"items": items})


async def answer_batch(request: Request) -> Response:
    if request.query_params.get("store", "false").lower() not in ("false", "0"):
        detail = "A batch cannot be stored. Send each quote to POST /v1/quotes?store=true."
        raise Invalid("invalid_request", detail, field="store")
    return await _in_turn(request, _answer_many, await read_json(request, node_of(request).settings))


class QuoteShortcut:
    """Takes a single quote past FastAPI's routing and dependencies, which cost a third as much as its
    price."""

    path = PATH

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        responder = self._app
        if scope.get("path") == self.path and scope["method"] == "POST" and not scope["query_string"]:
            scope["route"] = self
            responder = await answer_quote(Request(scope, receive))
        await responder(scope, receive, send)


def add_quotes(app: FastAPI) -> None:
    def described(body: type[Schema], name: str, summary: str) -> dict[str, Any]:
        about = {"operation_id": name, "summary": summary, "description": body.__doc__}
        return {"tags": ["quotes"], "openapi_extra": json_body(app, body), **about}

    app.state.cold_quotes = asyncio.Semaphore(_COLD_AT_ONCE)
    single = described(QuoteRequest, "create_quote", "Price an annuity")
    batch = described(QuoteBatch, "create_quote_batch", "Price up to 1,000 annuities")
    responses = other_formats(QuoteQuery) | {201: {"model": StoredQuote, "description": "Stored."}}
    app.post(PATH, response_model=Quote, responses=responses, **single)(answer_in_format)
    app.post("/v1/quotes/batch", response_model=BatchAnswer, **batch)(answer_batch)
