"""Compiled kernels. Numba's `fastmath` stays off, since digits must not move."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

from lifetail.caching import takes_long

F = TypeVar("F", bound=Callable[..., Any])


class _Kernel:
    """A function that Numba compiles on first use. Numba is imported only then, so only a process that
    computes pays for it."""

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


class _Inner(_Kernel):
    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"Only a kernel can call {self._function.__name__}.")


def compiled(function: F) -> F:
    """Marks a kernel, which is compiled when first called. It may use the constants of its own package, and
    any package's kernels."""
    return cast(F, _Kernel(function))


def compiled_in_place(function: F) -> F:
    """Marks a kernel that makes no array. Numba then counts no references, which in a short loop cost more
    than the arithmetic."""
    return cast(F, _Kernel(function, _nrt=False))


def in_place(function: F) -> F:
    """Marks a kernel that makes no array, and that only other kernels call. Nothing is compiled to convert
    its arguments."""
    return cast(F, _Inner(function, _nrt=False, no_cpython_wrapper=True))


def inlined(function: F) -> F:
    """Marks an `in_place` kernel that is copied into those that call it, for the body of a loop."""
    return cast(F, _Inner(function, forceinline=True, _nrt=False, no_cpython_wrapper=True))
