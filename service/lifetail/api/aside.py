"""Reading files and drawing hold the interpreter for long, so they run in processes beside the API."""

import asyncio
import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

from lifetail.errors import TooLarge
from lifetail.logs import configure_logs
from lifetail.processes import cannot_start, exit_with_parent, starting, tune_for_numerics, yield_to_quotes
from lifetail.resources.library import Library
from lifetail.settings import Settings
from lifetail.store.failures import FAILURES, refusal_by_database

T = TypeVar("T")
_PROCESSES = 3
_WHAT = "a process to read uploads"
_DEAD_WITHIN = 0.2
_library: Library


class _Pool(NamedTuple):
    executor: ProcessPoolExecutor
    begun: Future[int]


class Aside:
    """Each process imports the modules in `preload` as it starts, so that its first task need not wait."""

    def __init__(self, settings: Settings, preload: Sequence[str]) -> None:
        self._settings, self._preload = settings, preload
        self._tasks = 0
        self._pool = self._start_pool()

    def _start_pool(self) -> _Pool:
        context, arguments = (
            multiprocessing.get_context("spawn"),
            (self._settings, os.getpid(), self._preload),
        )
        with starting(_WHAT):
            executor = ProcessPoolExecutor(_PROCESSES, context, _begin, arguments)
            return _Pool(executor, executor.submit(int))

    def require_begun(self) -> None:
        """A process that cannot run dies at once. To wait for all its imports would slow every start."""
        wait([self._pool.begun], _DEAD_WITHIN)
        _require_begun(self._pool)

    def require_room(self) -> None:
        self._settings.limit("max_queued_requests", self._tasks + 1, "uploads and downloads in hand")

    async def __call__(self, task: Callable[..., T], *arguments: Any) -> T:
        """`task(library, *arguments)` in another process."""
        self.require_room()
        self._tasks += 1
        try:
            return await self._run(task, *arguments)
        finally:
            self._tasks -= 1

    async def _run(self, task: Callable[..., T], *arguments: Any) -> T:
        """A process that dies takes its pool's tasks with it, so each gets a second try."""
        for _ in range(2):
            pool = self._pool
            try:
                return await asyncio.wrap_future(_submit(pool, task, *arguments))
            except BrokenProcessPool:
                if self._pool is pool:
                    _kill_pool_processes()
                    self._pool = self._start_pool()
            except MemoryError:
                break
        _require_begun(pool)
        raise TooLarge(
            "out_of_memory", "The request needs more memory than the service has. Send or ask for less."
        )

    def close(self) -> None:
        _kill_pool_processes()
        self._pool.executor.shutdown(cancel_futures=True)


def _require_begun(pool: _Pool) -> None:
    if pool.begun.done() and pool.begun.exception():
        raise cannot_start(_WHAT)


def _submit(pool: _Pool, task: Callable[..., T], *arguments: Any) -> Future[T]:
    """The pool starts its further processes here, as they are needed."""
    with starting(_WHAT):
        return pool.executor.submit(_perform, task, *arguments)


def _kill_pool_processes() -> None:
    """They ignore SIGTERM, with which a broken pool would end them itself."""
    for process in multiprocessing.active_children():
        process.kill()


def _begin(settings: Settings, parent: int, preload: Sequence[str]) -> None:
    global _library
    # A terminal or a supervisor signals the whole group, and the parent decides when this process ends.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    exit_with_parent(parent)
    tune_for_numerics()
    configure_logs(settings.log_level)
    for module in preload:
        import_module(module)
    yield_to_quotes()
    _library = Library(settings.model_copy(update={"cache_mb": max(settings.cache_mb // 4, 1)}))


def _perform(task: Callable[..., T], *arguments: Any) -> T:
    try:
        return task(_library, *arguments)
    except FAILURES as error:
        # An exception loses its cause on the way to the parent, and the cause tells what the failure was.
        raise refusal_by_database(error) or error from None
