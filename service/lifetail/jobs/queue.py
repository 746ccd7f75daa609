"""Putting analyses on the queue, and taking them off."""

from collections.abc import Iterable
from typing import cast

from procrastinate import App, SyncPsycopgConnector
from pydantic import BaseModel
from sqlalchemy import Connection

from lifetail.analyses.base import Analysis
from lifetail.analyses.titling import titled
from lifetail.resources.library import Context, Library
from lifetail.settings import Settings
from lifetail.store import lifecycle, parts, workload
from lifetail.store.database import Lock, driver, hold
from lifetail.store.records import Draft, Record

TASK = "lifetail.analyse"
PART_TASK = "lifetail.part"
# Never opened: every call below brings the connection of the transaction that it belongs to.
_queue = App(connector=SyncPsycopgConnector())


def prepare(library: Library, analysis: Analysis, request: BaseModel) -> Draft:
    context = Context(library)
    resolved = analysis.prepare(request, context)
    draft = Draft(analysis.name, resolved.model_dump(mode="json"), list(context.notices), inputs=context.used)
    return titled(draft, library.engine)


def admit(connection: Connection, resource_id: str, settings: Settings) -> None:
    """Queue a new analysis, whose row this transaction has written, unless too many wait."""
    hold(connection, Lock.QUEUE)
    settings.limit("max_queued_jobs", workload.unfinished(connection)["queued"][0], "queued jobs")
    enqueue(connection, resource_id)


def enqueue(connection: Connection, resource_id: str) -> None:
    """Queues an analysis's job in the caller's transaction, so that there is never a row without its job."""
    job_id = _queue.configure_task(TASK, connection=driver(connection)).defer(resource_id=resource_id)
    lifecycle.note_job(connection, resource_id, job_id)


def enqueue_parts(connection: Connection, resource_id: str, numbers: Iterable[int]) -> None:
    """Queues a job for each of these parts. Every whole job goes before any part, and every analysis's first
    part before any second. So the analysis that has had the least goes next, and a small one is never
    starved."""
    _defer(connection, resource_id, {number: -1 - number for number in numbers})


def enqueue_join(connection: Connection, resource_id: str, number: int) -> None:
    _defer(connection, resource_id, {number: -1})


def _defer(connection: Connection, resource_id: str, priorities: dict[int, int]) -> None:
    deferrer = _queue.configure_task(PART_TASK)
    jobs = [
        deferrer.make_new_job(resource_id=resource_id, number=number).evolve(priority=priority)
        for number, priority in priorities.items()
    ]
    queued = _queue.job_manager.batch_defer_jobs(jobs, connection=driver(connection))
    job_ids = {number: cast(int, job.id) for number, job in zip(priorities, queued, strict=True)}
    parts.note_jobs(connection, resource_id, job_ids)


def cancel(connection: Connection, record: Record, key: str | None) -> None:
    """Cancels an analysis. A running job notices at its next report. A waiting one is taken off the queue."""
    if not lifecycle.cancel(connection, record, key):
        return
    parts.discard(connection, record.id)
    if record.job_id:
        _queue.job_manager.cancel_job_by_id(record.job_id, delete_job=True, connection=driver(connection))
