"""A basis at the level that a book's own deaths support."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.bases.basis import Risk
from lifetail.bases.derived import DerivedBasis, Recipe, Sources, StudyLevel
from lifetail.projection.shocks import Purpose, normals
from lifetail.spans import Span

TRIALS_ON_A_TABLE = 5000
LOWEST_RATIO, HIGHEST_RATIO = 0.05, 1000
"""The hazard ratios that a life may be given."""


def fading_weights(ages: IntArray) -> FloatArray:
    """The weights u(x) and v(x) of the adjustment exp(a u + b v), as (ages, 2). Both fall to 0 by age 110,
    where a book's rates meet its basis's."""
    return np.clip((109.5 - ages[:, None]) / np.array([50, 15]), 0, 1)


def by_hazard_ratio(rates: FloatArray, ages: Span, ratio: float) -> FloatArray:
    """Death rates m, (ages, trials), times the ratio to the power u(x), so that its effect fades with age."""
    return rates * ratio ** fading_weights(ages.values())[:, :1]


@dataclass(frozen=True, kw_only=True)
class Experienced(Recipe):
    """A study's basis for one key, with m times exp(a u(x) + b v(x)). Each trial draws its own a and b, so
    a price's distribution holds the risk in the level."""

    method: Literal["experience"]
    """Names the method."""
    study_id: str
    """The study."""
    key: str | None = field(default=None, metadata={"min_length": 1, "max_length": 200})
    """One of the study's keys, such as male. It may be left out where there is only one."""

    def build(self, sources: Sources) -> DerivedBasis:
        level = sources.level(self.study_id, self.key)
        return ExperiencedBasis((sources.basis(level.basis_id, "study_id"),), level)


@dataclass(eq=False)
class ExperiencedBasis(DerivedBasis):
    level: StudyLevel

    def __post_init__(self) -> None:
        super().__post_init__()
        self.risks, self.trials = self.risks | Risk.LEVEL, self.trials or TRIALS_ON_A_TABLE
        self.factors = self.level.factors
        self.nbytes += 8 * self.trials * (self.ages.max + 1 + (len(self.factors.mode) if self.factors else 0))

    def _level_departures(self) -> FloatArray:
        """Each trial's departures of a and b from their mode, as (2, trials)."""
        return np.linalg.cholesky(self.level.covariance) @ normals(
            self.level.seed, Purpose.LEVEL, 0, 2, self.trials
        )

    @cached_property
    def _adjustments(self) -> FloatArray:
        """The factor exp(a u + b v) on m, as (ages from 0, trials)."""
        return np.exp(
            fading_weights(np.arange(self.ages.max + 1))
            @ (self.level.mode[:, None] + self._level_departures())
        )

    @cached_property
    def _factor_departures(self) -> FloatArray:
        assert self.factors
        shocks = normals(self.level.seed, Purpose.FACTORS, 0, len(self.factors.mode), self.trials)
        return self.factors.departures(self._level_departures(), shocks)

    def factor_departures(self) -> FloatArray:
        return self._factor_departures if self.factors else super().factor_departures()

    def hazard(self, cohort: int, ages: Span, risk: Risk, selected_at: int | None = None) -> FloatArray:
        rates = self.hazard_of(self.parts[0], cohort, ages, risk, selected_at)
        if Risk.LEVEL in risk:
            return rates * self._adjustments[ages.min : ages.max + 1]
        return rates * np.exp(fading_weights(ages.values()) @ self.level.mode)[:, None]
