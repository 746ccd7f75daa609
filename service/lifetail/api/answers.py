"""Writing answers as JSON."""

from typing import Any

from fastapi import Response
from pydantic_core import from_json, to_json


def encode(content: Any) -> bytes:
    """A value that does not exist is None by now, so a number that is not finite is a fault of ours."""
    encoded = to_json(content)
    # A user's text may hold these words too, which only parsing tells.
    if b"NaN" in encoded or b"Infinity" in encoded:
        from_json(encoded, allow_inf_nan=False)
    return encoded


def answer(content: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(encode(content), status, headers, "application/json")
