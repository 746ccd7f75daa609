"""What a rate card takes and answers."""

from collections.abc import Iterable
from math import prod
from typing import Annotated, Self

from pydantic import Field, model_validator

from lifetail.analyses.valuation.product_quote import Value
from lifetail.contracts.formulas import folded
from lifetail.resources.products import PricingAssumptions
from lifetail.resources.schema import Date, Id, Named, Schema, Text, example
from lifetail.resources.terms import Amount

MOST_CELLS = 100_000
FIGURES = ("net_value", "price", "annual_amount")


class RateCardRequest(Named):
    """Price a product over a grid of policies.

    Each cell is that policy's quote. Transfer values and commutation factors are rate cards too.
    """

    model_config = example(
        {
            "product_id": "sample-product",
            "valuation_date": "2026-05-01",
            "premium": 100000,
            "policy": {"Sex": "M"},
            "grid": {"Age": [60, 65, 70, 75], "Option": ["Single", "Joint 50"]},
        }
    )

    product_id: Id
    """The product, or @name for a label of one."""
    valuation_date: Date
    """The date of the values, by which labels are resolved."""
    premium: Amount | None = None
    """Money that each cell spends. Default: the amounts are priced as they are."""
    policy: dict[Text, Value] = Field({}, max_length=600)
    """The columns that are the same in every cell."""
    grid: dict[Text, Annotated[list[Value], Field(min_length=1)]] = Field(min_length=1, max_length=10)
    """Columns with their lists of values, in at most 100,000 combinations. The first runs down the workbook's
    page."""

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if (cells := prod(map(len, self.grid.values()))) > MOST_CELLS:
            raise ValueError(f"grid has {cells:,} cells, and the most is {MOST_CELLS:,}. List fewer values")
        if len(set(map(folded, [*self.grid, *self.policy]))) < len(self.grid) + len(self.policy):
            raise ValueError("name each column once, in grid or in policy")
        return self


class ResolvedRateCard(RateCardRequest):
    """A rate card's request, with what its product's labels stood for."""

    assumptions: PricingAssumptions
    """The product's bases and market, with ids in the place of labels."""


class RateCardResult(Schema):
    cells: int
    """Number of cells."""
    rows: list[dict[str, str | bool | int | float | None]]
    """One for each cell, with the grid's last column changing fastest: its columns, then net_value, price,
    annual_amount (that of its first annuity) and code. Where a quote would be refused for a limit, or has
    nothing to pay, the three are null and code says why."""


def row_labels(grid: Iterable[str]) -> list[str]:
    """The labels of the grid's columns in a row of the result. One that is also a figure's name gains "
    (policy)"."""
    return [f"{label} (policy)" if label in (*FIGURES, "code") else label for label in grid]
