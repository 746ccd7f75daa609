"""The manual's page of codes."""

import re
from itertools import groupby

from tests.codes.finding import DOUBT, WARNING
from tests.harness import ROOT

PAGE = ROOT / "docs" / "codes.md"
_TEMPLATE = """# Error and warning codes

A `code` is stable, so a program can act on it. A message is for people, and its wording may change. Below,
`{{braces}}` stand for a value and `[brackets]` for words that depend on the case. A code with several
causes has a message for each. `python -m tests.codes` writes this page from the source.

## Errors

An error is a problem document, with the message in `detail`. One about a file begins with the file, row and
column. A failed analysis holds its problem in `error`. A command prints the message alone, and fails.
What is wrong with single policies of a book is listed in `faults`, under the one code `bad_policies`.

| Code | Status | Message |
| --- | --- | --- |
{errors}

## Warnings

A warning comes with a result, in `warnings`.{doubts}

| Code | Kind | Message |
| --- | --- | --- |
{warnings}
"""
_DOUBTS = (
    " One that reaches every price is repeated in each quote and valuation that\nrests on what it is about."
)
_KINDS = {WARNING: "warning", DOUBT: "warning, reaches every price"}


def render(uses):
    warnings = {use for use in uses if use.kind in _KINDS}
    doubts = _DOUBTS if any(use.kind == DOUBT for use in uses) else ""
    return _TEMPLATE.format(errors=_rows(uses - warnings), warnings=_rows(warnings), doubts=doubts)


def _rows(uses):
    rows = []
    for code, group in groupby(sorted(uses), lambda use: use.code):
        group = list(group)
        kinds = ", ".join(dict.fromkeys(_KINDS.get(use.kind, use.kind) for use in group))
        kinds = _KINDS[DOUBT] if any(use.kind == DOUBT for use in group) else kinds
        worded = [use for use in group if not re.fullmatch(r"\{[^{}]*\}", use.message)] or group
        messages = "<br>".join(dict.fromkeys(_escaped(use.message) for use in worded))
        rows.append(f"| `{code}` | {kinds} | {messages} |")
    return "\n".join(rows)


def _escaped(message):
    return re.sub(r"([|<*\\]|(?<=\])\()", r"\\\1", message)
