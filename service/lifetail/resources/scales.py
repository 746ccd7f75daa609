"""What the uploads and views of improvement scales share."""

from typing import Any

import numpy as np
from pydantic import Field

from lifetail.bases.convergence import converge, long_term_by_age
from lifetail.bases.table import AgeGrid
from lifetail.errors import Invalid
from lifetail.resources.schema import Age, Schema, Year, rows_of


class ScaleRow(Schema):
    age: Age
    """Age in years."""
    year: Year | None = None
    """In a two-dimensional scale, the year into which the rate leads. Default: every year."""
    rate: float
    """Yearly fall in q, as a fraction: 0.01 is 1%."""


class Converging(Schema):
    converge_from: int | None = Field(None, ge=1500, le=2580)
    """The jump-off year. The scale's later years are replaced by rates that reach `long_term_rates` in 20
    years. Default: the scale is kept as it is."""
    long_term_rates: str | None = Field(None, min_length=1, max_length=4000)
    """Yearly falls in q by age, as fractions: `62=0.0135;80=0.011;115=0`, or with commas. They are linear
    between the ages, and held beyond them. Required with `converge_from`. Default: none."""

    def converged(self, scale: AgeGrid | None, since: int) -> AgeGrid | None:
        """The scale converged to the long-term rates, or None if that was not asked for. A scale by age alone
        holds from the year `since`."""
        if self.converge_from is None and self.long_term_rates is None:
            return None
        if self.converge_from is None or self.long_term_rates is None:
            absent = "converge_from" if self.converge_from is None else "long_term_rates"
            detail = f"converge_from and long_term_rates go together. Add {absent}, or remove the other."
            raise Invalid("convergence_incomplete", detail, field=absent)
        if scale is None:
            detail = "There is no improvement scale to converge from. Give one, or remove converge_from."
            raise Invalid("no_scale", detail, field="converge_from")
        return converge(scale, self.converge_from, long_term_by_age(self.long_term_rates), since)


def scale_rows(scale: AgeGrid) -> list[dict[str, Any]]:
    """A scale as rows, by age and then by year."""
    row, column = np.indices(scale.values.shape).reshape(2, -1)
    years = {"year": column + scale.years.min} if scale.years else {}
    return rows_of({"age": row + scale.first_age, **years, "rate": scale.values.ravel()})
