"""The default projection, over HTTP beside the release."""

from functools import partial

from benchmarks.timing import RELEASE, check_agreement, duration, in_turns, released, served
from tests.harness import QUOTE


def project(api):
    return api.create("projections", fit_id="sample-fit")["id"]


def spread(api):
    return api.quote(**QUOTE | {"life": {"basis_id": project(api), "age": 70}})["distribution"]["sd"]


def run():
    with released() as then, served() as now:
        check_agreement([spread(now.client)], [spread(then.client)])
        ours, theirs = in_turns([partial(project, server.client) for server in (now, then)], 7)
    measured = f"{ours / theirs:.2f} times as long ({duration(ours)} against {duration(theirs)})"
    yield f"The default projection, beside {RELEASE}", measured, "", None
