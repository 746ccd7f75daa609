"""How soon input past each limit is refused, with every process capped at 2 GiB."""

import tempfile

from benchmarks.timing import duration, once
from tests.excesses import EXCESSES, cap_memory
from tests.harness import Server


def refusal_time(api, name):
    collection, content = EXCESSES[name]()
    taken, answer = once(lambda: api.post(f"/v1/{collection}", **content))
    assert answer.json()["limit"] == f"LIFETAIL_{name.upper()}"
    return taken


def run():
    with tempfile.TemporaryDirectory() as folder:
        server = Server(folder).launch(preexec_fn=cap_memory)
        try:
            server.ready().client.read("/v1/datasets/sample-dataset/cells", age=70)
            slowest, name = max((refusal_time(server.client, name), name) for name in EXCESSES)
        finally:
            server.stop()
    yield "The slowest refusal of input past a limit", f"{duration(slowest)} (`{name}`)", "2 s", slowest <= 2
