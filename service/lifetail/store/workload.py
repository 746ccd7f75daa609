"""How much work waits, and how long jobs take. Workers have no port, so their figures go by the database."""

from collections.abc import Sequence
from math import inf
from typing import Any

from sqlalchemy import Connection, extract, func, select
from sqlalchemy.dialects.postgresql import insert

from lifetail.store.records import UNFINISHED
from lifetail.store.tables import job_times, resources

BOUNDS = (0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, inf)
"""Upper ends, in seconds, of the buckets that job times are counted in."""


def unfinished(connection: Connection) -> dict[str, tuple[int, float]]:
    """How many analyses are queued and how many running, each with the seconds since the oldest was
    accepted."""
    status, age = resources.c.status, extract("epoch", func.now() - func.min(resources.c.created_at))
    rows = connection.execute(
        select(status, func.count(), age).where(status.in_(UNFINISHED)).group_by(status)
    )
    found = {name: (count, max(float(oldest), 0)) for name, count, oldest in rows}
    return dict.fromkeys(UNFINISHED, (0, 0.0)) | found


def note_time(connection: Connection, kind: str, status: str, seconds: float) -> None:
    bound = next(bound for bound in BOUNDS if seconds <= bound)
    statement = insert(job_times).values(kind=kind, status=status, bound=bound, jobs=1, seconds=seconds)
    more = {"jobs": job_times.c.jobs + 1, "seconds": job_times.c.seconds + seconds}
    connection.execute(statement.on_conflict_do_update(job_times.primary_key, set_=more))


def times(connection: Connection) -> Sequence[Any]:
    return connection.execute(select(job_times)).all()
