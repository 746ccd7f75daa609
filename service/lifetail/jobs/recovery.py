"""Returning to the queue the jobs whose workers have died. Procrastinate leaves this to us."""

import asyncio
from contextlib import suppress

import structlog
from procrastinate import App
from procrastinate.exceptions import ConnectorException
from sqlalchemy import Connection, func, select

from lifetail.jobs import queue
from lifetail.resources.library import Library
from lifetail.store import lifecycle, parts
from lifetail.store.database import Lock

log = structlog.get_logger()


async def recover_forever(app: App, library: Library) -> None:
    stalled_after = library.settings.stalled_seconds
    # After an outage every heartbeat is old. Give the living time to show themselves.
    await asyncio.sleep(stalled_after / 2)
    while True:
        with await asyncio.to_thread(library.engine.connect) as connection:
            if await asyncio.to_thread(_take_turn, connection):
                for job in await app.job_manager.get_stalled_jobs(seconds_since_heartbeat=stalled_after):
                    # The job may have ended since it was listed.
                    with suppress(ConnectorException):
                        await app.job_manager.retry_job(job)
                        log.warning(
                            "stalled job queued again", resource_id=job.task_kwargs.get("resource_id")
                        )
                await asyncio.to_thread(_requeue_orphans, connection)
        await asyncio.sleep(stalled_after / 6)


def _take_turn(connection: Connection) -> bool:
    return bool(connection.execute(select(func.pg_try_advisory_xact_lock(int(Lock.RECOVERY)))).scalar())


def _requeue_orphans(connection: Connection) -> None:
    for resource_id in lifecycle.without_job(connection):
        queue.enqueue(connection, resource_id)
    for resource_id, number in parts.without_job(connection):
        queue.enqueue_parts(connection, resource_id, [number])
    connection.commit()
