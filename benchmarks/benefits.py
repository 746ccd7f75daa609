"""Over HTTP: a warm quote with ten benefits, beside one in flat terms on the same couple and market."""

from functools import partial

from benchmarks.timing import duration, in_turns, served

MONTHLY = {"frequency": 12, "timing": "advance"}
COUPLE = {
    "life": {"basis_id": "sample-projection", "date_of_birth": "1966-09-14"},
    "second_life": {"basis_id": "sample-projection", "date_of_birth": "1969-02-03"},
    "proportion_married": 0.8,
    "valuation_date": "2026-01-01",
    "interest": {"rate": 0.04},
    "inflation": {"rate": 0.03, "volatility": 0.015},
}
FLAT = MONTHLY | {"annual_amount": 8000, "start_age": 65, "guarantee_years": 5, "reversion": 0.5}
FLAT |= {"revaluation": 0.03, "index_linked": True, "escalation_floor": 0, "escalation_cap": 0.05}
RISES = [{"rate": 0.03}, *({"index": "inflation", "floor": 0, "cap": cap} for cap in (0.025, 0.03, 0.05))]


def ten_benefits():
    """Four tranches of pension, each with a spouse's half, then cash at retirement and a refund on death."""
    retirement = {"age": 65}
    revalued = {"index": "inflation", "cap": 0.05, "steps": "smooth", "until": retirement}
    for number, rises in enumerate(RISES):
        tranche = MONTHLY | {"growth": [revalued, rises]}
        yield tranche | {
            "name": f"pension {number}",
            "amount": 2000,
            "start": retirement,
            "guarantee_years": 5,
        }
        yield tranche | {"name": f"spouse {number}", "amount": 1000, "when": "second_only"}
    yield {"name": "cash", "kind": "lump_sum", "amount": 24_000, "start": retirement}
    yield {"name": "refund", "kind": "death", "amount": 15_000, "end": retirement}


def run():
    with served() as server:
        listed = partial(server.client.quote, **COUPLE, benefits=list(ten_benefits()))
        assert [one["net_value"] > 0 for one in listed()["benefits"]] == [True] * 10
        ours, flat = in_turns([listed, partial(server.client.quote, **COUPLE, **FLAT)], 1001)
    measured = f"{ours / flat:.2f} times ({duration(ours)} against {duration(flat)})"
    work = "A warm quote with ten benefits, beside a flat one on the same couple"
    yield work, measured, "2 times", ours <= 2 * flat
