"""Books of synthetic monthly policies over 5,000 trials, on two workers, beside the release."""

import random
from functools import cache
from typing import NamedTuple

import psutil

from benchmarks.timing import RELEASE, PeakMemory, check_agreement, duration, faster, once, released, served
from tests.books import INDICES, VALUATION_DATE, mixed_policies, scheme_policies
from tests.files import csv_text

LARGE, USUAL, SMALL = 1_000_000, 100_000, 300
# With a multiplier for each life the release would take minutes over USUAL. It values these two books, and
# the line through their times is extended, so that what it spends once for each cohort is not multiplied.
SCALED_FROM = 4_000, 12_000
_OF_TWO_LIVES = ("second_sex", "second_age", "reversion", "overlap", "while_both_live", "first_life_dead")


class Run(NamedTuple):
    seconds: float
    figures: list[float]
    """Those that must agree between versions."""
    peak: float
    """MiB in any one process, the upload included."""


def _not_corrected(policy):
    """The release's spread is wrong for a guarantee with while_both_live, so no book has the two together."""
    return policy | {"guarantee_years": 0} if policy.get("while_both_live") else policy


@cache
def book(count):
    """A third have a second life."""
    return csv_text(list(map(_not_corrected, mixed_policies(count)))).encode()


@cache
def underwritten_book(count, couples):
    """Each life has a multiplier of its own."""
    policies, draw = list(map(_not_corrected, mixed_policies(count))), random.Random(1)
    for policy in policies:
        for name in () if couples else _OF_TWO_LIVES:
            policy.pop(name, None)
        for prefix in ("", "second_")[: 1 + ("second_sex" in policy)]:
            policy[f"{prefix}mortality_multiplier"] = round(draw.uniform(0.8, 2.5), 6)
    return csv_text(policies).encode()


def rated_book(count, prefixes):
    """The plain book, in which the lives with these prefixes each have a hazard ratio of their own."""
    policies, draw = list(map(_not_corrected, mixed_policies(count))), random.Random(1)
    for policy in policies:
        for prefix in prefixes:
            if f"{prefix}sex" in policy:
                policy[f"{prefix}hazard_ratio"] = round(draw.lognormvariate(0, 0.35), 8)
    return csv_text(policies).encode()


def rated(server, plain):
    taken = measure(server, rated_book(LARGE, [""]))
    measured = (
        f"{taken.seconds / plain.seconds:.1f} times as long ({duration(taken.seconds)}, {taken.peak:.0f} MiB)"
    )
    work = f"{LARGE:,} policies with a hazard ratio for each first life, beside plain ones"
    return work, measured, "3 times", taken.seconds <= 3 * plain.seconds


def valuation_request(api, file):
    """With bases that no worker has simulated yet. Also gives the seconds that the upload took."""
    fits = {sex: api.create("fits", dataset_id="sample-dataset", sex=sex)["id"] for sex in ("female", "male")}
    bases = {sex: api.create("projections", fit_id=fit)["id"] for sex, fit in fits.items()}
    taken, portfolio = once(lambda: api.upload("portfolios", file=file))
    terms = {"valuation_date": str(VALUATION_DATE), "interest": {"rate": 0.03}}
    return {"portfolio_id": portfolio["id"], "bases": bases, **terms}, taken


def value(api, request):
    path = api.post("/v1/valuations?wait=0", json=request).headers["location"]
    while (valuation := api.read(path, wait=60))["status"] in ("queued", "running"):
        pass
    assert valuation["result"], valuation
    return valuation["result"]


def measure(server, file, **more):
    """From the valuation's request to its answer."""
    with PeakMemory(lambda: [psutil.Process(server.process.pid), *server.descendants()]) as memory:
        request, _ = valuation_request(server.client, file)
        taken, result = once(lambda: value(server.client, request | more))
    figures = [result["net_value"], result["shocked_value"], result["distribution"]["sd"]]
    return Run(taken, figures, memory.peak)


def large_book(now, then):
    theirs, ours = (measure(server, book(LARGE)) for server in (then, now))
    check_agreement(ours.figures, theirs.figures)
    yield faster(f"{LARGE:,} policies, beside {RELEASE}", ours.seconds, theirs.seconds, 3)
    measured = f"{ours.peak:.0f} MiB (against {theirs.peak:.0f} MiB)"
    yield "Their peak memory in any process", measured, "1 GiB", ours.peak < 1024
    return ours


def underwritten(now, then, couples):
    few, many = SCALED_FROM
    smaller, larger = (measure(then, underwritten_book(count, couples)) for count in SCALED_FROM)
    check_agreement(measure(now, underwritten_book(few, couples)).figures, smaller.figures)
    theirs = larger.seconds + (larger.seconds - smaller.seconds) * (USUAL - many) / (many - few)
    work = (
        f"{USUAL:,} with a multiplier for each life, {'a third couples' if couples else 'all single'}, "
        f"beside {RELEASE} scaled from {few:,} and {many:,}"
    )
    return faster(work, measure(now, underwritten_book(USUAL, couples)).seconds, theirs, 10)


def with_every_term(server):
    """Index-linking, expenses, protection and the rest."""
    scheme = csv_text(list(scheme_policies(USUAL)))
    full = measure(server, scheme, inflation={"rate": 0.02}, indices=INDICES).seconds
    plain = measure(server, book(USUAL)).seconds
    measured = f"{full / plain:.1f} times as long ({duration(full)} for {USUAL:,})"
    return "A book with every term, beside a plain one", measured, "2 times", full <= 2 * plain


def with_risk_margin(server):
    plain = measure(server, book(USUAL)).seconds
    full = measure(server, book(USUAL), cost_of_capital={"rate": 0.06}).seconds
    measured = f"{full / plain:.1f} times as long ({duration(full)} for {USUAL:,})"
    return "A valuation with its risk margin, beside one without", measured, "2 times", full <= 2 * plain


def run():
    with released(2) as then, served(2) as now:
        for server in (then, now):
            measure(server, book(SMALL))
        two = yield from large_book(now, then)
        for couples in (True, False):
            yield underwritten(now, then, couples)
        yield with_every_term(now)
        yield with_risk_margin(now)
        yield rated(now, two)
    with served(1) as server:
        measure(server, book(SMALL))
        one = measure(server, book(LARGE))
    assert one.figures == two.figures
    yield faster(f"{LARGE:,} policies on two workers, beside one", two.seconds, one.seconds, 1.6)
    yield "Their peak memory on one worker", f"{one.peak:.0f} MiB", "1 GiB", one.peak < 1024
