"""What one API process holds between requests."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from fastapi import Request
from starlette.concurrency import run_in_threadpool

from lifetail.api.child_processes import ChildProcesses, work_to_read
from lifetail.api.intake import SMALL_BODY as SMALL_BODY
from lifetail.api.intake import Intake
from lifetail.api.metrics import Metrics
from lifetail.api.watch import Watch
from lifetail.resources.library import Library
from lifetail.settings import Settings

T = TypeVar("T")


class Node:
    """The library, threads and child processes of one API process. `preload` names the modules whose tasks
    will run in those children."""

    def __init__(self, settings: Settings, preload: Sequence[str] = ()) -> None:
        self.settings = settings
        self.library = Library(settings)
        self.watch, self.metrics = Watch(self.library), Metrics(self.library.engine)
        self.draining = False
        self.children = ChildProcesses(settings, preload)
        self.intake = Intake(settings, self.children.require_room)
        # Each has threads of its own, so none waits for another. They are few, since a cold quote or a batch
        # may hold a simulation that the cache has no room for.
        self.cold_quotes = ThreadPoolExecutor(2)
        self.stored_quotes = ThreadPoolExecutor(2)
        self.batches = ThreadPoolExecutor(1)

    async def digest(self, task: Callable[..., T], body: bytes, *arguments: Any) -> T:
        """Runs `task(library, body, *arguments)`: in a thread for a small body, and in a child process for a
        large one."""
        if len(body) > SMALL_BODY:
            return await self.children.run(work_to_read([body]), task, body, *arguments)
        return await run_in_threadpool(task, self.library, body, *arguments)

    def close(self) -> None:
        self.watch.close()
        self.children.close()
        for threads in (self.cold_quotes, self.stored_quotes, self.batches):
            threads.shutdown(wait=False, cancel_futures=True)
        self.library.engine.dispose()


def node_of(request: Request) -> Node:
    return request.app.state.node
