"""Labels: names for a basis, a curve or a product, with dates of effect."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal

from fastapi import FastAPI, Path, Query, Request, Response
from pydantic import ConfigDict, Field
from starlette.concurrency import run_in_threadpool

from lifetail.analyses.bases.opening import BASES, sex_of
from lifetail.api.access import needs
from lifetail.api.answers import answer
from lifetail.api.bodies import parse_json, read_json
from lifetail.api.envelopes import Creator, Resource, envelope
from lifetail.api.node import node_of
from lifetail.api.openapi import json_body
from lifetail.api.paging import PageQuery, page_of
from lifetail.api.storing import Caller, IdempotencyKey, key_name
from lifetail.errors import Conflict, Forbidden, InheritedWarning, NotFound, Notice
from lifetail.resources.curves import CURVE
from lifetail.resources.labels import unknown_label
from lifetail.resources.library import Library, require_success
from lifetail.resources.products import PRODUCT
from lifetail.resources.schema import Date, Id, Schema, example
from lifetail.store import events, labels, records, rights
from lifetail.store.database import Lock, hold
from lifetail.store.keys import Key
from lifetail.store.labels import KIND, Sort, Status, status_of
from lifetail.store.records import Draft, Record

_PATH = "/v1/labels"
_EXAMPLE = "sample-label"
_NAME = r"^[A-Za-z0-9][A-Za-z0-9_.-]*$"
# With its @, a name must fit where an id does.
Name = Annotated[str, Field(pattern=_NAME, max_length=63)]
_NameInPath = Annotated[str, Path(description="The label's name.", examples=["sample-mortality"])]
_EntryId = Annotated[str, Path(description="The entry's id.", examples=[_EXAMPLE])]
_PLACE = "position_when_posted"
"""The field that keeps an entry's place in the order of posting, since an approval moves the entry."""


class LabelRequest(Schema):
    """From the date given, `@name` stands for the target in requests. Posting a name again adds an entry.
    No entry can be changed or deleted, and its target can never be deleted."""

    model_config = example(
        {"name": "sample-mortality", "target_id": "sample-scaled-table", "effective_from": "2026-01-01"}
    )

    name: Name
    """Up to 63 letters, digits and . _ -, without the @. Capitals count."""
    target_id: Id
    """The id of a basis, a curve or a product. One name keeps to one of the three."""
    effective_from: Date
    """The first valuation date on which it holds. It may be past."""


class LabelEntry(LabelRequest, Resource):
    """One entry in a label's history."""

    model_config = ConfigDict(json_schema_extra=None)

    stands_for: Sort
    """What the target is."""
    status: Status
    """Only an effective entry counts. Where approval is required, an entry begins as pending."""
    approved_by: Creator | None
    """The key that approved it. Null if none has."""


class LabelPage(Schema):
    items: list[LabelEntry]
    """Newest first."""
    next_cursor: str | None
    """The cursor of the next page. Null on the last."""


class Label(Schema):
    name: str
    """Without the @."""
    stands_for: Sort
    """What every target is."""
    entries: list[LabelEntry]
    """The whole history, in the order posted."""


class LabelQuery(PageQuery):
    name: Name | None = None
    """Only the entries of this label. Default: those of all."""


def _present(record: Record) -> dict[str, Any]:
    own = {name: value for name, value in record.result.items() if name != _PLACE}
    own |= {"status": status_of(own), "approved_by": own.get("approved_by")}
    return {"id": record.id, **own, **envelope(record, {"self": f"{_PATH}/{record.reference}"})}


def _changed_sex(library: Library, name: str, basis_id: str) -> Iterator[Notice]:
    """Warns if this basis is of the other sex from that of the label's latest entry."""
    history = library.current_labels().get(name)
    if history and history.sort == "basis":
        before, now = (sex_of(one, library) for one in (history.targets[-1], basis_id))
        if {before, now} == {"female", "male"}:
            yield InheritedWarning(
                "basis_of_other_sex",
                f"@{name} stood for {before} mortality, and this basis holds {now}. If that is a slip, post "
                "the right basis with the same effective_from.",
            )


def draft_entry(library: Library, request: LabelRequest) -> Draft:
    posted, name = request.model_dump(mode="json"), request.name
    kinds = (stored.kind for stored in (*BASES, CURVE, PRODUCT))
    target = library.record(request.target_id, *kinds, field="target_id", with_result=False)
    require_success(target, "target_id")
    sort = target.kind if target.kind in (CURVE.kind, PRODUCT.kind) else "basis"
    return Draft(
        KIND,
        posted,
        [*target.warnings, *(_changed_sex(library, name, target.id) if sort == "basis" else ())],
        posted | {"stands_for": sort},
        inputs={target.id: target.revision},
        title=f"@{name} from {request.effective_from}: {target.title}"[:200],
        reference=name,
    )


def _post(library: Library, body: bytes, caller: Caller) -> Record:
    request = parse_json(body, LabelRequest, library.settings)
    draft, name = draft_entry(library, request), request.name
    sort = draft.result["stands_for"]
    if library.settings.require_approval:
        draft = replace(draft, result=draft.result | {"status": "pending"})
    with library.engine.begin() as connection:
        hold(connection, Lock.LABELS)
        if (kept := labels.sort_of(connection, name)) and kept != sort:
            detail = f"@{name} stands for a {kept}, and this target is a {sort}. Choose another name."
            raise Conflict("label_keeps_its_sort", detail, field="target_id")
        record = caller.store(connection, draft, caller.ticket(KIND, lambda: draft.request))
        if record.id == draft.id:
            library.settings.limit("max_label_entries", labels.count(connection), "entries of labels")
    return record


def _approved(record: Record, key: Key | None) -> dict[str, Any]:
    if key is None or (record.created_by and record.created_by["id"] == key.id):
        detail = (
            "An entry is approved by another key than the one that posted it. Send one of scope approve or "
            "write. `lifetail keys create NAME --scope approve` makes one."
        )
        raise Forbidden("second_key_needed", detail)
    return {"status": "effective", "approved_by": {"id": key.id, "name": key.name}, _PLACE: record.position}


def _decide(request: Request, name: str, entry_id: str, action: Literal["approved", "withdrawn"]) -> Response:
    library = node_of(request).library
    with library.engine.begin() as connection:
        hold(connection, Lock.LABELS)
        record = records.fetch(connection, entry_id, KIND)
        if record.reference != name.removeprefix("@"):
            raise NotFound(
                "unknown_id", f"That entry is one of @{record.reference}. Put that name in the path."
            )
        if (status := status_of(record.result)) != "pending":
            detail = f"The entry is {status}, and only a pending one can be {action}. Post another entry."
            raise Conflict("not_pending", detail)
        change = _approved(record, request.scope["key"]) if action == "approved" else {"status": "withdrawn"}
        record = replace(record, result=record.result | change)
        labels.rewrite(connection, record.id, record.result)
        events.write(connection, action, record, key_name(request))
    library.current_labels()
    return answer(_present(record))


def _history(library: Library, name_or_id: str) -> list[Record]:
    with library.engine.connect() as connection:

        def entries(name: str | None) -> list[Record]:
            return records.page(connection, [KIND], None, None, with_result=[KIND], reference=name)

        name = name_or_id.removeprefix("@")
        if not (found := entries(name) if re.fullmatch(_NAME, name) else []):
            try:
                found = entries(records.fetch(connection, name_or_id, KIND).reference)
            except NotFound:
                raise unknown_label(name_or_id) from None
    return sorted(found, key=lambda entry: entry.result.get(_PLACE, entry.position))


def add_labels(app: FastAPI) -> None:
    def named(name: str, summary: str) -> dict[str, Any]:
        return {"tags": ["labels"], "operation_id": name, "summary": summary}

    @app.post(
        _PATH,
        status_code=201,
        response_model=LabelEntry,
        description=LabelRequest.__doc__,
        openapi_extra=json_body(app, LabelRequest),
        **named("create_label", "Name a basis, a curve or a product from a date"),
    )
    async def post(request: Request, once: IdempotencyKey = None) -> Response:
        node = node_of(request)
        record = await node.digest(_post, await read_json(request, node.settings), Caller.of(request, once))
        await run_in_threadpool(node.library.current_labels)
        entry = _present(record)
        return answer(entry, 201, {"Location": entry["links"]["self"]})

    @app.get(_PATH, response_model=LabelPage, **named("list_label", "List the entries of labels"))
    @needs(rights.READ)
    def list_page(request: Request, query: Annotated[LabelQuery, Query()]) -> Response:
        return page_of(node_of(request).library, [KIND], query, _present, [KIND], reference=query.name)

    @app.get(_PATH + "/{id}", response_model=Label, **named("get_label", "Get one label's history"))
    @needs(rights.READ)
    def get(
        request: Request,
        id: Annotated[str, Path(description="The label's name, or an entry's id.", examples=[_EXAMPLE])],
    ) -> Response:
        entries = [_present(record) for record in _history(node_of(request).library, id)]
        standing = [entry for entry in entries if entry["status"] != "withdrawn"]
        return answer(
            {
                "name": entries[0]["name"],
                "stands_for": (standing or entries)[0]["stands_for"],
                "entries": entries,
            }
        )

    about = named("approve_label_entry", "Approve a pending entry")

    @app.post("/v1/labels/{name}/entries/{id}/approve", response_model=LabelEntry, **about)
    @needs(rights.APPROVE)
    def approve(request: Request, name: _NameInPath, id: _EntryId) -> Response:
        """It takes effect at once. The key must not be the one that posted it. The sample's entry is in
        effect already, so the example answers 409, not_pending."""
        return _decide(request, name, id, "approved")

    about = named("withdraw_label_entry", "Withdraw a pending entry")

    @app.post("/v1/labels/{name}/entries/{id}/withdraw", response_model=LabelEntry, **about)
    def withdraw(request: Request, name: _NameInPath, id: _EntryId) -> Response:
        """It stays in the history, and can never take effect. The sample's entry is in effect already, so
        the example answers 409, not_pending."""
        return _decide(request, name, id, "withdrawn")
