"""What the benchmarks share."""

import math
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from functools import cache

import psutil

from lifetail.readers.datasets.assembling import assemble
from lifetail.readers.datasets.counts import read_counts
from lifetail.readers.layout.table import read_layout
from lifetail.readers.source import Hints, Source
from lifetail.settings import Settings
from tests.harness import DATA, ROOT, Server

RELEASE, RELEASE_COMMIT = "0.2.0", "dc4cfa1"


class Skipped(Exception):
    pass


def skipped(peer):
    return f"skipped: {peer} is not installed", "", "", None


class PeakMemory:
    """`peak` is the most memory, in MiB, that any one of the `processes()` held."""

    def __init__(self, processes):
        self._processes, self.peak, self._done = processes, 0, threading.Event()
        self._watcher = threading.Thread(target=self._watch)

    def _watch(self):
        while not self._done.wait(0.1):
            with suppress(psutil.NoSuchProcess):
                self.peak = max(self.peak, *(child.memory_info().rss / 2**20 for child in self._processes()))

    def __enter__(self):
        self._watcher.start()
        return self

    def __exit__(self, *error):
        self._done.set()
        self._watcher.join()


def seconds(action, repeats=5):
    """The median time, after one run to warm up."""
    action()
    return statistics.median(once(action)[0] for _ in range(repeats))


def once(action):
    started = time.perf_counter()
    result = action()
    return time.perf_counter() - started, result


def duration(value):
    return f"{value:.2f} s" if value >= 1 else f"{value * 1000:.3g} ms"


@contextmanager
def served(workers=1, **settings):
    with tempfile.TemporaryDirectory() as folder, Server(folder, workers, **settings) as server:
        yield server


@cache
def _installed_release():
    folder = tempfile.TemporaryDirectory()
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder.name]
    if subprocess.run([*command, f"git+file://{ROOT}@{RELEASE_COMMIT}"], capture_output=True).returncode:
        raise Skipped(f"the release, commit {RELEASE_COMMIT}, could not be installed from this clone")
    # Its kernels are compiled now, so that no server does that while it is timed.
    subprocess.run([*_python_in(folder), "-m", "lifetail.serving.warming"], check=True)
    return folder


def _python_in(folder):
    return ["env", f"PYTHONPATH={folder.name}", sys.executable]


@contextmanager
def released(workers=1, **settings):
    """The last release, installed from git, on the same dependencies."""
    with served(workers, program=[*_python_in(_installed_release()), "-m", "lifetail"], **settings) as server:
        yield server


def in_turns(actions, repeats):
    """The median time of each action, after one run to warm up. They take turns, so that a change in the
    machine's speed falls on all alike."""
    rounds = [[once(action)[0] for action in actions] for _ in range(1 + repeats)]
    return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]


def check_agreement(ours, theirs):
    assert all(math.isclose(*pair, rel_tol=1e-10) for pair in zip(ours, theirs, strict=True)), (ours, theirs)


def no_slower(work, ours, theirs):
    measured = f"{ours / theirs:.2f} times as long ({duration(ours)} against {duration(theirs)})"
    return work, measured, "no slower", ours <= theirs


def faster(work, ours, theirs, target):
    measured = f"{theirs / ours:.1f} times faster ({duration(ours)} against {duration(theirs)})"
    return work, measured, f"{target} times", theirs >= target * ours


def data_file(name):
    if not (DATA / name).exists():
        raise Skipped(f"{name} is not in LIFETAIL_TEST_DATA")
    return DATA / name


def hmd_files(population):
    return {part: data_file(f"hmd/{population}/{part.title()}_1x1.txt") for part in ("deaths", "exposures")}


def read_experience(**parts):
    settings = Settings()
    sources = [Source(part, path.name, path.read_bytes(), Hints(), settings) for part, path in parts.items()]
    files = [read_counts(read_layout(source, None, "sheet"), source.part, None, None) for source in sources]
    return assemble(files, settings).dataset
