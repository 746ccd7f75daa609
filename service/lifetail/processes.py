"""Manners shared by Lifetail's processes."""

import gc
import os
import threading
import time


def exit_with_parent(parent: int) -> None:
    """A child must not outlive a parent that was killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def yield_to_quotes() -> None:
    """Long work takes the processor only as far as the API leaves it free."""
    os.setpriority(os.PRIO_PROCESS, 0, max(os.getpriority(os.PRIO_PROCESS, 0), 10))


def collect_garbage_rarely() -> None:
    """Call once the imports are done. A book is millions of small tuples without cycles, and at its usual
    pace the collector spends a sixth of a valuation looking through them."""
    gc.freeze()
    gc.set_threshold(100_000, 5, 5)
