"""A child process of the API, which performs one task at a time and can be ended in the middle of one."""

import multiprocessing
import os
import signal
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any, TypeVar

import structlog

from lifetail.errors import LifetailError
from lifetail.logs import configure_logs
from lifetail.processes import cannot_start, exit_with_parent, starting, tune_for_numerics, yield_to_quotes
from lifetail.resources.library import Library
from lifetail.settings import Settings
from lifetail.store.failures import FAILURES, refusal_by_database

T = TypeVar("T")
log = structlog.get_logger()
_WHAT = "a process to read uploads"
_DEAD_WITHIN = 0.2


class ProcessDied(Exception):
    """The process ended before it answered."""


class ChildProcess:
    """A process that performs one task at a time. It imports the modules in `preload` as it starts, so that
    its first task need not wait."""

    def __init__(self, settings: Settings, preload: Sequence[str]) -> None:
        context, self._begun = multiprocessing.get_context("spawn"), False
        with starting(_WHAT):
            self._pipe, theirs = context.Pipe()
            with theirs:
                self._process = context.Process(target=_serve, args=(theirs, settings, os.getpid(), preload))
                self._process.start()

    @property
    def alive(self) -> bool:
        return self._process.is_alive()

    def require_begun(self) -> None:
        """Raises if the process died at once, as one that cannot run does. To wait for all its imports would
        slow every start."""
        self._process.join(_DEAD_WITHIN)
        if not self.alive:
            raise cannot_start(_WHAT)

    def perform(self, task: Callable[..., T], *arguments: Any) -> T:
        """Waits for `task(library, *arguments)`. Its temporary files are removed even if it is killed."""
        with tempfile.TemporaryDirectory(prefix="lifetail-", ignore_cleanup_errors=True) as folder:
            try:
                self._begun = self._begun or self._pipe.recv()
                self._pipe.send((folder, task, arguments))
                result, error = self._pipe.recv()
            except (EOFError, OSError):
                self.kill()
                self._process.join()
                raise (ProcessDied() if self._begun else cannot_start(_WHAT)) from None
        if error:
            raise error
        return result

    def kill(self) -> None:
        self._process.kill()


def _serve(pipe: Connection, settings: Settings, parent: int, preload: Sequence[str]) -> None:
    # A terminal or a supervisor signals the whole group, and the parent decides when this process ends.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    exit_with_parent(parent)
    tune_for_numerics()
    configure_logs(settings.log_level)
    for module in preload:
        import_module(module)
    yield_to_quotes()
    library = Library(settings.model_copy(update={"cache_mb": max(settings.cache_mb // 4, 1)}))
    library.keep_forgetting()
    with suppress(EOFError, ConnectionError):
        pipe.send(True)
        while True:
            pipe.send(_outcome(library, *pipe.recv()))


def _outcome(
    library: Library, folder: str, task: Callable[..., Any], arguments: Sequence[Any]
) -> tuple[Any, Exception | None]:
    """Runs a task, and gives its result or its error. An exception loses its cause and its traceback on the
    way to the parent, so they are read here."""
    tempfile.tempdir = folder
    try:
        return task(library, *arguments), None
    except Exception as error:
        if isinstance(error, FAILURES) and (refusal := refusal_by_database(error)):
            return None, refusal
        if isinstance(error, LifetailError | MemoryError | OSError):
            return None, error.with_traceback(None)
        log.exception("task crashed")
        return None, RuntimeError(f"A task in a child process raised {type(error).__name__}.")
