"""Quotes that are kept. The answer itself is stored, so that no later version or label can move it."""

from collections.abc import Mapping
from typing import Annotated, Any

from fastapi import FastAPI, Path, Query, Request, Response
from pydantic_core import from_json

from lifetail.analyses.bases.opening import BASES
from lifetail.analyses.valuation.product_quote import OfProduct
from lifetail.analyses.valuation.quote_schema import CashFlow, Quote
from lifetail.api.access import needs
from lifetail.api.answers import answer, encode, in_reading_order
from lifetail.api.asking import Asked, Asking
from lifetail.api.envelopes import Resource, envelope
from lifetail.api.exports import record_export
from lifetail.api.node import node_of
from lifetail.api.paging import PageQuery, find_page
from lifetail.api.storing import Caller, key_name
from lifetail.resources.library import Context, Library
from lifetail.resources.schema import Schema, Text, rows_of
from lifetail.store import records, rights
from lifetail.store.records import Draft, Record

KIND, PATH = "quote", "/v1/quotes"
_Id = Annotated[str, Path(description="The stored quote's id.", examples=["sample-quote"])]


class StoredQuote(OfProduct, Quote, Resource):
    reference: str | None
    """The caller's own, as in the request."""


class StoredQuotePage(Schema):
    items: list[StoredQuote]
    """Newest first, and without their cash flows."""
    next_cursor: str | None
    """The cursor of the next page. Null on the last."""


class StoredQuoteQuery(PageQuery):
    reference: Text | None = None
    """Only the quotes with exactly this reference. Default: all."""


def _listed(record: Record) -> dict[str, Any]:
    own = {"reference": record.reference, **record.result, "cash_flows": None, "request": record.request}
    return in_reading_order(own | envelope(record, {"self": f"{PATH}/{record.id}"}))


def _whole(library: Library, record: Record) -> dict[str, Any]:
    if "cash_flows" not in record.request["include"]:
        return _listed(record)
    with library.engine.connect() as connection:
        return _listed(record) | {"cash_flows": rows_of(records.fetch_arrays(connection, record.id))}


def _packed(flows: list[Mapping[str, Any]] | None) -> bytes | None:
    """Packs a quote's cash flows as arrays. They are kept apart, so that a list need not read them."""
    if flows is None:
        return None
    return records.pack(
        {name: [flow[name] for flow in flows] for name in (flows[0] if flows else CashFlow.model_fields)}
    )


def draft_quote(context: Context, asked: Asked) -> Draft:
    library, request, result = context.library, asked.request, asked.answer(context.open)
    # Encoding refuses a number that is not finite, which the database would keep as null.
    figures = from_json(encode(result))
    resolved, flows = figures.pop("request"), figures.pop("cash_flows")
    del figures["warnings"], figures["version"]
    life = request.second_life if request.first_life_dead else request.life
    title = f"Quote {request.reference}" if request.reference else "Quote"
    if life:
        title += f" on {library.open(life.basis_id, *BASES).record.title}"
    return Draft(
        KIND,
        resolved,
        result["warnings"],
        figures,
        _packed(flows),
        context.used,
        title=title[:200],
        reference=request.reference,
    )


def store_quote(caller: Caller, asking: Asking, library: Library, body: bytes) -> Response:
    ticket = caller.ticket(KIND, lambda: asking.content(library, body))
    # A retry is not priced again: its label may by now stand for a basis that refuses it.
    with library.engine.begin() as connection:
        record = caller.earlier(connection, KIND, ticket)
    if record is None:
        context = Context(library)
        draft = draft_quote(context, asking(library, body, context.open))
        with library.engine.begin() as connection:
            record = caller.store(connection, draft, ticket)
    return answer(_whole(library, record), 201, {"Location": f"{PATH}/{record.id}"})


def add_stored_quotes(app: FastAPI) -> None:
    def named(name: str, summary: str) -> dict[str, Any]:
        return {"tags": ["quotes"], "operation_id": name, "summary": summary}

    @app.get(PATH, response_model=StoredQuotePage, **named("list_quote", "List stored quotes"))
    @needs(rights.READ_PERSONS)
    def list_page(request: Request, query: Annotated[StoredQuoteQuery, Query()]) -> Response:
        found, cursor = find_page(node_of(request).library, [KIND], query, [KIND], reference=query.reference)
        record_export(request, found)
        return answer({"items": list(map(_listed, found)), "next_cursor": cursor})

    @app.get(PATH + "/{id}", response_model=StoredQuote, **named("get_quote", "Get one stored quote"))
    @needs(rights.READ_PERSONS)
    def get(request: Request, id: _Id) -> Response:
        library = node_of(request).library
        whole = _whole(library, record := library.record(id, KIND))
        record_export(request, [record])
        return answer(whole)

    @app.delete(PATH + "/{id}", status_code=204, **named("delete_quote", "Delete one stored quote"))
    def delete(request: Request, id: _Id) -> None:
        with node_of(request).library.engine.begin() as connection:
            records.remove(
                connection, records.fetch(connection, id, KIND, with_result=False), key_name(request)
            )
