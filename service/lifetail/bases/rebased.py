"""A table's level with a projection's trend."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.bases.basis import Risk
from lifetail.bases.derived import DerivedBasis, Recipe, Sources
from lifetail.bases.readings import central_rates
from lifetail.errors import Invalid
from lifetail.spans import Span


@dataclass(frozen=True, kw_only=True)
class Rebased(Recipe):
    """A published table that improves with a projection's trials: the table's m(x), times the projection's
    m(x, t) over its central m(x, base_year)."""

    method: Literal["rebased"]
    """Names the method."""
    table_id: str
    """The level: a table, or any basis whose rates do not change with the year."""
    base_year: int
    """The calendar year that the table's rates are for."""
    projection_id: str
    """The trend: a projection, or any basis whose rates change with the year."""

    def build(self, sources: Sources) -> DerivedBasis:
        table, trend = (
            sources.basis(self.table_id, "table_id", self.base_year),
            sources.basis(self.projection_id, "projection_id"),
        )
        if table.valuation_years:
            detail = (
                "This basis already changes with the year, so it would improve twice. Upload the table "
                "without its scale, or pick one year of it with the field year."
            )
            raise Invalid("table_has_years", detail, field="table_id")
        if not (trend.valuation_years and trend.first_year):
            detail = "This basis is the same in every year, so it has no trend to give. Name a projection."
            raise Invalid("no_trend", detail, field="projection_id")
        if not trend.first_year <= self.base_year <= trend.valuation_years.max:
            detail = (
                f"base_year {self.base_year} is outside the years {trend.first_year}-"
                f"{trend.valuation_years.max} for which the projection has rates. Check it, or project a fit "
                "whose years include it."
            )
            raise Invalid("base_year_outside_basis", detail, field="base_year")
        return RebasedBasis((table, trend), self.base_year)


@dataclass(eq=False)
class RebasedBasis(DerivedBasis):
    base_year: int

    def __post_init__(self) -> None:
        super().__post_init__()
        self.select_period = self.parts[0].select_period

    @cached_property
    def _in_base_year(self) -> FloatArray:
        ages = Span(self.youngest, self.ages.max)
        return central_rates(self.parts[1], ages, Span(self.base_year, self.base_year))

    def hazard(self, cohort: int, ages: Span, risk: Risk, selected_at: int | None = None) -> FloatArray:
        level = self.hazard_of(self.parts[0], cohort, ages, risk, selected_at)
        trend = self.hazard_of(self.parts[1], cohort, ages, risk, None)
        base = self._in_base_year[ages.min - self.youngest :][: len(ages)]
        with np.errstate(invalid="ignore", divide="ignore"):
            rates = level / base * trend
        rates[np.isinf(level[:, 0]) | np.isinf(trend[:, 0]) | np.isinf(base[:, 0])] = np.inf
        return rates

    def check_selection(self, age: int, select_duration: int | None) -> None:
        self.parts[0].check_selection(age, select_duration)
