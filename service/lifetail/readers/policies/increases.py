"""Increases in words, such as "RPI max 5%", as the terms that they stand for."""

import re
from collections.abc import Callable
from typing import Any

from lifetail.errors import InheritedWarning
from lifetail.readers.cells.labels import fold, words
from lifetail.readers.cells.numbers import is_error, is_missing
from lifetail.readers.people.words import FLAGS, NO_INCREASE
from lifetail.readers.policies.file import PolicyFile
from lifetail.readers.source import Source

_RATE = r"(\d{1,2}(?:[.,]\d+)?) ?(%?)"
_INDEX = re.compile(r"(rpi|cpih?|hicp|lpi)(?![a-z])(?:[ -]linked)?(.*)")
_RANGE = re.compile(rf"{_RATE} ?(?:-|to|/|;|, |(?<=\b0),|(?<=%),) ?{_RATE}")
_LIMIT = re.compile(
    rf"(?:(min(?:imum)?|floor(?:ed)?)|max(?:imum)?|cap(?:ped)?|up to|<=)(?: at| of)?\.? ?{_RATE}"
)
_FIXED = re.compile(r"(?:fixed )?(\d[\d.,]*) ?%(?: fixed)?(?: ?p\.?a\.?| per annum)?")
_LPI = {"escalation_floor": 0.0, "escalation_cap": 0.05}
_TERMS = ("escalation", "index_linked", "inflation_index", "escalation_floor", "escalation_cap")
_FORMS = "Write a fixed rate such as 3%, Nil, or an index such as RPI, CPI max 5% or CPI 0-2.5%"


def _rate(digits: str, sign: str) -> float:
    """A floor or a cap as a fraction. None is as small as 0.2%, so a bare number below 0.2 is a fraction
    already."""
    number = float(digits.replace(",", "."))
    return round(number / 100, 10) if sign or number >= 0.2 else number


def index_terms(text: str) -> dict[str, Any] | None:
    """The terms that a text such as "RPI max 5%" stands for. None unless the whole text is an index and its
    limits."""
    if not (match := _INDEX.fullmatch(fold(text[:80]))):
        return None
    rest = re.sub(r"[()\[\]]|\b(p\.?a\b\.?|and|with|a|subject to)(?![a-z])", " ", match[2]).strip(" ,")
    # RPI(3,5) may be two limits, or one with a decimal comma.
    if re.fullmatch(r" ?\([1-9],\d\)", match[2]):
        return None
    if both := _RANGE.fullmatch(rest):
        limits = {"escalation_floor": _rate(*both.group(1, 2)), "escalation_cap": _rate(*both.group(3, 4))}
    elif alone := re.fullmatch(_RATE, rest):
        limits = {"escalation_cap": _rate(*alone.groups())}
    else:
        found = _LIMIT.findall(rest)
        limits = {f"escalation_{'floor' if least else 'cap'}": _rate(*rate) for least, *rate in found}
        if _LIMIT.sub("", rest).strip(" ,;") or len(limits) < len(found):
            return None
    if match[1] == "lpi":
        return {"index_linked": True, "inflation_index": "RPI", **_LPI, **limits}
    return {"index_linked": True, "inflation_index": match[1].upper(), **limits}


def _in_words(name: str, text: str) -> dict[str, Any] | None:
    """The terms that a cell states in words, where its column's own type cannot hold them."""
    if not any(map(str.isalpha, text)) and name == "escalation":
        return None
    if name == "inflation_index" and text.isalpha() and fold(text) != "lpi" and index_terms(text):
        return None
    if terms := index_terms(text):
        return terms
    if name == "escalation" or (name == "index_linked" and fold(text) in FLAGS):
        return None
    if "".join(words(text)) in NO_INCREASE | {"fixed", "none"}:
        return {}
    if fixed := _FIXED.fullmatch(fold(text)):
        return {"escalation": _rate(fixed[1], "%")}
    if name == "index_linked" and re.fullmatch(r"0[.,]\d+", text):
        return {"escalation": float(text.replace(",", "."))}
    return None


def read_increases(source: Source, file: PolicyFile, *, guessed_index: bool) -> None:
    said = {}
    for name in _TERMS[:3]:
        if column := file.cells.get(name):
            terms = {text: found for text in column.cells if (found := _in_words(name, text)) is not None}
            strict = name != "inflation_index" or guessed_index
            file.parsers[name] = _besides(name, terms, file.parsers[name], strict=strict)
            said[name] = column, terms
    for name, (column, terms) in said.items():
        for term in _TERMS:
            if any(term in found for found in terms.values()):
                file.imply(term, column, [terms.get(text, {}).get(term) for text in column.cells], name)
        for text, found in list(terms.items())[:20]:
            if found:
                shown = ", ".join(f"{term} {value}" for term, value in found.items() if value is not True)
                source.reading.columns[f"increase {text!r}"] = shown
        if any(fold(text).startswith("lpi") for text in terms):
            message = (
                "LPI was read as RPI, from 0% to 5% unless it states its limits. If the scheme means "
                "another index or cap, write that, as in CPI 0-2.5%."
            )
            source.notices.append(InheritedWarning("increase_assumed", message))


def _besides(
    name: str, terms: dict[str, dict[str, Any]], parse: Callable[[str], Any], *, strict: bool
) -> Callable[[str], Any]:
    def parse_others(text: str) -> Any:
        if text in terms or (is_missing(text) and not is_error(text) and text != "x"):
            return None
        try:
            value = parse(text)
            if strict and name == "inflation_index" and not index_terms(text):
                raise ValueError("is no index")
        except ValueError:
            if is_error(text) or not any(map(str.isalpha, text)):
                raise
            raise ValueError(f"cannot be read. {_FORMS}") from None
        return value

    return parse_others


def read_revaluation(source: Source, file: PolicyFile, rate: float | None) -> None:
    """Turns a revaluation that follows an index into the fixed `rate`, within its limits, since only fixed
    rates are valued."""
    if not (column := file.cells.get("revaluation")):
        return
    parse = file.parsers["revaluation"]
    if not (linked := {text: terms for text in column.cells if (terms := index_terms(text))}):
        return
    if not file.cells.keys() & {"start_age", "deferment_years", "start_date"}:
        rate = 0.0
    elif rate is None:
        detail = (
            f"Revaluation is valued at a fixed rate, and {next(iter(linked))!r} follows an index. Set "
            "assumed_revaluation to the index's yearly rate, such as 0.025."
        )
        file.questions.append(
            source.refusal("bad_policies", detail, column=column.label, field="assumed_revaluation")
        )
    else:
        message = (
            f"Revaluation by an index is valued at {rate:.2%} a year within its limits, in any scenario."
        )
        source.notices.append(InheritedWarning("revaluation_assumed", message))
    rates = {
        text: min(max(rate or 0, terms.get("escalation_floor", -1)), terms.get("escalation_cap", 1))
        for text, terms in linked.items()
    }
    file.parsers["revaluation"] = lambda text: rates[text] if text in rates else parse(text)
