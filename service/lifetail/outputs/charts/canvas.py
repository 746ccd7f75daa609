"""The look that all charts share. Matplotlib is imported on first use, so only a process that draws pays."""

import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from textwrap import fill
from typing import Any, TypeAlias

import numpy as np

from lifetail.arrays import FloatArray

Figure: TypeAlias = Any
Axes: TypeAlias = Any
Rows = Sequence[Mapping[str, Any]]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
GREY = "#555555"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
# Inches, and the letters of each size that fit in them. On a phone of 390 pixels, a point is then 1.2 pixels.
_NARROW_WIDTH, _NARROW_PANEL = 4.2, 3.1
_TITLE_LETTERS, _LABEL_LETTERS, _FOOTNOTE_LETTERS = 38, 36, 62
_DASHES = ("-", "--", "-.", ":")
_STYLE: Any = {
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "legend.fontsize": 9,
    # A user's text stays text: dollar signs start no formula.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "lifetail",
}


def render(
    draw: Callable[[Figure], str], subject: str, footnote: str, form: str, *, narrow: bool = False
) -> bytes:
    """Draws a chart, and returns it as SVG or PNG. `draw` returns the chart's title. `subject` says whose
    figures they are, and stands above it. A `narrow` chart is laid out for a phone."""
    import matplotlib.figure
    import matplotlib.style

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # A PNG has a box for a letter that the font lacks. An SVG leaves the font to its viewer.
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing|Matplotlib currently does not support")
        figure = matplotlib.figure.Figure((9, 5.4), layout="constrained")
        title = draw(figure)
        heading = fill(title, _TITLE_LETTERS) if narrow else title
        if narrow:
            footnote = fill(footnote, _FOOTNOTE_LETTERS)
            _lay_out_for_phone(figure, f"{heading}\n{footnote}".count("\n"))
        figure.suptitle(heading, x=0.01, ha="left", fontsize=11 if narrow else 13, fontweight="bold")
        figure.supxlabel(footnote, x=0.01, ha="left", fontsize=8, color=GREY)
        buffer = io.BytesIO()
        whole = _add_heading(figure, subject)
        figure.savefig(
            buffer, format=form, dpi=130, bbox_inches=whole, metadata={"Title": title, "Date": None}
        )
    return buffer.getvalue()


def _lay_out_for_phone(figure: Figure, lines_around: int) -> None:
    """Stacks the panels, wraps their words, and moves each legend below its panel. `lines_around` counts the
    lines of text above and below them all."""
    from matplotlib.ticker import AutoLocator, MaxNLocator

    panels = [axes for axes in figure.axes if axes.get_subplotspec()]
    grid, lines = figure.add_gridspec(len(panels), 1), lines_around
    for place, axes in enumerate(panels):
        axes.set_subplotspec(grid[place])
        axes.tick_params(labelleft=True, labelbottom=True)
        axes.set_title(title := fill(axes.get_title("left"), _LABEL_LETTERS), fontsize=9.5)
        # A panel has a line for each named row.
        lines += title.count("\n") + max(len(axes.get_yticks()) - 10, 0)
        if isinstance(ticks := axes.xaxis.get_major_locator(), AutoLocator | MaxNLocator):
            longest = len(f"{max(axes.get_xlim()):,.0f}")
            ticks.set_params(nbins=2 if longest > 9 else 3 if longest > 5 else 5)
        if axes.get_legend() or figure.legends:
            legend_below(axes)
            for text in axes.get_legend().get_texts():
                text.set_text(fill(text.get_text(), _LABEL_LETTERS))
                lines += 1 + text.get_text().count("\n")
    figure.legends.clear()
    for axes in figure.axes:
        axes.set_ylabel(fill(axes.get_ylabel(), _LABEL_LETTERS))
    figure.set_size_inches(_NARROW_WIDTH, 0.9 + _NARROW_PANEL * len(panels) + 0.18 * lines)


def _add_heading(figure: Figure, subject: str) -> Any:
    """Sets `subject` in a strip above the figure, where no legend can meet it, and gives the box of both."""
    from matplotlib.transforms import Bbox

    width, height = figure.get_size_inches()
    text = figure.text(0.01, 1, "", va="bottom", fontsize=10.5, color=BLUE, in_layout=False)
    for letters in (110, 95, 80, 65, 50, 40, 25):
        text.set_text(fill(shortened(" ".join(subject.split()), 200), letters))
        box = text.get_window_extent()
        if box.width <= 0.98 * figure.bbox.width:
            break
    strip = box.height / figure.dpi + 0.08
    figure.set_size_inches(width, height - strip)
    # Saving a larger box would carry the legends up into the strip, so the layout is fixed first.
    figure.get_layout_engine().execute(figure)
    figure.set_layout_engine(None)
    for legend in figure.legends:
        legend.set_bbox_to_anchor((0, 0, 1, 1), figure.transFigure)
    return Bbox.from_bounds(0, 0, width, height)


def column(rows: Rows, name: str) -> FloatArray:
    """One field of the rows as an array. Null becomes NaN, which is drawn as a gap."""
    return np.array([row[name] for row in rows], dtype=float)


def line_styles(count: int) -> list[dict[str, str]]:
    """A colour and dashes for each of `count` lines. The dashes tell them apart when printed in grey."""
    styles = zip(range(count), cycle(COLOURS), cycle(_DASHES))
    return [{"color": colour, "linestyle": dashes} for _, colour, dashes in styles]


def label(axes: Axes, x: str, y: str, title: str = "") -> None:
    """Sets the labels of the axes, and the title. Ages and years run along x, so its ticks are whole."""
    axes.set(xlabel=x, ylabel=y, title=title)
    axes.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])


def legend_below(axes: Axes, columns: int = 1) -> None:
    """Puts the legend a fixed distance below the axes, to clear the label of x however low they are."""
    from matplotlib.transforms import ScaledTranslation

    below = axes.transAxes + ScaledTranslation(0, -0.52, axes.figure.dpi_scale_trans)
    axes.legend(loc="upper left", bbox_to_anchor=(0, 0), bbox_transform=below, borderaxespad=0, ncols=columns)


def logarithmic(axes: Axes) -> None:
    """Gives y a log scale, whose ticks are plain numbers. Call it once the data is drawn."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axes.set_yscale("log", nonpositive="mask")
    lowest, highest = axes.get_ylim()
    decades = np.log10(highest / lowest)
    steps = (1,) if decades > 3.5 else (1, 2, 5) if decades > 0.9 else (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8)
    axes.yaxis.set_major_locator(LogLocator(subs=steps))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())


def boundary(axes: Axes, x: float, text: str) -> None:
    """Marks where the data ends, if that is in view. Call once the data is drawn."""
    left, right = axes.dataLim.intervalx
    if left < x < right:
        axes.axvline(x, color=GREY, linestyle=":", linewidth=1.2, label=text)


def shortened(text: str, most: int = 40) -> str:
    printable = "".join(filter(str.isprintable, text))
    return printable if len(printable) <= most else printable[: most - 1] + "…"


def shade_cells(
    axes: Axes,
    cells: FloatArray,
    first_age: float,
    first_year: float,
    colours: str,
    reach: float,
    legend: str,
) -> None:
    """Draws a heat map. `cells` is (ages, years), and grey where it is NaN. The colours run from -`reach` to
    `reach`."""
    left, bottom = first_year - 0.5, first_age - 0.5
    extent = (left, left + cells.shape[1], bottom, bottom + cells.shape[0])
    image = axes.imshow(
        cells,
        colours,
        aspect="auto",
        interpolation="none",
        vmin=-reach,
        vmax=reach,
        origin="lower",
        extent=extent,
    )
    axes.grid(False)
    axes.set_facecolor("#999999")
    axes.figure.colorbar(image, extend="both", label=legend)
