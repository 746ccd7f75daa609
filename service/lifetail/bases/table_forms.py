"""From a table as it was published to q by attained age and calendar year, with warnings about its values."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from lifetail.bases import table_sense
from lifetail.bases.table import OLDEST_AGE, AgeGrid, close, q_from_survivors, require_complete
from lifetail.errors import InheritedWarning, Invalid, Notice
from lifetail.spans import Span, in_runs

Measure = Literal["q", "l", "m", "p"]
Years = Literal["calendar", "birth"]
Keyed = Literal["issue", "attained"]
Sign = Literal["positive_improves", "negative_improves"]


@dataclass(frozen=True)
class Published:
    """A table or a scale, and what its source says of it. `select_ages` and `ultimate_ages` are None where
    the form leaves them open. With `shares_rows` both parts are keyed alike. `series_ages` is the custom of
    the series that the source names."""

    grid: AgeGrid
    select: AgeGrid | None = None
    measure: Measure = "q"
    by_birth: bool = False
    select_ages: Keyed | None = "issue"
    negative_improves: bool = False
    ultimate_ages: Keyed | None = None
    shares_rows: bool = False
    series_ages: Keyed | None = None
    select_survivors: bool = False


def ultimate_rates(table: Published, year: int | None) -> tuple[AgeGrid, list[Notice]]:
    """The table's ultimate q by attained age, closed with a q of 1, and its warnings. `year` keeps one
    calendar year."""
    if table.by_birth and table.grid.years:
        grid, notices = _cohorts(table)
        if year is None:
            closed, more = _closed(grid)
            return _by_calendar_year(closed), notices + more
        table = Published(_by_calendar_year(grid))
    grid = table.grid if year is None else _one_year(table.grid, year)
    require_complete(grid, "file")
    grid, notices = _as_q(grid, table.measure)
    if table.select:
        grid, moved = _by_attained_age(table.select, grid, table.ultimate_ages)
        notices += moved
    closed, more = _closed(grid)
    return closed, notices + more


def _closed(q: AgeGrid) -> tuple[AgeGrid, list[Notice]]:
    closed, notices = close(q)
    if len(closed.values) == 1 and ((q.values > 0) & (q.values < 1)).any():
        detail = (
            f"q is 1 at the first age, {q.first_age}, and lower after it. If these are survivors, set "
            "measure=l, or give them as l. Otherwise correct that q."
        )
        raise Invalid("no_table", detail, field="file")
    return closed, [*notices, *table_sense.table_cautions(q, closed)]


def _as_q(grid: AgeGrid, measure: Measure) -> tuple[AgeGrid, list[Notice]]:
    if measure == "l":
        return q_from_survivors(grid)
    if measure == "m":
        # A rate below zero stays so, and is refused as a q.
        return replace(grid, values=-np.expm1(-np.maximum(grid.values, -1))), []
    return replace(grid, values=1 - grid.values) if measure == "p" else grid, []


def _one_year(grid: AgeGrid, year: int) -> AgeGrid:
    """One calendar year of the grid. Ages that only other years have are trimmed from either end."""
    held = grid.years and grid.years.covers(Span(year, year))
    column = grid.values[:, [year - grid.years.min]] if grid.years and held else np.empty(0)
    if not len(known := np.flatnonzero(np.isfinite(column))):
        years = in_runs(grid.years.values()[np.isfinite(grid.values).any(axis=0)]) if grid.years else None
        detail = f"The table has {f'the years {years}' if years else 'no years'}. Change or remove year."
        raise Invalid("year_not_in_data", detail, field="year")
    return AgeGrid(grid.first_age + int(known[0]), column[known[0] : known[-1] + 1])


def _cohorts(table: Published) -> tuple[AgeGrid, list[Notice]]:
    """q by age and year of birth. A cohort may start late or stop early, and is NaN there."""
    grid, notices = table.grid, list[Notice]()
    q = np.full_like(grid.values, np.nan)
    for column, values in enumerate(grid.values.T):
        # Survivors are written as zero at the ages before a cohort enters the table.
        entered = np.flatnonzero(values > 0 if table.measure == "l" else np.isfinite(values))
        if not entered.size:
            continue
        first, end = int(entered[0]), int(np.flatnonzero(np.isfinite(values))[-1]) + 1
        own = AgeGrid(grid.first_age + first, values[first:end, None])
        require_complete(own, "file")
        own, closing = _as_q(own, table.measure)
        q[first:end, column] = own.values[:, 0]
        if closing and end < len(grid.values):
            q[end - 1, column] = np.nan
        else:
            notices = notices or closing
    if np.isnan(q).all():
        raise Invalid("no_table", "No year of birth has any lives. Check the table.", field="file")
    q[1:][np.logical_or.accumulate(q == 1)[:-1]] = 1
    return replace(grid, values=q), notices


def _by_calendar_year(cohorts: AgeGrid) -> AgeGrid:
    """Turns a grid by year of birth into one by calendar year. A life born in year c is aged x in year c + x.
    The corners that no cohort reaches are NaN."""
    rows, columns = np.indices(cohorts.values.shape)
    ages, births = cohorts.values.shape
    values = np.full((ages, ages + births - 1), np.nan)
    values[rows, rows + columns] = cohorts.values
    return AgeGrid(cohorts.first_age, values, (cohorts.first_column or 0) + cohorts.first_age)


def _by_attained_age(select: AgeGrid, ultimate: AgeGrid, ages: Keyed | None) -> tuple[AgeGrid, list[Notice]]:
    period = select.values.shape[1]
    if ages == "attained" or not (ages or table_sense.is_keyed_by_issue_age(select, ultimate)):
        return ultimate, []
    if ultimate.ages.max + period > OLDEST_AGE:
        detail = f"By age at issue, the ultimate rates pass age {OLDEST_AGE}. Set ultimate_ages=attained."
        raise Invalid("no_table", detail, field="ultimate_ages")
    message = (
        f"The ultimate rates follow on from the select ones only if they are listed by age at issue, so each "
        f"was taken to apply {period} years later. Set ultimate_ages to issue to confirm it, or to attained."
    )
    moved = replace(ultimate, first_age=ultimate.first_age + period)
    return moved, [] if ages else [InheritedWarning("ultimate_by_issue_age", message)]


def select_rates(table: Published, ultimate: AgeGrid) -> tuple[AgeGrid | None, list[Notice]]:
    """The table's select q by age at selection and years since, if it has any, and their warnings."""
    if table.select is None:
        return None, []
    select = table.select if table.measure == "l" else _as_q(table.select, table.measure)[0]
    if table.select_ages == "attained":
        select = _by_age_at_issue(select)
    if table.select_survivors:
        select = _from_survivors(select, table)
    close(select)
    cautions = list(table_sense.select_cautions(select, ultimate))
    given = np.flatnonzero(np.isfinite(select.values).any(axis=1))
    if len(given) == len(select.values):
        return select, cautions
    nearest = given[np.abs(np.arange(len(select.values))[:, None] - given).argmin(axis=1)]
    banded = table_sense.caution(
        "select_ages_banded",
        f"There are select rates only for selection at ages {in_runs(given + select.first_age)}. An age "
        "between them takes the rates of the nearest.",
        "Send select rates for every age.",
    )
    return replace(select, values=select.values[nearest]), [banded, *cautions]


def _from_survivors(select: AgeGrid, table: Published) -> AgeGrid:
    """Select q from select survivors. Those who survive the last select year are the ultimate survivors of
    the next age."""
    period = select.values.shape[1]
    rows = select.ages.values() - table.grid.first_age + (0 if table.ultimate_ages == "issue" else period)
    held = (rows >= 0) & (rows < len(table.grid.values))
    after = np.where(held, table.grid.values[np.where(held, rows, 0), 0], np.nan)
    alive = np.column_stack([select.values, after])
    return replace(select, values=1 - alive[:, 1:] / np.where(select.values > 0, select.values, np.nan))


def _by_age_at_issue(select: AgeGrid) -> AgeGrid:
    """Turns a select grid by attained age into one by age at issue. The last ages are left out, since the
    table does not have their later years."""
    durations = np.arange(select.values.shape[1])
    rows = np.arange(len(select.values) - durations[-1])[:, None] + durations
    values = select.values[rows, durations]
    if not np.isfinite(values).all(axis=1).any():
        detail = "By attained age, no age at selection has all of its select years. Check select_ages."
        raise Invalid("no_table", detail, field="select_ages")
    return replace(select, values=values)


def improvement_rates(scale: Published, base_year: int, sign: Sign | None) -> tuple[AgeGrid, list[Notice]]:
    """The scale as yearly falls in q."""
    grid, notices = scale.grid, list[Notice]()
    if sign is None and table_sense.worsens(grid, base_year):
        if scale.negative_improves:
            sign = "negative_improves"
            message = (
                "The scale's file says that its negative values are falls in mortality, so their sign was "
                "reversed. Set scale_sign to negative_improves to confirm it, or to positive_improves."
            )
            notices.append(InheritedWarning("scale_sign_reversed", message))
        else:
            message = (
                "The scale makes mortality rise for ever, so annuities come out low. If its values are "
                "yearly changes in q, reverse them with scale_sign=negative_improves. If mortality is meant "
                "to rise, set scale_sign=positive_improves."
            )
            notices.append(InheritedWarning("scale_worsens", message))
    if sign == "negative_improves":
        grid = replace(grid, values=-grid.values)
        if table_sense.worsens(grid, base_year):
            finding = "With its sign reversed, the scale makes mortality rise for ever."
            notices.append(table_sense.caution("scale_worsens", finding, "Remove scale_sign."))
    return grid, [*notices, *table_sense.scale_cautions(grid, base_year)]
