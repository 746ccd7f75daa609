"""Requests that a release answered, to be sent again: a released request keeps its digits.

`python -m tests.released.reruns FOLDER` records them, from whichever Lifetail the interpreter imports.
"""

import gzip
import json
import re
import sys
import tempfile
from pathlib import Path

from tests.conftest import reference
from tests.harness import Server
from tests.released.record import TERMS, promises
from tests.schemes import scheme_rows

FILE = "reruns.json.gz"
_ID = re.compile(r"\b[0-9a-f]{24}\b")
# Words and counts that say how an answer came about, and are no part of it.
_INCIDENTAL = {
    "created_at",
    "finished_at",
    "links",
    "version",
    "iterations",
    "residuals",
    "message",
    "detail",
}


def _essential(value):
    if isinstance(value, dict):
        return {name: _essential(part) for name, part in value.items() if name not in _INCIDENTAL}
    if isinstance(value, list):
        return [_essential(part) for part in value]
    return value


def _send(api, path, body):
    """A table that is exported as text comes back as the numbers in it."""
    response = (api.get(path) if body is None else api.post(path, json=body)).raise_for_status()
    if "json" in response.headers["content-type"]:
        return _essential(response.json())
    return [float(number) for number in re.findall(r"(?<=[>,])(\d[\d.e-]*)(?=</Y>|,|\s)", response.text)]


def record(api):
    """The requests that are new in this release. Those of earlier ones stay in their folders."""
    steps = []

    def ask(path, **body):
        steps.append([path, body or None, _send(api, path, body or None)])
        return steps[-1][2]

    def create(collection, **request):
        return ask(f"/v1/{collection}", **request)["id"]

    spliced, rated, product = promises(create, members := scheme_rows()[:20])
    for reading in (f"{spliced}/cohort?age=40", f"{rated}/cohort?age=70&hazard_ratio=2"):
        ask(f"/v1/bases/{reading}")
    further = {"quantiles": [0.1, 0.9], "include": ["shocked_value", "duration", "lifetime_sd"]}
    ask(
        f"/v1/products/{product}/quotes",
        valuation_date="2026-05-01",
        policy=members[2],
        premium=200_000,
        **further,
    )
    listed = [
        json.loads(json.dumps(case["request"]).replace("sult", spliced))
        for case in reference("benefits")["cases"]
    ]
    impaired = {"basis_id": rated, "age": 70.3, "life_expectancy": 9, "factors": {"annual_amount": 9000}}
    listed.append({**TERMS, "life": impaired, "interest": {"rate": 0.03}})
    ask("/v1/quotes/batch", quotes=[one | further for one in listed])
    return steps


def replay(api, folder):
    """Each path, its answer today, and its answer in the release, with today's ids."""
    ids = {}

    def current(value):
        return json.loads(_ID.sub(lambda found: ids.get(found[0], found[0]), json.dumps(value)))

    for path, body, released in json.loads(gzip.decompress((folder / FILE).read_bytes())):
        found = _send(api, current(path), current(body))
        if "id" in released:
            ids[released["id"]] = found["id"]
            if "dataset_id" in released.get("result", ()):
                ids[released["result"]["dataset_id"]] = found["result"]["dataset_id"]
        yield path, found, current(released)


if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, Server(scratch, sample=False) as server:
        recorded = json.dumps(record(server.client))
    with (folder / FILE).open("xb") as file:
        file.write(gzip.compress(recorded.encode(), mtime=0))
