"""A book's expected payments over time."""

import numpy as np

from lifetail.outputs.charts.canvas import BLUE, Figure, Rows, column, label, legend_below


def by_year(figure: Figure, rows: Rows, start: str | None, of: str) -> str:
    """Draws each year's expected payments and their present value. Monthly rows are summed by year, since
    yearly payments would make a comb of them."""
    axes, years = figure.subplots(), column(rows, "year").astype(int)
    expected, present = (
        np.bincount(years, column(rows, name), minlength=1) for name in ("expected_amount", "present_value")
    )
    shown_years = np.flatnonzero(expected > 1e-4 * expected.max()).max(initial=0) + 1
    # At negative interest the present value is the taller bar, so it is narrower and hides nothing.
    for each, text, colour, width in (
        (expected, "Expected payments", "#9CCFEF", 0.9),
        (present, "Their present value", BLUE, 0.55),
    ):
        shown = f"{text}: {each.sum():,.{0 if each.sum() >= 100 else 3}f} in all"
        axes.bar(
            np.arange(shown_years) + 0.5, each[:shown_years], width, color=colour, linewidth=0, label=shown
        )
    label(
        axes,
        f"Years from {start or 'the valuation date'}",
        "Payments in the year (money)",
        "Without expenses" if rows else "Nothing is payable",
    )
    axes.set(xlim=(0, shown_years), ylim=(0, None))
    axes.yaxis.set_major_formatter("{x:,.12g}")
    legend_below(axes, 2)
    return f"Cash flows of {of}"
