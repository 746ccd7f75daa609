"""Reading and writing resources. Callers own the transaction."""

import io
import re
import secrets
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection, Select, case, delete, exc, func, insert, null, select, text, update

from lifetail import VERSION
from lifetail.errors import Conflict, NotFound, Notice
from lifetail.store import events, labels
from lifetail.store.database import Lock, hold
from lifetail.store.tables import arrays, dependencies, resources

Arrays = Mapping[str, Any]
UNFINISHED = ("queued", "running")
_POSSIBLE_ID = re.compile(r"[\w-]{1,64}", re.ASCII)
_COMPRESS_ABOVE = 2**22
_FIRST_SAMPLE = {"sample-dataset", "sample-fit", "sample-projection", "sample-portfolio"}


@dataclass(frozen=True)
class Record:
    id: str
    position: int
    kind: str
    status: str
    progress: float
    request: dict[str, Any]
    result: Any
    warnings: list[Notice]
    error: dict[str, Any] | None
    version: str
    locked: bool
    attempt: int
    job_id: int | None
    created_at: datetime
    finished_at: datetime | None
    created_by: dict[str, str] | None
    title: str
    files: list[dict[str, Any]]
    """The files of an upload: each file's `part`, `name`, `sha256`, `title` and `table_identity`."""
    reference: str | None
    """The caller's own word to find it by: a stored quote's reference, or a label's name."""
    revision: int
    """The number of erasures that have changed it."""

    @property
    def creator(self) -> str | None:
        """The name of the key that made it."""
        return self.created_by["name"] if self.created_by else None


@dataclass(frozen=True)
class Draft:
    """A resource about to be stored. It is finished if it has a result."""

    kind: str
    request: dict[str, Any]
    warnings: list[Notice]
    result: Any = None
    npz: bytes | None = None
    inputs: Iterable[str] = ()
    """The ids of what it rests on. As a mapping, it has the revision at which each was read."""
    created_by: dict[str, str] | None = None
    title: str = ""
    files: list[dict[str, Any]] = field(default_factory=list)
    reference: str | None = None
    id: str = field(default_factory=lambda: secrets.token_hex(12))


def pack(named: Arrays) -> bytes:
    """Named arrays as an npz archive, which any NumPy can open and which holds no code."""
    buffer = io.BytesIO()
    large = sum(np.asarray(array).nbytes for array in named.values()) > _COMPRESS_ABOVE
    # The default level takes several times as long, to save little.
    with zipfile.ZipFile(buffer, "w", compresslevel=1) as archive:
        for name, array in named.items():
            archive.compression = zipfile.ZIP_DEFLATED if large and _shrinks(array) else zipfile.ZIP_STORED
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    return buffer.getvalue()


def _shrinks(array: Any) -> bool:
    """Whether compression would halve the array, judging from its middle. Computed values hardly shrink, and
    would be slower to store and read."""
    values = np.asarray(array).reshape(-1)
    sample = values[len(values) // 2 :][:4096].tobytes()
    return 2 * len(zlib.compress(sample, 1)) < len(sample)


def unpack(npz: bytes) -> Arrays:
    with np.load(io.BytesIO(npz), allow_pickle=False) as archive:
        return dict(archive)


def create(connection: Connection, draft: Draft) -> Record:
    if draft.kind == labels.KIND:
        # Nodes read on from the last position that they saw, so entries must commit in that order.
        hold(connection, Lock.LABELS)
    done = draft.result is not None
    values = {"id": draft.id, "kind": draft.kind, "request": draft.request, "warnings": draft.warnings}
    statement = insert(resources).values(
        **values,
        result=draft.result,
        created_by=draft.created_by,
        title=draft.title or draft.kind.replace("_", " ").capitalize(),
        files=draft.files,
        reference=draft.reference,
        version=VERSION,
        status="succeeded" if done else "queued",
        progress=float(done),
        finished_at=func.now() if done else None,
    )
    record = Record(**connection.execute(statement.returning(resources)).mappings().one())
    events.write(connection, "labelled" if draft.kind == labels.KIND else "created", record, record.creator)
    if draft.npz is not None:
        attach(connection, draft.id, draft.npz)
    if rows := [{"resource_id": draft.id, "input_id": one} for one in draft.inputs]:
        try:
            connection.execute(insert(dependencies), rows)
        except exc.IntegrityError:
            raise Conflict(
                "input_deleted", "An input was deleted just now. Create it again, and retry."
            ) from None
        # The new rows hold off an erasure from here on, but one may have come since the inputs were read.
        if isinstance(draft.inputs, Mapping) and revisions(connection, draft.inputs) != draft.inputs:
            raise Conflict(
                "input_erased", "People were erased from an input just now. Send the request again."
            )
    return record


def add_inputs(connection: Connection, resource_id: str, input_ids: Iterable[str]) -> None:
    """Records inputs that were stored after the resource. The resource takes a new position after theirs,
    since lineages and deletions count on it coming later than all that it rests on."""
    rows = [{"resource_id": resource_id, "input_id": one} for one in input_ids]
    connection.execute(insert(dependencies), rows)
    connection.execute(
        update(resources).where(resources.c.id == resource_id).values(position=text("DEFAULT"))
    )


def attach(connection: Connection, resource_id: str, npz: bytes) -> None:
    connection.execute(insert(arrays), {"resource_id": resource_id, "npz": npz})


def columns(with_result: bool) -> list[Any]:
    return [
        column if with_result or column.name != "result" else null().label("result") for column in resources.c
    ]


def _is_label(connection: Connection, name: str) -> bool:
    entries = select(resources.c.id).where(resources.c.reference == name, resources.c.kind == labels.KIND)
    return bool(_POSSIBLE_ID.fullmatch(name) and connection.execute(entries.limit(1)).first())


def fetch(
    connection: Connection, resource_id: str, *kinds: str, field: str | None = None, with_result: bool = True
) -> Record:
    row = None
    if _POSSIBLE_ID.fullmatch(resource_id):
        query = select(*columns(with_result)).where(resources.c.id == resource_id)
        row = connection.execute(query).mappings().first()
    if row is None or row["kind"] not in kinds:
        wanted = " or ".join(kinds).replace("_", " ")
        hint = (
            f"That id is a {row['kind'].replace('_', ' ')}'s"
            if row
            else f"It is a label's name, which a request's body takes as @{resource_id}"
            if _is_label(connection, resource_id)
            else "It never existed, or it was deleted"
        )
        detail = (
            f"There is no {wanted} with the id {resource_id[:80]!a}. {hint}. Use the id of an existing "
            f"{wanted}."
        )
        raise NotFound("unknown_id", detail, field=field)
    return Record(**row)


def fetch_arrays(connection: Connection, resource_id: str) -> Arrays:
    query = select(arrays.c.npz).where(arrays.c.resource_id == resource_id)
    if (npz := connection.execute(query).scalar()) is None:
        raise NotFound("unknown_id", f"{resource_id} was deleted just now. Create it again.")
    return unpack(npz)


def _listing(kinds: list[str], with_result: list[str]) -> Select[Any]:
    result = case((resources.c.kind.in_(with_result), resources.c.result)).label("result")
    listed = [result if column.name == "result" else column for column in resources.c]
    return select(*listed).where(resources.c.kind.in_(kinds))


def _in_any_case(word: str) -> str:
    """A regular expression that matches the word in any case. What ILIKE makes of letters beyond ASCII
    depends on the database's locale."""
    cases = ({one for one in (c, c.lower(), c.upper(), c.upper().lower()) if len(one) == 1} for c in word)
    return "".join(
        f"[{''.join(sorted(forms))}]" if len(forms) > 1 else re.escape(min(forms)) for forms in cases
    )


def page(
    connection: Connection,
    kinds: list[str],
    limit: int | None,
    before: int | None,
    *,
    with_result: list[str],
    reference: str | None = None,
    search: str = "",
) -> list[Record]:
    """One page of the resources of these kinds, newest first. `with_result` names the kinds whose results to
    load. A title must hold every word of `search`."""
    words = (resources.c.title.regexp_match(_in_any_case(word)) for word in search.split())
    query = _listing(kinds, with_result).where(*words)
    query = query if reference is None else query.where(resources.c.reference == reference)
    query = query if before is None else query.where(resources.c.position < before)
    rows = connection.execute(query.order_by(resources.c.position.desc()).limit(limit)).mappings()
    return [Record(**row) for row in rows]


def requests_by_title(connection: Connection, kind: str, title: str, start: str) -> dict[str, Any]:
    """The requests, by title, of the resources of a kind whose title is `title` or begins with `start`."""
    named = (resources.c.title == title) | resources.c.title.startswith(start, autoescape=True)
    found = select(resources.c.title, resources.c.request).where(resources.c.kind == kind, named)
    return {row.title: row.request for row in connection.execute(found)}


def title_of(connection: Connection, resource_id: str) -> str:
    """A resource's title, or its id if it is gone or has no title yet."""
    query = select(resources.c.title).where(resources.c.id == resource_id)
    return connection.execute(query).scalar() or resource_id


def untitled(connection: Connection, kinds: list[str], *, with_result: list[str]) -> list[Record]:
    """The oldest hundred resources of these kinds that have no title."""
    query = _listing(kinds, with_result).where(resources.c.title == "").order_by(resources.c.position)
    return [Record(**row) for row in connection.execute(query.limit(100)).mappings()]


def set_title(connection: Connection, resource_id: str, title: str, files: list[dict[str, Any]]) -> None:
    connection.execute(
        update(resources).where(resources.c.id == resource_id).values(title=title, files=files)
    )


def lineage(connection: Connection, resource_id: str) -> list[Record]:
    """The resource and all that it rests on, newest first and without their results."""
    found = select(resources.c.id).where(resources.c.id == resource_id).cte(recursive=True)
    found = found.union(select(dependencies.c.input_id).join(found, dependencies.c.resource_id == found.c.id))
    query = select(*columns(with_result=False)).join(found, resources.c.id == found.c.id)
    return [
        Record(**row) for row in connection.execute(query.order_by(resources.c.position.desc())).mappings()
    ]


def revisions(connection: Connection, ids: Iterable[str]) -> dict[str, int]:
    """The revision of each of these resources that exists, by id."""
    query = select(resources.c.id, resources.c.revision).where(resources.c.id.in_(list(ids)))
    return {row.id: row.revision for row in connection.execute(query)}


def set_locked(connection: Connection, record: Record, key: str | None, *, locked: bool) -> None:
    """Locks or unlocks a resource. `key` names the API key that asks, here and below."""
    changes = update(resources).where(resources.c.id == record.id, resources.c.locked != locked)
    if connection.execute(changes.values(locked=locked)).rowcount:
        events.write(connection, "locked" if locked else "unlocked", record, key)


def remove(connection: Connection, record: Record, key: str | None) -> None:
    # The row lock makes a racing lock request, or a racing new dependant, wait for the outcome.
    this = resources.c.id == record.id
    locked = connection.execute(select(resources.c.locked).where(this).with_for_update()).scalar()
    query = (
        select(resources.c.kind, resources.c.id)
        .join(dependencies, dependencies.c.resource_id == resources.c.id)
        .where(dependencies.c.input_id == record.id)
    )
    entries = query.with_only_columns(resources.c.reference).where(resources.c.kind == labels.KIND)
    if name := connection.execute(entries.limit(1)).scalar():
        detail = (
            f"This {record.kind} is in the history of the label @{name}, and so is kept for good. To stop "
            "using it, post an entry with another target."
        )
        raise Conflict("labelled", detail)
    if locked:
        raise Conflict("locked", f"This {record.kind} is locked for use in production. Unlock it first.")
    if record.id in _FIRST_SAMPLE:
        _remove_later_samples_on(connection, record.id, key)
    if users := connection.execute(query.limit(5)).all():
        names = ", ".join(f"{kind} {user}" for kind, user in users)
        raise Conflict("in_use", f"Other resources rest on this {record.kind} ({names}). Delete those first.")
    if connection.execute(delete(resources).where(this)).rowcount:
        events.write(connection, "deleted", record, key)


def _remove_later_samples_on(connection: Connection, resource_id: str, key: str | None) -> None:
    """Deletes what rests on this resource, if it is all from a later version's sample. A program that deletes
    version 0.1.0's sample must not be stopped by what later versions add to it."""
    users = (
        select(dependencies.c.resource_id).where(dependencies.c.input_id == resource_id).cte(recursive=True)
    )
    users = users.union(
        select(dependencies.c.resource_id).join(users, dependencies.c.input_id == users.c.resource_id)
    )
    query = select(resources).where(resources.c.id.in_(select(users))).order_by(resources.c.position.desc())
    found = [Record(**row) for row in connection.execute(query).mappings()]

    def is_later_sample(one: Record) -> bool:
        derived = one.kind == "dataset" and one.result["derived_from"]
        return (derived["analysis_id"] if derived else one.id).startswith(
            "sample-"
        ) and one.id not in _FIRST_SAMPLE

    if all(map(is_later_sample, found)):
        for one in found:
            remove(connection, one, key)
