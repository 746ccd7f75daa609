"""What other nodes may change: keys, labels, deletions and erasures. A thread looks, so that no quote has
to."""

import asyncio
import threading
from math import inf
from time import monotonic

import structlog

from lifetail.resources.library import Library
from lifetail.store import keys
from lifetail.store.database import connect
from lifetail.store.keys import Key

log = structlog.get_logger()
_LOOK_EVERY = 0.25
_SHORTEST_PAUSE = 0.02
_TRUSTED_FOR = 4.0
_PATIENCE = 1.0


class Watch:
    """Keeps this process's keys, labels and open resources in step with the database. `keys` are those in
    use, by digest. `closed` is set for good once any key has been made."""

    def __init__(self, library: Library) -> None:
        self.keys: dict[str, Key] = {}
        self.closed = False
        self._library = library
        # Its own connection, so that a busy pool cannot make the database look absent.
        self._engine = connect(library.settings.required_database_url())
        self._looked_at = self._trusted_until = -inf
        self._wake, self._stop = threading.Event(), threading.Event()
        self._look()
        threading.Thread(target=self._look_forever, daemon=True).start()

    @property
    def current(self) -> bool:
        """Whether the database was seen lately. If not, a key may have been revoked, or a basis deleted."""
        return monotonic() < self._trusted_until

    async def look_again(self) -> None:
        asked = monotonic()
        self._wake.set()
        while self._looked_at < asked and monotonic() < asked + _PATIENCE:
            await asyncio.sleep(0.005)

    def close(self) -> None:
        self._stop.set()
        self._engine.dispose()

    def _look(self) -> None:
        started = monotonic()
        try:
            with self._engine.connect() as connection:
                every = keys.every(connection)
                self._library.forget_outdated(connection)
                self._library.labels.refresh(connection)
            self.closed = self.closed or bool(every)
            self.keys = {key.digest: key for key in every if not key.revoked_at}
            self._trusted_until = started + _TRUSTED_FOR
        finally:
            self._looked_at = started

    def _look_forever(self) -> None:
        while not self._stop.wait(_SHORTEST_PAUSE):
            self._wake.wait(_LOOK_EVERY)
            self._wake.clear()
            try:
                self._look()
            except Exception:
                if self._trusted_until > -inf:
                    log.exception("database is away")
                self._trusted_until = -inf
