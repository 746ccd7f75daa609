"""A warm quote on each kind of derived basis, beside the same quote on the projection under it."""

import statistics

from benchmarks.timing import duration, once, served
from tests.harness import QUOTE

# A larger batch would go to another process, whose smaller cache does not hold all three bases.
ROUNDS, BATCH = 101, 40


def run():
    with served() as server:
        api = server.client
        ratios = [{"age": 60, "ratio": 0.6}, {"age": 100, "ratio": 1}]
        adjusted = api.create("bases", method="adjusted", basis_id="sample-projection", hazard_ratios=ratios)
        level = {"table_id": "sample-table", "base_year": 2015}
        rebased = api.create("bases", method="rebased", projection_id="sample-projection", **level)
        parts = [{"basis_id": part["id"], "weight": 0.5} for part in (rebased, adjusted)]
        blended = api.create("bases", method="blended", parts=parts)

        def quote_on(basis_id):
            """A batch, so that HTTP does not hide the difference."""
            request = QUOTE | {"life": {"basis_id": basis_id, "age": 70.5}, "frequency": 12}
            assert api.quote(**request)["price"] > 0
            return lambda: api.post("/v1/quotes/batch", json={"quotes": [request] * BATCH}).raise_for_status()

        actions = [quote_on(one) for one in ("sample-projection", rebased["id"], blended["id"])]
        # In turns, so that a busy moment falls on all alike.
        times = [[once(action)[0] / BATCH for action in actions] for _ in range(ROUNDS)]
    for place, work in enumerate(("a rebased table", "a blend of two derived bases"), 1):
        ratio = statistics.median(row[place] / row[0] for row in times)
        ours = duration(statistics.median(row[place] for row in times))
        yield (
            f"A warm quote on {work}, beside a projection",
            f"{ratio:.2f} times ({ours})",
            "1.2 times",
            ratio <= 1.2,
        )
