"""Reading requests. Bodies are parsed here, not by FastAPI, so that limits come first."""

import re
from typing import Any

import numpy as np
from fastapi import Request
from pydantic import ValidationError
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.types import Message

from lifetail.errors import Invalid
from lifetail.resources.schema import Model, refusal_of
from lifetail.settings import Settings

Files = dict[str, tuple[str, bytes]]
_STRINGS = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def _limited(request: Request, settings: Settings, name: str, what: str) -> Request:
    """The request with its body held to the size limit `name`. It is refused at once by its declared length,
    and else as soon as the body passes the limit."""
    size = 0

    async def receive() -> Message:
        nonlocal size
        message = await request.receive()
        size += len(message.get("body", b""))
        settings.limit(name, size / 2**20, what)
        return message

    settings.limit(name, int(request.headers.get("content-length", 0)) / 2**20, what)
    return Request(request.scope, receive)


async def read_json(request: Request, settings: Settings) -> bytes:
    body = await _limited(request, settings, "max_json_mb", "a JSON body's size in MiB").body()
    return body.removeprefix(b"\xef\xbb\xbf")


def _check_shape(body: bytes, settings: Settings) -> None:
    settings.limit("max_json_values", body.count(b",") + 1, "values in a JSON body")
    if body.count(b"[") + body.count(b"{") > settings.max_json_depth:
        brackets = np.frombuffer(_STRINGS.sub(b"", body).translate(None, _NOT_BRACKETS), np.uint8)
        # Bit 1 is set in both opening brackets and in neither closing one.
        depth = np.cumsum((brackets & 2).astype(np.int8) - 1, dtype=np.int32).max(initial=0)
        settings.limit("max_json_depth", int(depth), "the nesting of JSON")


def parse_json(body: bytes, model: type[Model], settings: Settings) -> Model:
    _check_shape(body, settings)
    try:
        return model.model_validate_json(body)
    except ValidationError as error:
        raise refusal_of(error, model) from None


def validate(content: Any, model: type[Model]) -> Model:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        raise refusal_of(error, model) from None


def is_form(request: Request) -> bool:
    return request.headers.get("content-type", "").lower().startswith("multipart/form-data")


class _WholeForm(MultiPartParser):
    """A parser that refuses a form that is not closed. Starlette's silently drops the last part."""

    _closed = False

    def on_end(self) -> None:
        self._closed = True

    async def parse(self) -> FormData:
        try:
            form = await super().parse()
        except MultiPartException as error:
            raise HTTPException(400, error.message) from None
        if not self._closed:
            await form.close()
            raise HTTPException(400, "The form ends before its closing boundary.")
        return form


async def read_form(request: Request, parts: list[str], settings: Settings) -> tuple[dict[str, str], Files]:
    """Reads a form's fields and files. Empty ones, which browsers send for inputs left alone, are dropped."""
    fields: dict[str, str] = {}
    files: Files = {}
    request = _limited(request, settings, "max_upload_mb", "an upload's size in MiB")
    form = await _WholeForm(request.headers, request.stream(), max_files=10, max_fields=50).parse()
    try:
        for name, value in form.multi_items():
            if name in fields or name in files:
                raise Invalid("invalid_request", f"{name} was sent twice. Send it once.", field=name)
            if isinstance(value, UploadFile):
                if name not in parts:
                    raise Invalid(
                        "invalid_request",
                        f"{name} is not a file part here. Use {', '.join(parts)}.",
                        field=name,
                    )
                if (content := await value.read()) or value.filename:
                    files[name] = (
                        "".join(filter(str.isprintable, value.filename or ""))[-200:] or name,
                        content,
                    )
            elif value and name in parts:
                raise Invalid(
                    "invalid_request", f"{name} must be a file. With curl, write -F {name}=@path.", field=name
                )
            elif value:
                fields[name] = value
    finally:
        await form.close()
    return fields, files
