"""Summaries of any basis over its trials: along a cohort, across a year, or cell by cell."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.bases.basis import Basis, Risk
from lifetail.errors import Invalid
from lifetail.projection.surface import survivors
from lifetail.spans import Span, in_runs

ANY_YEAR = Span(1500, 2600)
LONGEST_EXPORT = 150


@dataclass(frozen=True)
class Reading:
    """`columns` run over `ages`. Life expectancy is complete, at the first age: mean, lower and upper."""

    ages: IntArray
    years: IntArray
    columns: dict[str, FloatArray]
    life_expectancy: tuple[float, float, float]


def years_with_rates(basis: Basis) -> Span:
    """Those in which every age has one."""
    if basis.valuation_years is None or basis.first_year is None:
        return ANY_YEAR
    return Span(basis.first_year, basis.valuation_years.max)


def ultimate_ages(basis: Basis) -> Span:
    """Those that have a rate for a life that is not select."""
    if not basis.select_period:
        return Span(basis.youngest, basis.ages.max)
    year = basis.usual_year or 0
    rates = central_rates(basis, Span(basis.youngest, basis.ages.max), Span(year, year))
    return Span(basis.youngest + int(np.isnan(rates).sum()), basis.ages.max)


def along_cohort(
    basis: Basis, age: int, year: int, coverage: float, select_duration: int | None = None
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
    rates = basis.hazard(cohort, Span(age - before, ages.max), Risk.ALL, selected_at)
    reached = np.exp(-np.nansum(rates[:before], axis=0))
    central = basis.hazard(cohort, ages, Risk.NONE, selected_at)[:, 0]
    weights = reached if reached.sum() > 0 else None
    return _summarise(ages.values(), cohort + ages.values(), rates[before:], central, weights, coverage)


def across_year(basis: Basis, year: int, age: int | None, coverage: float) -> Reading:
    """From `age`, by default the youngest stated. Late years lack the young ages: those cohorts are not
    served."""
    years, served = years_with_rates(basis), ultimate_ages(basis)
    require("year", year, Span(years.min, basis.last_cohort + served.max) if basis.last_cohort else years)
    if basis.last_cohort and year > years.max:
        served = Span(max(served.min, year - basis.last_cohort), served.max)
    age = max(basis.ages.min, served.min) if age is None else age
    require("age", age, served)
    ages = np.arange(age, served.max + 1)
    rates, central = (
        np.concatenate([basis.hazard(year - x, Span(x, x), risk) for x in ages.tolist()])
        for risk in (Risk.ALL, Risk.NONE)
    )
    return _summarise(ages, np.full(len(ages), year), rates, central[:, 0], None, coverage)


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


def tabulate(basis: Basis, ages: Span, years: Span, quantile: float | None) -> FloatArray:
    """q as (ages, years): central, or each cell at a quantile of its own trials."""
    q, risk = np.empty((len(ages), len(years))), Risk.NONE if quantile is None else Risk.ALL
    for rows, columns, rates in diagonals(basis.until(years.max), ages, years, risk):
        q[rows, columns] = np.quantile(-np.expm1(-rates), quantile or 0.5, axis=1)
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
) -> Reading:
    if (missing := np.isnan(central)).any():
        detail = f"The basis has no rates at ages {in_runs(ages[missing])} here. Choose another age or year."
        raise Invalid("age_outside_basis", detail, field="age")
    q, bounds = -np.expm1(-rates), [(1 - coverage) / 2, (1 + coverage) / 2]
    alive, mean_q = survivors(1 - q)[:-1], q.mean(axis=1)
    (q_lower, q_upper), (fewest, most) = np.quantile(q, bounds, axis=1), np.quantile(alive, bounds, axis=1)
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
    shortest, longest = np.quantile(alive.sum(axis=0) - 0.5, bounds)
    return Reading(ages, years, columns, (float(mean_alive.sum() - 0.5), float(shortest), float(longest)))
