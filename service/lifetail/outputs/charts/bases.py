"""A basis over time, and several side by side."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.bases.history import Quantity, YearlyValues
from lifetail.bases.readings import Reading
from lifetail.outputs.charts.canvas import GREY, Figure, boundary, label, line_styles, logarithmic
from lifetail.outputs.charts.futures import DARK, SHADES, ages_reached

_Q = "q: probability of dying within a year"


class Observed(NamedTuple):
    """Observed values by year, to draw beside a basis. `values` is NaN where there is no data. `fitted` marks
    those that the model saw."""

    name: str
    years: IntArray
    values: FloatArray
    fitted: BoolArray


def history(
    figure: Figure,
    lines: Mapping[str, YearlyValues],
    observed: Observed | None,
    quantity: Quantity,
    age: int,
    name: str,
    note: str,
) -> str:
    """Draws one age's q or life expectancy over time. `lines` are the stretches of one basis's path, by their
    labels."""
    axes = figure.subplots()
    for title, line in lines.items():
        for shade, (coverage, bounds) in zip(SHADES, line.bands.items(), strict=False):
            axes.fill_between(
                line.years, *bounds, color=shade, linewidth=0, label=f"{coverage:.0%} of trials"
            )
        style = {"linestyle": "--" if line.bands else "-", "marker": "_" * (len(line.years) == 1)}
        axes.plot(line.years, line.mean, color=DARK, linewidth=1.3, label=title, **style)
    if observed:
        known = np.isfinite(observed.values)
        for shown, face, title in (
            (known & observed.fitted, GREY, observed.name),
            (known & ~observed.fitted, "white", f"{observed.name}, not fitted"),
        ):
            if shown.any():
                axes.plot(
                    observed.years[shown], observed.values[shown], "o", mec=GREY, mfc=face, ms=4, label=title
                )
    for line in lines.values():
        if line.bands:
            boundary(axes, line.years[0], f"Last fitted year, {line.years[0]}")
    label(axes, "Calendar year", _Q if quantity == "q" else "Years left to live, at one year's rates", note)
    axes.legend()
    return f"{'Mortality' if quantity == 'q' else 'Period life expectancy'} at age {age}: {name}"


def comparison(figure: Figure, names: Sequence[str], readings: Sequence[Reading]) -> str:
    """Draws one life on each basis, from the same age and year."""
    figure.set_size_inches(12, 5.6 + 0.25 * len(names))
    grid = figure.add_gridspec(2, 3, height_ratios=[4.6, 0.25 * len(names)])
    rates, ratios, survival = (figure.add_subplot(grid[0, place]) for place in range(3))
    first = readings[0]
    seen = max(map(ages_reached, readings))
    # A closing q of 1 is a convention.
    base = first.columns["q_mean"][:-1]
    for number, (name, reading, style) in enumerate(
        zip(names, readings, line_styles(len(names)), strict=True), 1
    ):
        q = reading.columns["q_mean"][:-1][:seen]
        text = f"{number}. Life expectancy {reading.life_expectancy[0]:.1f} years: {name}"
        rates.plot(reading.ages[: len(q)], q, label=text, **style)
        shared = min(len(q), len(base))
        ratio = q[:shared] / np.where(base[:shared] > 0, base[:shared], np.nan)
        ratios.plot(reading.ages[:shared], ratio, **style)
        survival.plot(reading.ages[:seen], reading.columns["survival_mean"][:seen], **style)
    logarithmic(rates)
    label(rates, "Age (years)", _Q, "Mean rate")
    label(ratios, "Age (years)", "q over the q of basis 1", "Ratio to the first")
    label(survival, "Age (years)", "Probability of reaching the age", "Mean survival")
    survival.set_ylim(0, 1.02)
    (key := figure.add_subplot(grid[1, :])).axis("off")
    key.legend(*rates.get_legend_handles_labels(), loc="upper left", borderaxespad=0, handlelength=3)
    return f"Bases compared for a life aged {first.ages[0]} at the start of {first.years[0]}"
