"""The steps from one value to another."""

import numpy as np

from lifetail.outputs.charts.canvas import BLUE, GREY, VERMILION, Figure, Rows, column


def waterfall(figure: Figure, start: float, steps: Rows) -> str:
    """Draws each step as a bar. The two values are marks and not bars, since the axis does not begin at
    zero."""
    figure.set_size_inches(10.5, 5.4)
    axes, changes = figure.subplots(), column(steps, "change")
    levels = np.append(start, column(steps, "net_value"))
    digits, places = 2 if np.abs(changes).max() < 100 else 0, np.arange(1, len(steps) + 1)
    colours = [BLUE if change >= 0 else VERMILION for change in changes]
    axes.bar(places, changes, 0.6, bottom=levels[:-1], color=colours)
    axes.hlines(levels, np.arange(len(levels)) - 0.3, np.arange(len(levels)) + 1.3, color=GREY, linewidth=0.7)
    texts = [
        f"{start:,.{digits}f}",
        *(f"{change:+,.{digits}f}" if round(change, digits) else "0" for change in changes),
        f"{levels[-1]:,.{digits}f}",
    ]
    tops = [start, *np.maximum(levels[:-1], levels[1:]), levels[-1]]
    for place, (text, top) in enumerate(zip(texts, tops, strict=True)):
        axes.annotate(text, (place, top), (0, 5), textcoords="offset points", ha="center")
    axes.hlines(
        levels[[0, -1]], [-0.3, len(levels) - 0.3], [0.3, len(levels) + 0.3], color="black", linewidth=3
    )
    axes.set_xticks(
        range(len(texts)), ["From", *(row["step"].replace("_", " ").capitalize() for row in steps), "To"]
    )
    margin = max(0.15 * np.ptp(levels), 1e-3 * levels.max(), 1e-9)
    axes.set(
        ylabel="Net value (in the money of the amounts)", ylim=(levels.min() - margin, levels.max() + margin)
    )
    axes.yaxis.set_major_formatter("{x:,.12g}")
    axes.set_title("Each step keeps the changes before it. The axis is cut to show them")
    axes.grid(axis="x", visible=False)
    return f"Why the value changed by {levels[-1] - start:+,.{digits}f}"
