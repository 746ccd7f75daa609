"""Asks the service over HTTP, and keeps the figures and the codes of each answer.

An answer has `exact`, which must be equal, `figures` by name, and perhaps `cash_flows` as columns.
"""

import math
from datetime import date
from typing import NamedTuple

from tests.harness import body
from tests.recorded import contracts
from tests.recorded.bases import TABLES, WITH_TRIALS, store_bases

_BATCH = 50
_LEFT_OUT = ("request", "version", "warnings", "cash_flows", "measures")
_SCENARIOS = [
    {"name": "interest", "interest_shift": -0.01},
    {"name": "inflation", "inflation_shift": 0.005},
    {"name": "mortality", "mortality_multiplier": 0.9},
]


class Size(NamedTuple):
    quotes: int
    whole_cash_flows: int
    """So many quotes keep every cell. All keep the moments."""
    members: int
    further_books: bool


FULL, QUICK = Size(3000, 3000, 400, True), Size(300, 8, 25, False)


def _leaves(value, path=""):
    if isinstance(value, dict):
        for name, one in value.items():
            if name not in _LEFT_OUT:
                yield from _leaves(one, f"{path}.{name}" if path else name)
    elif isinstance(value, list):
        for place, one in enumerate(value):
            yield from _leaves(one, f"{path}[{place}]")
    elif value is not None:
        yield path, value


def _answer(result, warnings):
    leaves = dict(_leaves(result))
    figures = {name: value for name, value in leaves.items() if isinstance(value, float)}
    exact = {name: value for name, value in leaves.items() if name not in figures}
    return {"exact": exact | {"warnings": sorted({one["code"] for one in warnings})}, "figures": figures}


def _columns(rows, keys, names):
    return {"key": keys} | {name: [row[name] for row in rows] for name in names}


def _quoted(item, whole):
    if item["status"] != 200:
        return {"exact": {name: item["problem"].get(name) for name in ("status", "code")}, "figures": {}}
    answer, rows = _answer(item["result"], item["result"]["warnings"]), item["result"]["cash_flows"]
    for name in ("probability", "expected_amount", "present_value"):
        for power in range(3):
            moment = math.fsum(row[name] * row["time"] ** power for row in rows)
            answer["figures"][f"moments.{name}[{power}]"] = moment
    if whole:
        keys = [f"{row['time']:.4f}{' on death' * row['on_death']}" for row in rows]
        names = ("time", "amount", "probability", "discount_factor", "expected_amount", "present_value")
        answer["cash_flows"] = _columns(rows, keys, names)
    return answer


def _with_ids(request, ids):
    lives = {name: dict(request[name]) for name in ("life", "second_life") if name in request}
    for life in lives.values():
        life["basis_id"] = ids[life.pop("basis")]
    return request | lives


def _quotes(api, ids, size):
    for start in range(0, size.quotes, _BATCH):
        numbers = range(start, min(start + _BATCH, size.quotes))
        batch = [_with_ids(contracts.quote(number), ids) for number in numbers]
        items = body(api.post("/v1/quotes/batch", json={"quotes": batch}), 200)["items"]
        for number, item in zip(numbers, items, strict=True):
            yield f"quote {number}", _quoted(item, number < size.whole_cash_flows)


def _value(api, rows, day, bases, **changes):
    """The valuation's id, and its answer."""
    request = contracts.INFLATION | {
        "portfolio_id": api.create("portfolios", rows=rows)["id"],
        "bases": bases,
        "valuation_date": str(day),
        "interest": contracts.INTEREST,
        "expense_inflation": 0.03,
        "include": ["lifetime_sd"],
        "cash_flow_frequency": 12,
        "group_by": ["inflation_index", "frequency"],
        "scenarios": _SCENARIOS,
    }
    valuation = api.create("valuations", **request | changes)
    values = api.read(valuation["links"]["policies"], limit=len(rows))["rows"]
    answer = _answer(valuation["result"] | {"policy": values}, valuation["warnings"])
    flows = valuation["result"]["cash_flows"]
    keys = [row.get("date") or str(row["year"]) for row in flows]
    return valuation["id"], answer | {
        "cash_flows": _columns(flows, keys, ("expected_amount", "present_value"))
    }


def _books(api, ids, size):
    day, later = date(2026, 8, 31), date(2028, 2, 29)
    rows = contracts.policies(size.members, 1, day, contracts.BASES)
    first, answer = _value(api, rows, day, ids)
    yield "book on every basis", answer

    amended = [row | {"annual_amount": 900.0} if place % 7 == 0 else row for place, row in enumerate(rows)]
    joined = [
        row | {name: f"new {row[name]}" for name in ("policy_id", "member_id")}
        for row in contracts.policies(size.members // 5, 2, later, contracts.BASES, own_multipliers=True)
    ]
    changes = {"interest": {"rate": 0.03}, "cash_flow_frequency": 1, "scenarios": []}
    bases = ids | {"projection": ids["long_term"], "plain": ids["scaled"]}
    second, answer = _value(api, amended[len(rows) // 10 :] + joined, later, bases, **changes)
    yield "book at a later date", answer
    steps = api.create("reconciliations", from_valuation_id=first, to_valuation_id=second)
    yield "reconciliation", _answer(steps["result"], steps["warnings"])

    further = [
        ("book on tables", date(2026, 1, 1), TABLES, False),
        ("book on one projection", date(2026, 4, 10), ("projection",), False),
        ("book on an experience basis", later, ("experience",), False),
        ("book with a multiplier for each life", day, (*WITH_TRIALS, "select", "scaled"), True),
    ]
    for seed, (name, when, bases, own) in enumerate(further if size.further_books else [], 3):
        rows = contracts.policies(size.members, seed, when, bases, own)
        yield name, _value(api, rows, when, {basis: ids[basis] for basis in bases})[1]


def answers(api, size):
    """Each answer by its name."""
    ids = store_bases(api)
    return dict(_books(api, ids, size)) | dict(_quotes(api, ids, size))
