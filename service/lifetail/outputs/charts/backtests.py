"""How each candidate's forecasts compared with what was later observed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifetail.backtest import COVERAGE
from lifetail.outputs.charts.canvas import Figure, Rows, column, label, line_styles, shortened

_MOST_CANDIDATES = 8
_SCORES = {
    "tail_error": "Error in deaths at 100-105\nLower is better",
    "annuity_error": "Error in annuity values\nLower is better",
    "coverage": f"Values inside the {COVERAGE:.0%} interval\nNearer the line is better",
}


def _scores(figure: Figure, rows: Rows, note: str) -> None:
    """Draws a panel of bars for each score. `rows` are in the order of rank."""
    panels, places = figure.subplots(1, len(_SCORES), sharey=True), np.arange(len(rows))
    colours = [style["color"] for style in line_styles(len(rows))]
    for axes, (score, title) in zip(panels, _SCORES.items(), strict=True):
        values = column(rows, score)
        bars = axes.barh(places, np.nan_to_num(values), 0.6, color=colours)
        texts = [
            "no data" if np.isnan(value) else f"{value:.{0 if score == 'coverage' else 2}%}"
            for value in values
        ]
        axes.bar_label(bars, texts, padding=4, bbox={"color": "white", "pad": 0.5})
        longest = 1 if score == "coverage" else np.nan_to_num(values).max(initial=1e-4)
        axes.set(title=title, xlim=(0, 1.25 * longest), xticks=[])
        axes.grid(False)
        axes.spines["bottom"].set_visible(False)
    panels[-1].axvline(COVERAGE, color="black", linewidth=0.8)
    panels[0].set_yticks(places, [f"{row['rank']}. {shortened(row['candidate'])}" for row in rows])
    panels[0].invert_yaxis()
    figure.supxlabel(note, x=0.01, ha="left", fontsize=9)


def errors(figure: Figure, result: Mapping[str, Any], name: str) -> str:
    ranked = sorted((row for row in result["rows"] if row["rank"]), key=lambda row: row["rank"])
    shown = ranked[:_MOST_CANDIDATES]
    candidates, height = [row["candidate"] for row in shown], 1.1 + 0.3 * len(shown)
    figure.set_size_inches(11, 5.2 + height)
    above, below = figure.subfigures(2, 1, height_ratios=[height, 4.2], hspace=0.04)
    note = "The rank is by the sum of a candidate's places in these three."
    if len(ranked) > len(shown):
        note += f" These are the best {len(shown)} of {len(ranked)}."
    if failed := len(result["rows"]) - len(ranked):
        note += f" {failed} could not be tested."
    _scores(above, shown, note)
    by_age, by_horizon = below.subplots(1, 2)
    for axes, key, along in (
        (by_age, "age", "Age (years)"),
        (by_horizon, "horizon", "Years after the origin"),
    ):
        axes.axhline(1, color="black", linewidth=0.8)
        for rank, (candidate, style) in enumerate(
            zip(candidates, line_styles(len(candidates)), strict=True), 1
        ):
            rows = [row for row in result[f"by_{key}"] if row["candidate"] == candidate]
            axes.plot(
                column(rows, key),
                np.exp(column(rows, "log_ratio")),
                label=f"{rank}. {shortened(candidate)}",
                **style,
            )
        label(axes, along, "Actual over expected deaths", f"By {key}")
    if candidates:
        by_age.legend(title="By rank", alignment="left")
    return f"Backtest: {name}"
