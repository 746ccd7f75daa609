"""Uploads of any kind, as a form or as JSON."""

from datetime import UTC, datetime
from typing import Any

from fastapi import FastAPI, Request, Response
from starlette.concurrency import run_in_threadpool

from lifetail import VERSION
from lifetail.api.bodies import Files, answer, is_form, parse_json, read_form, validate
from lifetail.api.collections import route_names
from lifetail.api.envelopes import path_of, present, resource_model
from lifetail.api.node import Node, node_of
from lifetail.api.openapi import upload_body
from lifetail.errors import Invalid
from lifetail.resources.kinds import Upload, UploadFields
from lifetail.resources.library import Library
from lifetail.resources.schema import Schema
from lifetail.store import records
from lifetail.store.records import Draft, Record


def add_upload(app: FastAPI, upload: Upload) -> None:
    model = resource_model(upload)

    @app.post(
        f"/v1/{upload.collection}",
        status_code=201,
        response_model=model,
        responses={200: {"model": model, "description": "A dry run: nothing was stored."}},
        openapi_extra=upload_body(app, upload),
        **route_names(upload, "create_{}", "Upload a {}"),
    )
    async def create(request: Request) -> Response:
        node = node_of(request)
        if is_form(request):
            fields, files = await read_form(request, list(upload.parts))
            form = validate({**request.query_params, **fields}, upload.fields)
            draft, dry_run = await node.aside(_read_files, upload, form, files), form.dry_run
        else:
            dry_run = validate(dict(request.query_params), DryRun).dry_run
            draft = await node.aside(_read_json, upload, await request.body())
        if dry_run:
            return answer(_preview(draft))
        record = await run_in_threadpool(_store, node, draft)
        return answer(present(upload, record), 201, {"Location": path_of(upload, record.id)})


class DryRun(Schema):
    dry_run: bool = False
    """Answer with what would be stored, and store nothing."""


def _read_files(library: Library, upload: Upload, form: UploadFields, files: Files) -> Draft:
    for part in upload.required_parts:
        if part not in files:
            raise Invalid(
                "files_needed", f"The part {part} is missing. With curl, add -F {part}=@path.", field=part
            )
    return upload.from_files(form, form.sources(files, library.settings), library.settings)


def _read_json(library: Library, upload: Upload, body: bytes) -> Draft:
    if not body.removeprefix(b"\xef\xbb\xbf").lstrip().startswith((b"{", b"[")):
        detail = f"Send JSON, or a multipart form. With curl, write -F {next(iter(upload.parts))}=@path."
        raise Invalid("malformed_json", detail)
    return upload.from_json(parse_json(body, upload.body, library.settings), library.settings)


def _store(node: Node, draft: Draft) -> Record:
    with node.library.engine.begin() as connection:
        return records.create(connection, draft)


def _preview(draft: Draft) -> dict[str, Any]:
    shared = {
        "warnings": draft.warnings,
        "locked": False,
        "version": VERSION,
        "created_at": datetime.now(UTC),
        "links": {},
    }
    return {"id": None, **draft.result, **shared}
