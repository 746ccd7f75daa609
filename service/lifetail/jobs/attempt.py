"""One attempt at an analysis: the computation, in a thread that can be told to stop, and the write of its
end."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import structlog
from sqlalchemy import Connection

from lifetail import VERSION
from lifetail.analyses.base import Outcome
from lifetail.analyses.registry import ANALYSES
from lifetail.errors import LifetailError
from lifetail.resources.library import Context, Library
from lifetail.resources.schema import as_json, as_notices
from lifetail.store import lifecycle, records, workload
from lifetail.store.database import AWAY
from lifetail.store.records import Record

T = TypeVar("T")
log = structlog.get_logger()


class Stopped(BaseException):
    """Unwinds a computation that is no longer wanted. No analysis may catch it."""


def patiently(action: Callable[[], T], abandoned: threading.Event) -> T:
    """Outlast the database's absence: that is no fault of the job, and costs it no attempt."""
    while True:
        try:
            return action()
        except AWAY:
            if abandoned.wait(0.5):
                raise Stopped from None


class Attempt:
    def __init__(self, library: Library, record: Record) -> None:
        self.record, self.progress = record, 0.0
        self.stop = threading.Event()
        self._library, self._started = library, time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def run(self) -> None:
        try:
            try:
                self._succeed(*patiently(self._compute, self.stop))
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
        """Save the progress. False if this attempt is no longer wanted."""
        with self._library.engine.begin() as connection:
            return lifecycle.report(connection, self.record, progress=self.progress)

    def fail(self, refusal: LifetailError) -> None:
        self._end(lambda connection: None, status="failed", error=refusal.problem())

    def _note_progress(self, done: float) -> None:
        if self.stop.is_set():
            raise Stopped
        self.progress = round(min(max(done, self.progress), 0.999), 3)

    def _compute(self) -> tuple[Outcome, Context]:
        analysis = ANALYSES[self.record.kind]
        context = Context(
            self._library,
            self._note_progress,
            notices=as_notices(self.record.warnings),
            resource_id=self.record.id,
        )
        return analysis.run(analysis.request.model_validate(self.record.request), context), context

    def _succeed(self, outcome: Outcome, context: Context) -> None:
        npz = None if outcome.arrays is None else records.pack(outcome.arrays)

        def keep(connection: Connection) -> None:
            if npz is not None:
                records.attach(connection, self.record.id, npz)
            if outcome.derived is not None:
                records.create(connection, replace(outcome.derived, created_by=self.record.created_by))

        self._end(
            keep, status="succeeded", progress=1.0, result=outcome.result, warnings=as_json(context.notices)
        )

    def _end(self, keep: Callable[[Connection], None], **values: Any) -> None:
        def write() -> None:
            with self._library.engine.begin() as connection:
                if lifecycle.report(connection, self.record, version=VERSION, **values):
                    keep(connection)
                    workload.note_time(connection, self.record.kind, values["status"], self.seconds)

        patiently(write, self.stop)
