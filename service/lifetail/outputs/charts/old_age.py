"""The oldest ages: laws and their plateau, the aging rate, and trends of improvement."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any

import numpy as np

from lifetail.oldage.lifetimes import Gompertz, Pareto
from lifetail.outputs.charts.canvas import (
    BLUE,
    GREEN,
    GREY,
    PURPLE,
    VERMILION,
    Axes,
    Figure,
    Rows,
    column,
    label,
    legend_below,
    line_styles,
    logarithmic,
)

GAMPES_PLATEAU = 0.7
_LAWS = {
    "gamma_gompertz": "Gamma-Gompertz",
    "gamma_gompertz_makeham": "Gamma-Gompertz-Makeham",
    "gompertz": "Gompertz",
    "gompertz_makeham": "Gompertz-Makeham",
}


def laws(figure: Figure, row: Mapping[str, Any], rates: Rows, name: str) -> str:
    axes, ages = figure.subplots(), column(rates, "age")
    axes.plot(ages, column(rates, "observed"), "o", color="black", ms=4, label="Observed", zorder=3)
    for (law, title), style in zip(_LAWS.items(), line_styles(len(_LAWS)), strict=True):
        if np.isfinite(hazard := column(rates, law)).any():
            axes.plot(ages, hazard, label=title + " (lowest AIC)" * (law == row["best_law"]), **style)
    axes.axhline(GAMPES_PLATEAU, color=GREY, linestyle=":", label=f"Gampe's plateau: {GAMPES_PLATEAU}")
    plateau, lower, upper = row["plateau"], row["plateau_lower"], row["plateau_upper"]
    if plateau is not None:
        axes.axhline(plateau, color="black", linewidth=1, label=f"Gamma-Gompertz plateau: {plateau:.2f}")
    logarithmic(axes)
    if plateau is not None and lower is not None:
        bottom, top = axes.get_ylim()
        top = max(top, 1.1 * min(upper or np.inf, 3 * plateau))
        end = f"to {upper:.2f}" if upper else "upwards"
        axes.axhspan(
            lower,
            upper or top,
            color="black",
            alpha=0.08,
            linewidth=0,
            label=f"Its interval: {lower:.2f} {end}",
        )
        axes.set_ylim(bottom, top)
    label(axes, "Age (years)", "Deaths per person-year", fill(row["reason"] or "", 95))
    axes.legend(loc="lower right")
    return f"Death rates under four laws: {name}"


def _test(name: str, slope: float, p: float | None) -> str:
    return f"{name}: slope {slope:.2g}" + ("" if p is None else f", p = {p:.2g}")


def _national_plateau(axes: Axes, row: Mapping[str, Any], name: str) -> None:
    text = f"National plateau ({name}): "
    if row["plateau"] is None:
        axes.plot([], [], " ", label=text + "none found")
        return
    end = f"to {row['widened_upper']:.2f}" if row["widened_upper"] else "upwards"
    interval = f" ({row['widened_lower']:.2f} {end})" if row["widened_lower"] else ""
    axes.axhline(row["plateau"], color=PURPLE, linestyle=":", label=f"{text}{row['plateau']:.2f}{interval}")


def lifetimes(
    figure: Figure, row: Mapping[str, Any], hazards: Rows, national: tuple[Mapping[str, Any], str] | None
) -> str:
    """Draws the hazard by single age, with the laws fitted to individual lives. `national` is a row of a
    plateau from deaths and exposures, and its name."""
    axes, start = figure.subplots(), row["from_age"]
    ages, hazard, lower, upper = (
        column(hazards, name) for name in ("age", "hazard", "hazard_lower", "hazard_upper")
    )
    if np.isfinite(hazard).any():
        text = f"By single age, with 95% intervals; the last is {ages[-1]:.0f} and over"
        axes.errorbar(
            ages + 0.5,
            hazard,
            (hazard - lower, upper - hazard),
            fmt="o",
            color="black",
            ms=4,
            lw=1,
            label=text,
        )
    years = np.linspace(0, ages.max(initial=start) - start + 2)
    if plateau := row["plateau"]:
        ends = row["plateau_lower"], row["plateau_upper"]
        text = f"Constant: {plateau:.2f} ({ends[0]:.2f} to {ends[1]:.2f})"
        axes.plot(start + years, np.full_like(years, plateau), color=BLUE, label=text)
        axes.fill_between(start + years, *ends, color=BLUE, alpha=0.15, linewidth=0)
    if row["slope"] is not None:
        fitted, text = Gompertz(row["level"], row["slope"]), _test("Gompertz", row["slope"], row["p_value"])
        axes.plot(start + years, fitted.hazard(years), "--", color=VERMILION, label=text)
    if row["shape"] is not None:
        text = f"Generalized Pareto: shape {row['shape']:.2g}"
        axes.plot(
            start + years, Pareto(row["scale"], row["shape"]).hazard(years), "-.", color=GREEN, label=text
        )
    if national:
        _national_plateau(axes, *national)
    # A hazard that runs to infinity at a limit of life must not flatten the rest.
    levels = [*hazard, plateau or 1, (national[0]["plateau"] if national else None) or 0]
    axes.set_ylim(0, min(axes.get_ylim()[1], 2 * np.nanmax(levels)))
    label(axes, "Age (years)", "Hazard per year", fill(row["reason"] or "", 95))
    if axes.get_legend_handles_labels()[0]:
        legend_below(axes, 2)
    return f"The hazard of individual lives, fitted from age {start}"


def aging_rate(figure: Figure, row: Mapping[str, Any], points: Rows, name: str) -> str:
    axes, ages = figure.subplots(), column(points, "age")
    axes.plot(ages, column(points, "k"), "o", color=BLUE, ms=5, label="Observed")
    if row["slope"] is not None:
        text = _test("Least squares on these points", row["slope"], row["p_value"])
        axes.plot(ages, row["intercept"] + row["slope"] * ages, color=VERMILION, label=text)
    if row["poisson_p_value"] is not None:
        text = _test("Poisson test on the deaths (not drawn)", row["poisson_slope"], row["poisson_p_value"])
        if row["dispersion"] > 1:
            text += f"; allowing for overdispersion, p = {row['widened_p_value']:.2g}"
        axes.plot([], [], " ", label=text)
    label(axes, "Age x (years)", "k(x): rise in ln m per year of age", fill(row["verdict"], 95))
    legend_below(axes)
    return f"Life-table aging rate: {name}"


def segments(figure: Figure, rows: Rows, result: Mapping[str, Any], name: str) -> str:
    """Draws the rates and the segmented trend of each age in `rows`."""
    axes = figure.subplots()
    for row, style in zip(rows, line_styles(len(rows)), strict=True):
        points = [point for point in result["rates"] if point["age"] == row["age"]]
        years, trend = column(points, "year"), column(points, "trend")
        axes.plot(years, column(points, "rate"), ".", color=style["color"], ms=4, alpha=0.6)
        text = (
            f"Age {row['age']}: {np.expm1(row['slope']):+.2%} since "
            f"{row['segment_start']}{', weak' * row['weak']}"
        )
        axes.plot(years, trend, label=text, **style)
        breaks = np.isin(
            years, [part["first_year"] for part in result["segments"] if part["age"] == row["age"]][1:]
        )
        axes.plot(years[breaks], trend[breaks], "D", color=style["color"], mec="black", ms=6)
    if rows:
        logarithmic(axes)
        figure.legend(loc="outside right center", reverse=True, title="Latest yearly change")
    note = (
        "Dots are each year's rates, and diamonds are breaks"
        if rows
        else "No age has enough years for a trend"
    )
    label(axes, "Calendar year", "Deaths per person-year", note)
    return f"Trends in mortality: {name}"
