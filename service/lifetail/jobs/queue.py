"""Putting analyses on the queue, and taking them off."""

from procrastinate import App, SyncPsycopgConnector
from pydantic import BaseModel
from sqlalchemy import Connection

from lifetail.analyses.base import Analysis
from lifetail.resources.library import Context, Library
from lifetail.settings import Settings
from lifetail.store import lifecycle, workload
from lifetail.store.database import Lock, driver, hold
from lifetail.store.records import Draft, Record

TASK = "lifetail.analyse"
# Never opened: every call below brings the connection of the transaction that it belongs to.
_queue = App(connector=SyncPsycopgConnector())


def prepare(library: Library, analysis: Analysis, request: BaseModel) -> Draft:
    context = Context(library)
    resolved = analysis.prepare(request, context)
    return Draft(analysis.name, resolved.model_dump(mode="json"), list(context.notices), inputs=context.used)


def admit(connection: Connection, resource_id: str, settings: Settings) -> None:
    """Queue a new analysis, whose row this transaction has written, unless too many wait."""
    hold(connection, Lock.QUEUE)
    settings.limit("max_queued_jobs", workload.unfinished(connection)["queued"][0], "queued jobs")
    enqueue(connection, resource_id)


def enqueue(connection: Connection, resource_id: str) -> None:
    """In the caller's transaction, so that there is never a row without its job."""
    job_id = _queue.configure_task(TASK, connection=driver(connection)).defer(resource_id=resource_id)
    lifecycle.note_job(connection, resource_id, job_id)


def cancel(connection: Connection, record: Record) -> None:
    """A running job notices at its next report. A waiting one is taken off the queue."""
    if lifecycle.cancel(connection, record.id) and record.job_id:
        _queue.job_manager.cancel_job_by_id(record.job_id, delete_job=True, connection=driver(connection))
