"""A weighted mean of bases, such as a unisex one."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.bases.basis import BELOW_ONE, Risk
from lifetail.bases.derived import MOST_PARTS, DerivedBasis, Recipe, Sources
from lifetail.errors import Invalid
from lifetail.spans import Setting, Span

# Lets 0.333333 stand for a third.
_ROUNDING = 2e-6


@dataclass(frozen=True)
class BlendPart(Setting):
    basis_id: str
    """Any basis."""
    weight: float = field(metadata={"ge": 0})
    """Its share, as a fraction: 0.5 is 50%."""


@dataclass(frozen=True, kw_only=True)
class Blended(Recipe):
    """q is the sum of weight times q, trial by trial. It closes as soon as any part does."""

    method: Literal["blended"]
    """Names the method."""
    parts: list[BlendPart] = field(metadata={"min_length": 1, "max_length": MOST_PARTS})
    """The bases, with weights that sum to 1."""

    mixes_sexes: ClassVar[bool] = True

    def build(self, sources: Sources) -> DerivedBasis:
        if not abs((total := sum(part.weight for part in self.parts)) - 1) <= _ROUNDING:
            detail = f"The weights sum to {total:.10g}. Make them sum to 1: write 0.5 for 50%."
            raise Invalid("weights_do_not_sum_to_one", detail, field="parts")
        bases = (sources.basis(part.basis_id, f"parts.{n}.basis_id") for n, part in enumerate(self.parts))
        return BlendedBasis(tuple(bases), [part.weight / total for part in self.parts])


@dataclass(eq=False)
class BlendedBasis(DerivedBasis):
    weights: list[float]

    def hazard(self, cohort: int, ages: Span, risk: Risk, selected_at: int | None = None) -> FloatArray:
        q, closed = np.zeros((len(ages), 1)), np.zeros(len(ages), dtype=bool)
        for part, weight in zip(self.parts, self.weights, strict=True):
            rates = self.hazard_of(part, cohort, ages, risk, selected_at)
            q, closed = q - weight * np.expm1(-rates), closed | np.isinf(rates[:, 0])
        rates = -np.log1p(-np.minimum(q, BELOW_ONE))
        rates[closed] = np.inf
        return rates
