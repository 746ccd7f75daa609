"""What the charts of every kind share."""

from collections.abc import Callable, Iterable
from textwrap import fill
from typing import Literal, Self

from lifetail import VERSION
from lifetail.errors import Notice
from lifetail.outputs.charts.canvas import Figure, render
from lifetail.resources.schema import Schema
from lifetail.store.records import Record

_FOOTNOTE_WIDTH = 140


class ChartQuery(Schema):
    format: Literal["svg", "png"] = "svg"
    """The picture's format."""
    _coverage: float | None = None
    _keep_narrow: Callable[[bytes], None] | None = None

    def in_report(self, coverage: float | None, keep_narrow: Callable[[bytes], None]) -> Self:
        """A copy of the query for a chart in a report, whose intervals have one `coverage`. `keep_narrow` is
        given a second drawing, for a phone, so that the chart's figures are computed once."""
        copy = self.model_copy()
        copy._coverage, copy._keep_narrow = coverage, keep_narrow
        return copy

    def drawn(self, draw: Callable[[Figure], str], subject: str, note: str) -> bytes:
        if self._keep_narrow:
            self._keep_narrow(render(draw, subject, note, self.format, narrow=True))
        return render(draw, subject, note, self.format)

    def coverages(self, *usual: float) -> tuple[float, ...]:
        """The widths of the intervals to draw: the report's, or else the chart's `usual` ones."""
        return (self._coverage,) if self._coverage else usual


def footnote(source: str, warnings: Iterable[str]) -> str:
    """A chart's footnote, which names its source and its warnings, since the chart may be seen without its
    result."""
    codes = list(dict.fromkeys(warnings))
    synthetic = "Synthetic data. " if "synthetic_data" in codes else ""
    others = [code.replace("_", " ") for code in codes if code != "synthetic_data"]
    return f"{synthetic}Lifetail {VERSION}, {source}." + (
        "\n" + fill(f"Warnings: {', '.join(others)}.", _FOOTNOTE_WIDTH) if others else ""
    )


def chart(
    record: Record, query: ChartQuery, draw: Callable[[Figure], str], also: Iterable[Notice] = ()
) -> bytes:
    """Draws a resource's chart, with its title and footnote. `also` has warnings that bear on the chart,
    beside the record's own."""
    source = f"{record.kind.replace('_', ' ')} {record.id}"
    codes = (warning.code for warning in (*record.warnings, *also))
    return query.drawn(draw, record.title, footnote(source, codes))
