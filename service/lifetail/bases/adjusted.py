"""A basis times a ratio by age."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.bases.basis import Risk
from lifetail.bases.derived import DerivedBasis, Recipe, Sources
from lifetail.errors import InheritedWarning, Invalid, Notice
from lifetail.spans import Setting, Span

_HIGHEST_RATIO = 10
_LOWEST_USUAL, _HIGHEST_USUAL = 0.2, 4


@dataclass(frozen=True)
class HazardRatio(Setting):
    age: float = field(metadata={"ge": 0, "le": 150})
    """Age in years."""
    ratio: float = field(metadata={"ge": 0.001})
    """Factor on the central death rate m at this age, up to 10: 0.6 is 60%."""


@dataclass(frozen=True, kw_only=True)
class Adjusted(Recipe):
    """A basis's m times a ratio by age. Its log is linear between the given ages, and held beyond them."""

    method: Literal["adjusted"]
    """Names the method."""
    basis_id: str
    """Any basis."""
    hazard_ratios: list[HazardRatio] = field(metadata={"min_length": 1, "max_length": 151})
    """The ratio at one age or more."""

    def build(self, sources: Sources) -> DerivedBasis:
        for index, point in enumerate(self.hazard_ratios):
            if point.ratio > _HIGHEST_RATIO:
                detail = (
                    f"A ratio of {point.ratio:g} would multiply mortality by that, and the most is "
                    f"{_HIGHEST_RATIO}. Ratios are fractions: "
                    f"write {point.ratio / 100:g} for {point.ratio:g}%."
                )
                raise Invalid("ratio_not_a_fraction", detail, field=f"hazard_ratios.{index}.ratio")
        ages, ratios = np.array(sorted((point.age, point.ratio) for point in self.hazard_ratios)).T
        if (twice := ages[1:][np.diff(ages) == 0]).size:
            detail = f"Age {twice[0]:g} has two ratios. Give each age once."
            raise Invalid("duplicate_age", detail, field="hazard_ratios")
        notices: list[Notice] = []
        if (unusual := ratios[(ratios < _LOWEST_USUAL) | (ratios > _HIGHEST_USUAL)]).size:
            message = (
                f"Mortality is adjusted to {unusual[0]:.0%} of its basis. Check the ratio: 1 is no change."
            )
            notices.append(InheritedWarning("unusual_ratio", message))
        return AdjustedBasis(
            (sources.basis(self.basis_id, "basis_id"),), ages, np.log(ratios), notices=notices
        )


@dataclass(eq=False)
class AdjustedBasis(DerivedBasis):
    given_ages: FloatArray
    log_ratios: FloatArray

    def hazard(self, cohort: int, ages: Span, risk: Risk, selected_at: int | None = None) -> FloatArray:
        ratio = np.exp(np.interp(ages.values(), self.given_ages, self.log_ratios))
        return self.hazard_of(self.parts[0], cohort, ages, risk, selected_at) * ratio[:, None]
