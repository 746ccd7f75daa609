"""A pandemic's excess mortality by year."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifetail.outputs.charts.canvas import GREY, Figure, Rows, boundary, column, label, line_styles

_TITLE, _HALF_LIVES_SHOWN = "The pandemic's excess mortality", 5
_LINES = {
    "excess": "Mean over the fitted ages",
    "excess_youngest": "Youngest fitted age",
    "excess_oldest": "Oldest fitted age",
}


def by_year(figure: Figure, rows: Rows, pandemic: Mapping[str, Any] | None) -> str:
    """Draws the excess by year, and how it fades. `rows` are a projection's `pandemic_excess`, and `pandemic`
    is that setting of its trend."""
    axes = figure.subplots()
    if not (rows and pandemic):
        reason = (
            "The fit has none of the pandemic's years" if pandemic else "The trend has no pandemic setting"
        )
        axes.text(0.5, 0.5, f"{reason}, so there is no excess to show.", ha="center")
        axes.set_axis_off()
        return _TITLE
    years, half_life, lasting = column(rows, "year"), pandemic["half_life"], pandemic["lasting"]
    ahead = np.arange(1, np.ceil(_HALF_LIVES_SHOWN * half_life) + 1)
    left = lasting + (1 - lasting) * 0.5 ** (ahead / half_life)
    for (name, words), style in zip(_LINES.items(), line_styles(len(_LINES)), strict=True):
        filtered = column(rows, name)
        percent = 100 * np.expm1(np.append(filtered, filtered[-1] * left))
        marks = {"marker": "o", "markevery": slice(len(years))}
        axes.plot(np.append(years, years[-1] + ahead), percent, label=words, **marks, **style)
    boundary(axes, years[-1], f"Last fitted year, {years[-1]:.0f}")
    axes.axhline(0, color=GREY, linewidth=0.8)
    note = (
        f"Dots are filtered from the data. Then {lasting:.0%} lasts, and the rest halves every {half_life:g} "
    )
    label(
        axes,
        "Calendar year",
        "Death rate above the trend (%)",
        note + ("year" if half_life == 1 else "years"),
    )
    axes.legend()
    return _TITLE
