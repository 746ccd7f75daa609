"""What one API process holds between requests."""

import asyncio
import multiprocessing
import os
import signal
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from importlib import import_module
from typing import Any, TypeVar

from fastapi import Request
from starlette.concurrency import run_in_threadpool

from lifetail.api.metrics import Metrics
from lifetail.api.watch import Watch
from lifetail.errors import TooLarge
from lifetail.logs import configure_logs
from lifetail.processes import exit_with_parent, tune_for_numerics, yield_to_quotes
from lifetail.resources.library import Library
from lifetail.settings import Settings

T = TypeVar("T")
SMALL_BODY = 2**15
_ASIDE_PROCESSES = 3
_library: Library


class Node:
    """Reading files and drawing hold the interpreter for long, so they run in processes beside this one."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.library = Library(settings)
        self.watch, self.metrics = Watch(self.library), Metrics(self.library.engine)
        self.draining = False
        self._pool = self._start_pool()

    def _start_pool(self) -> ProcessPoolExecutor:
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(_ASIDE_PROCESSES, context, _begin, (self.settings, os.getpid()))
        pool.submit(int)
        return pool

    async def aside(self, task: Callable[..., T], *arguments: Any) -> T:
        """`task(library, *arguments)` in another process. A process that dies takes its pool's tasks with it,
        so each gets a second try."""
        for _ in range(2):
            pool = self._pool
            try:
                return await asyncio.wrap_future(pool.submit(_perform, task, *arguments))
            except BrokenProcessPool:
                if self._pool is pool:
                    _kill_pool_processes()
                    self._pool = self._start_pool()
            except MemoryError:
                break
        raise TooLarge(
            "out_of_memory", "The request needs more memory than the service has. Send or ask for less."
        )

    async def digest(self, task: Callable[..., T], body: bytes, *arguments: Any) -> T:
        """`task(library, body, *arguments)`: in a thread for a small body, and aside for a large one."""
        if len(body) > SMALL_BODY:
            return await self.aside(task, body, *arguments)
        return await run_in_threadpool(task, self.library, body, *arguments)

    def close(self) -> None:
        self.watch.close()
        _kill_pool_processes()
        self._pool.shutdown(cancel_futures=True)
        self.library.engine.dispose()


def node_of(request: Request) -> Node:
    return request.app.state.node


def _kill_pool_processes() -> None:
    """They ignore SIGTERM, with which a broken pool would end them itself."""
    for process in multiprocessing.active_children():
        process.kill()


def _begin(settings: Settings, parent: int) -> None:
    global _library
    # A terminal or a supervisor signals the whole group, and the parent decides when this process ends.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    exit_with_parent(parent)
    tune_for_numerics()
    configure_logs(settings.log_level)
    import_module("lifetail.api.app")
    yield_to_quotes()
    _library = Library(settings.model_copy(update={"cache_mb": max(settings.cache_mb // 4, 1)}))


def _perform(task: Callable[..., T], *arguments: Any) -> T:
    return task(_library, *arguments)
