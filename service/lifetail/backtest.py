"""A projection from an earlier year, compared with what was later observed."""

from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np
from scipy.special import pdtr, pdtrc

from lifetail.arrays import FloatArray
from lifetail.bases.basis import Basis
from lifetail.bases.projected import ProjectedBasis
from lifetail.bases.readings import central_rates
from lifetail.observed.dataset import Series
from lifetail.pricing.book import Book
from lifetail.pricing.curves import Curve
from lifetail.pricing.legs import LEG, PHASE, Legs
from lifetail.pricing.lives import LIFE, NOBODY, UNPLACED, Lives
from lifetail.pricing.market import Market
from lifetail.projection.surface import Projection
from lifetail.spans import Span

TAIL_AGES = Span(100, 105)
ANNUITY_AGES = (65, 75, 85)
LAST_PAYMENT_AGE = 96
INTEREST = 0.01
COVERAGE = 0.9
_EACH_SIDE = (1 - COVERAGE) / 2


class Forecast(NamedTuple):
    """An annuity's forecast against its realised value. All but `held` are fractions of that value."""

    error: float
    held: bool
    width: float
    interval_score: float

    @classmethod
    def of(cls, expected: float, lower: float, upper: float, realised: float) -> "Forecast":
        """Scores a forecast and its interval against the realised value. The interval score is that of
        Gneiting and Raftery (2007), equation 43."""
        width, miss = upper - lower, max(lower - realised, realised - upper, 0)
        score = width + miss / _EACH_SIDE
        return cls(expected / realised - 1, miss == 0, width / realised, score / realised)


@dataclass(frozen=True)
class Comparison:
    """A projection's expected deaths and annuity values, beside those later observed. Deaths are
    (ages, years after the origin), and zero in the cells without weight.

    `tail_held` is 1 if the interval held the deaths at the tail ages, 0 if not, and NaN without exposure
    there.
    """

    ages: Span
    actual: FloatArray
    expected: FloatArray
    annuities: list[Forecast]
    tail_held: float

    @property
    def tail_ratio(self) -> float:
        """ln(actual / expected) at the tail ages. NaN without deaths there."""
        rows = np.isin(self.ages.values(), TAIL_AGES.values())
        actual, expected = self.actual[rows].sum(), self.expected[rows].sum()
        return float(np.log(actual / expected)) if actual > 0 and expected > 0 else np.nan


@dataclass(frozen=True)
class Scores:
    """A candidate's errors and coverage, as means over its comparisons. NaN where none had the data."""

    tail_error: float
    tail_bias: float
    annuity_error: float
    annuity_bias: float
    coverage: float
    interval_width: float
    interval_score: float
    tail_coverage: float

    @classmethod
    def of(cls, comparisons: list[Comparison]) -> "Scores":
        tails = np.array([one.tail_ratio for one in comparisons])
        forecasts = [forecast for one in comparisons for forecast in one.annuities]
        errors, *intervals = np.array(forecasts).reshape(-1, len(Forecast._fields)).T
        tails_held = np.array([one.tail_held for one in comparisons])
        columns = (np.abs(tails), tails, np.abs(errors), errors, *intervals, tails_held)
        return cls(
            *(float(np.nanmean(column)) if np.isfinite(column).any() else np.nan for column in columns)
        )


def compare(projection: Projection, series: Series, origin: int, last_year: int) -> Comparison:
    # Nothing above the tail ages is compared, so nothing above them is simulated.
    top = max(TAIL_AGES.max, projection.frame.sample_ages.max)
    frame = replace(
        projection.frame, max_age=min(projection.frame.max_age, top + 1), last_valuation_year=last_year
    )
    projection = replace(projection, frame=frame)
    basis = ProjectedBasis(projection)
    ages = Span(frame.ages.min, min(frame.max_age - 1, int(series.ages[-1])))
    years = Span(origin + 1, last_year)
    later = series.select(ages, years)
    actual, exposure = later.counts()
    central = central_rates(basis, ages, years)
    annuities = [_annuity(basis, later, age) for age in ANNUITY_AGES if ages.min <= age <= ages.max]
    held = _tail_held(projection, ages, years, actual, exposure)
    return Comparison(ages, actual, central * exposure, [one for one in annuities if one], held)


def holds_deaths(means: FloatArray, deaths: float) -> bool:
    """Whether the central interval holds `deaths`, when each trial's deaths are Poisson about its mean."""
    count = round(deaths)
    at_most, at_least = pdtr(count, means).mean(), pdtrc(count - 1, means).mean() if count else 1.0
    return bool(min(at_most, at_least) >= _EACH_SIDE)


def _tail_held(
    projection: Projection, ages: Span, years: Span, actual: FloatArray, exposure: FloatArray
) -> float:
    """1 if the interval holds the total of deaths at the tail ages over all the years, 0 if not, and NaN
    without exposure there."""
    rows = np.isin(ages.values(), TAIL_AGES.values())
    if not exposure[rows].any():
        return np.nan
    means = np.zeros(projection.trials)
    for cohort, met in Span.of(ages.values()[rows]).diagonals(years):
        exposed = exposure[met.values() - ages.min, cohort + met.values() - years.min]
        means += exposed @ projection.simulated.rates(cohort, met)
    return float(holds_deaths(means, actual[rows].sum()))


def _annuity(basis: Basis, later: Series, age: int) -> Forecast | None:
    """The forecast of an annuity of 1 a year in arrears, paid for as long as the data can follow the life.
    None if a realised rate is missing."""
    years = np.arange(min(LAST_PAYMENT_AGE - age, len(later.years), later.ages[-1] - age + 1))
    realised_rates = later.rates[age - later.ages[0] + years, years]
    if not np.isfinite(realised_rates).all():
        return None
    realised = (1 + INTEREST) ** -(years + 1.0) @ np.exp(-np.cumsum(realised_rates))
    lives = np.zeros((1, 2), LIFE)
    lives[0] = (0, -1, age, np.nan, 0, 1, 1, np.nan, 1, False, *UNPLACED)
    lives["basis"][0, 1] = NOBODY
    placed, leg = Lives(lives, [basis], date(later.years[0], 1, 1)), np.zeros(1, LEG)
    for *_, refusal in placed.refusals():
        raise refusal
    leg[["amount", "first_time", "per_year", "count", "first"]] = (1, 1, 1, len(years), 1)
    book = Book(Legs(leg, np.zeros(0, PHASE), placed.today), placed, Market(Curve.flat(INTEREST)), risk=True)
    value = book.ledger.values.item()
    lower, upper = np.quantile(np.maximum(value + book.movements(), 0), [_EACH_SIDE, 1 - _EACH_SIDE])
    return Forecast.of(value, lower, upper, realised)


def rank(scores: list[Scores]) -> list[int]:
    """Ranks the candidates from 1, by the sum of their places in tail error, annuity error and coverage. The
    two errors break ties."""
    table = np.array(
        [(one.tail_error, one.annuity_error, abs(one.coverage - COVERAGE)) for one in scores]
    ).reshape(-1, 3)
    table = np.nan_to_num(table, nan=np.inf).round(10)
    places = (table[None] < table[:, None]).sum(axis=(1, 2))
    return (np.argsort(np.lexsort((table[:, 0], table[:, 1], places))) + 1).tolist()
