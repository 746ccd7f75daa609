"""Procrastinate's bookkeeping, made safe for a worker that is slow or that loses a connection."""

import asyncio
from contextlib import suppress

from procrastinate.connector import BaseConnector
from procrastinate.jobs import Job, Status
from procrastinate.manager import JobManager
from sqlalchemy import Engine, func, select

from lifetail.store.failures import FAILURES


class Bookkeeping(JobManager):
    def __init__(self, connector: BaseConnector, engine: Engine) -> None:
        super().__init__(connector)
        self._engine = engine

    async def update_heartbeat(self, worker_id: int) -> None:
        """Records that the worker is alive, ignoring a failure. In Procrastinate's own version one failure
        ends the heartbeat for good, unnoticed, while the worker goes on taking jobs. Its pool also reconnects
        ever more slowly during an outage, so this uses ours."""

        def beat() -> None:
            with suppress(*FAILURES), self._engine.begin() as connection:
                connection.execute(select(func.procrastinate_update_heartbeat_v1(worker_id)))

        await asyncio.to_thread(beat)

    async def finish_job(self, job: Job, status: Status, delete_job: bool) -> None:
        """Delete the job, unless it has been queued again since: it is then another worker's."""
        await self.connector.execute_query_async(
            "DELETE FROM procrastinate_jobs WHERE id = %(id)s AND attempts = %(attempts)s",
            id=job.id,
            attempts=job.attempts,
        )
