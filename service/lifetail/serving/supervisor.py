"""Keeping the worker processes, and the embedded database, alive."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import structlog

from lifetail.errors import LifetailError
from lifetail.processes import starting
from lifetail.settings import Settings
from lifetail.store.embedded import EmbeddedServer

log = structlog.get_logger()


class Supervisor:
    def __init__(self, settings: Settings, database: EmbeddedServer | None) -> None:
        self._settings, self._database = settings, database
        self._stopping = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        with starting("a worker"):
            self._workers = [self._spawn() for _ in range(settings.workers)]
            self._watcher.start()

    def _spawn(self) -> "subprocess.Popen[bytes]":
        # A flag may have overridden a variable that the worker would refuse.
        settled = {
            f"LIFETAIL_{name.upper()}": str(getattr(self._settings, name) or "")
            for name in ("database_url", "port", "workers")
        }
        # In a session of its own a worker misses the terminal's Ctrl-C, and is stopped in good order instead.
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "lifetail", "worker", "--parent", str(os.getpid())],
            env=os.environ | settled,
            stdin=subprocess.DEVNULL,
            start_new_session=True,
        )

    def _watch(self) -> None:
        while not self._stopping.wait(0.5):
            try:
                for index, worker in enumerate(self._workers):
                    if worker.poll() is not None:
                        log.warning("worker died, and is replaced", pid=worker.pid, status=worker.returncode)
                        self._workers[index] = self._spawn()
                if self._database:
                    self._database.revive()
            except OSError:
                # The lack of memory that killed a process may also keep the next from starting.
                log.exception("a process could not be started, and will be tried again")
            except LifetailError as failure:
                log.error("embedded database is down", detail=failure.detail)

    def signal_workers(self, number: int) -> None:
        self._stopping.set()
        for worker in self._workers:
            worker.send_signal(number)

    def stop(self) -> None:
        self._stopping.set()
        self._watcher.join()
        self.signal_workers(signal.SIGTERM)
        deadline = time.monotonic() + self._settings.drain_seconds + 5
        for worker in self._workers:
            with suppress(subprocess.TimeoutExpired):
                worker.wait(max(deadline - time.monotonic(), 0))
            worker.kill()
            worker.wait()
