"""Where compiled kernels are kept: NUMBA_CACHE_DIR, beside the source, or the user's cache folder."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import config, njit
from numba.core import caching


@cache
def _digest(package: Path) -> str:
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(package.glob("*.py")))).hexdigest()


class _ByPackage:
    """Numba watches only a kernel's own file, and would go on running old code of the kernels that it
    calls."""

    _py_file: str

    def get_source_stamp(self) -> str:
        return _digest(Path(self._py_file).parent)


class Given(_ByPackage, caching.UserProvidedCacheLocator):
    pass


class InTree(_ByPackage, caching.InTreeCacheLocator):
    pass


class UserWide(_ByPackage, caching.UserWideCacheLocator):
    pass


def dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    """Where no folder can be written, each process compiles for itself."""
    locators = ",".join(f"{__name__}.{one.__name__}" for one in (Given, InTree, UserWide))
    config.CACHE_LOCATOR_CLASSES = locators  # type: ignore[attr-defined]
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:
        return njit(**options)(function)
