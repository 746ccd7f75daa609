"""A study of synthetic lives over ten years, over HTTP, beside R's survival::pyears on the same lives."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import PeakMemory, duration, in_turns, once, seconds, served, skipped
from lifetail.observed.synthetic import synthetic_lives
from lifetail.spans import Span
from tests.lives import as_csv, hazard_of, makeham


def measure(server, count):
    api, text = server.client, as_csv(synthetic_lives(count, hazard_of(makeham()), Span(2010, 2019), 1))
    uploading, records = once(lambda: api.upload("records", file=text))
    request = {"records_id": records["id"], "bases": {"male": "sample-projection"}}
    first, study = once(lambda: api.create("studies", **request))
    return text, study["result"], uploading + first, seconds(lambda: api.create("studies", **request), 3)


def with_factors(server, text):
    """The times of a study without factors, and with five that have 28 values."""
    header, *lines = text.splitlines()
    codes = np.random.default_rng(1).integers(0, [3, 10, 12], (len(lines), 3)).tolist()
    rows = (f"{line},S{a},D{b},R{c}\n" for line, (a, b, c) in zip(lines, codes, strict=True))
    api = server.client
    records = api.upload("records", file=f"{header},smoker,decile,region\n" + "".join(rows))
    request = {"records_id": records["id"], "bases": {"male": "sample-projection"}}
    factors = ["annual_amount", "scheme", "smoker", "decile", "region"]
    return in_turns(
        [lambda: api.create("studies", **request), lambda: api.create("studies", **request, factors=factors)],
        3,
    )


def pyears(text):
    with tempfile.NamedTemporaryFile("w") as file:
        file.write(text)
        file.flush()
        done = subprocess.run(
            ["Rscript", Path(__file__).with_name("pyears.R"), file.name], capture_output=True
        )
    return None if done.returncode else map(float, done.stdout.split())


def run():
    with served() as server, PeakMemory(server.descendants) as memory:
        measure(server, 1000)
        *_, small_whole, small = measure(server, 100_000)
        text, result, whole, large = measure(server, 1_000_000)
        plain, rated = with_factors(server, text)
    if peer := shutil.which("Rscript") and pyears(text):
        taken, exposure, deaths = peer
        assert deaths == result["deaths"] and abs(exposure / result["exposure"] - 1) < 1e-3
        measured = f"{taken / large:.1f} times faster ({duration(large)} against {duration(taken)})"
        yield "A study of a million lives, beside pyears", measured, "2 times", taken >= 2 * large
    else:
        yield skipped("R's survival")
    growth = max(large / small, whole / small_whole)
    yield (
        "Their upload and study, beside 100,000",
        f"{growth:.1f} times as long ({duration(whole)})",
        "12 times",
        growth <= 12,
    )
    measured = f"{rated / plain:.1f} times as long ({duration(rated)} against {duration(plain)})"
    yield "Their study with five factors, beside one without", measured, "5 times", rated <= 5 * plain
    yield "Their peak memory", f"{memory.peak:.0f} MiB", "2 GiB", memory.peak < 2048
