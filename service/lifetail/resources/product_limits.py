"""The bounds within which a product is sold."""

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from lifetail.arrays import BoolArray, FloatArray
from lifetail.contracts.formulas import Cell, Type, cells_in, folded, parse
from lifetail.contracts.rules import Allowed, Reading, Rule, Rules
from lifetail.days import day_number, day_of
from lifetail.errors import Invalid
from lifetail.resources.schema import Date, Schema
from lifetail.resources.terms import Number
from lifetail.spelling import suggestion

PREMIUM = "premium"


class Bounds(Schema):
    """Two numbers or two dates, of which one may be left out. Each is itself allowed."""

    min: Number | Date | None = None
    """Default: no least value."""
    max: Number | Date | None = None
    """Default: no greatest value."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        ends: list[Any] = [end for end in (self.min, self.max) if end is not None]
        if len({isinstance(end, date) for end in ends}) != 1 or ends[0] > ends[-1]:
            raise ValueError("give min, max or both, as numbers or as dates, with min not above max")
        return self

    @property
    def type(self) -> Type:
        return "date" if isinstance(self.min or self.max, date) else "number"


def _number(end: float | date | None, otherwise: float) -> float:
    return otherwise if end is None else day_number(end) if isinstance(end, date) else end


class Limit(NamedTuple):
    name: str
    bounds: Bounds
    rule: Rule | None
    """None for the premium."""

    def values(self, reading: Reading, premium: float | None) -> FloatArray:
        if self.rule is None:
            return np.full(len(reading.rows), premium, float)
        return reading.numbers(self.rule, np.ones(len(reading.rows), bool), may_be_blank=True)

    def is_outside(self, values: FloatArray) -> BoolArray:
        """Which values lie outside the bounds, by more than a formula's rounding."""
        return (values < _number(self.bounds.min, -np.inf) - 1e-9) | (
            values > _number(self.bounds.max, np.inf) + 1e-9
        )

    def refusal(self, value: float) -> Invalid:
        def shown(one: Any) -> str:
            return str(one) if isinstance(one, date) else f"{one:.12g}"

        ends = {"at least": self.bounds.min, "at most": self.bounds.max}
        allowed = " and ".join(f"{words} {shown(end)}" for words, end in ends.items() if end is not None)
        found = shown(day_of(value) if self.bounds.type == "date" else value)
        detail = (
            f"{self.name} is {found}, and the product's limit is {allowed}. Change it, or use another "
            "product."
        )
        field = PREMIUM if self.rule is None else f"policy.{next(cells_in(self.rule.expression)).label}"
        return Invalid("outside_limits", detail, field=field)


def _check_type(cell: Cell, rules: Rules, field: str) -> None:
    """Refuses a limit that reads a column as another type than the rules do. No cell is both a number and a
    date, so it would refuse every policy."""
    read_as = {one.type for one in rules.cells if folded(one.label) == folded(cell.label)} - {"key", "text"}
    if read_as and cell.type not in read_as:
        detail = (
            f"The rules read {cell.label} as a {min(read_as)}, and this limit as a {cell.type}. Bound a "
            "number by numbers, and a date by dates."
        )
        raise Invalid("invalid_request", detail, field=field)


def limits_of(given: Mapping[str, Bounds], rules: Rules) -> list[Limit]:
    known = {
        folded(label): label for label in (*(cell.label for cell in rules.cells), *rules.keep, *rules.unused)
    }
    limits = []
    for name, bounds in given.items():
        field, rule = f"limits.{name}", None
        if name != PREMIUM or bounds.type == "date":
            try:
                expression = (
                    parse(name[1:], bounds.type) if name.startswith("=") else Cell(name.strip(), bounds.type)
                )
            except ValueError as error:
                raise Invalid("invalid_request", f"{field}: {error}.", field=field) from None
            labels = [cell.label for cell in cells_in(expression)]
            if unknown := [label for label in labels or [name] if folded(label) not in known]:
                detail = f"The rules have no column {unknown[0]!r} to limit. Name one of theirs, or premium."
                raise Invalid("unknown_column", detail + suggestion(unknown[0], known.values()), field=field)
            for cell in cells_in(expression, keys=False):
                _check_type(cell, rules, field)
            rule = Rule(name, expression, Allowed(bounds.type))
        limits.append(Limit(name, bounds, rule))
    return limits
