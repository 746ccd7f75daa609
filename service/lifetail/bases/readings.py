"""Summaries of any basis over its trials: along a cohort, across a year, or cell by cell."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.bases.basis import Basis, Risk
from lifetail.bases.experienced import by_hazard_ratio, fading_weights
from lifetail.errors import Invalid
from lifetail.projection.surface import survivors
from lifetail.spans import Span, in_runs

ANY_YEAR = Span(1500, 2600)
LONGEST_EXPORT = 150


@dataclass(frozen=True)
class Reading:
    """A basis's rates and survival by age, summarised over its trials. `columns` run over `ages`. Life
    expectancy is complete, at the first age: mean, lower and upper."""

    ages: IntArray
    years: IntArray
    columns: dict[str, FloatArray]
    life_expectancy: tuple[float, float, float]


@dataclass(frozen=True)
class Rating:
    """A life's hazard ratio, with that of its rating factors."""

    ratio: float = 1.0
    departures: FloatArray | None = None
    """The departure of its log in each trial, from uncertainty in the factors. As in a price, they move no
    mean."""

    def in_trials(self, rated: FloatArray, ages: IntArray) -> FloatArray:
        """Applies each trial's departure from the ratio to hazards, (ages, trials), that have the ratio
        already."""
        return (
            rated
            if self.departures is None
            else rated * np.exp(fading_weights(ages)[:, :1] * self.departures)
        )


UNRATED = Rating()


def years_with_rates(basis: Basis) -> Span:
    """The years in which the basis has a rate at every age."""
    if basis.valuation_years is None or basis.first_year is None:
        return ANY_YEAR
    return Span(basis.first_year, basis.valuation_years.max)


def ultimate_ages(basis: Basis) -> Span:
    """The ages at which the basis has a rate for a life that is not select."""
    if not basis.select_period:
        return Span(basis.youngest, basis.ages.max)
    year = basis.usual_year or 0
    rates = central_rates(basis, Span(basis.youngest, basis.ages.max), Span(year, year))
    return Span(basis.youngest + int(np.isnan(rates).sum()), basis.ages.max)


def along_cohort(
    basis: Basis,
    age: int,
    year: int,
    coverage: float,
    select_duration: int | None = None,
    rating: Rating = UNRATED,
) -> Reading:
    require("year", year, years_with_rates(basis))
    require(
        "age", age, ultimate_ages(basis) if select_duration is None else Span(basis.youngest, basis.ages.max)
    )
    if select_duration is not None:
        basis.check_selection(age, select_duration)
    cohort, ages, selected_at = year - age, Span(age, basis.ages.max), basis.selected_at(age, select_duration)
    # A trial counts by the chance that the life reached this age in it, as in a price.
    start = basis.weighted_from(cohort, age)
    before = 0 if start is None else max(age - start, 0)
    followed = Span(age - before, ages.max)
    rates = by_hazard_ratio(basis.hazard(cohort, followed, Risk.ALL, selected_at), followed, rating.ratio)
    reached = np.exp(-np.nansum(rates[:before], axis=0))
    central = by_hazard_ratio(basis.hazard(cohort, ages, Risk.NONE, selected_at), ages, rating.ratio)[:, 0]
    weights = reached if reached.sum() > 0 else None
    return _summarise(
        ages.values(), cohort + ages.values(), rates[before:], central, weights, coverage, rating
    )


def across_year(
    basis: Basis, year: int, age: int | None, coverage: float, rating: Rating = UNRATED
) -> Reading:
    """Reads one calendar year from `age`, by default the youngest stated. Late years lack the young ages:
    those cohorts are not served."""
    years, served = years_with_rates(basis), ultimate_ages(basis)
    require("year", year, Span(years.min, basis.last_cohort + served.max) if basis.last_cohort else years)
    if basis.last_cohort and year > years.max:
        served = Span(max(served.min, year - basis.last_cohort), served.max)
    age = max(basis.ages.min, served.min) if age is None else age
    require("age", age, served)
    ages = np.arange(age, served.max + 1)
    rates, central = (
        by_hazard_ratio(
            np.concatenate([basis.hazard(year - x, Span(x, x), risk) for x in ages.tolist()]),
            Span(age, served.max),
            rating.ratio,
        )
        for risk in (Risk.ALL, Risk.NONE)
    )
    return _summarise(ages, np.full(len(ages), year), rates, central[:, 0], None, coverage, rating)


def diagonals(
    basis: Basis, ages: Span, years: Span, risk: Risk
) -> Iterator[tuple[IntArray, IntArray, FloatArray]]:
    """The cells of ages by years, a cohort at a time and the oldest first: their rows, their columns, and
    their hazards as (cells, trials)."""
    for cohort, met in ages.diagonals(years):
        yield met.values() - ages.min, cohort + met.values() - years.min, basis.hazard(cohort, met, risk)


def central_rates(basis: Basis, ages: Span, years: Span) -> FloatArray:
    """m on the central path, as (ages, years)."""
    grid = np.empty((len(ages), len(years)))
    for rows, columns, rates in diagonals(basis, ages, years, Risk.NONE):
        grid[rows, columns] = rates[:, 0]
    return grid


def extent(basis: Basis, first_age: int | None, first_year: int, last_year: int | None) -> tuple[Span, Span]:
    """The ages and years of an export. It begins at the youngest stated age unless asked."""
    served = ultimate_ages(basis)
    first_age = max(basis.ages.min, served.min) if first_age is None else first_age
    require("age", first_age, served, "first_age")
    require("year", first_year, years_with_rates(basis), "first_year")
    last_year = first_year + 100 if last_year is None else last_year
    furthest = max(first_year, basis.usual_year or first_year) + LONGEST_EXPORT
    require("last_year", last_year, Span(first_year + 1, furthest))
    return Span(first_age, served.max), Span(first_year, last_year)


def tabulate(
    basis: Basis, ages: Span, years: Span, quantile: float | None, rating: Rating = UNRATED
) -> FloatArray:
    """q as (ages, years): central, or each cell at a quantile of its own trials."""
    q, risk = np.empty((len(ages), len(years))), Risk.NONE if quantile is None else Risk.ALL
    for rows, columns, rates in diagonals(basis.until(years.max), ages, years, risk):
        met = Span(ages.min + int(rows[0]), ages.min + int(rows[-1]))
        rated = by_hazard_ratio(rates, met, rating.ratio)
        rated = rated if quantile is None else rating.in_trials(rated, met.values())
        q[rows, columns] = np.quantile(-np.expm1(-rated), quantile or 0.5, axis=1)
    return q


def require(name: str, value: int, served: Span, field: str | None = None) -> None:
    if not served.min <= value <= served.max:
        detail = f"{field or name} {value} is outside this basis, which serves {served}. Choose one of these."
        raise Invalid(f"{name}_outside_basis", detail, field=field or name)


def _summarise(
    ages: IntArray,
    years: IntArray,
    rates: FloatArray,
    central: FloatArray,
    weights: FloatArray | None,
    coverage: float,
    rating: Rating,
) -> Reading:
    if (missing := np.isnan(central)).any():
        detail = f"The basis has no rates at ages {in_runs(ages[missing])} here. Choose another age or year."
        raise Invalid("age_outside_basis", detail, field="age")
    q, bounds = -np.expm1(-rates), [(1 - coverage) / 2, (1 + coverage) / 2]
    alive, mean_q = survivors(1 - q)[:-1], q.mean(axis=1)
    drawn_q, drawn_alive = q, alive
    if rating.departures is not None:
        drawn_q = -np.expm1(-rating.in_trials(rates, ages))
        drawn_alive = survivors(1 - drawn_q)[:-1]
    (q_lower, q_upper), (fewest, most) = (np.quantile(one, bounds, axis=1) for one in (drawn_q, drawn_alive))
    # Where all trials agree, the rounding of their sum must not put the mean outside the interval.
    mean_q = np.clip(mean_q, q.min(axis=1), q.max(axis=1))
    mean_alive = np.clip(np.average(alive, axis=1, weights=weights), alive.min(axis=1), alive.max(axis=1))
    columns = {
        "q_central": -np.expm1(-central),
        "q_mean": mean_q,
        "q_lower": q_lower,
        "q_upper": q_upper,
        "survival_mean": mean_alive,
        "survival_from_mean_q": survivors(1 - mean_q)[:-1],
        "survival_lower": fewest,
        "survival_upper": most,
    }
    shortest, longest = np.quantile(drawn_alive.sum(axis=0) - 0.5, bounds)
    return Reading(ages, years, columns, (float(mean_alive.sum() - 0.5), float(shortest), float(longest)))
