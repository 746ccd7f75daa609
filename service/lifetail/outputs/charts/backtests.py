"""How each candidate's forecasts compared with what came to pass."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifetail.outputs.charts.canvas import Figure, column, label, line_styles, shortened

_MOST_CANDIDATES = 8


def errors(figure: Figure, result: Mapping[str, Any], name: str) -> str:
    figure.set_size_inches(11, 6)
    candidates = result["ranking"][:_MOST_CANDIDATES]
    by_age, by_horizon = figure.subplots(1, 2)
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
