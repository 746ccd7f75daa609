"""Every code is on the manual's page and in a test, and the search for codes misses none."""

import ast
import re

import pytest

from tests.codes.finding import Use, find, sources
from tests.codes.page import PAGE, render
from tests.harness import ROOT

ERRORS = """
class LifetailError(Exception):
    status: ClassVar[int] = 500
class Invalid(LifetailError):
    status = 422
class Gone(LifetailError):
    status = 410
class Worse(Invalid): ...
SHARED = {"k_1": "One.", "k_2": "Two."}
"""


@pytest.fixture(scope="module")
def found():
    return find(sources())


def named_in_tests():
    """Comments and docstrings name nothing, and a code of one word counts only as a whole string."""
    named = set()
    for path in ROOT.glob("tests/**/*.py"):
        if not {"codes", "released"} & {*path.relative_to(ROOT).parts}:
            nodes = list(ast.walk(ast.parse(path.read_text())))
            prose = {node.value for node in nodes if isinstance(node, ast.Expr)}
            for node in nodes:
                if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in prose:
                    named |= {node.value, *re.findall(r"\w+_\w+", node.value)}
    for path in (*ROOT.glob("tests/reference/*.json"), *ROOT.glob("tests/cases/*.json")):
        named |= {*re.findall(r'"(\w+)"(?!:)', path.read_text())}
    return named


def test_the_page_is_current(found):
    current = PAGE.read_text() == render(found.uses)
    assert current, "docs/codes.md is stale. Run `python -m tests.codes`."


def test_every_code_can_be_read_from_the_source(found):
    assert not found.unread, "Write the code as text, or take it from a literal collection."


def test_every_code_is_named_in_a_test(found):
    named = "\n".join(named_in_tests())
    patterns = {use.code: re.sub(r"\{.*?\}", r"\\w+", use.code) for use in found.uses}
    untested = [code for code, pattern in patterns.items() if not re.search(f"(?m)^{pattern}$", named)]
    assert not untested, f"No test names {', '.join(sorted(untested))}."


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ('Worse("k_1", f"{len(rows)} at {life.age:g}.")', [("k_1", "422", "{count} at {age}.")]),
        ('Notice(code="k_1", message="One.")', [("k_1", "warning", "One.")]),
        (
            'context.doubt("k_1", "One."); Doubt("k_2", "Two.")',
            [("k_1", "doubt", "One."), ("k_2", "doubt", "Two.")],
        ),
        (
            "for code, text in SHARED.items(): context.warn(code, text)",
            [("k_1", "warning", "One."), ("k_2", "warning", "Two.")],
        ),
        (
            "[Notice(code, SHARED[code]) for code in SHARED]",
            [("k_1", "warning", "One."), ("k_2", "warning", "Two.")],
        ),
        (
            'def need(n): raise Gone(f"k_{n}", f"No {n}.")\nneed("a"); need(n="b")',
            [("k_a", "410", "No a."), ("k_b", "410", "No b.")],
        ),
        (
            'def f(x):\n e = Gone if x else Invalid\n raise e("k_1" if x else "k_2", "A." if x else "B.")',
            [("k_1", "410", "A."), ("k_2", "422", "B.")],
        ),
        (
            'def f():\n d = "One."\n Gone("k_1", d)\n d = "Two."\n Gone("k_2", d)',
            [("k_1", "410", "One."), ("k_2", "410", "Two.")],
        ),
        ('Invalid(f"k_{row.name}", "One.")', [("k_{name}", "422", "One.")]),
        ("Invalid(refusal.code, refusal.detail)", []),
    ],
)
def test_a_code_is_found_however_it_is_written(source, expected):
    found = find({"errors": ERRORS, "other": source})
    assert (found.uses, found.unread) == ({Use(*one) for one in expected}, set())


def test_a_code_that_cannot_be_read_is_reported():
    assert find({"errors": ERRORS, "other": '\nInvalid(pick(), "One.")'}).unread == {"other:2"}


def test_the_page_marks_a_doubt_and_keeps_its_table_whole():
    assert "| `k_1` | warning, reaches every price | a \\| b |" in render({Use("k_1", "doubt", "a | b")})
