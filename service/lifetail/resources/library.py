"""Opening stored resources. Only an erasure changes one, so what was opened is kept until its revision
rises."""

import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, TypeVar

from sqlalchemy import Connection

from lifetail.caching import KEPT, Cache, takes_long
from lifetail.errors import Conflict, Notice, inherited
from lifetail.settings import Settings
from lifetail.store import records
from lifetail.store.database import connect
from lifetail.store.failures import FAILURES
from lifetail.store.labels import LabelHistory, Labels
from lifetail.store.records import Arrays, Record

T_co = TypeVar("T_co", covariant=True)
T = TypeVar("T")

Opener = Callable[..., Any]
"""Takes an id, the kinds that it may be, and `field`; gives the resource's value."""

_RECORD_BYTES = 2**16
_FORGET_EVERY = 2.0


@dataclass(frozen=True)
class Stored(Generic[T_co]):
    """How a kind of resource is rebuilt from its record and its arrays."""

    kind: str
    decode: Callable[[Record, Arrays, "Library"], T_co]


@dataclass(frozen=True)
class Opened(Generic[T_co]):
    """A resource in memory: its decoded value, and its record without its result."""

    record: Record
    value: T_co
    nbytes: int


class Library:
    """Opens stored resources and caches them. Each process has one."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.engine = connect(settings.required_database_url())
        self.opened = Cache(settings.cache_mb * 0.4)
        self.labels = Labels()
        KEPT.reset(settings.cache_mb * 0.6)

    def record(
        self, resource_id: str, *kinds: str, field: str | None = None, with_result: bool = True
    ) -> Record:
        with self.engine.connect() as connection:
            return records.fetch(connection, resource_id, *kinds, field=field, with_result=with_result)

    def open(self, resource_id: str, *kinds: Stored[T], field: str | None = None) -> Opened[T]:
        takes_long()
        decoders = {stored.kind: stored.decode for stored in kinds}
        while True:
            record = self.record(resource_id, *decoders, field=field, with_result=False)
            require_success(record, field)
            opened = self.opened.get(resource_id, partial(self._load, record, decoders[record.kind]))
            if opened.record.revision == record.revision:
                return opened
            self.opened.drop(resource_id)

    def _load(self, record: Record, decode: Callable[[Record, Arrays, "Library"], T]) -> Opened[T]:
        """Fetches and decodes a record's arrays. If an erasure comes between the record and the arrays, the
        copy counts as old from the start."""
        with self.engine.connect() as connection:
            arrays = records.fetch_arrays(connection, record.id)
        value, stored = decode(record, arrays, self), sum(array.nbytes for array in arrays.values())
        return Opened(record, value, max(getattr(value, "nbytes", 0), stored) + _RECORD_BYTES)

    def held(self, resource_id: str, *kinds: Stored[T]) -> Opened[T] | None:
        """What is open already, without asking the database whether it still exists."""
        opened: Opened[Any] | None = self.opened.peek(resource_id)
        return opened if opened and any(opened.record.kind == stored.kind for stored in kinds) else None

    def current_labels(self) -> Mapping[str, LabelHistory]:
        with self.engine.connect() as connection:
            return self.labels.refresh(connection)

    def forget_outdated(self, connection: Connection) -> None:
        """Drops what has been deleted, or changed by an erasure."""
        if held := self.opened.items():
            current = records.revisions(connection, held)
            for resource_id, opened in held.items():
                if current.get(resource_id) != opened.record.revision:
                    self.opened.drop(resource_id)

    def keep_forgetting(self) -> None:
        """Starts a thread that drops outdated resources, so that an idle process does not hold erased people
        in its memory. The API's process has a watch that does this."""

        def forget_forever() -> None:
            while True:
                time.sleep(_FORGET_EVERY)
                if self.opened.items():
                    with suppress(*FAILURES), self.engine.connect() as connection:
                        self.forget_outdated(connection)

        threading.Thread(target=forget_forever, daemon=True).start()


def require_success(record: Record, field: str | None = None) -> None:
    if record.status != "succeeded":
        remedy = "Wait for it with ?wait=" if record.status in records.UNFINISHED else "Run it again"
        detail = f"The {record.kind} {record.id} is {record.status}, and has no result. {remedy}."
        raise Conflict("not_succeeded", detail, field=field)


@dataclass
class Context:
    """What an analysis may use: stored resources, the limits, warnings and progress."""

    library: Library
    progress: Callable[[float], None] = lambda done: None
    """Takes the fraction done. It raises when the work should stop, so call it often."""
    used: dict[str, int] = field(default_factory=dict)
    """The revision at which each resource was first opened, by its id."""
    notices: list[Notice] = field(default_factory=list)
    resource_id: str = ""
    """The id of the analysis that is running."""

    @property
    def settings(self) -> Settings:
        return self.library.settings

    def open(self, resource_id: str, *kinds: Stored[T], field: str | None = None) -> T:
        """The resource's value. The running analysis inherits its warnings that bear on a price."""
        opened = self.library.open(resource_id, *kinds, field=field)
        self.used.setdefault(resource_id, opened.record.revision)
        self.notices += inherited(opened.record.warnings)
        return opened.value

    def stage(self, start: float, end: float) -> Callable[[float], None]:
        """A function that reports the progress of one stage of the work, which takes the whole from `start`
        to `end`."""
        return lambda done: self.progress(start + (end - start) * done)

    def warn(self, code: str, message: str) -> None:
        self.notices.append(Notice(code, message))
