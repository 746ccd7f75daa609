"""The sums of a study, and actual over expected from them."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import gammaincinv

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.bases.factors import RatingFactors
from lifetail.spans import Span

Weight = Literal["lives", "amounts"]


class Sum(IntEnum):
    """Places on the last axis of an array of sums."""

    EXPOSURE = 0
    EXPECTED = 1
    EXPECTED_AMOUNT = 2
    EXPECTED_SQUARE = 3
    DEATHS = 4
    DEATH_AMOUNT = 5


class Breakdown(NamedTuple):
    """A study's sums by one grouping. `sums` is (groups, `Sum`)."""

    names: list[str]
    sums: FloatArray
    large: BoolArray | None = None
    """In one by a column of the records, which groups have enough lives to be shown to any key."""


class FactorFindings(NamedTuple):
    """The joint fit of one key's level and rating factors."""

    factors: RatingFactors
    level: FloatArray
    """The mode of a and b."""
    deaths: IntArray
    """For each z."""
    expected: FloatArray
    """By age from 0 and year, with each life at its own hazard ratio, and before a and b."""
    spread: FloatArray
    """The covariance of the z among the lives."""


@dataclass(frozen=True)
class Tally:
    """All the sums of a study. `cells` is (keys, ages from 0, years, `Sum`). The account is by `Reason`. Its
    exposure is that within the study's dates."""

    keys: list[str]
    years: Span
    cells: FloatArray
    records: FloatArray
    deaths: FloatArray
    exposure: FloatArray
    lives: list[int] | None
    """With any exposure, for each key and then for all."""
    groups: dict[str, Breakdown]
    """Those that the cells do not give."""
    rated: dict[str, FactorFindings] = field(default_factory=dict)
    """For each key that has exposure, in a study with factors."""
    used: IntArray | None = None
    """The records that have any exposure."""


class Ratio(NamedTuple):
    """Actual over expected, with its interval and sd. NaN where nothing is expected."""

    value: FloatArray
    lower: FloatArray
    upper: FloatArray
    sd: FloatArray


def counts(
    sums: FloatArray, weight: Weight, whole: FloatArray | None = None
) -> tuple[FloatArray, FloatArray]:
    """Actual and expected deaths. Amounts are scaled, in the `whole` that the sums are part of, to the number
    of equal lives that would give the same variance."""
    if weight == "lives":
        return sums[..., Sum.DEATHS], sums[..., Sum.EXPECTED]
    whole = sums if whole is None else whole
    squares = whole[..., Sum.EXPECTED_SQUARE]
    scale = whole[..., Sum.EXPECTED_AMOUNT] / np.where(squares > 0, squares, np.inf)
    return scale * sums[..., Sum.DEATH_AMOUNT], scale * sums[..., Sum.EXPECTED_AMOUNT]


def ratio(sums: FloatArray, weight: Weight, coverage: float) -> Ratio:
    """Actual over expected, with the exact Poisson interval of Garwood (1936)."""
    actual, expected = counts(sums, weight)
    expected, tail = np.where(expected > 0, expected, np.nan), (1 - coverage) / 2
    fewest = np.where(actual > 0, gammaincinv(np.maximum(actual, 1e-300), tail), 0)
    most = gammaincinv(actual + 1, 1 - tail)
    return Ratio(actual / expected, fewest / expected, most / expected, np.sqrt(actual) / expected)
