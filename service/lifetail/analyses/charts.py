"""What the charts of every kind share."""

from collections.abc import Callable, Iterable
from typing import Literal

from lifetail import VERSION
from lifetail.outputs.charts.canvas import Figure, render
from lifetail.resources.schema import Schema
from lifetail.store.records import Record


class ChartQuery(Schema):
    format: Literal["svg", "png"] = "svg"
    """The picture's format."""


def footnote(source: str, warnings: Iterable[str]) -> str:
    """A chart travels without its result, so it names its source and its warnings."""
    codes = list(dict.fromkeys(warnings))
    synthetic = "Synthetic data. " if "synthetic_data" in codes else ""
    others = [code.replace("_", " ") for code in codes if code != "synthetic_data"]
    return f"{synthetic}Lifetail {VERSION}, {source}." + (
        f"\nWarnings: {', '.join(others)}." if others else ""
    )


def chart(record: Record, query: ChartQuery, draw: Callable[[Figure], str]) -> bytes:
    source = f"{record.kind.replace('_', ' ')} {record.id}"
    return render(draw, footnote(source, (warning.code for warning in record.warnings)), query.format)
