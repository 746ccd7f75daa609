"""The API's pool of child processes. They read files and write downloads, which would hold up quotes."""

import asyncio
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from enum import Enum, auto
from typing import Any, TypeVar

from lifetail.api.child_process import ChildProcess, ProcessDied
from lifetail.errors import TooLarge
from lifetail.settings import Settings

T = TypeVar("T")


class Work(Enum):
    """The kinds of work for child processes. Each has its own queue, and never waits for another kind."""

    SMALL_UPLOAD = auto()
    LARGE_UPLOAD = auto()
    SMALL_DOWNLOAD = auto()
    LARGE_DOWNLOAD = auto()


_AT_ONCE = {Work.SMALL_UPLOAD: 2, Work.LARGE_UPLOAD: 1, Work.SMALL_DOWNLOAD: 2, Work.LARGE_DOWNLOAD: 2}
_LONG = (Work.LARGE_UPLOAD, Work.LARGE_DOWNLOAD)
_MOST_IDLE = 3
# A task whose caller has gone may take this long to end by itself, since a new process costs more.
_GRACE_SECONDS = 0.5
# About half a second's reading.
_SMALL_UPLOAD_BYTES = 2**22
# Zip, which includes most workbooks, gzip and Parquet hold many more cells than text of the same size.
_PACKED, _PACKED_WEIGHT = (b"PK", b"\x1f\x8b", b"PAR1"), 16


def work_to_read(contents: Iterable[bytes]) -> Work:
    size = sum(len(one) * (_PACKED_WEIGHT if one.startswith(_PACKED) else 1) for one in contents)
    return Work.LARGE_UPLOAD if size > _SMALL_UPLOAD_BYTES else Work.SMALL_UPLOAD


class ChildProcesses:
    """A pool of child processes. One starts at once, and others as they are needed. Each imports the modules
    in `preload`."""

    def __init__(self, settings: Settings, preload: Sequence[str]) -> None:
        self._settings, self._preload = settings, preload
        self._requests = 0
        self._turns = {work: asyncio.Semaphore(count) for work, count in _AT_ONCE.items()}
        self._threads = ThreadPoolExecutor(sum(_AT_ONCE.values()))
        self._idle = [ChildProcess(settings, preload)]
        self._busy: set[ChildProcess] = set()

    def require_begun(self) -> None:
        self._idle[0].require_begun()

    def require_room(self) -> None:
        self._settings.limit("max_queued_requests", self._requests + 1, "uploads and downloads in hand")

    @contextmanager
    def counted(self) -> Iterator[None]:
        """Counts one request towards the limit on those in hand."""
        self.require_room()
        self._requests += 1
        try:
            yield
        finally:
            self._requests -= 1

    async def run(self, work: Work, task: Callable[..., T], *arguments: Any) -> T:
        """Runs `task(library, *arguments)` in a child process. The task gets a second try in a new
        process if the first dies, and is stopped if this call is cancelled."""
        with self.counted(), suppress(MemoryError):
            async with self._turns[work]:
                with suppress(ProcessDied):
                    return await self._perform(self._take(work), task, *arguments)
                # Whatever ended that process may be ending the idle ones too.
                with suppress(ProcessDied):
                    return await self._perform(ChildProcess(self._settings, self._preload), task, *arguments)
        raise TooLarge(
            "out_of_memory", "The request needs more memory than the service has. Send or ask for less."
        )

    def _take(self, work: Work) -> ChildProcess:
        """An idle process for this work, or else a new one. A process takes seconds to start, so long work
        leaves the one last used to short work."""
        self._idle = [process for process in self._idle if process.alive]
        if work in _LONG and len(self._idle) > 1:
            return self._idle.pop(0)
        if work not in _LONG and self._idle:
            return self._idle.pop()
        return ChildProcess(self._settings, self._preload)

    async def _perform(self, process: ChildProcess, task: Callable[..., T], *arguments: Any) -> T:
        self._busy.add(process)
        running = asyncio.wrap_future(self._threads.submit(process.perform, task, *arguments))
        try:
            return await asyncio.shield(running)
        except asyncio.CancelledError:
            await asyncio.wait([running], timeout=_GRACE_SECONDS)
            raise
        finally:
            self._busy.remove(process)
            if running.done() and len(self._idle) < _MOST_IDLE:
                self._idle.append(process)
            else:
                process.kill()
            # Or asyncio would log an error that nobody waited for, and its message with it.
            if not running.cancel():
                running.exception()

    def close(self) -> None:
        for process in (*self._idle, *self._busy):
            process.kill()
        self._threads.shutdown()
