"""Over HTTP: a product's warm quote beside the same quote written out, and a large rate card."""

from functools import partial

from benchmarks.timing import check_agreement, duration, in_turns, seconds, served
from tests.harness import body

DAY = "2026-05-01"
MONTHLY = {"frequency": 12, "timing": "advance"}
ASSUMPTIONS = {"interest": {"rate": 0.04}, "loading": 0.04}
RULES = {
    "sex": "=[Sex]",
    "age": "=[Age]",
    "groups": [
        {
            "name": "Annuitants",
            "second_life": {"younger_by": {"by": "Sex", "values": {"M": 3, "F": -3}}},
            "defaults": MONTHLY | {"growth": [{"rate": "=[Rises]"}]},
            "benefits": [
                {"name": "Annuity", "amount": 1, "guarantee_years": "=[Guarantee]"},
                {"name": "Spouse", "amount": "=[Share]", "when": "second_only"},
            ],
        }
    ],
}
LIMITS = {"Age": {"min": 55, "max": 95}, "premium": {"min": 10_000}}
POLICY = {"Sex": "M", "Age": 67, "Share": 0.5, "Guarantee": 5, "Rises": 0.02}
WRITTEN_OUT = ASSUMPTIONS | {
    "life": {"basis_id": "sample-long-term", "age": 67},
    "second_life": {"basis_id": "sample-projection", "age": 64},
    "benefits": [
        MONTHLY | {"name": "Annuity", "amount": 1, "guarantee_years": 5, "growth": [{"rate": 0.02}]},
        MONTHLY | {"name": "Spouse", "amount": 0.5, "when": "second_only", "growth": [{"rate": 0.02}]},
    ],
}
GRID = {
    "Age": list(range(55, 95)),
    "Sex": ["M", "F"],
    "Share": [0, 0.25, 0.5, 0.75, 1],
    "Guarantee": [0, 5, 10, 15, 20],
    "Rises": [0, 0.01, 0.02, 0.03, 0.05],
}


def run():
    with served() as server:
        api, sale = server.client, {"valuation_date": DAY, "premium": 100_000}
        terms = ASSUMPTIONS | {
            "rules_id": body(api.post("/v1/rules", json=RULES), 201)["id"],
            "bases": {"male": "sample-long-term", "female": "sample-projection"},
            "limits": LIMITS,
        }
        product_id = body(api.post("/v1/products", json=terms), 201)["id"]

        def by_product():
            return body(api.post(f"/v1/products/{product_id}/quotes", json=sale | {"policy": POLICY}), 200)

        quotes = [by_product, partial(api.quote, **WRITTEN_OUT, **sale)]
        check_agreement(*([quote()["annual_amount"]] for quote in quotes))
        ours, plain = in_turns(quotes, 501)
        measured = f"{ours / plain:.2f} times ({duration(ours)} against {duration(plain)})"
        work = "A product's warm quote for a couple, beside the same quote written out"
        yield work, measured, "1.5 times", ours <= 1.5 * plain

        def card():
            rows = api.create("rate-cards", product_id=product_id, grid=GRID, **sale)["result"]["rows"]
            assert sum(row["annual_amount"] > 0 for row in rows) == 10_000

        taken = seconds(card, 3)
        yield "A rate card of 10,000 cells, each spending a premium", duration(taken), "2 s", taken < 2
