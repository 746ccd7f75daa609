"""Large projections quoted in rotation: the API's memory, and whether it answers meanwhile."""

import time
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat

import psutil

from benchmarks.timing import PeakMemory, duration, once, served
from lifetail.settings import Settings
from tests.harness import QUOTE, Client

PROJECTIONS, TRIALS = 20, 30_000


def quote_in_rotation(api, bases):
    """By one caller and then by two, so that one thread frees what another cached."""

    def quote(basis, multiplier):
        life = {"basis_id": basis, "age": 70.5, "mortality_multiplier": multiplier}
        return api.quote(**QUOTE | {"life": life})["distribution"]["trials"]

    for callers, multiplier in ((1, 1.0), (2, 1.1)):
        with ThreadPoolExecutor(callers) as pool:
            assert set(pool.map(quote, bases, repeat(multiplier))) == {TRIALS}


def run():
    with served(workers=2) as server, ThreadPoolExecutor(2) as pool:
        api, probe, waits = server.client, Client(server.address), []
        request = {"fit_id": "sample-fit", "trials": TRIALS}
        bases = list(
            pool.map(lambda n: api.create("projections", **request, seed=n)["id"], range(PROJECTIONS))
        )
        probe.read("/healthz")
        with PeakMemory(lambda: [psutil.Process(server.process.pid)]) as memory:
            quoting = pool.submit(quote_in_rotation, api, bases)
            while not quoting.done():
                waits.append(once(lambda: probe.read("/healthz"))[0])
                time.sleep(0.01)
            quoting.result()
    most = Settings.model_fields["cache_mb"].default + 400
    work = f"{PROJECTIONS} projections of {TRIALS:,} trials quoted in rotation"
    yield work, f"{memory.peak:.0f} MiB", f"{most} MiB", memory.peak <= most
    yield "The slowest `/healthz` meanwhile", duration(max(waits)), "50 ms", max(waits) <= 0.05
