"""A worker process: one job at a time, watched from the event loop."""

import asyncio
import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import structlog
from procrastinate import App, JobContext, PsycopgConnector

from lifetail.errors import Invalid, LifetailError
from lifetail.jobs import queue
from lifetail.jobs.attempt import Attempt, Stopped, until_written
from lifetail.jobs.bookkeeping import Bookkeeping
from lifetail.jobs.parts import claim_part
from lifetail.jobs.recovery import recover_forever
from lifetail.resources.library import Library
from lifetail.store import lifecycle
from lifetail.store.database import DRIVER_OPTIONS, conninfo, driver
from lifetail.store.failures import FAILURES, refusal_by_database
from lifetail.store.pooling import is_pooled

log = structlog.get_logger()
_REPORT_EVERY = 0.1
_GRACE_TO_STOP = 10.0


class Worker:
    def __init__(self, library: Library) -> None:
        self._library, self._settings = library, library.settings
        self._heartbeat = self._settings.stalled_seconds / 6
        self._draining = asyncio.Event()
        self._out_of_time = threading.Event()
        connector = PsycopgConnector(
            conninfo=conninfo(self._settings.required_database_url()),
            kwargs=DRIVER_OPTIONS,
            min_size=1,
            max_size=3,
            timeout=3,
        )
        self._app = App(connector=connector)
        self._app.job_manager = Bookkeeping(connector, library.engine)
        self._app.task(name=queue.TASK, pass_context=True)(self._analyse)
        self._app.task(name=queue.PART_TASK, pass_context=True)(self._take_part)

    async def run(self) -> None:
        """Takes jobs until a signal stops it. SIGTERM lets the job finish, for a while. SIGINT hands it back
        to the queue at once."""
        self._library.keep_forgetting()
        gc.freeze()
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGTERM, self._drain, self._settings.drain_seconds)
        loop.add_signal_handler(signal.SIGINT, self._drain, 0)
        while not self._draining.is_set():
            try:
                await self._serve_until_disconnected()
            except (*FAILURES, OSError) as error:
                refusal = refusal_by_database(error)
                cause = refusal.code if refusal else type(error).__name__
                log.warning("worker cannot use the queue, and will reconnect", cause=cause)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._draining.wait(), 0.5)

    def _drain(self, seconds: float) -> None:
        self._draining.set()
        asyncio.get_running_loop().call_later(seconds, self._out_of_time.set)

    def _behind_pooler(self) -> bool:
        with self._library.engine.connect() as connection:
            return is_pooled(driver(connection))

    async def _serve_until_disconnected(self) -> None:
        # Opening the queue's pool would wait half a minute for an absent database, deaf to signals.
        pooled = await asyncio.to_thread(self._behind_pooler)
        async with self._app.open_async():
            fetching = asyncio.create_task(
                self._app.run_worker_async(
                    install_signal_handlers=False,
                    delete_jobs="always",
                    # LISTEN would stay on a session that the pooler lends to others.
                    listen_notify=not pooled,
                    # Wake-ups can be lost, so poll as well.
                    fetch_job_polling_interval=0.1,
                    update_heartbeat_interval=self._heartbeat,
                    stalled_worker_timeout=max(60.0, 10 * self._settings.stalled_seconds),
                )
            )
            others = [
                asyncio.create_task(task)
                for task in (self._draining.wait(), recover_forever(self._app, self._library))
            ]
            await asyncio.wait([fetching, *others], return_when=asyncio.FIRST_COMPLETED)
            for task in (*others, fetching):
                task.cancel()
            # Cancelled, Procrastinate takes no new job and waits for the one that it has.
            for outcome in await asyncio.gather(fetching, *others, return_exceptions=True):
                if isinstance(outcome, Exception):
                    raise outcome

    async def _analyse(self, context: JobContext, resource_id: str) -> None:
        await self._attempt(context, partial(self._claim, resource_id))

    async def _take_part(self, context: JobContext, resource_id: str, number: int) -> None:
        await self._attempt(context, partial(claim_part, self._library, resource_id, number))

    async def _attempt(self, context: JobContext, claim: Callable[[], Attempt | None]) -> None:
        with suppress(Stopped):
            attempt = await asyncio.to_thread(until_written, claim, self._out_of_time)
            if attempt is None:
                return
            if context.job.attempts < self._settings.max_attempts:
                await self._watch(attempt, context.job.worker_id)
                return
            detail = (
                f"The worker died in each of {context.job.attempts} attempts, perhaps for lack of memory. "
                "Ask for less, or give the workers more."
            )
            await asyncio.to_thread(attempt.fail, LifetailError("worker_lost", detail))

    def _claim(self, resource_id: str) -> Attempt | None:
        with self._library.engine.begin() as connection:
            record = lifecycle.claim(connection, resource_id)
        return Attempt(self._library, record) if record else None

    async def _watch(self, attempt: Attempt, worker_id: int | None) -> None:
        loop, ended = asyncio.get_running_loop(), asyncio.Event()

        def compute() -> None:
            attempt.run()
            with suppress(RuntimeError):
                loop.call_soon_threadsafe(ended.set)

        threading.Thread(target=compute, daemon=True).start()
        last_beat = time.monotonic()
        while not await _within(ended, _REPORT_EVERY):
            if self._out_of_time.is_set():
                attempt.stop.set()
                await asyncio.to_thread(self._hand_back, attempt)
                return
            with suppress(*FAILURES):
                # Procrastinate stops its own heartbeat while it drains, and the job would look stalled.
                if worker_id is not None and time.monotonic() - last_beat > self._heartbeat:
                    await self._app.job_manager.update_heartbeat(worker_id)
                    last_beat = time.monotonic()
                if not await asyncio.to_thread(self._still_wanted, attempt):
                    attempt.stop.set()
                    if not await _within(ended, _GRACE_TO_STOP) and not self._draining.is_set():
                        log.warning(
                            "a job would not stop, so the worker starts afresh", resource_id=attempt.record.id
                        )
                        os.execv(sys.executable, sys.orig_argv)
                    return

    def _still_wanted(self, attempt: Attempt) -> bool:
        try:
            attempt.check_time(attempt.seconds)
        except Invalid as refusal:
            attempt.fail(refusal)
            return False
        return attempt.report()

    def _hand_back(self, attempt: Attempt) -> None:
        with suppress(*FAILURES), self._library.engine.begin() as connection:
            attempt.hand_back(connection)


async def _within(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)
    return event.is_set()
