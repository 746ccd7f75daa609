"""The parts of a running analysis. Whoever changes them locks the analysis's row first."""

from collections.abc import Iterable
from dataclasses import dataclass

from sqlalchemy import (
    ColumnElement,
    Connection,
    bindparam,
    delete,
    exists,
    func,
    insert,
    literal_column,
    select,
    update,
)

from lifetail.errors import Notice
from lifetail.store.records import Record
from lifetail.store.tables import jobs, parts, resources


@dataclass(frozen=True)
class Part:
    number: int
    npz: bytes | None
    """Its work. The join, which is numbered last, has none."""


@dataclass(frozen=True)
class PartsDone:
    """How far an analysis's parts have come. The counts leave out the join. `seconds` is all the time
    computed so far, on every worker."""

    done: int
    count: int
    seconds: float


def _one(resource_id: str, number: int) -> ColumnElement[bool]:
    return (parts.c.resource_id == resource_id) & (parts.c.number == number)


def create(connection: Connection, record: Record, work: list[bytes], seconds: float) -> None:
    """Stores a row for each part, and one for the join. The join's row carries the `seconds` that the split
    took."""
    common = {"resource_id": record.id, "attempt": record.attempt, "warnings": []}
    rows = [
        {**common, "number": number, "npz": npz, "seconds": seconds if npz is None else 0.0}
        for number, npz in enumerate([*work, None])
    ]
    connection.execute(insert(parts), rows)


def note_jobs(connection: Connection, resource_id: str, job_ids: dict[int, int]) -> None:
    own = parts.c.resource_id == resource_id, parts.c.number == bindparam("part")
    rows = [{"part": number, "job": job_id} for number, job_id in job_ids.items()]
    connection.execute(update(parts).where(*own).values(job_id=bindparam("job")), rows)


def claim(connection: Connection, resource_id: str, number: int) -> tuple[Record, Part] | None:
    """The analysis's record and one part's work. None if the part is done, or its analysis has ended or begun
    again."""
    query = select(resources, parts.c.npz).join(parts, parts.c.resource_id == resources.c.id)
    wanted = ~parts.c.done, parts.c.attempt == resources.c.attempt, resources.c.status == "running"
    if (
        row := connection.execute(query.where(_one(resource_id, number), *wanted)).mappings().first()
    ) is None:
        return None
    return Record(**{name: row[name] for name in resources.c.keys()}), Part(number, row["npz"])  # noqa: SIM118


def finish(
    connection: Connection, resource_id: str, result: Part, warnings: list[Notice], seconds: float
) -> bool:
    """Stores a part's result in the place of its work. False if another worker was first."""
    statement = update(parts).where(_one(resource_id, result.number), ~parts.c.done)
    statement = statement.values(done=True, npz=result.npz, warnings=warnings, seconds=seconds)
    return connection.execute(statement).rowcount == 1


def tally(connection: Connection, resource_id: str) -> PartsDone:
    sums = func.count().filter(parts.c.done), func.count() - 1, func.coalesce(func.sum(parts.c.seconds), 0)
    return PartsDone(*connection.execute(select(*sums).where(parts.c.resource_id == resource_id)).one())


def results(connection: Connection, resource_id: str) -> list[tuple[bytes, list[Notice]]]:
    """The result and warnings of each finished part, in the parts' order."""
    query = select(parts.c.npz, parts.c.warnings).where(parts.c.resource_id == resource_id, parts.c.done)
    return [(npz, warnings) for npz, warnings in connection.execute(query.order_by(parts.c.number))]


def discard(connection: Connection, resource_id: str) -> None:
    """Deletes an analysis's parts and their waiting jobs. A running job notices at its next report."""
    own = parts.c.resource_id == resource_id
    gone = delete(parts).where(own).returning(parts.c.job_id).cte()
    waiting = jobs.c.id.in_(select(gone.c.job_id)), jobs.c.status == literal_column("'todo'")
    connection.execute(delete(jobs).where(*waiting).add_cte(gone))


def without_job(connection: Connection) -> Iterable[tuple[str, int]]:
    """Parts that the queue has forgotten."""
    forgotten = ~parts.c.done, parts.c.job_id.is_not(None), ~exists().where(jobs.c.id == parts.c.job_id)
    query = select(parts.c.resource_id, parts.c.number).join(resources).where(*forgotten)
    return connection.execute(query.with_for_update(skip_locked=True)).tuples().all()
