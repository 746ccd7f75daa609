"""A stored book whose benefits follow from rules. Its lives are columns as in any book. Beside them it keeps
its rules and the cells that their benefits read, and makes the benefits again batch by batch."""

from collections.abc import Sequence
from functools import cached_property

from pydantic_core import from_json

from lifetail.arrays import BoolArray, IntArray
from lifetail.contracts.benefits import Benefits
from lifetail.contracts.evaluation import NUMERIC, Cells
from lifetail.contracts.formulas import Cell, folded
from lifetail.contracts.ruled_benefits import RuledBenefits
from lifetail.contracts.rules import Rules
from lifetail.resources.policy_columns import PolicyColumns
from lifetail.resources.rules import rules_in


def stored_name(cell: Cell) -> str:
    return f"cell.{cell.type}.{cell.label}"


class RuledColumns(PolicyColumns):
    @cached_property
    def rules(self) -> Rules:
        return rules_in(self.arrays["rules"])

    @cached_property
    def _cells(self) -> Cells:
        cells = Cells()
        for cell in self.rules.benefit_cells:
            name = stored_name(cell)
            values = self.arrays[f"{name}.values"] if cell.type in NUMERIC else self.distinct(name)
            cells.add(cell, values, self.arrays[f"{name}.codes"])
        return cells

    @property
    def indices(self) -> list[str | None]:
        return list(from_json(self.arrays["indices"].tobytes()))

    @property
    def valued(self) -> BoolArray:
        return self.arrays["benefit_counts"] > 0

    @property
    def benefit_names(self) -> dict[str, list[str]]:
        return {group.name: [one.name for one in group.benefits] for group in self.rules.groups}

    @property
    def has_property(self) -> bool:
        return any("property.value" in one.fields for group in self.rules.groups for one in group.benefits)

    def benefits(self, rows: IntArray, indices: Sequence[str | None]) -> Benefits:
        """Makes the benefits of these rows from the rules. `indices` are the names of the market's indices,
        in order."""
        places = {folded(name or ""): place for place, name in enumerate(indices, 1)}
        ruled = RuledBenefits(self.rules, lambda name: places[folded(name)])
        benefits = ruled.of(self._cells, rows, self.groups(rows))
        benefits.rows["first_life_dead"] = (self.numbers("first_life_dead", rows) > 0)[
            benefits.rows["policy"]
        ]
        return benefits._replace(expenses=self.numbers("expense", rows))
