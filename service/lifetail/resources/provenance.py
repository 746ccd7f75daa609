"""What a download rests on, as pairs of a name and a value."""

from collections.abc import Iterator, Mapping
from typing import Any

from lifetail.resources.library import Library
from lifetail.resources.screening import lineage


def provenance(library: Library, resource_id: str) -> Iterator[tuple[str, Any]]:
    """Pairs of a name and a value that describe the resource, and in turn everything that it rests on."""
    for one in lineage(library, resource_id):
        yield from (
            (one.kind, one.id),
            ("title", one.title),
            ("version", f"Lifetail {one.version}"),
            ("created_at", one.created_at.isoformat()),
        )
        for file in one.files:
            yield from flatten(f"files.{file['part']}", {**file, "part": None})
        yield from flatten("request", one.request)
        yield from ((f"warning.{warning.code}", warning.message) for warning in one.warnings)


def flatten(prefix: str, values: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from flatten(f"{prefix}.{name}", value)
        elif value is not None:
            yield f"{prefix}.{name}", value
