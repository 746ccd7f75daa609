"""A synthetic scheme that is read by its rules, beside as many flat policies. Two workers, 5,000 trials."""

import psutil

from benchmarks.timing import PeakMemory, duration, once, served
from benchmarks.valuation import LARGE, SMALL, USUAL, book, valuation_request, value
from tests.files import csv_text
from tests.harness import body
from tests.schemes import SCHEME_RULES, SCHEME_VALUES, scheme_members


def scheme(count):
    return csv_text(list(scheme_members(count))).encode()


def seconds(api, file, fields, terms):
    """Of the upload, and of the valuation on bases that no worker has simulated yet."""
    request, _ = valuation_request(api, book(SMALL))
    uploading, portfolio = once(lambda: api.upload("portfolios", fields, file=file))
    return uploading, once(lambda: value(api, request | terms | {"portfolio_id": portfolio["id"]}))[0]


def run():
    with served(2) as server:
        api = server.client
        rules_id = body(api.post("/v1/rules", json=SCHEME_RULES), 201)["id"]
        by_rules = {"rules_id": rules_id}, SCHEME_VALUES["valuation"]
        seconds(api, scheme(SMALL), *by_rules)
        flat, ruled = seconds(api, book(USUAL), {}, {}), seconds(api, scheme(USUAL), *by_rules)
        for work, ours, theirs in zip(("Upload", "Valuation"), ruled, flat, strict=True):
            measured = f"{ours / theirs:.1f} times as long ({duration(ours)} against {duration(theirs)})"
            work += f" of {USUAL:,} members by rules, beside flat policies"
            yield work, measured, "6 times", ours <= 6 * theirs
        file = scheme(LARGE)
        with PeakMemory(lambda: [psutil.Process(server.process.pid), *server.descendants()]) as memory:
            seconds(api, file, *by_rules)
    work = f"Peak memory of {LARGE:,} members in any process"
    yield work, f"{memory.peak:.0f} MiB", "2 GiB", memory.peak < 2048
