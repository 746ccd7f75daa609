"""A projection from an earlier year, against what came to pass."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.bases.basis import Basis
from lifetail.bases.projected import ProjectedBasis
from lifetail.bases.readings import central_rates
from lifetail.experience.grid import Series
from lifetail.pricing.annuity import Annuity
from lifetail.pricing.contracts import Contract, write_policy
from lifetail.pricing.curves import Curve
from lifetail.pricing.lives import place_life
from lifetail.projection.surface import Projection
from lifetail.spans import Span

TAIL_AGES = Span(100, 105)
ANNUITY_AGES = (65, 75, 85)
LAST_PAYMENT_AGE = 96
INTEREST = 0.01
COVERAGE = 0.9


@dataclass(frozen=True)
class Comparison:
    """Deaths are (ages, years after the origin), and zero in the cells without weight.

    `annuities` is (lives, 2): expected over realised value less 1, and whether the interval held the
    realised.
    """

    ages: Span
    actual: FloatArray
    expected: FloatArray
    annuities: FloatArray

    @property
    def tail_ratio(self) -> float:
        """ln(actual / expected) at the tail ages. NaN without deaths there."""
        rows = np.isin(self.ages.values(), TAIL_AGES.values())
        actual, expected = self.actual[rows].sum(), self.expected[rows].sum()
        return float(np.log(actual / expected)) if actual > 0 and expected > 0 else np.nan


@dataclass(frozen=True)
class Scores:
    """Means over comparisons. NaN where none had the data."""

    tail_error: float
    tail_bias: float
    annuity_error: float
    annuity_bias: float
    coverage: float

    @classmethod
    def of(cls, comparisons: list[Comparison]) -> "Scores":
        tails = np.array([one.tail_ratio for one in comparisons])
        errors, covered = np.concatenate([np.zeros((0, 2)), *(one.annuities for one in comparisons)]).T
        columns = (np.abs(tails), tails, np.abs(errors), errors, covered)
        return cls(
            *(float(np.nanmean(column)) if np.isfinite(column).any() else np.nan for column in columns)
        )


def compare(projection: Projection, series: Series, origin: int, last_year: int) -> Comparison:
    # Nothing above the tail ages is compared, so nothing above them is simulated.
    top = max(TAIL_AGES.max, projection.frame.sample_ages.max)
    frame = replace(
        projection.frame, max_age=min(projection.frame.max_age, top + 1), last_valuation_year=last_year
    )
    basis = ProjectedBasis(replace(projection, frame=frame))
    ages, years = (
        Span(frame.ages.min, min(frame.max_age - 1, int(series.ages[-1]))),
        Span(origin + 1, last_year),
    )
    later = series.select(ages, years)
    actual, exposure = later.counts()
    central = central_rates(basis, ages, years)
    annuities = [_annuity(basis, later, age) for age in ANNUITY_AGES if ages.min <= age <= ages.max]
    return Comparison(
        ages, actual, central * exposure, np.array([one for one in annuities if one]).reshape(-1, 2)
    )


def _annuity(basis: Basis, later: Series, age: int) -> tuple[float, bool] | None:
    """1 a year in arrears, for as long as the data can follow the life."""
    years = np.arange(min(LAST_PAYMENT_AGE - age, len(later.years), later.ages[-1] - age + 1))
    realised_rates = later.rates[age - later.ages[0] + years, years]
    if not np.isfinite(realised_rates).all():
        return None
    realised = (1 + INTEREST) ** -(years + 1.0) @ np.exp(-np.cumsum(realised_rates))
    day, contract = date(later.years[0], 1, 1), Contract(1, "arrears", term_years=len(years))
    annuity = Annuity(
        write_policy(contract, place_life(basis, day, age), None, day), Curve.flat(INTEREST), day.year
    )
    values = annuity.by_trial()
    lower, upper = np.quantile(
        annuity.value if values is None else values, [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2]
    )
    return annuity.value / realised - 1, lower <= realised <= upper


def rank(scores: list[Scores]) -> list[int]:
    """From 1, by the sum of the places in tail error, annuity error and coverage; ties by the two errors."""
    table = np.array(
        [(one.tail_error, one.annuity_error, abs(one.coverage - COVERAGE)) for one in scores]
    ).reshape(-1, 3)
    table = np.nan_to_num(table, nan=np.inf).round(10)
    places = (table[None] < table[:, None]).sum(axis=(1, 2))
    return (np.argsort(np.lexsort((table[:, 0], table[:, 1], places))) + 1).tolist()
