"""A heat map of mortality improvements."""

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.outputs.charts.canvas import Figure, label, shade_cells
from lifetail.spans import Span


def heat_map(
    figure: Figure, rates: FloatArray, ages: Span, years: Span, last_fitted: int | None, name: str, note: str
) -> str:
    """Draws improvements by age and year. `rates` is (ages, years), in fractions."""
    axes, reach = figure.subplots(), max(100 * float(np.nanquantile(np.abs(rates), 0.98)), 1)
    # Brewer's red to blue is safe for colour-blind readers. Red is more deaths, as in the residuals.
    shade_cells(axes, 100 * rates, ages.min, years.min, "RdBu", reach, "Fall in q from the year before (%)")
    if last_fitted is not None and years.min <= last_fitted < years.max:
        axes.axvline(last_fitted + 0.5, color="black", lw=1.2, label=f"Last fitted year, {last_fitted}")
        axes.legend(loc="upper right", frameon=True)
    label(axes, "Calendar year", "Age (years)", note + ". Grey: no rate" * bool(np.isnan(rates).any()))
    axes.locator_params(axis="y", integer=True)
    return f"Mortality improvements: {name}"
