"""Quotes, singly and in batches."""

from typing import Any

from fastapi import FastAPI, Request, Response
from pydantic import Field, SkipValidation
from starlette.concurrency import run_in_threadpool

from lifetail.analyses.quote import Opener, Quote, QuoteRequest, quote
from lifetail.api.bodies import answer, parse_json, validate
from lifetail.api.node import node_of
from lifetail.api.openapi import json_body
from lifetail.api.problems import Problem
from lifetail.errors import LifetailError
from lifetail.resources.library import Library, Stored
from lifetail.resources.schema import Schema, example

LARGEST_BATCH = 1000


class QuoteBatch(Schema):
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


class _Cold(Exception):
    """The quote needs something that this process has not opened yet."""


def _opener(library: Library, *, may_block: bool) -> Opener:
    def open_stored(resource_id: str, *kinds: Stored[Any], field: str) -> Any:
        if (opened := library.held(resource_id, *kinds)) is None:
            if not may_block:
                raise _Cold
            opened = library.open(resource_id, *kinds, field=field)
        return opened.value

    return open_stored


async def answer_quote(request: Request) -> Response:
    node = node_of(request)
    terms = parse_json(await request.body(), QuoteRequest, node.settings)
    try:
        return answer(quote(terms, _opener(node.library, may_block=False)))
    except _Cold:
        return answer(await run_in_threadpool(quote, terms, _opener(node.library, may_block=True)))


def _answer_batch(library: Library, body: bytes) -> Response:
    # A bare list of quotes is taken as well.
    wrapped = b'{"quotes":%b}' % body if body.lstrip().startswith(b"[") else body
    items, open_stored = [], _opener(library, may_block=True)
    for content in parse_json(wrapped, QuoteBatch, library.settings).quotes:
        try:
            items.append(
                {
                    "status": 200,
                    "result": quote(validate(content, QuoteRequest), open_stored),
                    "problem": None,
                }
            )
        except LifetailError as refusal:
            items.append({"status": refusal.status, "result": None, "problem": refusal.problem()})
    return answer({"items": items})


async def answer_batch(request: Request) -> Response:
    return await run_in_threadpool(_answer_batch, node_of(request).library, await request.body())


def add_quotes(app: FastAPI) -> None:
    for path, endpoint, body, model, name, summary in (
        ("/v1/quotes", answer_quote, QuoteRequest, Quote, "create_quote", "Price an annuity"),
        (
            "/v1/quotes/batch",
            answer_batch,
            QuoteBatch,
            BatchAnswer,
            "create_quote_batch",
            "Price up to 1,000 annuities",
        ),
    ):
        extra = json_body(app, body)
        app.post(
            path,
            response_model=model,
            tags=["quotes"],
            operation_id=name,
            summary=summary,
            openapi_extra=extra,
        )(endpoint)
