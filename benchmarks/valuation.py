"""Books of synthetic monthly policies, a third with a second life, over 5,000 trials, beside the release."""

import random
from functools import cache

from benchmarks.timing import PeakMemory, duration, faster, once, released, seconds, served
from tests.books import INDICES, VALUATION_DATE, mixed_policies, scheme_policies
from tests.files import csv_text

# The release's cost is in proportion to these, and it would take ten minutes over them all.
UNDERWRITTEN, UNDERWRITTEN_FOR_RELEASE = 10_000, 400


@cache
def book(count, underwritten=False):
    policies, draw = list(mixed_policies(count)), random.Random(1)
    for policy in policies if underwritten else ():
        for prefix in ("", "second_")[: 1 + ("second_sex" in policy)]:
            policy[f"{prefix}mortality_multiplier"] = round(draw.uniform(0.8, 2.5), 6)
    return csv_text(policies).encode()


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
    return valuation["result"]


def measure(server, file):
    """Seconds for the valuation, and for the upload, and then the figures that must agree."""
    request, uploading = valuation_request(server.client, file)
    taken, result = once(lambda: value(server.client, request))
    return taken, uploading, (result["net_value"], result["shocked_value"], result["distribution"]["sd"])


def with_every_term(api):
    """The seconds that 100,000 policies take with index-linking, expenses, protection and the rest, and
    without."""
    plain, _ = valuation_request(api, book(100_000))
    portfolio = api.upload("portfolios", file=csv_text(list(scheme_policies(100_000))))
    full = plain | {"portfolio_id": portfolio["id"], "inflation": {"rate": 0.02}, "indices": INDICES}
    return [seconds(lambda request=request: value(api, request), 1) for request in (full, plain)]


def agree(ours, theirs):
    return all(abs(one / other - 1) < 1e-10 for one, other in zip(ours, theirs, strict=True))


def run():
    books = book(300_000), book(UNDERWRITTEN_FOR_RELEASE, True)
    with released(2) as server:
        (mixed_then, _, mixed_figures), (own_then, _, own_figures) = (measure(server, one) for one in books)
        upload_then, _ = once(lambda: server.client.upload("portfolios", file=book(1_000_000)))
    with served(2) as server:
        assert agree(measure(server, books[1])[2], own_figures)
        mixed, _, figures = measure(server, books[0])
        assert agree(figures, mixed_figures)
        own = measure(server, book(UNDERWRITTEN, True))[0]
        full, plain = with_every_term(server.client)
    yield faster("300,000 policies, two workers, beside 0.1.0", mixed, mixed_then, 6)
    own_then *= UNDERWRITTEN / UNDERWRITTEN_FOR_RELEASE
    yield faster(
        f"{UNDERWRITTEN:,} with a multiplier for each life, beside 0.1.0 scaled from 400", own, own_then, 40
    )
    yield (
        "A book with every term, beside a plain one",
        f"{full / plain:.1f} times as long ({duration(full)} for 100,000)",
        "2 times",
        full <= 2 * plain,
    )

    runs = {}
    for workers in (2, 1):
        with served(workers) as server, PeakMemory(server.descendants) as memory:
            measure(server, book(300))
            runs[workers] = *measure(server, book(1_000_000)), memory.peak
    (two, upload, figures, peak), (one, _, alone, peak_alone) = runs.values()
    assert figures == alone
    yield faster("A million policies on two workers, beside one", two, one, 1.6)
    yield faster("Their upload, beside 0.1.0", upload, upload_then, 2)
    yield (
        "Their peak memory in any process",
        f"{max(peak, peak_alone):.0f} MiB",
        "1 GiB",
        max(peak, peak_alone) < 1024,
    )
