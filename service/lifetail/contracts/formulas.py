"""The values in a scheme's rules: constants, formulas over columns, and lookups. They are parsed into trees,
and never run as code."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from math import isfinite
from typing import Literal

from lifetail.days import day_number

LONGEST_FORMULA, DEEPEST_FORMULA = 500, 12
FIRST_DAY, LAST_DAY = date(1600, 1, 1), date(2400, 1, 1)

Type = Literal["number", "date", "flag", "sex", "text", "key"]
"""What a value is read as. A key is compared: text without regard to case, and numbers by value."""


@dataclass(frozen=True)
class Constant:
    """A fixed value. A date is its number, and a flag 0 or 1. None leaves a field as if it were not given."""

    value: float | str | None
    type: Type


@dataclass(frozen=True)
class Cell:
    label: str
    type: Type


@dataclass(frozen=True)
class Operation:
    """A function, or a run of operators that apply from left to right, as in `+-` for a + b - c."""

    name: str
    arguments: tuple["Expression", ...]


@dataclass(frozen=True)
class Lookup:
    """The result of the key that `by` equals, or with `bands` of the last that it has reached."""

    by: "Expression"
    keys: tuple[Constant, ...]
    results: tuple["Expression", ...]
    otherwise: "Expression | None"
    bands: bool = False


Expression = Constant | Cell | Operation | Lookup
AS_KEY = "AS_KEY"
"""The operation that makes a key of a number."""

_TOKEN = re.compile(
    r'\s*(?:\[(?P<column>(?:[^\]]|\]\])+)\]|"(?P<text>[^"]*)"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)'
    r"|(?P<name>[^\W\d]\w*)|(?P<sign>\S))",
    re.ASCII,
)
_ARGUMENTS = {"MIN": range(2, 21), "MAX": range(2, 21), "IFBLANK": range(2, 3), "YEARS": range(2, 3)}
_PLAIN_NUMBER = re.compile(r"[-+]?(\d{1,15}\.?\d*|\.\d+)", re.ASCII)
_SEXES = {"m": "male", "male": "male", "f": "female", "female": "female"}


def folded(text: str) -> str:
    """The form in which labels and keys are compared."""
    return " ".join(text.split()).casefold()


def constant(value: object, wanted: Type) -> Constant:
    """Reads a value from JSON as a constant of the `wanted` type. Raises ValueError, with the remedy."""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if value is None:
        return Constant(None, wanted)
    if wanted in ("number", "key") and is_number and abs(value) < 1e300:  # type: ignore[arg-type]
        return Constant(float(value), wanted)  # type: ignore[arg-type]
    if wanted == "flag" and isinstance(value, bool):
        return Constant(float(value), wanted)
    if wanted == "key" and isinstance(value, str | bool):
        text = folded(str(value))
        return Constant(float(text) if _PLAIN_NUMBER.fullmatch(text) else text, wanted)
    if wanted == "text" and isinstance(value, str) and value.strip():
        return Constant(value.strip(), wanted)
    if wanted == "sex" and isinstance(value, str) and folded(value) in _SEXES:
        return Constant(_SEXES[folded(value)], wanted)
    if wanted == "date" and isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        if FIRST_DAY <= (day := date.fromisoformat(value)) <= LAST_DAY:
            return Constant(day_number(day), wanted)
        raise ValueError(f"give a date between {FIRST_DAY} and {LAST_DAY}")
    forms = {"number": "a number", "date": "a date such as 2026-01-31", "flag": "true or false"}
    expected = (forms | {"sex": "male or female"}).get(wanted, "text")
    raise ValueError(f"{str(value)[:40]!r} is not {expected}. Write that, or a formula such as =[Column]")


def parse(formula: str, wanted: Type) -> Expression:
    """Parses the text after the equals sign. Raises ValueError, with the remedy."""
    if len(formula) > LONGEST_FORMULA:
        raise ValueError(
            f"a formula has at most {LONGEST_FORMULA} characters. Work part of it out in a column"
        )
    parser = _Parser(formula)
    tree = parser.sum(0)
    parser.expect("")
    return _typed(tree, wanted)


class _Parser:
    """Parses a formula into a tree. That takes every cell for text, until `_typed` gives it its type."""

    def __init__(self, formula: str) -> None:
        self._tokens = [
            (one.lastgroup, one[one.lastgroup or 0], one.end()) for one in _TOKEN.finditer(formula)
        ]
        self._tokens.append(("sign", "", len(formula)))
        self._tokens.reverse()

    def _take(self, *signs: str) -> str | None:
        kind, text, _ = self._tokens[-1]
        return self._tokens.pop()[1] if kind == "sign" and text in signs else None

    def expect(self, sign: str) -> None:
        if self._take(sign) is None:
            raise self._unexpected(repr(sign) if sign else "one of + - * /, or its end")

    def _unexpected(self, expected: str) -> ValueError:
        _, text, end = self._tokens[-1]
        found = f"has {text[:30]!r} up to character {end + 1}" if text else "ends"
        return ValueError(f"the formula {found}, where it needs {expected}. A column is written as [Label]")

    def sum(self, depth: int, signs: str = "+-") -> Expression:
        if depth > DEEPEST_FORMULA:
            raise ValueError(f"a formula's brackets go at most {DEEPEST_FORMULA} deep. Simplify it")
        name, parts = "", []
        while True:
            parts.append(self.sum(depth, "*/") if signs == "+-" else self._factor(depth))
            if not (sign := self._take(*signs)):
                return Operation(name, tuple(parts)) if name else parts[0]
            name += sign

    def _factor(self, depth: int) -> Expression:
        negative = self._take("-", "+") == "-"
        value = self._value(depth)
        return Operation("-", (Constant(0.0, "number"), value)) if negative else value

    def _value(self, depth: int) -> Expression:
        kind, text, _ = self._tokens[-1]
        if self._take("("):
            inner = self.sum(depth + 1)
            self.expect(")")
            return inner
        if kind == "sign" or (kind == "number" and not isfinite(float(text))):
            raise self._unexpected("a number, a column or a function")
        self._tokens.pop()
        if kind == "column":
            return Cell(text.replace("]]", "]").strip(), "text")
        if kind != "name":
            return Constant(float(text), "number") if kind == "number" else Constant(text, "text")
        if (name := text.upper()) not in _ARGUMENTS:
            raise ValueError(
                f"{text[:30]} is none of the functions MIN, MAX, IFBLANK and YEARS. A column is written as "
                f"[{text[:30]}], and a choice as a lookup"
            )
        self.expect("(")
        arguments = [self.sum(depth + 1)]
        while self._take(","):
            arguments.append(self.sum(depth + 1))
        self.expect(")")
        if len(arguments) not in (allowed := _ARGUMENTS[name]):
            raise ValueError(
                f"{name} takes {'2' if len(allowed) == 1 else '2 to 20'} values, with commas between"
            )
        return Operation(name, tuple(arguments))


def _typed(tree: Expression, wanted: Type) -> Expression:
    if isinstance(tree, Cell):
        return Cell(tree.label, wanted)
    if isinstance(tree, Constant):
        return constant(bool(tree.value) if wanted == "flag" and tree.value in (0, 1) else tree.value, wanted)
    assert isinstance(tree, Operation)
    if tree.name == "IFBLANK" or (tree.name in ("MIN", "MAX") and wanted == "date"):
        return Operation(tree.name, tuple(_typed(one, wanted) for one in tree.arguments))
    if wanted not in ("number", "key"):
        raise ValueError(
            f"the formula gives a number, where this field takes a {wanted}. Name a column alone"
        )
    number = Operation(
        tree.name, tuple(_typed(one, "date" if tree.name == "YEARS" else "number") for one in tree.arguments)
    )
    return Operation(AS_KEY, (number,)) if wanted == "key" else number


def cells_in(expression: Expression, *, keys: bool = True) -> Iterator[Cell]:
    """The cells that an expression reads. Without `keys`, those that only choose a lookup's result are left
    out."""
    if isinstance(expression, Cell):
        yield expression
    elif isinstance(expression, Operation):
        for one in expression.arguments:
            yield from cells_in(one, keys=keys)
    elif isinstance(expression, Lookup):
        for part in (*[expression.by] * keys, *expression.results, expression.otherwise):
            yield from cells_in(part, keys=keys) if part else ()


def without_blanks(expression: Expression, filler: float = 0.0) -> Expression:
    """The expression, rewritten so that a blank cell counts as 0, or as 1 in a divisor."""
    if isinstance(expression, Cell):
        return Operation("IFBLANK", (expression, Constant(filler, "number")))
    if isinstance(expression, Lookup):
        results, otherwise = tuple(map(without_blanks, expression.results)), expression.otherwise
        return replace(expression, results=results, otherwise=otherwise and without_blanks(otherwise))
    if isinstance(expression, Constant) or expression.name == "YEARS":
        return expression
    name, arguments = expression.name, expression.arguments
    if name == "IFBLANK":
        return Operation(name, (arguments[0], without_blanks(arguments[1], filler)))
    divisors = {place for place, sign in enumerate(name, 1) if sign == "/"}
    return Operation(
        name, tuple(without_blanks(one, 1.0 if n in divisors else filler) for n, one in enumerate(arguments))
    )


def outcomes(expression: Expression) -> Iterator[Expression]:
    """The constants and formulas that an expression may come to, through any lookups."""
    if isinstance(expression, Lookup):
        for result in filter(None, (*expression.results, expression.otherwise)):
            yield from outcomes(result)
    else:
        yield expression
