"""An analysis's status. Delivery is at least once, so every write names the attempt that makes it."""

from typing import Any

from sqlalchemy import ColumnElement, Connection, exists, func, select, update

from lifetail.store import events
from lifetail.store.records import UNFINISHED, Record
from lifetail.store.tables import jobs, resources


def note_job(connection: Connection, resource_id: str, job_id: int) -> None:
    connection.execute(update(resources).where(resources.c.id == resource_id).values(job_id=job_id))


def claim(connection: Connection, resource_id: str) -> Record | None:
    """Start a new attempt, which ousts any earlier one. None if the analysis is finished or gone."""
    statement = update(resources).where(resources.c.id == resource_id, resources.c.status.in_(UNFINISHED))
    statement = statement.values(status="running", progress=0.0, attempt=resources.c.attempt + 1)
    row = connection.execute(statement.returning(resources)).mappings().first()
    return Record(**row) if row else None


def _own(attempt: Record) -> tuple[ColumnElement[bool], ...]:
    return (
        resources.c.id == attempt.id,
        resources.c.attempt == attempt.attempt,
        resources.c.status == "running",
    )


def is_current(connection: Connection, attempt: Record, *, lock: bool = False) -> bool:
    """Whether this is still the analysis's current attempt. With `lock` the answer holds until the
    transaction ends."""
    query = select(resources.c.id).where(*_own(attempt))
    return bool(connection.execute(query.with_for_update(key_share=True) if lock else query).first())


def write(connection: Connection, attempt: Record, **values: Any) -> bool:
    """Write as this attempt. False if it was cancelled, deleted or ousted."""
    if ends := values.get("status") in ("succeeded", "failed"):
        values["finished_at"] = func.now()
    written = connection.execute(update(resources).where(*_own(attempt)).values(**values)).rowcount == 1
    if written and ends:
        events.write(connection, values["status"], attempt, attempt.creator)
    return written


def cancel(connection: Connection, record: Record, key: str | None) -> bool:
    statement = update(resources).where(resources.c.id == record.id, resources.c.status.in_(UNFINISHED))
    if (
        cancelled := connection.execute(statement.values(status="cancelled", finished_at=func.now())).rowcount
        == 1
    ):
        events.write(connection, "cancelled", record, key)
    return cancelled


def release(connection: Connection, attempt: Record) -> bool:
    return write(connection, attempt, status="queued", progress=0.0)


def without_job(connection: Connection) -> list[str]:
    """Unfinished analyses that the queue has forgotten, as when a job ended but could not say how."""
    forgotten = resources.c.status.in_(UNFINISHED), ~exists().where(jobs.c.id == resources.c.job_id)
    query = select(resources.c.id).where(*forgotten, resources.c.job_id.is_not(None))
    return list(connection.execute(query.with_for_update(skip_locked=True)).scalars())
