"""Attempts at one part of a split analysis, and at the join that follows the last."""

from dataclasses import replace
from functools import partial
from typing import cast

from sqlalchemy import Connection

from lifetail.analyses.base import InParts, Outcome
from lifetail.jobs import queue
from lifetail.jobs.attempt import Attempt, Stopped, with_retries
from lifetail.resources.library import Context, Library
from lifetail.store import lifecycle, parts, records
from lifetail.store.parts import Part
from lifetail.store.records import Record


class _Step(Attempt):
    """An attempt at one part, or at the join. Its clock starts at the time that the analysis has used so far.
    Waiting in the queue is free."""

    def __init__(self, library: Library, record: Record, part: Part, spent: float) -> None:
        super().__init__(library, record)
        self._part, self._spent = part, spent

    @property
    def _in_parts(self) -> InParts:
        return cast(InParts, self._analysis.in_parts)

    @property
    def seconds(self) -> float:
        return self._spent + super().seconds

    def report(self) -> bool:
        with self._library.engine.connect() as connection:
            return lifecycle.is_current(connection, self.record)

    def hand_back(self, connection: Connection) -> None:
        if lifecycle.is_current(connection, self.record, lock=True):
            queue.enqueue_parts(connection, self.record.id, [self._part.number])


class PartAttempt(_Step):
    def _work(self) -> None:
        result, context = with_retries(self._compute_part, self.stop)
        with_retries(partial(self._keep, result, context), self.stop)

    def _compute_part(self) -> tuple[Part, Context]:
        context, work = replace(self._context(), notices=[]), records.unpack(cast(bytes, self._part.npz))
        result = self._in_parts.run(self._request(), work, context)
        return Part(self._part.number, records.pack(result)), context

    def _keep(self, result: Part, context: Context) -> None:
        """Stores the part's result, and queues the join if it is the last. The lock makes parts end one at a
        time, so exactly one finds itself the last."""
        own, seconds = self.record.id, self.seconds - self._spent
        with self._library.engine.begin() as connection:
            wanted = lifecycle.is_current(connection, self.record, lock=True)
            if wanted and parts.finish(connection, own, result, context.notices, seconds):
                tally = parts.tally(connection, own)
                self.check_time(tally.seconds)
                lifecycle.write(connection, self.record, progress=round(0.999 * tally.done / tally.count, 3))
                if tally.done == tally.count:
                    queue.enqueue_join(connection, own, tally.count)


class JoinAttempt(_Step):
    def _work(self) -> None:
        self._succeed(*with_retries(self._join, self.stop))

    def _join(self) -> tuple[Outcome, Context]:
        context = self._context()
        with self._library.engine.connect() as connection:
            stored = parts.results(connection, self.record.id)
        if len(stored) != self._part.number:
            raise Stopped
        context.notices += [notice for _, warnings in stored for notice in warnings]
        results = [records.unpack(npz) for npz, _ in stored]
        del stored
        return self._in_parts.join(self._request(), results, context), context


def claim_part(library: Library, resource_id: str, number: int) -> Attempt | None:
    with library.engine.connect() as connection:
        if (claimed := parts.claim(connection, resource_id, number)) is None:
            return None
        spent = parts.tally(connection, resource_id).seconds
    record, part = claimed
    return (JoinAttempt if part.npz is None else PartAttempt)(library, record, part, spent)
