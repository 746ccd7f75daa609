"""Mortality by age along periods or cohorts, singly or pooled."""

from dataclasses import dataclass

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.errors import Invalid
from lifetail.observed.dataset import Series
from lifetail.spans import Span, in_runs


@dataclass(frozen=True)
class Lines:
    """Deaths, exposure and rates by age, where each line is a period or a cohort. Arrays are (lines, ages). A
    line runs over the years, or years of birth, from `first` to `last`.

    Counts are zero in the cells without weight, and rates are NaN where they are unknown.
    """

    first: IntArray
    last: IntArray
    ages: IntArray
    deaths: FloatArray
    exposure: FloatArray
    rates: FloatArray

    def pooled(self, size: int) -> "Lines":
        """Each `size` neighbouring lines as one. Rates without counts are averaged."""
        if size == 1:
            return self
        starts = np.arange(0, len(self.first), size)
        deaths, exposure, sums = (
            np.add.reduceat(grid, starts) for grid in (self.deaths, self.exposure, self.rates)
        )
        lengths = np.diff(starts, append=len(self.first))
        rates = np.divide(deaths, exposure, out=sums / lengths[:, None], where=exposure > 0)
        return Lines(self.first[starts], self.last[starts + lengths - 1], self.ages, deaths, exposure, rates)


def lines_held(series: Series, ages: Span, *, diagonals: bool) -> IntArray:
    """The years, or cohorts, that have some rate at these ages."""
    rows, columns = np.nonzero(np.isfinite(series.select(ages, Span.of(series.years)).rates))
    return np.unique(series.years[columns] - diagonals * (ages.min + rows))


def take_lines(series: Series, ages: Span, labels: IntArray, field: str, *, diagonals: bool) -> Lines:
    """Takes the periods or cohorts named by `labels` out of a series. On the diagonals of period data, cohort
    c is aged x in the year c + x."""
    chosen = series.select(ages, Span.of(series.years))
    columns = labels[:, None] + diagonals * chosen.ages - chosen.years[0]
    inside = (columns >= 0) & (columns < len(chosen.years))
    if not inside.any(axis=1).all():
        held = Span(
            max(int(chosen.years[0]) - diagonals * ages.max, 0), int(chosen.years[-1]) - diagonals * ages.min
        )
        detail = (
            f"{field} {in_runs(labels[~inside.any(axis=1)])} lie outside the data, which has {held} at "
            "these ages. Choose among those."
        )
        raise Invalid("years_outside_data", detail, field=field)
    cells = np.arange(len(chosen.ages)), np.clip(columns, 0, len(chosen.years) - 1)
    deaths, exposure = (np.where(inside, grid[cells], 0.0) for grid in chosen.counts())
    return Lines(labels, labels, chosen.ages, deaths, exposure, np.where(inside, chosen.rates[cells], np.nan))
