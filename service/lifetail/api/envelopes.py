"""What surrounds a stored resource's own fields, in the schema and in the answer."""

from datetime import UTC, datetime
from functools import cache, reduce
from operator import or_
from typing import Any, Literal

from pydantic import Field, create_model

from lifetail.analyses.base import Analysis
from lifetail.api.answers import in_reading_order
from lifetail.api.catalogue import KINDS, served_by, views_of
from lifetail.api.problems import Problem
from lifetail.errors import Notice
from lifetail.resources.kinds import Kind, Upload, UploadedFile
from lifetail.resources.schema import Schema
from lifetail.store.records import Record


class Creator(Schema):
    id: str
    """The key's id, as `lifetail keys list` shows it."""
    name: str
    """The key's name."""


class Resource(Schema):
    id: str | None
    """Names the resource. Null only in the answer to a dry run."""
    title: str
    """Its name, or else a description made from what it rests on. At most 200 characters."""
    warnings: list[Notice]
    """What to know before relying on it."""
    locked: bool
    """Whether it is a basis that is locked against deletion."""
    version: str
    """The version of Lifetail that made it."""
    created_at: datetime
    """When it was accepted, in UTC."""
    created_by: Creator | None
    """The key that made it. Null if the service had no keys."""
    links: dict[str, str]
    """Paths of the resource itself, and of its further tables and charts."""


class UploadResource(Resource):
    files: list[UploadedFile]
    """The files that it was read from. Empty if it was sent as JSON, or derived."""


class AnalysisResource(Resource):
    status: Literal["queued", "running", "succeeded", "failed", "cancelled"]
    """Where the work stands."""
    progress: float
    """Fraction of the work done."""
    error: Problem | None
    """Why it failed. Null unless it did."""
    finished_at: datetime | None
    """When it ended, in UTC. Null until then."""


def title_of(kind: Kind) -> str:
    return kind.name.title().replace("_", "")


def _basis_kind(kind: Kind) -> str:
    return "derived" if kind.lists_all_bases else kind.name


@cache
def resource_model(kind: Kind) -> type[Schema]:
    result: Any = kind.result
    tag: Any = Literal[_basis_kind(kind)]
    fields: Any = {"kind": (tag, Field(description="Which kind of basis it is."))} if kind.is_basis else {}
    if not isinstance(kind, Analysis):
        envelope = UploadResource if isinstance(kind, Upload) else Resource
        return create_model(title_of(kind), __base__=(kind.result, envelope), **fields)
    request: Any = kind.resolved if kind.shows_resolved else kind.request
    return create_model(
        title_of(kind),
        __base__=AnalysisResource,
        request=(
            request,
            Field(description="The request with every default filled in."),
        ),
        result=(
            result | None,
            Field(description="The result. Null until it has succeeded, and in lists."),
        ),
        **fields,
    )


def served_model(kind: Kind) -> Any:
    return reduce(or_, (resource_model(KINDS[name]) for name in served_by(kind)))


def page_model(kind: Kind) -> type[Schema]:
    return create_model(
        f"{title_of(kind)}Page",
        __base__=Schema,
        items=(list[served_model(kind)], Field(description="Newest first.")),  # type: ignore[misc, arg-type]
        next_cursor=(str | None, Field(description="The cursor of the next page. Null on the last.")),
    )


def path_of(kind: Kind, resource_id: str) -> str:
    return f"{kind.path}/{resource_id}"


def present(record: Record) -> dict[str, Any]:
    kind = KINDS[record.kind]
    path = path_of(kind, record.id)
    links = {"self": path}
    if record.status == "succeeded":
        links |= {view.name: f"{path}/{view.name}" for view in views_of(kind)}
    own = record.result
    if isinstance(kind, Analysis):
        own = {name: getattr(record, name) for name in ("status", "progress", "request", "result", "error")}
        own["finished_at"] = record.finished_at and record.finished_at.astimezone(UTC)
    shared = envelope(record, links)
    shared |= {"files": record.files} if isinstance(kind, Upload) else {}
    shared |= {"kind": _basis_kind(kind)} if kind.is_basis else {}
    return in_reading_order(own | shared)


def envelope(record: Record, links: dict[str, str]) -> dict[str, Any]:
    """The fields of `Resource`."""
    shared = {
        name: getattr(record, name) for name in ("id", "title", "warnings", "locked", "version", "created_by")
    }
    return {**shared, "created_at": record.created_at.astimezone(UTC), "links": links}
