"""A fit's effects and residuals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifetail.outputs.charts.canvas import (
    BLUE,
    GREY,
    Axes,
    Figure,
    Rows,
    column,
    label,
    shade_cells,
)


def effects(figure: Figure, fit: Mapping[str, Any], name: str) -> str:
    by_age, by_year, by_cohort = fit["age_effects"], fit["period_effects"], fit["cohort_effects"]
    has_alpha, factors = by_age[0]["alpha"] is not None, len(by_year[0]["kappa"])
    count = has_alpha + factors + bool(by_cohort)
    across = 3 if count in (3, 5, 6) else 2
    down = -(-count // across)
    figure.set_size_inches(11, 1 + 3 * down)
    panels = (figure.add_subplot(down, across, place + 1) for place in range(count))
    if has_alpha:
        (axes := next(panels)).plot(column(by_age, "age"), column(by_age, "alpha"), color=BLUE)
        label(axes, "Age (years)", "alpha", "Age effect")
    years = column(by_year, "year").astype(int)
    for factor, fitted in enumerate(column(by_year, "kappa").T, 1):
        kappa = np.full(years[-1] - years[0] + 1, np.nan)
        kappa[years - years[0]] = fitted
        (axes := next(panels)).plot(np.arange(years[0], years[-1] + 1), kappa, ".-", color=BLUE, markersize=4)
        label(axes, "Calendar year", f"kappa {factor}", f"Period factor {factor}")
    if by_cohort:
        _cohort_effect(next(panels), by_cohort)
    return f"Fitted effects: {name}"


def _cohort_effect(axes: Axes, rows: Rows) -> None:
    cohorts, gamma, trusted = column(rows, "cohort"), column(rows, "gamma"), column(rows, "trusted") == 1
    axes.plot(cohorts, np.where(trusted, gamma, np.nan), color=BLUE)
    axes.plot(cohorts[~trusted], gamma[~trusted], "o", color=GREY, mfc="none", ms=4, label="Seen too little")
    label(axes, "Year of birth", "gamma", "Cohort effect")
    axes.legend(frameon=True)


def residuals(figure: Figure, fit: Mapping[str, Any], name: str) -> str:
    ages, years = column(fit["age_effects"], "age"), column(fit["period_effects"], "year").astype(int)
    grid = np.full((len(ages), years[-1] - years[0] + 1), np.nan)
    grid[:, years - years[0]] = np.array(fit["residuals"], dtype=float)
    axes, reach = figure.subplots(), max(float(np.nanquantile(np.abs(grid), 0.99)), 2)
    legend = "Deviance residual (above 0: more deaths than fitted)"
    shade_cells(axes, grid, ages[0], years[0], "RdBu_r", reach, legend)
    label(
        axes,
        "Calendar year",
        "Age (years)",
        "Any stripes are structure that the model misses. Grey is not fitted.",
    )
    return f"Residuals: {name}"
