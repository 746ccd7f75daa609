"""A policy file's columns, between their cells and their values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lifetail.arrays import BoolArray, distinct
from lifetail.errors import Invalid
from lifetail.readers.decoding.columns import Column


class _Implied(NamedTuple):
    cell: Any
    value: Any

    def __str__(self) -> str:
        return str(self.cell or self.value)


@dataclass(frozen=True)
class PolicyFile:
    """The columns of a policy file, by the terms that they hold. `parsers` turn a column's cell into its
    value, or None if blank, and raise ValueError with the remedy. `kept` are the other columns, by label.
    `statuses` marks the rows of each status that the file tells of. `questions` are refusals that wait to be
    made together."""

    row_numbers: Sequence[int]
    cells: dict[str, Column]
    labels: dict[str, str]
    parsers: dict[str, Callable[[Any], Any]]
    ragged: list[int] = field(default_factory=list)
    kept: dict[str, Column] = field(default_factory=dict)
    statuses: dict[str, BoolArray] = field(default_factory=dict)
    questions: list[Invalid] = field(default_factory=list)
    totals: dict[int, float] = field(default_factory=dict)
    """The yearly amount in each row that was left out as a total, by its number."""

    def imply(self, name: str, by: Column, values: list[Any], origin: str | None = None) -> None:
        """Gives a term a value for each distinct cell of another column, which its own cells must agree
        with."""
        own, parse = self.cells.get(name, by), self.parsers.get(name)
        firsts, codes = distinct(own.codes, by.codes)
        cells = [_Implied(own.cells[own.codes[at]], values[by.codes[at]]) for at in firsts]

        def agreed(both: _Implied) -> Any:
            value = parse(both.cell) if parse else None
            if None not in (value, both.value) and value != both.value:
                raise ValueError(f"contradicts {by.label}, which gives {both.value}. Correct one of them")
            return both.value if value is None else value

        self.labels.setdefault(name, self.labels.get(origin or "", by.label))
        self.cells[name], self.parsers[name] = Column(own.label, cells, codes), agreed
