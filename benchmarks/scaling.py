"""Ten times the trials, and ten times the stored resources. `valuation` has ten times the policies."""

from benchmarks.timing import PeakMemory, duration, seconds, served
from tests.harness import QUOTE


def projection(trials):
    with served() as server, PeakMemory(server.descendants) as memory:
        taken = seconds(lambda: server.client.create("projections", fit_id="sample-fit", trials=trials), 3)
    return taken, memory.peak


def stored(api, count):
    """Times of a list and of a quote, once `count` more tables are stored."""
    for _ in range(count):
        api.create("tables", rows=[{"age": 99, "q": 0.5}, {"age": 100, "q": 1}])
    return seconds(lambda: api.get("/v1/tables"), 301), seconds(lambda: api.quote(**QUOTE), 301)


def run():
    (usual, usual_peak), (large, peak) = projection(5000), projection(50_000)
    measured = (
        f"{large / usual:.1f} times the time ({duration(large)}), {peak / usual_peak:.1f} times the memory"
    )
    yield (
        "A projection with 50,000 trials, beside 5,000",
        measured,
        "12 times",
        max(large / usual, peak / usual_peak) <= 12,
    )
    with served(workers=0) as server:
        few, many = stored(server.client, 500), stored(server.client, 4500)
    for name, before, after in zip(("list", "quote"), few, many, strict=True):
        measured = f"{after / before:.2f} times ({duration(after)})"
        yield (
            f"A {name} among 5,000 resources, beside 500",
            measured,
            "no slower, within 20% noise",
            after <= 1.2 * before,
        )
