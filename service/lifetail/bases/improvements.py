"""Yearly improvements 1 - q(x, t) / q(x, t - 1), of a basis and of observed rates."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lifetail.arrays import FloatArray
from lifetail.bases.basis import Basis
from lifetail.bases.readings import tabulate
from lifetail.errors import Invalid
from lifetail.observed.dataset import Series
from lifetail.spans import Span

SMOOTHED_OVER = (5, 5)
"""Ages and years."""


def require_years(basis: Basis) -> None:
    if basis.valuation_years is None or len(basis.valuation_years) < 2:
        detail = (
            "The basis has the same rates in every year, so it has no improvements. Use a projection, or a "
            "table by year or with a scale."
        )
        raise Invalid("basis_without_years", detail)


def central_improvements(basis: Basis, ages: Span, years: Span) -> FloatArray:
    """The central path's improvements into each year but the first, as (ages, years - 1). NaN where q is
    missing or rises from zero."""
    q = tabulate(basis, ages, years, None)
    before, after = q[:, :-1], q[:, 1:]
    return 1 - np.divide(after, before, out=np.where(after == before, 1.0, np.nan), where=before > 0)


def observed_improvements(series: Series, ages: Span, years: Span) -> FloatArray:
    """Observed improvements as (ages, years - 1), from the mean change in ln q over the cells around each. No
    cell outside `ages` and `years` is used, and one without deaths in its year or the year before is NaN."""
    rates = np.full((len(ages), len(years)), np.nan)
    _, rows, their_rows = np.intersect1d(ages.values(), series.ages, return_indices=True)
    _, columns, their_columns = np.intersect1d(years.values(), series.years, return_indices=True)
    rates[np.ix_(rows, columns)] = series.rates[np.ix_(their_rows, their_columns)]
    changes = np.diff(np.log(-np.expm1(-np.where(rates > 0, rates, np.nan))), axis=1)
    padded = np.pad(changes, [(size // 2, size // 2) for size in SMOOTHED_OVER], constant_values=np.nan)
    windows = sliding_window_view(padded, SMOOTHED_OVER)
    mean = np.nansum(windows, axis=(2, 3)) / np.maximum(np.isfinite(windows).sum(axis=(2, 3)), 1)
    return np.where(np.isnan(changes), np.nan, -np.expm1(mean))
