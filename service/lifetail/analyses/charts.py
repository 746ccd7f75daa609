"""What the charts of every kind share."""

from collections.abc import Callable, Iterable
from textwrap import fill
from typing import Literal

from lifetail import VERSION
from lifetail.errors import Notice
from lifetail.outputs.charts.canvas import Figure, render
from lifetail.resources.schema import Schema
from lifetail.store.records import Record

_FOOTNOTE_WIDTH = 140


class ChartQuery(Schema):
    format: Literal["svg", "png"] = "svg"
    """The picture's format."""


def footnote(source: str, warnings: Iterable[str]) -> str:
    """A chart travels without its result, so it names its source and its warnings."""
    codes = list(dict.fromkeys(warnings))
    synthetic = "Synthetic data. " if "synthetic_data" in codes else ""
    others = [code.replace("_", " ") for code in codes if code != "synthetic_data"]
    return f"{synthetic}Lifetail {VERSION}, {source}." + (
        "\n" + fill(f"Warnings: {', '.join(others)}.", _FOOTNOTE_WIDTH) if others else ""
    )


def chart(
    record: Record, query: ChartQuery, draw: Callable[[Figure], str], also: Iterable[Notice] = ()
) -> bytes:
    """`also` has warnings that bear on the chart, beside the record's own."""
    source = f"{record.kind.replace('_', ' ')} {record.id}"
    return render(
        draw,
        record.title,
        footnote(source, (warning.code for warning in (*record.warnings, *also))),
        query.format,
    )
