"""One attempt at an analysis: the computation, in a thread that can be told to stop, and the write of its
end."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar, cast

import structlog
from pydantic import BaseModel
from sqlalchemy import Connection

from lifetail import VERSION
from lifetail.analyses.base import Analysis, InParts, Outcome, Split
from lifetail.analyses.registry import ANALYSES
from lifetail.analyses.titling import titled
from lifetail.errors import LifetailError
from lifetail.jobs import queue
from lifetail.resources.library import Context, Library
from lifetail.store import lifecycle, parts, records, workload
from lifetail.store.failures import FAILURES, Away, Contended, refusal_by_database
from lifetail.store.records import Draft, Record

T = TypeVar("T")
log = structlog.get_logger()
_PAUSE = 0.5
_TRIES_IF_CONTENDED = 3


class Stopped(BaseException):
    """Unwinds a computation whose attempt is no longer the current one. No analysis may catch it."""


def with_retries(action: Callable[[], T], abandoned: threading.Event) -> T:
    """Runs `action`, trying again while the database is away: that is no fault of the job, and costs it no
    attempt. A deadlock gets a few tries, and whatever else the database refuses is raised as a refusal."""
    contended = 0
    while True:
        try:
            return action()
        except FAILURES as error:
            if (refusal := refusal_by_database(error)) is None:
                raise
            contended += isinstance(refusal, Contended)
            if not isinstance(refusal, Away | Contended) or contended == _TRIES_IF_CONTENDED:
                raise refusal from None
        if abandoned.wait(_PAUSE):
            raise Stopped


def until_written(write: Callable[[], T], abandoned: threading.Event) -> T:
    """Tries a change of status until it is written. If the database has no room even for that, to give up
    would only put the job back on the queue, to be computed and refused again."""
    while True:
        try:
            return with_retries(write, abandoned)
        except LifetailError as refusal:
            log.warning("a job's status cannot be written yet", cause=refusal.code)
        if abandoned.wait(4 * _PAUSE):
            raise Stopped


class Attempt:
    _most_parts_alone: float = 1
    """A single part is not worth the queue."""

    def __init__(self, library: Library, record: Record) -> None:
        self.record, self.progress = record, 0.0
        self.stop = threading.Event()
        self._library, self._started = library, time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def _analysis(self) -> Analysis:
        return ANALYSES[self.record.kind]

    def run(self) -> None:
        try:
            try:
                self._work()
            except LifetailError as refusal:
                self.fail(refusal)
            except Exception:
                log.exception("analysis crashed", resource_id=self.record.id)
                detail = (
                    "The analysis met a fault in Lifetail, and gave no result. Report it, with this "
                    "resource's id."
                )
                self.fail(LifetailError("internal_error", detail))
        except Stopped:
            pass
        log.info(
            "attempt ended",
            kind=self.record.kind,
            resource_id=self.record.id,
            seconds=round(self.seconds, 3),
        )

    def report(self) -> bool:
        """Save the progress. False if this attempt is no longer the current one."""
        with self._library.engine.begin() as connection:
            return lifecycle.write(connection, self.record, progress=self.progress)

    def check_time(self, seconds: float) -> None:
        self._library.settings.limit("max_job_seconds", seconds, "a job's time in seconds")

    def hand_back(self, connection: Connection) -> None:
        if lifecycle.release(connection, self.record):
            queue.enqueue(connection, self.record.id)

    def fail(self, refusal: LifetailError) -> None:
        write = partial(self._end, lambda connection: None, status="failed", error=refusal.problem())
        until_written(write, self.stop)

    def _note_progress(self, done: float) -> None:
        if self.stop.is_set():
            raise Stopped
        self.progress = round(min(max(done, self.progress), 0.999), 3)

    def _context(self) -> Context:
        notices = list(self.record.warnings)
        return Context(self._library, self._note_progress, notices=notices, resource_id=self.record.id)

    def _request(self) -> BaseModel:
        return self._analysis.stored_request(self.record.request)

    def _work(self) -> None:
        outcome, context = with_retries(self._compute, self.stop)
        if isinstance(outcome, Split):
            work = [records.pack(part) for part in outcome.parts]
            with_retries(partial(self._queue_parts, work, context), self.stop)
        else:
            self._succeed(outcome, context)

    def _compute(self) -> tuple[Outcome | Split, Context]:
        context, request = self._context(), self._request()
        outcome = self._analysis.run(request, context)
        if isinstance(outcome, Split) and len(outcome.parts) <= self._most_parts_alone:
            in_parts = cast(InParts, self._analysis.in_parts)
            results = [in_parts.run(request, part, context) for part in outcome.parts]
            outcome = in_parts.join(request, results, context)
        return outcome, context

    def _queue_parts(self, work: list[bytes], context: Context) -> None:
        """Stores and queues the parts of a split analysis. The analysis stays running, with no job of its
        own: its parts have the jobs."""
        with self._library.engine.begin() as connection:
            if lifecycle.write(connection, self.record, job_id=None, warnings=list(context.notices)):
                parts.discard(connection, self.record.id)
                parts.create(connection, self.record, work, self.seconds)
                queue.enqueue_parts(connection, self.record.id, range(len(work)))

    def _succeed(self, outcome: Outcome, context: Context) -> None:
        npz = None if outcome.arrays is None else records.pack(outcome.arrays)
        made: list[Draft] = []
        for draft in filter(None, (*outcome.inputs, outcome.derived)):
            made.append(with_retries(partial(titled, draft, self._library.engine, made), self.stop))

        def keep(connection: Connection) -> None:
            if npz is not None:
                records.attach(connection, self.record.id, npz)
            for draft in made:
                records.create(connection, replace(draft, created_by=self.record.created_by))
            if outcome.inputs:
                records.add_inputs(connection, self.record.id, [draft.id for draft in outcome.inputs])

        values = {"progress": 1.0, "result": outcome.result, "warnings": list(context.notices)}
        with_retries(partial(self._end, keep, status="succeeded", **values), self.stop)

    def _end(self, keep: Callable[[Connection], None], **values: Any) -> None:
        with self._library.engine.begin() as connection:
            if lifecycle.write(connection, self.record, version=VERSION, **values):
                keep(connection)
                parts.discard(connection, self.record.id)
                workload.note_time(connection, self.record.kind, values["status"], self.seconds)


class SoleAttempt(Attempt):
    """An attempt that works through every part itself, so it needs no worker."""

    _most_parts_alone = math.inf
