"""Requests that a release answered, to be sent again: a released request keeps its digits.

`python -m tests.released.reruns FOLDER` records them, from whichever Lifetail the interpreter imports.
"""

import gzip
import json
import re
import sys
import tempfile
from pathlib import Path

from lifetail.observed.synthetic import synthetic_dataset
from tests.books import VALUATION_DATE, as_quote, scheme_policies
from tests.files import cells_of
from tests.harness import Server
from tests.released.record import MARKET, own_bases, value_a_scheme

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

    cells = cells_of(synthetic_dataset(), ages=range(50, 110), years=range(2005, 2020))
    own = own_bases(create, create("datasets", rows=cells))
    value_a_scheme(create, own)
    for basis in own:
        for reading in ("cohort?age=70", "period?year=2012&age=40"):
            ask(f"/v1/bases/{basis}/{reading}")
    for export in ("table?last_year=2030&format=csv&quantile=0.9", "scale?last_year=2030&format=csv"):
        ask(f"/v1/bases/{own[0]}/{export}")
    terms = {"valuation_date": str(VALUATION_DATE), "interest": {"rate": 0.03}, **MARKET}
    terms |= {"quantiles": [0.1, 0.9], "include": ["shocked_value", "duration", "lifetime_sd"]}
    policies = list(scheme_policies(40, seed=5, frequencies=(1, 4, 12)))
    for female, male in (own[:2], own[2:]):
        keys = {"female": female, "male": male}
        ask("/v1/quotes/batch", quotes=[as_quote(one, keys, **terms) for one in policies])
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
