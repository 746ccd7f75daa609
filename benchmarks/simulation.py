"""The default projection, and the first quote of a cohort, over HTTP beside the release."""

from itertools import count

from benchmarks.timing import duration, faster, released, seconds, served
from tests.harness import QUOTE


def measure(api):
    projecting, ages = seconds(lambda: api.create("projections", fit_id="sample-fit"), 7), count(56.5, 2)
    basis = api.create("projections", fit_id="sample-fit")["id"]

    def quote(age):
        return api.quote(**QUOTE | {"life": {"basis_id": basis, "age": age}, "frequency": 12})

    return projecting, seconds(lambda: quote(next(ages)), 15), quote(70)["distribution"]["sd"]


def run():
    with released() as server:
        projecting_then, quoting_then, spread_then = measure(server.client)
    with served() as server:
        projecting, quoting, spread = measure(server.client)
    assert abs(spread / spread_then - 1) < 1e-10
    yield faster("The default projection, beside 0.1.0", projecting, projecting_then, 2)
    measured = (
        f"{quoting_then / quoting:.1f} times faster ({duration(quoting)} against {duration(quoting_then)})"
    )
    yield "A cohort's first quote with quantiles, beside 0.1.0", measured, "", None
