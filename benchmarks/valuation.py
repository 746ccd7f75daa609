"""A book of synthetic monthly policies, a third with a second life, over 5,000 trials."""

from benchmarks.timing import PeakMemory, duration, once, served
from tests.books import VALUATION_DATE, mixed_policies
from tests.files import csv_text


def valuation_request(api, count):
    fits = {sex: api.create("fits", dataset_id="sample-dataset", sex=sex)["id"] for sex in ("female", "male")}
    bases = {sex: api.create("projections", fit_id=fit)["id"] for sex, fit in fits.items()}
    portfolio = api.upload("portfolios", file=csv_text(list(mixed_policies(count))))
    return {
        "portfolio_id": portfolio["id"],
        "bases": bases,
        "valuation_date": str(VALUATION_DATE),
        "interest": {"rate": 0.03},
    }


def value(api, request):
    path = api.post("/v1/valuations?wait=0", json=request).headers["location"]
    while (valuation := api.read(path, wait=60))["status"] in ("queued", "running"):
        pass
    return valuation["result"]


def measure(count):
    with served() as server, PeakMemory(server.descendants) as memory:
        request = valuation_request(server.client, count)
        taken, result = once(lambda: value(server.client, request))
    assert (
        result["policies"] == count and abs(result["distribution"]["mean"] / result["net_value"] - 1) < 1e-3
    )
    return taken, memory.peak


def run():
    small, small_peak = measure(100_000)
    yield "100,000 policies", duration(small), "10 s", small <= 10
    large, peak = measure(1_000_000)
    yield (
        "1,000,000 policies",
        f"{duration(large)}, {large / small:.1f} times as long",
        "12 times",
        large <= 12 * small,
    )
    yield (
        "Their peak memory, upload included",
        f"{peak:.0f} MiB, {peak / small_peak:.1f} times as much",
        "2 GiB, 12 times",
        peak < min(2048, 12 * small_peak),
    )
