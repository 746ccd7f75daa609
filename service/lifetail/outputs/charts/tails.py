"""A projection's tail, against what was observed at those ages."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.outputs.charts.canvas import (
    BLUE,
    GREY,
    VERMILION,
    Axes,
    Figure,
    Rows,
    boundary,
    column,
    label,
    logarithmic,
)

# With fewer deaths expected, an interval is wider than any chart.
_FEWEST_EXPECTED = 1
COVERAGE = 0.95


class DrawnTail(NamedTuple):
    """The data of a tail's chart. Arrays run over `ages`, and are NaN without data. `rates` and `observed`
    are of the last fitted `year`, and the deaths are summed over the years `pooled`. `alpha` is the
    polynomial that continues it, if any."""

    method: str
    year: int
    pooled: str
    first_age: int
    oldest_fitted: int
    ages: IntArray
    rates: FloatArray
    observed: FloatArray
    actual: FloatArray
    expected: FloatArray
    alpha: FloatArray | None
    coverage: float = COVERAGE


def tail(figure: Figure, shown: DrawnTail, age_effects: Rows, name: str) -> str:
    figure.set_size_inches(11 if shown.alpha is None else 14, 5.4)
    panels = figure.subplots(1, 2 if shown.alpha is None else 3)
    _rates(panels[0], shown)
    _ratios(panels[1], shown)
    if shown.alpha is not None:
        spliced = shown.ages >= shown.first_age
        panels[2].plot(column(age_effects, "age"), column(age_effects, "alpha"), color=BLUE, label="Fitted")
        panels[2].plot(shown.ages[spliced], shown.alpha[spliced], "--", color=VERMILION, label="Polynomial")
        label(panels[2], "Age (years)", "alpha", "Age effect")
        panels[2].legend()
    return f"The tail beyond age {shown.first_age - 1}: {name}"


def _dots(axes: Axes, shown: DrawnTail, values: FloatArray, known: BoolArray) -> None:
    fitted = shown.ages <= shown.oldest_fitted
    for chosen, face, text in (
        (known & fitted, GREY, "Observed"),
        (known & ~fitted, "white", "Observed, not fitted"),
    ):
        if chosen.any():
            axes.plot(shown.ages[chosen], values[chosen], "o", mec=GREY, mfc=face, ms=4, label=text)


def _rates(axes: Axes, shown: DrawnTail) -> None:
    _dots(axes, shown, shown.observed, shown.observed > 0)
    model, spliced = shown.ages < shown.first_age, shown.ages >= shown.first_age - 1
    axes.plot(shown.ages[model], shown.rates[model], color=BLUE, label="Model")
    text = f"Tail: {shown.method.replace('_', ' ')}"
    axes.plot(shown.ages[spliced], shown.rates[spliced], "--", color=VERMILION, label=text)
    boundary(axes, shown.oldest_fitted + 0.5, f"The fit ends at age {shown.oldest_fitted}")
    logarithmic(axes)
    label(axes, "Age (years)", "Deaths per person-year", f"Death rate in {shown.year}")
    axes.legend(loc="lower right")


def _ratios(axes: Axes, shown: DrawnTail) -> None:
    """Draws actual over expected deaths by age. The intervals are Garwood's (1936) for a Poisson count."""
    known = shown.expected >= _FEWEST_EXPECTED
    actual, expected = shown.actual, np.where(known, shown.expected, np.nan)
    outside = (1 - shown.coverage) / 2
    lower, upper = np.nan_to_num(gammaincinv(actual, outside)), gammaincinv(actual + 1, 1 - outside)
    axes.axhline(1, color="black", linewidth=0.8)
    axes.vlines(
        shown.ages[known], (lower / expected)[known], (upper / expected)[known], color=GREY, linewidth=0.8
    )
    _dots(axes, shown, actual / expected, known)
    boundary(axes, shown.oldest_fitted + 0.5, "")
    bottom, top = axes.get_ylim()
    axes.set_ylim(max(bottom, 0), min(top, 1.1 * np.max(actual / expected, where=known, initial=1.5)))
    axes.yaxis.set_major_formatter(lambda ratio, _: f"{100 * ratio:.4g}%")
    beyond = (known & (shown.ages > shown.oldest_fitted)).any()
    note = f"with {shown.coverage:.0%} intervals" if beyond else "with no data beyond the fit"
    label(axes, "Age (years)", "Actual over expected deaths", f"Deaths in {shown.pooled}, {note}")
