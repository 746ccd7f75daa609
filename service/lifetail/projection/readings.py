"""Summaries over trials, along a cohort, across a year, or cell by cell."""

from dataclasses import dataclass, replace

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.errors import Invalid
from lifetail.projection.surface import Projection, survivors
from lifetail.spans import Span


@dataclass(frozen=True)
class Reading:
    """`columns` run over `ages`. Life expectancy is complete, at the first age: mean, lower and upper."""

    ages: IntArray
    years: IntArray
    columns: dict[str, FloatArray]
    life_expectancy: tuple[float, float, float]


def along_cohort(projection: Projection, age: int, year: int, coverage: float) -> Reading:
    frame = projection.frame
    _require("age", age, frame.ages)
    _require("year", year, Span(frame.last_fitted_year, frame.last_valuation_year))
    cohort, ages = year - age, np.arange(age, frame.max_age + 1)
    # A trial counts by the chance that the life reached this age in it, as in a price.
    reached = projection.survivors(cohort)[age - frame.first_age(cohort)]
    q, central = projection.simulated.q_along(cohort, age), projection.central.q_along(cohort, age)
    return _summarise(ages, cohort + ages, q, central[:, 0], reached if reached.sum() > 0 else None, coverage)


def across_year(projection: Projection, year: int, age: int | None, coverage: float) -> Reading:
    """From `age`, by default the youngest. Later years lack the young ages: those cohorts are not served."""
    frame = projection.frame
    _require("year", year, Span(frame.last_fitted_year, frame.cohorts.max + frame.max_age))
    served = Span(max(frame.ages.min, year - frame.cohorts.max), frame.max_age)
    age = served.min if age is None else age
    _require("age", age, served)
    ages = np.arange(age, frame.max_age + 1)
    q, central = projection.simulated.q_across(year, age), projection.central.q_across(year, age)
    return _summarise(ages, np.full(len(ages), year), q, central[:, 0], None, coverage)


def tabulate(
    projection: Projection, last_year: int | None, quantile: float | None
) -> tuple[Span, FloatArray]:
    """The years, and q as (ages, years): central, or each cell at a quantile of its own trials."""
    frame, ages, first_year = projection.frame, projection.frame.ages, projection.frame.last_fitted_year
    last_year = first_year + 100 if last_year is None else last_year
    _require("last_year", last_year, Span(first_year + 1, first_year + 150))
    # The corner of young ages in late years needs later cohorts. Shocks go by year, so no other cell changes.
    longer = replace(projection, frame=replace(frame, last_valuation_year=last_year))
    surface, years = longer.central if quantile is None else longer.simulated, Span(first_year, last_year)
    q = np.ones((len(ages), len(years)))
    for cohort in range(first_year - ages.max + 1, last_year - ages.min + 1):
        along = np.arange(max(ages.min, first_year - cohort), min(ages.max - 1, last_year - cohort) + 1)
        trials = -np.expm1(-surface.rates(cohort, int(along[-1]))[-len(along) :])
        q[along - ages.min, cohort + along - first_year] = np.quantile(trials, quantile or 0.5, axis=1)
    return years, q


def _require(name: str, value: int, served: Span) -> None:
    if not served.min <= value <= served.max:
        detail = f"{name} {value} is outside this projection, which serves {served}. Choose one of these."
        raise Invalid(f"{name}_outside_basis", detail, field=name)


def _summarise(
    ages: IntArray,
    years: IntArray,
    q: FloatArray,
    central: FloatArray,
    weights: FloatArray | None,
    coverage: float,
) -> Reading:
    bounds = [(1 - coverage) / 2, (1 + coverage) / 2]
    alive, mean_q = survivors(1 - q)[:-1], q.mean(axis=1)
    (q_lower, q_upper), (fewest, most) = np.quantile(q, bounds, axis=1), np.quantile(alive, bounds, axis=1)
    # Where all trials agree, the rounding of their sum must not put the mean outside the interval.
    mean_q = np.clip(mean_q, q.min(axis=1), q.max(axis=1))
    mean_alive = np.clip(np.average(alive, axis=1, weights=weights), alive.min(axis=1), alive.max(axis=1))
    columns = {
        "q_central": central,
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
