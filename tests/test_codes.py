"""The source gives the codes that the catalogue declares, and each is in the manual and in a test."""

import ast
import re
from collections import Counter

import pytest

from lifetail.codes import ENTRIES, WARNINGS
from lifetail.codes.__main__ import page
from lifetail.errors import Notice
from lifetail.resources.screening import screened_problem, screened_warnings
from tests.harness import ROOT

# What takes a code as its first argument, and the status or the kind of warning that it makes.
MAKERS = {
    **dict.fromkeys(["Notice", "warn"], "warning"),
    **dict.fromkeys(["InheritedWarning", "caution", "_caution"], "inherited"),
    **dict.fromkeys(["Invalid", "refusal", "refuse"], 422),
    **dict.fromkeys(["Unavailable", "Away", "Contended", "FolderInUse"], 503),
    "Unauthorized": 401,
    "Forbidden": 403,
    "NotFound": 404,
    "TimedOut": 408,
    "Conflict": 409,
    "TooLarge": 413,
    "Busy": 429,
    "LifetailError": 500,
    "Full": 507,
}
# What can fill the gap in each code that is built from parts.
BUILT = {
    "{}_assumed": ["frequency", "timing"],
    "{}_count": ["excessive", "negative"],
    "{}_not_in_data": ["sex", "year"],
    "{}_outside_basis": ["age", "year", "last_year"],
    "{}_outside_data": ["ages", "years"],
    "unreadable_{}": ["age", "year", "cohort", "sex", "measure"],
}
# Codes whose maker is chosen, or that are looked up, as the program runs.
CHOSEN = {
    ("limit_exceeded", 413),
    ("limit_exceeded", 429),
    ("malformed_request", 400),
    ("method_not_allowed", 405),
    ("open_interval", "warning"),
    ("unknown_route", 404),
}


def nodes_in(paths):
    return [node for path in paths for node in ast.walk(ast.parse(path.read_text()))]


def name_of(node):
    return getattr(node, "id", None) or getattr(node, "attr", None)


def codes_in(node):
    match node:
        case ast.Constant(value=str(code)):
            return [code]
        case ast.IfExp():
            return codes_in(node.body) + codes_in(node.orelse)
        case ast.JoinedStr():
            form = "".join(part.value if isinstance(part, ast.Constant) else "{}" for part in node.values)
            return [form.format(part) for part in BUILT.get(form, ["{}"])]
    return []


@pytest.fixture(scope="module")
def source():
    return nodes_in(path for path in ROOT.glob("service/**/*.py") if path.parent.name != "codes")


@pytest.fixture(scope="module")
def given(source):
    literals = {node.value for node in source if isinstance(node, ast.Constant)}
    return {(code, kind) for code, kind in CHOSEN if code in literals} | {
        (code, MAKERS[name_of(call.func)])
        for call in source
        if isinstance(call, ast.Call) and name_of(call.func) in MAKERS
        for first in [*call.args[:1], *(one.value for one in call.keywords if one.arg == "code")]
        for code in codes_in(first)
    }


DECLARED = {(entry.code, kind) for entry in ENTRIES for kind in entry.statuses or [entry.kind]}


def test_every_code_in_the_source_is_declared_with_its_kind(given):
    also_plain = {(code, "warning") for code in WARNINGS}
    undeclared = given - DECLARED - also_plain
    assert not undeclared, f"Declare these in service/lifetail/codes: {undeclared}"


def test_every_declared_code_is_given_by_the_source(given):
    unused = DECLARED - given
    assert not unused


def test_every_maker_of_codes_is_searched_for(source):
    subclasses = {
        node.name
        for node in source
        if isinstance(node, ast.ClassDef) and {*map(name_of, node.bases)} & {*MAKERS}
    }
    passing_on = {
        node.name
        for node in source
        if isinstance(node, ast.FunctionDef)
        and "code" in [one.arg for one in node.args.args]
        and any(name_of(call.func) in MAKERS for call in ast.walk(node) if isinstance(call, ast.Call))
    }
    assert not (subclasses | passing_on) - {*MAKERS}


def test_no_code_is_declared_twice():
    counts = Counter((entry.code, entry.kind == "refusal") for entry in ENTRIES)
    assert [code for code, count in counts.items() if count > 1] == []


def test_the_page_is_current():
    current = (ROOT / "docs" / "codes.md").read_text() == page()
    assert current, "docs/codes.md is stale. Run `make generated`."


def test_every_code_is_named_in_a_test():
    """Comments and docstrings name nothing, and a code of one word counts only as a whole string."""
    others = {*ROOT.glob("tests/**/*.py")} - {
        *ROOT.glob("tests/released/**/*.py"),
        ROOT / "tests/test_codes.py",
    }
    nodes, named = nodes_in(others), set()
    prose = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in prose:
            named |= {node.value, *re.findall(r"\w+_\w+", node.value)}
    for path in (*ROOT.glob("tests/reference/*.json"), *ROOT.glob("tests/cases/*.json")):
        named |= {*re.findall(r'"(\w+)"(?!:)', path.read_text())}
    untested = sorted({entry.code for entry in ENTRIES} - named)
    assert not untested, f"No test names {', '.join(untested)}."


def test_screening_withholds_a_marked_message_and_no_other():
    quoting = Notice("future_dates", "Died has dates in the future, such as 2091-03-17.")
    plain = Notice("few_deaths", "male has 12 deaths.")
    withheld, kept = screened_warnings([quoting, plain])
    assert (withheld.code, kept) == ("future_dates", plain) and "2091" not in withheld.message
    problem = {"code": "unknown_factor_value", "detail": "It never saw AB1 2CD.", "choices": ["EF3 4GH"]}
    assert not re.search("AB1|EF3", str(screened_problem(problem)))


def test_an_undeclared_code_passes_through_screening():
    notice, problem = Notice("undeclared", "Words."), {"code": "undeclared", "detail": "Words."}
    assert (screened_warnings([notice]), screened_problem(problem)) == ([notice], problem)
