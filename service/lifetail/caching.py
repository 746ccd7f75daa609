"""A cache bounded in bytes, safe to share between threads."""

from collections.abc import Callable, Hashable
from contextvars import ContextVar
from threading import Lock
from typing import Any, TypeVar

from cachetools import Cache as Plain
from cachetools import LRUCache

T = TypeVar("T")
_ENTRY_OVERHEAD = 512


_cache_only = ContextVar("hurried", default=False)


class NotCached(Exception):
    """Raised when a task that may use only the caches needs slow work."""


def from_cache_only(task: Callable[..., T], *arguments: Any) -> T:
    """Runs `task(*arguments)` from what is cached alone. Raises `NotCached` rather than compute anything
    slow."""
    token = _cache_only.set(True)
    try:
        return task(*arguments)
    finally:
        _cache_only.reset(token)


def takes_long() -> None:
    """Raises `NotCached` if the running task may use only the caches. Call it before slow work, as every miss
    of a cache does."""
    if _cache_only.get():
        raise NotCached


class Cache:
    def __init__(self, megabytes: float) -> None:
        self._lock = Lock()
        self.reset(megabytes)

    def reset(self, megabytes: float) -> None:
        self._entries: LRUCache[Hashable, tuple[Any, int]] = LRUCache(
            megabytes * 2**20, getsizeof=lambda entry: entry[1]
        )

    def peek(self, key: Hashable) -> Any:
        with self._lock:
            entry = self._entries.get(key)
        return None if entry is None else entry[0]

    def get(self, key: Hashable, compute: Callable[[], T], *, keep: bool = True) -> T:
        """The cached value, or else `compute()`, which is weighed by its `nbytes`."""
        if (found := self.peek(key)) is not None:
            return found
        takes_long()
        value = compute()
        if not keep:
            return value
        # A value larger than the whole cache is kept alone: recomputing it for each use would be far worse.
        size = min(getattr(value, "nbytes", 0) + _ENTRY_OVERHEAD, int(self._entries.maxsize))
        with self._lock:
            self._entries[key] = (value, size)
        return value

    def items(self) -> dict[Any, Any]:
        """A copy of the entries. Taking it does not count as a use of them."""
        with self._lock:
            return {key: Plain.__getitem__(self._entries, key)[0] for key in self._entries}

    def drop(self, key: Hashable) -> None:
        with self._lock:
            self._entries.pop(key, None)


KEPT = Cache(360)
"""What this process has simulated, and worked out from trials."""
