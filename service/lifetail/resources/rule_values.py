"""A single value in a document of rules, from its JSON to an expression."""

from collections.abc import Collection
from itertools import pairwise
from math import inf, nextafter
from typing import Any

import numpy as np

from lifetail.contracts.checks import rise_refusal
from lifetail.contracts.formulas import (
    Cell,
    Constant,
    Expression,
    Lookup,
    Type,
    constant,
    folded,
    parse,
)
from lifetail.contracts.ruled_benefits import word_code
from lifetail.contracts.rules import Allowed
from lifetail.pricing.curves import is_percentage

DEEPEST_LOOKUP, MOST_KEYS = 3, 1000
Place = tuple[str | int, ...]
_RATES = ("rate", "margin", "floor", "cap", "deferment_rate")
_LOOKUP = 'a lookup is {"by": "Column", "values": {"A": 1}} or {"by": "Column", "from": [[0, 1]]}'


class ValueFault(Exception):
    """A fault in one value of a document of rules. `place` is within the value."""

    def __init__(self, detail: str, place: Place = ()) -> None:
        self.detail, self.place = detail, place


def allowed_by(name: str, schema: dict[str, Any]) -> Allowed:
    """The values that a field of rules may take, from the JSON schema of the same field in a quote."""
    own = schema | schema.get("anyOf", [{}])[0]
    default, choices = schema.get("default"), tuple(own.get("enum", ()))
    listed = f"one of {', '.join(map(str, choices))}"
    if own["type"] == "boolean":
        return Allowed("flag", default)
    if own["type"] == "string":
        kind: Type = "date" if own.get("format") == "date" else "sex" if name == "sex" else "text"
        wording = listed if choices else "a month and a day, such as 04-06" if "year" in name else ""
        return Allowed(kind, default, choices=choices, wording=wording)
    if name in _RATES:
        wording = "a fraction between -0.2 and 0.5, such as 0.03 for 3%"
        return Allowed("number", default, nextafter(-0.2, 0), nextafter(0.5, 0), wording=wording)
    above, whole = "exclusiveMinimum" in own, own["type"] == "integer"
    low, high = own.get("minimum", own.get("exclusiveMinimum", -inf)), own.get("maximum", inf)
    wording = f"a {'whole ' * whole}number {'above' if above else 'from'} {low:g} up to {high:g}"
    return Allowed(
        "number",
        default,
        nextafter(low, inf) if above else low,
        high,
        whole,
        choices,
        listed if choices else wording,
    )


def expression_of(
    value: Any, name: str, allowed: Allowed, sexes: Collection[str] = (), depth: int = 0
) -> Expression:
    """Parses a constant, a formula or a lookup. `sexes` are the folded labels of the columns that the rules
    read as a sex."""
    try:
        if isinstance(value, dict):
            return _lookup(value, name, allowed, sexes, depth)
        if isinstance(value, str) and "\x00" in value:
            raise ValueError("text cannot hold a null character. Remove it")
        if isinstance(value, str) and value.lstrip().startswith("="):
            found = parse(value.lstrip()[1:], allowed.type)
        else:
            found = constant(value, allowed.type)
    except ValueError as error:
        raise ValueFault(str(error)) from None
    if isinstance(found, Constant) and found.value is not None:
        _check_constant(found.value, name, allowed)
    return found


def _check_constant(value: Any, name: str, allowed: Allowed) -> None:
    if name in _RATES and is_percentage(value):
        raise ValueFault(rise_refusal(value, name).detail)
    if allowed.type == "number":
        refused = allowed.refuses(value)
    elif name == "deaths_within_year":
        refused = value not in allowed.choices
    else:
        refused = allowed.type == "text" and allowed.wording and np.isinf(word_code(name, value))
    if refused:
        raise ValueFault(f"give {allowed.wording}")
    if isinstance(value, str) and len(value) > 200:
        raise ValueFault("give at most 200 characters")


def keyed(
    by: str, keys: list[Any], sexes: Collection[str], *, bands: bool
) -> tuple[Expression, tuple[Constant, ...]]:
    """What a lookup goes by, and its keys. Keys that are all dates or all sexes are compared as such, however
    the file spells those."""
    formula = by.lstrip()[1:] if by.lstrip().startswith("=") else None
    label = by.strip() if formula is None else formula.strip().removeprefix("[").removesuffix("]")
    if not 0 < len(keys) <= MOST_KEYS or None in keys or "\x00" in by + "".join(map(str, keys)):
        raise ValueError(f"give from 1 to {MOST_KEYS:,} values, and none that is null")
    kinds: list[Type] = ["date", "number"] if bands else ["date", *["sex"] * (folded(label) in sexes), "key"]  # type: ignore[list-item]
    for kind in kinds:
        try:
            found = tuple(constant(key, kind) for key in keys)
        except ValueError:
            continue
        return (Cell(label, kind) if formula is None else parse(formula, kind)), found
    raise ValueError("give numbers, or dates such as 1997-04-06" if bands else "give text or numbers")


def _lookup(value: dict[str, Any], name: str, allowed: Allowed, sexes: Collection[str], depth: int) -> Lookup:
    if depth == DEEPEST_LOOKUP:
        raise ValueError(f"lookups go at most {DEEPEST_LOOKUP} deep. Use groups for the outer choice")
    bands, by = "from" in value, value.get("by")
    listing = "from" if bands else "values"
    given = value.get(listing)
    if set(value) - {"by", listing, "otherwise"} or not (isinstance(by, str) and by.strip()):
        raise ValueError(f"{_LOOKUP}, with an optional otherwise")
    if not bands and isinstance(given, dict):
        entries: list[Any] = [(key, result, (listing, key)) for key, result in given.items()]
    elif bands and isinstance(given, list) and all(isinstance(one, list) and len(one) == 2 for one in given):
        entries = [(key, result, (listing, number, 1)) for number, (key, result) in enumerate(given)]
    else:
        raise ValueFault(_LOOKUP, (listing,))
    chooser, keys = keyed(by, [key for key, *_ in entries], sexes, bands=bands)
    if bands and any(float(a.value or 0) >= float(b.value or 0) for a, b in pairwise(keys)):
        raise ValueFault("the bands are out of order. List each once, from the lowest", (listing,))
    if len(set(keys)) < len(keys):
        raise ValueFault("two values differ only in case or spelling. Give each once", (listing,))

    def result(inner: Any, place: Place) -> Expression:
        try:
            return expression_of(inner, name, allowed, sexes, depth + 1)
        except ValueFault as fault:
            raise ValueFault(fault.detail, (*place, *fault.place)) from None

    otherwise = result(value["otherwise"], ("otherwise",)) if "otherwise" in value else None
    return Lookup(chooser, keys, tuple(result(inner, place) for _, inner, place in entries), otherwise, bands)
