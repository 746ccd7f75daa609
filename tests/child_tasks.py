"""Tasks for child processes. Each child imports this module, so it needs nothing slow to import."""

import os
import signal
import tempfile
import time


def hold(library, folder):
    """Leaves its process id, and the name of a temporary file of its own."""
    (folder / str(os.getpid())).symlink_to(tempfile.mkstemp()[1])
    time.sleep(60)


def process_id(library):
    return os.getpid()


def exhaust(library):
    raise MemoryError


def rest(library, seconds):
    time.sleep(seconds)
    return os.getpid()


def kill_those_among(library, pids):
    """Ends this process if it is one of them, as a lack of memory might end each in turn."""
    if os.getpid() in pids:
        os.kill(os.getpid(), signal.SIGKILL)
    return os.getpid()
