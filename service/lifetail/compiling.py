"""Compiled kernels. Numba's `fastmath` stays off, since digits must not move."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

from lifetail.caching import takes_long

F = TypeVar("F", bound=Callable[..., Any])


class _Kernel:
    """Numba is imported on first use, so only a process that computes pays for it."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options

    @cached_property
    def _dispatcher(self) -> Any:
        takes_long()
        from lifetail.kernel_cache import dispatcher

        return dispatcher(
            self._function, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **self._options
        )

    @property
    def _numba_type_(self) -> Any:
        """Lets one kernel call another."""
        return self._dispatcher._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        return self._dispatcher(*arguments)


def compiled(function: F) -> F:
    """Compiled when first called. It may use the kernels and constants of its own package only."""
    return cast(F, _Kernel(function))


def inlined(function: F) -> F:
    """A kernel that is copied into those that call it, for the body of a loop."""
    return cast(F, _Kernel(function, forceinline=True))
