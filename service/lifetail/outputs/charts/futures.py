"""The spread over trials: fans of mortality and survival, and the distribution of a value."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any

from lifetail.arrays import FloatArray
from lifetail.bases.readings import Reading
from lifetail.outputs.charts.canvas import BLUE, SKY, Figure, label, line_styles, logarithmic

SHADES, DARK = ("#D3E9F7", "#9CCFEF", SKY), "#00395A"
_MOST_MARKS = 5


def fan(figure: Figure, readings: Mapping[float, Reading], quantity: str) -> str:
    """`readings` of one life by their coverage, widest first. `quantity` is q or survival."""
    axes, first = figure.subplots(), next(iter(readings.values()))
    # The closing q of 1 is a convention, and survival is drawn only while it can be seen.
    seen = (
        (first.columns["survival_upper"] > 1e-4).sum() + 2 if quantity == "survival" else len(first.ages) - 1
    )
    shown = slice(max(seen, 1))
    ages = first.ages[shown]
    for shade, (coverage, reading) in zip(SHADES, readings.items(), strict=True):
        bounds = (reading.columns[f"{quantity}_{end}"][shown] for end in ("lower", "upper"))
        axes.fill_between(ages, *bounds, color=shade, linewidth=0, label=f"{coverage:.0%} of trials")
    axes.plot(ages, first.columns[f"{quantity}_mean"][shown], color=DARK, linewidth=1.3, label="Mean")
    life = f"aged {first.ages[0]} at the start of {first.years[0]}"
    axes.legend()
    if quantity == "q":
        logarithmic(axes)
        label(axes, "Age (years)", "q: probability of dying within a year")
        return f"Projected mortality of a life {life}"
    mean, lower, upper = first.life_expectancy
    expectancy = (
        f"Life expectancy {mean:.1f} years ({max(readings):.0%} of trials: {lower:.1f} to {upper:.1f})"
    )
    label(axes, "Age (years)", "Probability of reaching the age", expectancy)
    axes.set_ylim(0, 1.02)
    return f"Projected survival of a life {life}"


def distribution(figure: Figure, values: FloatArray, summary: Mapping[str, Any], of: str) -> str:
    """`summary` is a quote's or a valuation's distribution. `values` is empty where there are no trials."""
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
    axes.set_title(risk if varies else "The value is the same in every future")
    axes.xaxis.set_major_formatter("{x:,.12g}")
    axes.locator_params(axis="x", nbins=6)
    figure.legend(loc="outside right center")
    return f"Distribution of the value of {of}"
