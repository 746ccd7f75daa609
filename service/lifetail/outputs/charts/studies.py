"""A study: actual over expected by age and over time, and the exposure behind it."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.outputs.charts.canvas import (
    BLUE,
    GREY,
    SKY,
    VERMILION,
    Axes,
    Figure,
    Rows,
    column,
    label,
    legend_below,
    line_styles,
    shortened,
)

# With fewer deaths expected, an interval is wider than any chart.
_FEWEST_EXPECTED = 1
_MOST_RATIOS = 40


def _ratios(axes: Axes, x: FloatArray, rows: Rows, coverage: float, size: float = 4) -> None:
    shown = column(rows, "expected") >= min(_FEWEST_EXPECTED, column(rows, "expected").max())
    ratio, lower, upper = (column(rows, f"ratio{end}")[shown] for end in ("", "_lower", "_upper"))
    axes.vlines(x[shown], lower, upper, color=SKY, linewidth=size / 3)
    axes.plot(
        x[shown], ratio, "o", color=BLUE, markersize=size, label=f"Observed, with {coverage:.0%} interval"
    )
    axes.axhline(1, color=GREY, linewidth=0.9, label="The basis")
    axes.set_ylim(0, 1.15 * max(np.quantile(np.nan_to_num(upper), 0.9), 1))
    axes.yaxis.set_major_formatter("{x:.0%}")


def by_age(figure: Figure, keys: Mapping[str, Rows], weight: str, coverage: float) -> str:
    for axes, (key, rows) in zip(figure.subplots(1, len(keys), squeeze=False)[0], keys.items(), strict=True):
        ages = column(rows, "age")
        bounds = column(rows, "factor_lower"), column(rows, "factor_upper")
        axes.fill_between(ages, *bounds, color=VERMILION, alpha=0.15, linewidth=0)
        _ratios(axes, ages, rows, coverage)
        axes.plot(ages, column(rows, "factor"), color=VERMILION, label="Fitted adjustment, with its interval")
        title = f"{shortened(key, 25)}: {column(rows, 'deaths').sum():,.0f} deaths"
        label(axes, "Age last birthday (years)", "Actual over expected", title)
    legend_below(figure.axes[0], 1 if len(keys) > 1 else 3)
    return f"Actual over expected deaths by age, by {weight}"


def over_time(figure: Figure, years: Rows, months: Rows, weight: str, coverage: float, of_months: str) -> str:
    """Draws actual over expected by year and by month. `of_months` is the title of the panel by month."""
    panels = figure.subplots(1 + bool(months), 1, squeeze=False, sharex=True)[:, 0]
    _ratios(panels[0], column(years, "group") + 0.5 * bool(months), years, coverage)
    label(panels[0], "" if months else "Calendar year", "Actual over expected", "By year")
    panels[0].legend(loc="lower left", ncols=2)
    if months:
        middles = 1970 + (np.array([row["group"] for row in months], "datetime64[M]").astype(int) + 0.5) / 12
        _ratios(panels[1], middles, months, coverage, 2.5)
        label(panels[1], "Calendar year", "Actual over expected", of_months)
    return f"Actual over expected deaths over time, by {weight}"


def exposure(figure: Figure, keys: Mapping[str, Rows]) -> str:
    lived, trusted = figure.subplots(2, 1, sharex=True)
    for rows, style in zip(keys.values(), line_styles(len(keys)), strict=True):
        ages = column(rows, "age")
        lived.plot(ages, column(rows, "exposure"), drawstyle="steps-mid", marker=".", **style)
        trusted.plot(ages, column(rows, "credibility"), **style)
    lived.legend(lived.lines, map(shortened, keys))
    label(lived, "", "Exposure (years lived)")
    label(trusted, "Age last birthday (years)", "Credibility")
    lived.set_ylim(bottom=0)
    lived.yaxis.set_major_formatter("{x:,.10g}")
    trusted.set_ylim(0, 1.02)
    trusted.yaxis.set_major_formatter("{x:.0%}")
    return "Exposure by age, and how far the adjustment rests on it"


def factors(figure: Figure, keys: Mapping[str, Rows], coverage: float) -> str:
    """Draws the hazard ratios of the rating factors. Where there are too many values to read, those with the
    most deaths are drawn."""
    deaths: Counter[tuple[str, str | None]] = Counter()
    for rows in keys.values():
        deaths.update({(row["factor"], row["value"]): row["deaths"] for row in rows})
    names = list(dict.fromkeys(name for name, _ in deaths))
    shown = sorted(dict(deaths.most_common(_MOST_RATIOS)), key=lambda one: (names.index(one[0]), one[1]))
    heights = {one: -place - 0.6 * names.index(one[0]) for place, one in enumerate(shown)}
    figure.set_figheight(max(figure.get_figheight(), 1.8 - 0.2 * min(heights.values())))
    panels = figure.subplots(1, len(keys), squeeze=False, sharex=True, sharey=True)[0]
    for axes, (key, rows) in zip(panels, keys.items(), strict=True):
        y = np.array([heights.get((row["factor"], row["value"]), np.nan) for row in rows])
        drawn = np.isfinite(y)
        ratio, lower, upper = (column(rows, f"hazard_ratio{end}")[drawn] for end in ("", "_lower", "_upper"))
        axes.axvline(1, color=GREY, linewidth=0.9)
        axes.hlines(y[drawn], lower, upper, color=SKY, linewidth=2)
        axes.plot(ratio, y[drawn], "o", color=BLUE, markersize=4)
        axes.set(xlabel="Hazard ratio (average life: 1)", title=shortened(key, 25))
    panels[0].set_yticks(
        list(heights.values()),
        [f"{shortened(name, 18)}: {shortened(value or '2.72 times', 18)}" for name, value in shown],
    )
    some = f": the {len(shown)} of {len(deaths)} with the most deaths" * (len(shown) < len(deaths))
    return f"Hazard ratios with {coverage:.0%} intervals{some}"
