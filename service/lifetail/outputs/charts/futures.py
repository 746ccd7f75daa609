"""The spread over trials: fans of mortality and survival, and the distribution of a value."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any, NamedTuple

from lifetail.arrays import FloatArray
from lifetail.bases.readings import Reading
from lifetail.outputs.charts.canvas import BLUE, SKY, Figure, boundary, label, line_styles, logarithmic

SHADES, DARK = ("#D3E9F7", "#9CCFEF", SKY), "#00395A"
_MOST_MARKS = 5
_ONE_IN = 10_000


class FitLimits(NamedTuple):
    """The oldest age and the last year that `fit`, in words, has seen."""

    age: int
    year: int
    fit: str


def ages_reached(reading: Reading) -> int:
    """How many ages to draw. Those that almost nobody reaches would take most of the room."""
    return int((reading.columns["survival_mean"] >= 1 / _ONE_IN).sum()) + 1


def fan(figure: Figure, readings: Mapping[float, Reading], quantity: str, edge: FitLimits | None) -> str:
    """Draws a fan from the `readings` of one life by their coverage, widest first. `quantity` is q or
    survival."""
    axes, first = figure.subplots(), next(iter(readings.values()))
    # The closing q of 1 is a convention.
    reached, stated = ages_reached(first), len(first.ages) - (quantity == "q")
    shown = slice(max(min(reached, stated), 1))
    ages = first.ages[shown]
    spread = bool((first.columns["q_upper"] > first.columns["q_lower"]).any())
    for shade, (coverage, reading) in zip(SHADES, readings.items() if spread else (), strict=False):
        bounds = (reading.columns[f"{quantity}_{end}"][shown] for end in ("lower", "upper"))
        axes.fill_between(ages, *bounds, color=shade, linewidth=0, label=f"{coverage:.0%} of trials")
    style = {"color": DARK, "linewidth": 1.3, "marker": "o" * (len(ages) == 1)}
    axes.plot(
        ages, first.columns[f"{quantity}_mean"][shown], label="Mean" if spread else "The basis", **style
    )
    if edge:
        if edge.age < ages[-1]:
            beyond = f"Past age {edge.age}, the oldest in {edge.fit}"
            axes.axvspan(max(edge.age, ages[0]), ages[-1], color="#EFEFEF", zorder=0, label=beyond)
        boundary(axes, ages[0] + edge.year - first.years[0], f"{edge.year}, the last year in {edge.fit}")
    cut = f"Drawn to age {ages[-1]}, which fewer than 1 in {_ONE_IN:,} reach" * (reached < stated)
    life = f"aged {first.ages[0]} at the start of {first.years[0]}"
    axes.legend()
    if quantity == "q":
        logarithmic(axes)
        label(axes, "Age (years)", "q: probability of dying within a year", cut)
        return f"{'Projected mortality' if spread else 'Mortality'} of a life {life}"
    mean, lower, upper = first.life_expectancy
    interval = f" ({max(readings):.0%} of trials: {lower:.1f} to {upper:.1f})" * spread
    label(
        axes, "Age (years)", "Probability of reaching the age", f"Life expectancy {mean:.1f} years{interval}"
    )
    axes.set_ylim(0, 1.02)
    return f"{'Projected survival' if spread else 'Survival'} of a life {life}"


def distribution(figure: Figure, values: FloatArray, summary: Mapping[str, Any], of: str) -> str:
    """Draws a histogram of a value over trials. `summary` is a quote's or a valuation's distribution.
    `values` is empty where there are no trials."""
    axes, mean = figure.subplots(), summary["mean"]
    digits = 3 if mean < 100 else 0
    varies = summary["sd"] > 1e-9 * abs(mean)
    if varies:
        axes.hist(
            values,
            bins=min(max(len(values) // 50, 10), 60),
            color="#CFCFCF",
            edgecolor="white",
            linewidth=0.4,
        )
    axes.axvline(mean, color=BLUE, linewidth=2, label=f"Mean: {mean:,.{digits}f}")
    marks = summary["quantiles"][:_MOST_MARKS] if varies else []
    for quantile, style in zip(marks, line_styles(len(marks) + 1)[1:], strict=True):
        text = f"{100 * quantile['probability']:g}% quantile: {quantile['value']:,.{digits}f}"
        axes.axvline(quantile["value"], label=text, **style)
    risk = fill(summary["measures"], 85)
    axes.set(xlabel="Net value (in the money of the amounts)", ylabel="Number of trials")
    fixed = "The value is the same in every trial" if summary["trials"] else "One set of rates gives no range"
    axes.set_title(risk if varies else fixed)
    axes.xaxis.set_major_formatter("{x:,.12g}")
    axes.locator_params(axis="x", nbins=6)
    figure.legend(loc="outside right center")
    return f"Distribution of the value of {of}"
