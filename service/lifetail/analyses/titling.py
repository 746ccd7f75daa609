"""Giving a resource of any kind its title."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import chain, count

import structlog
from sqlalchemy import Engine

from lifetail.analyses.registry import ANALYSES
from lifetail.resources.kinds import Kind, UploadedFile
from lifetail.resources.registry import UPLOADS
from lifetail.resources.titles import LONGEST, Subject, clipped, spoken
from lifetail.store import records
from lifetail.store.records import Draft, Record

_KINDS: dict[str, Kind] = {**UPLOADS, **ANALYSES}


def _title_of(engine: Engine, unstored: Iterable[Draft], resource_id: str) -> str:
    if draft := next((one for one in unstored if one.id == resource_id), None):
        return draft.title
    with engine.connect() as connection:
        return records.title_of(connection, resource_id)


def titled(draft: Draft, engine: Engine, unstored: Iterable[Draft] = ()) -> Draft:
    """The draft with its title: the name that its request gives, or else its kind's default. `unstored` are
    inputs that are not in the database yet."""
    if (name := draft.request.get("name")) and name.strip():
        return replace(draft, title=name)
    subject = Subject(draft.request, draft.result, draft.files, partial(_title_of, engine, unstored))
    kind = _KINDS[draft.kind]
    title = clipped(kind.title(subject)) or spoken(draft.kind)
    return replace(draft, title=_numbered(title, draft, engine) if kind.distinct_titles else title)


def _numbered(title: str, draft: Draft, engine: Engine) -> str:
    """The title that the same request was given before, or else the first of `title`, `title (2)`, ... that
    is free."""
    stem = clipped(title, LONGEST - len(" (99999)"))
    with engine.connect() as connection:
        taken = records.requests_by_title(connection, draft.kind, title, f"{stem} (")
    candidates = chain([title], (f"{stem} ({number})" for number in count(2)))
    return next(one for one in candidates if taken.get(one, draft.request) == draft.request)


def _as_draft(record: Record, engine: Engine) -> Draft:
    """An untitled record as a draft with a title. If none can be made, its kind and id serve, so that the
    service still starts."""
    draft = Draft(record.kind, record.request, [], record.result, title=f"{spoken(record.kind)} {record.id}")
    try:
        readings = record.result["reading"] if record.result else ()
        files = [UploadedFile(part=one["part"], name=one["file"]).model_dump() for one in readings]
        return titled(replace(draft, files=files), engine)
    except (LookupError, TypeError, ValueError):
        structlog.get_logger().exception("no title could be made", resource_id=record.id)
        return draft


def title_earlier_resources(engine: Engine) -> None:
    """Gives titles to the resources that version 0.1.0 stored, oldest first, so that inputs have theirs in
    time. That version kept a file's name, but neither its digest nor its title. Nodes that start together
    write the same."""
    while True:
        with engine.connect() as connection:
            found = records.untitled(connection, list(_KINDS), with_result=list(UPLOADS))
        if not found:
            return
        for record in found:
            draft = _as_draft(record, engine)
            with engine.begin() as connection:
                records.set_title(connection, record.id, draft.title, draft.files)
