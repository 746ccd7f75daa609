"""Writing answers: as JSON, or from a file."""

import os
from collections.abc import Iterator, Mapping
from typing import IO, Any

from fastapi import Response
from fastapi.responses import StreamingResponse
from pydantic_core import from_json, to_json
from starlette.background import BackgroundTask

HELD_IN_MEMORY = 2**22
"""The most bytes of an answer in a file that are read at once."""

_FIRST = ("id", "title", "status", "warnings", "draft_warnings", "links")


def in_reading_order(content: Mapping[str, Any]) -> dict[str, Any]:
    """The content with its id, title, status, warnings and links first, where no long array hides them."""
    return {**{name: content[name] for name in _FIRST if name in content}, **content}


def encode(content: Any) -> bytes:
    """Encodes content as JSON, and raises on a number that is not finite. A value that does not exist is None
    by now, so such a number is a fault of ours."""
    encoded = to_json(content)
    # A user's text may hold these words too, which only parsing tells.
    if b"NaN" in encoded or b"Infinity" in encoded:
        from_json(encoded, allow_inf_nan=False)
    return encoded


def answer(content: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(encode(content), status, headers, "application/json")


def answer_from_file(file: IO[bytes], media_type: str, headers: dict[str, str] | None = None) -> Response:
    """A response with the file's content. The caller may close and remove the file once this returns."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    if size <= HELD_IN_MEMORY:
        return Response(file.read(), 200, headers, media_type)
    own = os.fdopen(os.dup(file.fileno()), "rb", buffering=0)

    def blocks() -> Iterator[bytes]:
        for start in range(0, size, HELD_IN_MEMORY):
            yield os.pread(own.fileno(), HELD_IN_MEMORY, start)

    headers = {**(headers or {}), "Content-Length": str(size)}
    return StreamingResponse(blocks(), 200, headers, media_type, BackgroundTask(own.close))
