"""Where compiled kernels are kept: NUMBA_CACHE_DIR, beside the source, or the user's cache folder."""

import fcntl
import hashlib
import pickle
import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import config, njit
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

_IMPORTED = re.compile(r"^from lifetail\.(\w+)\.", re.MULTILINE)


def _source(package: Path) -> bytes:
    return b"".join(file.read_bytes() for file in sorted(package.glob("*.py")))


@cache
def _digest(package: Path) -> str:
    """A hash of the source of a package, and of those with kernels that it imports. This file and `compiling`
    count too, since they set the form in which kernels are kept."""
    own, here = _source(package), Path(__file__)
    imported = (_source(package.with_name(name)) for name in sorted({*_IMPORTED.findall(own.decode())}))
    sources = [here.read_bytes(), here.with_name("compiling.py").read_bytes(), own]
    sources += [source for source in imported if b"lifetail.compiling" in source]
    return hashlib.sha256(b"".join(sources)).hexdigest()


class _ByPackage:
    """Stamps a cached kernel with the source of its whole package. Numba watches only a kernel's own file,
    and would go on running old code of the kernels that it calls."""

    _py_file: str
    _lineno: int

    def get_source_stamp(self) -> str:
        return _digest(Path(self._py_file).parent)

    def get_disambiguator(self) -> str:
        """The part of a cache file's name that sets versions apart. Numba unpickles an index before it reads
        the stamp, and fails on one from another version that names a type which this one lacks."""
        return f"{self._lineno}-{self.get_source_stamp()[:12]}"


class Given(_ByPackage, caching.UserProvidedCacheLocator):
    pass


class InTree(_ByPackage, caching.InTreeCacheLocator):
    pass


class UserWide(_ByPackage, caching.UserWideCacheLocator):
    pass


class _CheckedFiles(caching.IndexDataCacheFile):
    """Takes a damaged index or data file for a missing one, so that the kernel is compiled again. Numba would
    fail on a file that was cut short, and would run machine code that had been changed."""

    def save(self, key: Any, data: Any) -> None:
        content = dumps((key, data))  # type: ignore[no-untyped-call]
        super().save(key, (hashlib.sha256(content).digest(), content))  # type: ignore[no-untyped-call]

    def load(self, key: Any) -> Any:
        # Damaged bytes can make pickle raise anything.
        with suppress(Exception):
            if key not in self._load_index():  # type: ignore[no-untyped-call]
                return None
            checksum, content = super().load(key)  # type: ignore[no-untyped-call]
            if hashlib.sha256(content).digest() == checksum:
                saved_key, data = pickle.loads(content)
                if saved_key == key:
                    return data
        self.flush()  # type: ignore[no-untyped-call]
        return None


def _checked(kernel: Any) -> Any:
    kept = kernel._cache
    stamp = kept._impl.locator.get_source_stamp()
    kept._cache_file = _CheckedFiles(kept.cache_path, kept._impl.filename_base, stamp)  # type: ignore[no-untyped-call]
    return kernel


def _in_turn(kernel: Any) -> Any:
    """Makes one process compile a kernel, while the others wait and read its work. Locks are taken from
    caller to callee, so they cannot form a circle."""
    load_or_compile, lock = kernel.compile, Path(kernel.stats.cache_path, f"{kernel.__name__}.lock")

    def compile_in_turn(signature: Any) -> Any:
        with global_compiler_lock, ExitStack() as stack:
            with suppress(OSError):
                fcntl.lockf(stack.enter_context(lock.open("a")), fcntl.LOCK_EX)
            return load_or_compile(signature)

    kernel.compile = compile_in_turn
    return kernel


def dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    """Numba's dispatcher for a function, with its code cached on disk. Where no folder can be written, each
    process compiles for itself."""
    locators = ",".join(f"{__name__}.{one.__name__}" for one in (Given, InTree, UserWide))
    config.CACHE_LOCATOR_CLASSES = locators  # type: ignore[attr-defined]
    try:
        return _in_turn(_checked(njit(cache=True, **options)(function)))
    except RuntimeError:
        return njit(**options)(function)
