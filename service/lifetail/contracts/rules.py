"""A scheme's rules once they are parsed, and the reading of their fields for rows of members."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.contracts.evaluation import Cause, Cells, Evaluation, first_column
from lifetail.contracts.formulas import Cell, Constant, Expression, Type, cells_in

MONEY = ("amount", "paid_to_date", "property.value", "expense")


class Allowed(NamedTuple):
    """The values that a field takes."""

    type: Type
    default: Any = None
    low: float = -inf
    high: float = inf
    whole: bool = False
    choices: tuple[Any, ...] = ()
    wording: str = ""
    """The allowed values in words, to follow "Give" in a refusal."""

    def refuses(self, numbers: Any) -> Any:
        """Whether a number, or each in an array, is not allowed. NaN is not refused."""
        outside = (numbers < self.low) | (numbers > self.high) | (self.whole & (numbers % 1 > 0))
        return outside | (~np.isin(numbers, self.choices) & (numbers == numbers)) if self.choices else outside


class Rule(NamedTuple):
    """How one field of a member or a benefit is found."""

    name: str
    expression: Expression
    allowed: Allowed


Fields = Mapping[str, Rule]
"""The rule of each field, by its name. A field within an object has a name such as start.age."""


class BenefitRule(NamedTuple):
    name: str
    kind: int
    less: int
    fields: Fields
    growth: tuple[Fields, ...]

    def rules(self) -> Iterator[Rule]:
        return (rule for fields in (self.fields, *self.growth) for rule in fields.values())


class Group(NamedTuple):
    name: str
    where: tuple[Expression, ...]
    """The conditions for a row to be in the group. Each is 1 for a row that it takes, and else 0."""
    fields: Fields
    """The fields of its members: their own, and those of `life` and `second_life`."""
    benefits: tuple[BenefitRule, ...]
    has_second: bool

    def rules(self) -> Iterator[Rule]:
        yield from self.fields.values()
        yield from (rule for benefit in self.benefits for rule in benefit.rules())


def cells_of(rules: Iterator[Rule], *, keys: bool = True) -> list[Cell]:
    return list(dict.fromkeys(cell for rule in rules for cell in cells_in(rule.expression, keys=keys)))


@dataclass(frozen=True)
class Rules:
    member_id: Rule | None
    groups: tuple[Group, ...]
    keep: tuple[str, ...]
    unused: tuple[str, ...]
    limits: tuple[Rule, ...] = ()
    """Further values that a product holds within bounds."""

    @cached_property
    def cells(self) -> list[Cell]:
        """Every column that is read, in each way that it is."""
        where = (cell for group in self.groups for one in group.where for cell in cells_in(one))
        own = cells_in(self.member_id.expression) if self.member_id else ()
        return list(dict.fromkeys([*own, *where, *cells_of(self._rules()), *cells_of(iter(self.limits))]))

    @cached_property
    def benefit_cells(self) -> list[Cell]:
        return cells_of(rule for group in self.groups for one in group.benefits for rule in one.rules())

    @cached_property
    def money_cells(self) -> list[Cell]:
        found = cells_of((rule for rule in self._rules() if rule.name in MONEY), keys=False)
        return [cell for cell in found if cell.type == "number"]

    def _rules(self) -> Iterator[Rule]:
        return (rule for group in self.groups for rule in group.rules())


Report = Callable[[IntArray, Cause], None]
"""Takes rows that have a fault, and its cause."""


class Reading:
    """Reads the fields of some rows of one group. A fault is reported only where its field is needed."""

    def __init__(self, cells: Cells, rows: IntArray, report: Report | None = None) -> None:
        self.cells, self.rows, self._report = cells, rows, report
        self._evaluate = Evaluation(cells, rows)

    def fault(self, rows: BoolArray, column: str | None, detail: str) -> None:
        if self._report and rows.any():
            self._report(self.rows[rows], Cause(column, detail))

    def numbers(self, rule: Rule, needed: BoolArray, *, may_be_blank: bool = False) -> FloatArray:
        """A rule's value in each row: NaN for a null, a blank or a fault. Text is its number among the cells'
        words."""
        numbers, causes = self._evaluate(rule.expression)
        if not self._report or isinstance(rule.expression, Constant):
            return numbers
        if (faulty := needed & (causes > 0 if may_be_blank else causes != 0)).any():
            for cause in np.unique(causes[faulty]).tolist():
                self._report(self.rows[faulty & (causes == cause)], self.cells.cause_of(cause))
        if rule.allowed.type == "number" and (refused := rule.allowed.refuses(numbers)).any():
            self.out_of_range(rule, refused & needed)
            return np.where(refused, np.nan, numbers)
        return numbers

    def out_of_range(self, rule: Rule, rows: BoolArray) -> None:
        detail = f"gives {rule.name} a value that it does not take. Give {rule.allowed.wording}."
        self.fault(rows, first_column(rule.expression), detail)

    def nulls(self, rule: Rule) -> BoolArray:
        """The rows for which a lookup leaves the field out."""
        numbers, causes = self._evaluate(rule.expression)
        return np.isnan(numbers) & (causes == 0)


def group_numbers(rules: Rules, reading: Reading) -> IntArray:
    """The number of each row's one group, or -1 where it has none or several."""
    everyone, key = np.ones(len(reading.rows), bool), Allowed("flag")
    numbers, unread = np.full(len(everyone), -1), ~everyone
    column = next((first_column(one) for group in rules.groups for one in group.where), None)
    for number, group in enumerate(rules.groups):
        taken = everyone
        for one in group.where:
            found = reading.numbers(Rule("where", one, key), taken)
            taken, unread = taken & (found == 1), unread | (taken & np.isnan(found))
        for other in np.unique(numbers[taken & (numbers >= 0)]).tolist():
            names = f"{rules.groups[other].name!r} and {group.name!r}"
            detail = f"puts the row in two groups, {names}. Narrow the where of one."
            reading.fault(taken & (numbers == other), column, detail)
        unread |= taken & (numbers >= 0)
        numbers[taken] = number
    detail = "puts the row in no group. Add it to a group's where. A group with no benefits leaves rows out."
    reading.fault((numbers < 0) & ~unread, column, detail)
    return np.where(unread, -1, numbers)
