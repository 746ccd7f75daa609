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
from tests.books import VALUATION_DATE, as_quote, mixed_policies
from tests.files import cells_of
from tests.harness import Server
from tests.released.record import PROJECTIONS, own_bases, value_a_scheme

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
# A later version may warn where a release did not. Each such code is named, so that a false alarm is seen.
_WARNED_SINCE = {"0.1.0-reruns": {"guarantee_after_deferment"}}
MORE_PROJECTIONS = [
    ({"exclude_years": [2012, 2019], "years": {"min": 2005, "max": 2019}}, {"drift_years": 8}),
    ({"model": "cbdx1"}, {"uncertainty": "bootstrap", "refits": 10, "graduation": "none"}),
    ({"model": "cbd", "link": "logit"}, {"seed": 7}),
    ({"model": "m6", "clip_cohorts": 3}, {"tail": {"method": "tapered", "plateau": 0.8, "fade_age": 105}}),
]


def _essential(value, new_codes):
    if isinstance(value, dict):
        return {name: _essential(part, new_codes) for name, part in value.items() if name not in _INCIDENTAL}
    if isinstance(value, list):
        kept = (part for part in value if not isinstance(part, dict) or part.get("code") not in new_codes)
        return [_essential(part, new_codes) for part in kept]
    return value


def _send(api, path, body, new_codes=()):
    """A table that is exported as text comes back as the numbers in it."""
    response = (api.get(path) if body is None else api.post(path, json=body)).raise_for_status()
    if "json" in response.headers["content-type"]:
        return _essential(response.json(), new_codes)
    return [float(number) for number in re.findall(r"(?<=[>,])(\d[\d.e-]*)(?=</Y>|,|\s)", response.text)]


def record(api):
    steps = []

    def ask(path, **body):
        steps.append([path, body or None, _send(api, path, body or None)])
        return steps[-1][2]

    cells = cells_of(synthetic_dataset(), ages=range(50, 110), years=range(2005, 2020))
    data = {"dataset_id": ask("/v1/datasets", rows=cells)["id"]}
    bases = []
    for model, settings in (*PROJECTIONS, *MORE_PROJECTIONS):
        fit = ask("/v1/fits", **data, ages={"min": 50, "max": 95}, **model)["id"]
        bases.append(ask("/v1/projections", fit_id=fit, trials=60, max_age=120, **settings)["id"])
        for reading in ("cohort?age=70", "period?year=2040&age=80"):
            ask(f"/v1/projections/{bases[-1]}/{reading}")
    for export in ("format=json", "format=csv&layout=wide", "format=xtbml&quantile=0.9"):
        ask(f"/v1/projections/{bases[0]}/table?last_year=2030&{export}")
    candidates = [{"trials": 50, "window_years": 8}, {"trials": 50, "window_years": 8, "model": "m7"}]
    ask("/v1/backtests", **data, origins=[2012, 2014], candidates=candidates)

    q = [{"age": age, "q": min(1, 0.01 * 1.1 ** (age - 60))} for age in range(40, 111)]
    table = ask("/v1/tables", rows=q, improvement=[{"age": 40, "rate": 0.015}], base_year=2020)["id"]
    spot_rates = [{"term": 1, "rate": 0.02}, {"term": 7.5, "rate": 0.035}, {"term": 30, "rate": 0.03}]
    terms = {"valuation_date": str(VALUATION_DATE), "interest": {"spot_rates": spot_rates}}
    policies = list(mixed_policies(240, seed=5, frequencies=(1, 2, 4, 12), impaired=0.3))
    for policy in policies[::7]:
        policy["deaths_within_year"] = "constant_force"
    for policy in policies[::6]:
        policy |= {} if "term_years" in policy else {"deferment_years": 2.5, "guarantee_years": 7}
    portfolio = ask("/v1/portfolios", rows=policies)["id"]
    include = {"quantiles": [0.1, 0.9], "include": ["shocked_value", "duration", "life_expectancy"]}
    for female, male in ((bases[1], bases[0]), (table, bases[3])):
        keys = {"female": female, "male": male}
        valuation = ask("/v1/valuations", portfolio_id=portfolio, bases=keys, **terms)["id"]
        ask(f"/v1/valuations/{valuation}/policies")
        ask("/v1/quotes/batch", quotes=[as_quote(one, keys, **terms, **include) for one in policies[:120]])
    ask(
        "/v1/quotes/batch",
        quotes=[as_quote(one, keys, **terms, include=["cash_flows"]) for one in policies[:4]],
    )
    contract = {"life": {"age": 70.4}, "frequency": 12, "timing": "advance", **terms}
    ask(
        "/v1/sensitivities",
        **data,
        contract=contract,
        settings={"trials": 50},
        grid={"model": ["cbdx3", "apc"]},
    )

    def create(collection, **request):
        return ask(f"/v1/{collection}", **request)["id"]

    value_a_scheme(create, own := own_bases(create, data["dataset_id"]))
    plain = contract | {"quantiles": [0.1, 0.9]}
    ask("/v1/quotes/batch", quotes=[plain | {"life": {"basis_id": one, "age": 70.4}} for one in own])
    return steps


def replay(api, folder):
    """Each path, its answer today, and its answer in the release, with today's ids."""
    ids = {}

    def current(value):
        return json.loads(_ID.sub(lambda found: ids.get(found[0], found[0]), json.dumps(value)))

    for path, body, released in json.loads(gzip.decompress((folder / FILE).read_bytes())):
        found = _send(api, current(path), current(body), _WARNED_SINCE.get(folder.name, ()))
        if "id" in released:
            ids[released["id"]] = found["id"]
        yield path, found, current(released)


if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, Server(scratch, sample=False) as server:
        recorded = json.dumps(record(server.client))
    with (folder / FILE).open("xb") as file:
        file.write(gzip.compress(recorded.encode(), mtime=0))
