"""How Lifetail's processes start, end and share the machine."""

import ctypes
import gc
import os
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager

from lifetail.errors import Unavailable

# By default glibc hands each large array back to the kernel, and the next one pays for its pages again. It
# also gives each thread an arena of its own, where what one thread frees is of no use to another.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_GLIBC_OPTIONS = {_M_TRIM_THRESHOLD: 2**26, _M_MMAP_THRESHOLD: 2**25, _M_ARENA_MAX: 1}


def cannot_start(what: str, cause: str = "it ended as it began") -> Unavailable:
    return Unavailable(
        "cannot_start_process",
        f"Cannot start {what}: {cause}. Check the limits on processes, memory and open files, and that this "
        "user may run Lifetail's Python.",
    )


@contextmanager
def starting(what: str) -> Iterator[None]:
    """Says why a process or its thread did not start. A child that dies at once shows as a broken pipe, on
    which the command line would exit without a word."""
    try:
        yield
    except BrokenExecutor:
        raise
    except BrokenPipeError:
        raise cannot_start(what) from None
    except (OSError, RuntimeError) as error:
        raise cannot_start(what, str(error)) from None


def exit_with_parent(parent: int) -> None:
    """Ends this process when its parent has gone, even if that was killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def yield_to_quotes() -> None:
    """Lowers this process's priority, so that long work takes only the time that the API leaves free."""
    os.setpriority(os.PRIO_PROCESS, 0, max(os.getpriority(os.PRIO_PROCESS, 0), 10))


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pauses the garbage collector. The rows of a long file hold no cycles, and it would look through them
    again and again."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def tune_for_numerics() -> None:
    """Sets BLAS threads, the garbage collector and malloc for numerical work. Call before importing NumPy."""
    # One BLAS thread: the matrices are small, and the digits must not depend on the core count.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[variable] = "1"
    # Imports and books of policies make millions of objects without cycles. At its usual pace the collector
    # spends a sixth of the time looking through them.
    gc.set_threshold(100_000, 5, 5)
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        for option, value in _GLIBC_OPTIONS.items():
            mallopt(option, value)
