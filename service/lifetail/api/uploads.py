"""Uploads of any kind, as a form or as JSON."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import FastAPI, Query, Request, Response
from pydantic_core import from_json
from starlette.concurrency import run_in_threadpool

from lifetail import VERSION
from lifetail.analyses.titling import titled
from lifetail.api.access import needs, shown
from lifetail.api.answers import answer, in_reading_order
from lifetail.api.bodies import Files, is_form, parse_json, read_form, read_json, validate
from lifetail.api.child_processes import work_to_read
from lifetail.api.collections import route_names
from lifetail.api.disconnects import while_connected
from lifetail.api.envelopes import path_of, present, resource_model
from lifetail.api.node import Node, node_of
from lifetail.api.openapi import upload_body
from lifetail.api.storing import Caller, IdempotencyKey
from lifetail.errors import Invalid, TooLarge
from lifetail.resources.kinds import Upload, UploadFields
from lifetail.resources.library import Context, Library
from lifetail.resources.schema import Schema
from lifetail.store import rights
from lifetail.store.idempotency import Ticket
from lifetail.store.records import Draft, Record

Read = tuple[Draft, Ticket | None]


class UploadQuery(Schema):
    dry_run: bool = False
    """Answer with what would be stored, and store nothing."""


def add_upload(app: FastAPI, upload: Upload) -> None:
    model = resource_model(upload)

    @app.post(
        upload.path,
        status_code=201,
        response_model=model,
        responses={200: {"model": model, "description": "A dry run: nothing was stored."}},
        openapi_extra=upload_body(app, upload),
        **route_names(upload, "create_{}", "Upload a {}"),
    )
    @needs(rights.CREATE)
    async def create(
        request: Request, query: Annotated[UploadQuery, Query()], once: IdempotencyKey = None
    ) -> Response:
        node, caller, dry_run = node_of(request), Caller.of(request, once), query.dry_run
        if is_form(request) and upload.parts:
            fields, files = await read_form(request, list(upload.parts), node.settings)
            form = validate(fields, upload.fields)
            dry_run = dry_run or form.dry_run
            work = work_to_read(content for _, content in files.values())
            reading = node.children.run(work, _read_files, upload, form, files, caller)
        else:
            body = await read_json(request, node.settings)
            reading = node.children.run(work_to_read([body]), _read_json, upload, body, caller)
        draft, ticket = await while_connected(request, reading)
        if dry_run:
            return answer(_preview(draft))
        record = await run_in_threadpool(_store, node, caller, draft, ticket)
        return answer(
            present(await run_in_threadpool(shown, request, record)),
            201,
            {"Location": path_of(upload, record.id)},
        )


def require_parts(upload: Upload, files: Files) -> None:
    for part in upload.required_parts:
        if part not in files:
            raise Invalid(
                "files_needed", f"The part {part} is missing. With curl, add -F {part}=@path.", field=part
            )


def _read_files(library: Library, upload: Upload, form: UploadFields, files: Files, caller: Caller) -> Read:
    require_parts(upload, files)
    ticket = caller.ticket(upload.name, lambda: (form.settings(), files))
    draft = upload.read(form, files, library.settings, **upload.inputs(form, context := Context(library)))
    return titled(replace(draft, inputs=context.used), library.engine), ticket


def require_json(upload: Upload, body: bytes) -> None:
    if not body.lstrip().startswith((b"{", b"[")):
        detail = "Send JSON. With curl, write --json @path."
        if upload.parts:
            detail = f"Send JSON, or a multipart form. With curl, write -F {next(iter(upload.parts))}=@path."
        raise Invalid("malformed_json", detail)
    if len(body) > (upload.largest_json or len(body)):
        detail = f"The document has {len(body):,} bytes, and the most is {upload.largest_json:,}. Shorten it."
        raise TooLarge("limit_exceeded", detail)


def _read_json(library: Library, upload: Upload, body: bytes, caller: Caller) -> Read:
    require_json(upload, body)
    request, context = parse_json(body, upload.body, library.settings), Context(library)
    draft = upload.from_json(request, library.settings, **upload.inputs(request, context))
    return titled(replace(draft, inputs=context.used), library.engine), caller.ticket(
        upload.name, lambda: from_json(body)
    )


def _store(node: Node, caller: Caller, draft: Draft, ticket: Ticket | None) -> Record:
    with node.library.engine.begin() as connection:
        return caller.store(connection, draft, ticket)


def _preview(draft: Draft) -> dict[str, Any]:
    shared = {
        "warnings": list(dict.fromkeys(draft.warnings)),
        "locked": False,
        "version": VERSION,
        "created_at": datetime.now(UTC),
        "created_by": None,
        "links": {},
    }
    return in_reading_order(
        {"id": None, "title": draft.title, **draft.result, "files": draft.files, **shared}
    )
