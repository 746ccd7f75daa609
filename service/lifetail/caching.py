"""A cache bounded in bytes, safe to share between threads."""

from collections.abc import Callable, Hashable
from contextvars import ContextVar
from threading import Lock
from typing import Any, TypeVar

from cachetools import Cache as Plain
from cachetools import LRUCache

T = TypeVar("T")
_ENTRY_OVERHEAD = 512
_SMALL_BYTES, _SMALL_SHARE = 2**15, 0.1
_LARGEST_SHARE = 0.51
"""No value counts for more of the cache than this. So one that is too large is still kept, but never two,
and a large book leaves room for its bases. Else they would be opened again for each part of a valuation."""


_cache_only = ContextVar("cache_only", default=False)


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
    """Drops what was used longest ago. Small values have a share of their own: one often sums up many large
    ones, and would else be pushed out by them."""

    def __init__(self, megabytes: float) -> None:
        self._lock = Lock()
        self.reset(megabytes)

    def reset(self, megabytes: float) -> None:
        self._small, self._large = (
            LRUCache[Hashable, tuple[Any, int]](share * megabytes * 2**20, getsizeof=lambda entry: entry[1])
            for share in (_SMALL_SHARE, 1 - _SMALL_SHARE)
        )

    def peek(self, key: Hashable) -> Any:
        with self._lock:
            entry = self._small.get(key) or self._large.get(key)
        return None if entry is None else entry[0]

    def get(self, key: Hashable, compute: Callable[[], T], *, keep: bool = True) -> T:
        """The cached value, or else `compute()`, which is weighed by its `nbytes`."""
        if (found := self.peek(key)) is not None:
            return found
        takes_long()
        value = compute()
        if not keep:
            return value
        size = getattr(value, "nbytes", 0) + _ENTRY_OVERHEAD
        entries = self._small if size <= _SMALL_BYTES else self._large
        with self._lock:
            entries[key] = (value, min(size, int(_LARGEST_SHARE * entries.maxsize)))
        return value

    def items(self) -> dict[Any, Any]:
        """A copy of the entries. Taking it does not count as a use of them."""
        with self._lock:
            return {key: Plain.__getitem__(one, key)[0] for one in (self._small, self._large) for key in one}

    def drop(self, key: Hashable) -> None:
        with self._lock:
            self._small.pop(key, None)
            self._large.pop(key, None)


KEPT = Cache(360)
"""What this process has simulated, and worked out from trials."""
