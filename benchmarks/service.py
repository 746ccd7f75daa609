"""Over HTTP: quotes beside the release, an echo and a busy server, and the cost of queue and storage."""

import json
import re
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

from benchmarks.timing import (
    RELEASE,
    check_agreement,
    duration,
    in_turns,
    no_slower,
    released,
    seconds,
    served,
    skipped,
)
from benchmarks.valuation import book, valuation_request, value
from lifetail.models.fitting import fit
from lifetail.models.sample import Specification, take_sample
from lifetail.observed.synthetic import synthetic_dataset
from lifetail.spans import Span
from tests.harness import QUOTE, ROOT, Client

MONTHLY = {name: QUOTE[name] for name in ("life", "valuation_date", "interest")} | {
    "frequency": 12,
    "timing": "advance",
}


def wrk(address, key, connections, length):
    """Requests a second, and the 99th percentile in seconds."""
    with tempfile.NamedTemporaryFile("w", suffix=".lua") as script:
        script.write(
            f'wrk.method = "POST"; wrk.body = [[{json.dumps(MONTHLY)}]]\n'
            f'wrk.headers = {{["Content-Type"] = "application/json", Authorization = "Bearer {key}"}}\n'
            'function done(summary, latency) print("p99 " .. latency:percentile(99)) end\n'
        )
        script.flush()
        command = [
            "wrk",
            "-t1",
            f"-c{connections}",
            f"-d{length}s",
            "-s",
            script.name,
            f"{address}/v1/quotes",
        ]
        report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "Non-2xx" not in report and "Socket errors" not in report, report
    return float(re.search(r"Requests/sec:\s+(\S+)", report)[1]), float(
        re.search(r"p99 (\S+)", report)[1]
    ) / 1e6


@contextmanager
def echo_server():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        options = [
            "--fd",
            str(listener.fileno()),
            "--no-access-log",
            "--no-proxy-headers",
            "--log-level",
            "error",
        ]
        process = subprocess.Popen(
            [sys.executable, "-m", "uvicorn", "benchmarks.echo:app", *options],
            cwd=ROOT,
            pass_fds=[listener.fileno()],
        )
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            process.terminate()
            process.wait()


def throughput(server, key):
    with echo_server() as echo:
        assert Client(echo).quote(**MONTHLY) == MONTHLY and server.client.quote(**MONTHLY)["price"] > 0
        pairs = [[wrk(address, key, 16, 3)[0] for address in (server.address, echo)] for _ in range(5)]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    measured = f"{ours / theirs:.0%} ({ours:,.0f} against {theirs:,.0f} a second)"
    return "Monthly quotes with a key, beside an echo", measured, "50%", ours >= 0.5 * theirs


def under_load(server, key):
    api, done = server.client, threading.Event()
    request, _ = valuation_request(api, book(100_000))

    def p99():
        return statistics.median(wrk(server.address, key, 4, 4)[1] for _ in range(3))

    def keep_up(action):
        while not done.is_set():
            action()

    idle = p99()
    with ThreadPoolExecutor(2) as pool:
        loads = [
            pool.submit(keep_up, action)
            for action in (lambda: value(api, request), lambda: api.upload("portfolios", file=book(100_000)))
        ]
        try:
            busy = p99()
        finally:
            done.set()
        for load in loads:
            load.result()
    measured = f"{busy / idle:.1f} times ({duration(busy)} against {duration(idle)})"
    return "Quote p99 during a valuation and an upload, beside idle", measured, "5 times", busy <= 5 * idle


def overhead(api):
    series, specification = (
        synthetic_dataset().series("male"),
        Specification(Span(40, 95), Span(1975, 2019)),
    )
    request = {
        "dataset_id": "sample-dataset",
        "sex": "male",
        "ages": vars(specification.ages),
        "years": vars(specification.years),
    }

    def bare():
        return fit(take_sample(series, specification)).deviance

    assert abs(api.create("fits", **request)["result"]["deviance"] / bare() - 1) < 1e-9
    more = seconds(lambda: api.create("fits", **request), 41) - seconds(bare, 41)
    return "A fit over HTTP, beside the bare fit", f"{duration(more)} more", "50 ms", more <= 0.05


def warm_quotes(apis):
    actions = [partial(api.quote, **MONTHLY) for api in apis]
    check_agreement(*([action()["price"]] for action in actions))
    return no_slower(f"A warm quote, beside {RELEASE}", *in_turns(actions, 1001))


def first_quotes(apis, projections=3, ages=range(56, 96, 2)):
    """A life is in two cohorts, so lives two years apart share none."""

    def quotes(api, figures):
        for basis in [api.create("projections", fit_id="sample-fit")["id"] for _ in range(projections)]:
            for age in ages:
                life = {"basis_id": basis, "age": age + 0.5}
                answer = api.quote(**MONTHLY | {"life": life, "quantiles": [0.05, 0.95]})
                figures += [answer["price"], *(one["value"] for one in answer["distribution"]["quantiles"])]
                yield

    figures = [], []
    actions = [partial(next, quotes(api, found)) for api, found in zip(apis, figures, strict=True)]
    times = in_turns(actions, projections * len(ages) - 1)
    check_agreement(*figures)
    return no_slower(f"A cohort's first quote with quantiles, beside {RELEASE}", *times)


def beside_the_release():
    with released(2) as then, served(2) as now:
        for measure in (first_quotes, warm_quotes):
            yield measure((now.client, then.client))


def run():
    with served() as server:
        server.client = Client(server.address, key := server.make_key("benchmark"))
        yield overhead(server.client)
        yield from (
            (measure(server, key) for measure in (throughput, under_load))
            if shutil.which("wrk")
            else [skipped("wrk")]
        )
    yield from beside_the_release()
