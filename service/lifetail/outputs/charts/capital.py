"""The run-off of a book's longevity capital."""

from lifetail.outputs.charts.canvas import BLUE, Figure, Rows, column, label


def run_off(figure: Figure, rows: Rows, risk_margin: float, start: str | None, of: str) -> str:
    axes, capital = figure.subplots(), column(rows, "longevity_capital")
    years = column(rows, "year")
    axes.bar(years + 0.5, capital, 0.9, color=BLUE, linewidth=0)
    label(
        axes,
        f"Years from {start or 'the valuation date'}",
        "Capital at the start of the year (money)",
        f"Risk margin from longevity alone: {risk_margin:,.{0 if risk_margin >= 100 else 3}f}",
    )
    axes.set(xlim=(0, years[capital > 1e-4 * capital.max()].max(initial=0) + 1), ylim=(0, None))
    axes.yaxis.set_major_formatter("{x:,.12g}")
    return f"Longevity capital of {of}"
