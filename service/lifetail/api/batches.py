"""Batches of quotes. Those of every size are priced in the API process, so they share its cache with single
quotes. They take short turns on one thread, so a small batch does not wait for a large one to end."""

import asyncio
from collections.abc import Iterator
from contextlib import ExitStack
from tempfile import SpooledTemporaryFile
from time import monotonic
from typing import IO, Any

from fastapi import FastAPI, Request, Response
from pydantic import Field, SkipValidation

from lifetail.analyses.valuation.quote_schema import Quote, QuoteRequest
from lifetail.api.access import is_screened, needs
from lifetail.api.answers import HELD_IN_MEMORY, answer_from_file, encode
from lifetail.api.asking import Asked, Asking
from lifetail.api.bodies import parse_json, read_json, validate
from lifetail.api.child_processes import work_to_read
from lifetail.api.disconnects import while_connected
from lifetail.api.node import SMALL_BODY, Node, node_of
from lifetail.api.problems import Problem
from lifetail.api.quotes import described, opener
from lifetail.api.unknown_parameters import unknown_parameters
from lifetail.errors import Invalid, LifetailError
from lifetail.resources.labels import Resolver, may_hold_label
from lifetail.resources.library import Library
from lifetail.resources.schema import Schema, example
from lifetail.resources.screening import screened_problem
from lifetail.store import rights

LARGEST_BATCH = 1000
_TURN_SECONDS = 0.02
# A larger body would hold the interpreter for too long while it is parsed.
_PARSED_HERE = 2**20

_Parsed = list[QuoteRequest | dict[str, Any]]
"""Each quote's request, or the item that refuses it."""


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


def _refused(refusal: LifetailError, *, screens: bool = False) -> dict[str, Any]:
    problem = screened_problem(refusal.problem()) if screens else refusal.problem()
    return {"status": refusal.status, "result": None, "problem": problem}


def _parse(library: Library, body: bytes) -> _Parsed:
    # A bare list of quotes is taken as well.
    wrapped = b'{"quotes":%b}' % body if body.lstrip().startswith(b"[") else body
    parsed: _Parsed = []
    for content in parse_json(wrapped, QuoteBatch, library.settings).quotes:
        try:
            parsed.append(validate(content, QuoteRequest))
        except LifetailError as refusal:
            parsed.append(_refused(refusal))
    return parsed


def _pieces(library: Library, parsed: _Parsed, resolve: Resolver | None, asking: Asking) -> Iterator[bytes]:
    """The answer's JSON. Each quote is priced when its piece is asked for."""
    open_stored = opener(library)

    def priced(request: QuoteRequest) -> dict[str, Any]:
        try:
            result = Asked(
                resolve(request) if resolve else request, asking.notices, {}, asking.screens
            ).answer(open_stored)
        except LifetailError as refusal:
            return _refused(refusal, screens=asking.screens)
        return {"status": 200, "result": result, "problem": None}

    yield b'{"items":['
    for number, item in enumerate(parsed):
        yield (b"," if number else b"") + encode(priced(item) if isinstance(item, QuoteRequest) else item)
    yield b"]}"


def _write_for_a_turn(pieces: Iterator[bytes], file: IO[bytes]) -> bool:
    """Writes pieces of the answer until the turn is over, and says whether any may be left."""
    deadline = monotonic() + _TURN_SECONDS
    for piece in pieces:
        file.write(piece)
        if monotonic() > deadline:
            return True
    return False


async def _answer(node: Node, body: bytes, asking: Asking) -> Response:
    """Prices a batch in turns. The whole answer is written before any is sent, so that a failure on the way
    still gets its status."""
    run = asyncio.get_running_loop().run_in_executor
    if len(body) > _PARSED_HERE:
        parsed = await node.children.run(work_to_read([body]), _parse, body)
    else:
        parsed = await run(node.batches, _parse, node.library, body)
    pieces = _pieces(node.library, parsed, Resolver(node.library) if may_hold_label(body) else None, asking)
    with ExitStack() as stack:
        if len(body) > SMALL_BODY:
            stack.enter_context(node.children.counted())
        file = stack.enter_context(SpooledTemporaryFile(HELD_IN_MEMORY))
        while await run(node.batches, _write_for_a_turn, pieces, file):
            pass
        return answer_from_file(file, "application/json")


@needs(rights.QUOTE)
async def answer_batch(request: Request) -> Response:
    if request.query_params.get("store", "false").lower() not in ("false", "0"):
        detail = "A batch cannot be stored. Send each quote to POST /v1/quotes?store=true."
        raise Invalid("invalid_request", detail, field="store")
    node = node_of(request)
    body = await read_json(request, node.settings)
    asking = Asking(unknown_parameters(request, ["store"]), screens=is_screened(request))
    return await while_connected(request, _answer(node, body, asking))


def add_batches(app: FastAPI) -> None:
    about = described(app, QuoteBatch, "create_quote_batch", "Price up to 1,000 annuities")
    app.post("/v1/quotes/batch", response_model=BatchAnswer, **about)(answer_batch)
