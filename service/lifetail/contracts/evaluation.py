"""The values of a scheme's rules, worked out on whole columns."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.contracts.formulas import AS_KEY, Cell, Constant, Expression, Lookup, Operation, cells_in
from lifetail.pricing.dates import years_apart

NUMERIC = ("number", "date", "flag")
"""The types whose values are their own numbers."""
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}


class Numbering:
    """Gives each distinct thing a number from 0, so that arrays of numbers can stand for text."""

    def __init__(self, first: Iterable[Hashable] = ()) -> None:
        self.things: list[Any] = list(first)
        self._numbers = {thing: number for number, thing in enumerate(self.things)}

    def __call__(self, thing: Hashable) -> int:
        if (number := self._numbers.setdefault(thing, len(self.things))) == len(self.things):
            self.things.append(thing)
        return number


class Cause(NamedTuple):
    """Why a row has no value."""

    column: str | None
    detail: str
    is_blank: bool = False


class Values(NamedTuple):
    """An expression's value in each row. A number is NaN where the row has a cause, or its value is null."""

    numbers: FloatArray
    causes: IntArray
    """The number of each row's `Cause`, or 0 for none. That of a blank cell is negative."""


class Cells:
    """The columns that rules read, each as its distinct values and a code for each row. Text is held as its
    number among `words`."""

    def __init__(self) -> None:
        self.words, self._causes = Numbering(), Numbering([None])
        self._columns: dict[Cell, tuple[Values, IntArray]] = {}

    def add(self, cell: Cell, values: Any, codes: IntArray, errors: Mapping[int, str] | None = None) -> None:
        """Adds a column, as its distinct `values` and a code for each row. A blank is None or NaN. `errors`
        are of the values that could not be read, by their code."""
        if cell.type not in NUMERIC:
            values = [None if value is None else self.words(value) for value in values]
        numbers = np.asarray(values, float)
        causes = np.isnan(numbers) * self.cause(Cause(cell.label, "is blank. Fill it in.", is_blank=True))
        for code, error in (errors or {}).items():
            causes[code] = self.cause(Cause(cell.label, error))
        self._columns[cell] = Values(numbers, causes.astype(np.int32)), codes

    def at(self, cell: Cell, rows: IntArray) -> Values:
        (numbers, causes), codes = self._columns[cell]
        places = codes[rows]
        return Values(numbers[places], causes[places])

    def stored(self, cell: Cell) -> tuple[Any, IntArray]:
        """The values and the codes from which `add` makes the column again."""
        (numbers, _), codes = self._columns[cell]
        return numbers if cell.type in NUMERIC else self.texts(numbers), codes

    def texts(self, numbers: FloatArray) -> list[Any]:
        return [None if number != number else self.words.things[int(number)] for number in numbers.tolist()]

    def cause(self, cause: Cause) -> int:
        return self._causes(cause) * (-1 if cause.is_blank else 1)

    def cause_of(self, number: int) -> Cause:
        return self._causes.things[abs(number)]


def first_column(expression: Expression) -> str | None:
    return next((cell.label for keys in (False, True) for cell in cells_in(expression, keys=keys)), None)


def each_distinct(numbers: FloatArray, function: Callable[[float], float]) -> FloatArray:
    """Calls the function once for each distinct number. NaN stays as it is."""
    distinct, places = np.unique(numbers, return_inverse=True) if len(numbers) > 1 else (numbers, slice(None))
    return np.array([one if one != one else function(one) for one in distinct.tolist()], float)[places]


def _first_cause(one: IntArray, other: IntArray) -> IntArray:
    """The cause to report in each row, of two. A fault goes before a blank, and else `one` before `other`."""
    return np.where((other > 0) | (one == 0), np.where(one > 0, one, other), one)


class Evaluation:
    """Works out expressions for some rows. An expression that the rules repeat is worked out once."""

    def __init__(self, cells: Cells, rows: IntArray) -> None:
        self.cells, self.rows = cells, rows
        self._known: dict[Expression, Values] = {}

    def __call__(self, expression: Expression) -> Values:
        if (known := self._known.get(expression)) is None:
            known = self._known[expression] = self._worked_out(expression)
        return known

    def _worked_out(self, expression: Expression) -> Values:
        if isinstance(expression, Constant):
            return Values(
                np.full(len(self.rows), self._number(expression)), np.zeros(len(self.rows), np.int64)
            )
        if isinstance(expression, Cell):
            return self.cells.at(expression, self.rows)
        return self._looked_up(expression) if isinstance(expression, Lookup) else self._applied(expression)

    def _number(self, constant: Constant) -> float:
        if constant.value is None:
            return np.nan
        return float(constant.value) if constant.type in NUMERIC else self.cells.words(constant.value)

    def _applied(self, operation: Operation) -> Values:
        name, (numbers, causes) = operation.name, zip(*map(self, operation.arguments), strict=True)
        if name == "IFBLANK":
            blank = causes[0] < 0
            return Values(np.where(blank, numbers[1], numbers[0]), np.where(blank, causes[1], causes[0]))
        cause = reduce(_first_cause, causes)
        if name == AS_KEY:
            return Values(each_distinct(numbers[0].round(9), self.cells.words), cause)
        if name == "YEARS":
            return Values(years_apart(*numbers), cause)
        if name in ("MIN", "MAX"):
            return Values(reduce(np.minimum if name == "MIN" else np.maximum, numbers), cause)
        result = numbers[0]
        with np.errstate(all="ignore"):
            for sign, argument, other in zip(name, operation.arguments[1:], numbers[1:], strict=True):
                result = _OPERATORS[sign](result, other)
                if sign == "/":
                    detail = "makes a formula divide by zero. Correct it, or change the formula."
                    cause = self._with_cause(cause, (other == 0) & (cause == 0), argument, detail)
        detail = "makes a formula too large to work out. Correct it."
        cause = self._with_cause(cause, ~np.isfinite(result) & (cause == 0), operation, detail)
        return Values(np.where(cause == 0, result, np.nan), cause)

    def _with_cause(self, causes: IntArray, rows: BoolArray, culprit: Expression, detail: str) -> IntArray:
        if not rows.any():
            return causes
        return np.where(rows, self.cells.cause(Cause(first_column(culprit), detail)), causes)

    def _looked_up(self, lookup: Lookup) -> Values:
        by, keys = self(lookup.by), [self._number(key) for key in lookup.keys]
        if lookup.bands:
            # Rounding must not keep a sum from a band that it has reached.
            chosen = np.where(by.causes, 0, np.searchsorted(keys, by.numbers + 1e-9, side="right")) - 1
        else:
            places = {key: place for place, key in enumerate(keys)}
            blank = places.get(self.cells.words(""), -1) if lookup.keys[0].type == "key" else -1
            found = each_distinct(by.numbers, lambda number: places.get(number, -1))
            chosen = np.where(by.causes, blank, found).astype(np.int64)
        numbers, causes = np.full(len(chosen), np.nan), np.zeros(len(chosen), np.int64)
        for place in np.flatnonzero(np.bincount(chosen + 1)).tolist():
            rows, result = chosen == place - 1, lookup.results[place - 1] if place else lookup.otherwise
            if isinstance(result, Constant):
                numbers[rows] = self._number(result)
            elif result:
                numbers[rows], causes[rows] = (column[rows] for column in self(result))
            else:
                lacking = "is below the first band of" if lookup.bands else "matches no value of"
                remedy = "Correct it, or add it or an otherwise to the lookup."
                causes = self._with_cause(
                    causes, rows & (by.causes == 0), lookup.by, f"{lacking} a lookup. {remedy}"
                )
                detail = "is blank, where a lookup needs it. Fill it in, or add an otherwise to the lookup."
                causes = self._with_cause(causes, rows & (by.causes < 0), lookup.by, detail)
        unread = by.causes > 0
        return Values(np.where(unread, np.nan, numbers), np.where(unread, by.causes, causes))
