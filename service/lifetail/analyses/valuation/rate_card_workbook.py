"""A rate card laid out for people: the grid's first column down the page, and the others across it."""

import io
from collections.abc import Iterator
from datetime import date
from itertools import product
from typing import Any

from lifetail.analyses.valuation.rate_card_schema import FIGURES
from lifetail.analyses.valuation.valuation_views import WorkbookQuery
from lifetail.errors import Invalid
from lifetail.outputs.workbooks import Fact, Report, Style, add_provenance, new_workbook
from lifetail.resources.library import Context
from lifetail.resources.provenance import provenance
from lifetail.store.records import Record

_MOST_ACROSS = 16_000
_SMALL = 100
"""Figures below this are factors, and are shown with all their digits."""


def _summary(record: Record, product_title: str) -> Iterator[Fact]:
    request = record.request
    yield Fact(record.title)
    yield Fact("Product", request["product_id"], remark=product_title)
    yield Fact("Valuation date", date.fromisoformat(request["valuation_date"]))
    if request["premium"] is not None:
        yield Fact("Premium", request["premium"], "money")
    yield from (
        Fact(label, "(blank)" if value is None else value) for label, value in request["policy"].items()
    )
    yield Fact("Cells", record.result["cells"], "count", "One without a price shows the code that says why.")
    yield Fact("Warnings" if record.warnings else "No warnings")
    yield from (Fact(warning.code, remark=warning.message) for warning in record.warnings)


def workbook(record: Record, query: WorkbookQuery, context: Context) -> bytes:
    """The rate card as a workbook.

    It has a sheet for each figure, with the grid's first column down the page and the others across it.
    """
    (first, down), *others = record.request["grid"].items()
    rows, buffer = record.result["rows"], io.BytesIO()
    if (width := len(rows) // len(down)) > _MOST_ACROSS:
        detail = (
            f"A sheet has room for {_MOST_ACROSS:,} cells across, and this card has {width:,}. Ask for the "
            "card's rows with format=xlsx."
        )
        raise Invalid("limit_exceeded", detail)
    named: list[list[Any]] = [
        [f"{label} {'(blank)' if one is None else one}" for one in values] for label, values in others
    ]
    across = [", ".join(parts) for parts in product(*named)]
    with new_workbook(buffer) as book:
        report = Report(book)
        for figure in FIGURES[::-1] if record.request["premium"] is not None else ("price", *FIGURES[::2]):
            cells, name = [row["code"] or row[figure] for row in rows], figure.replace("_", " ")
            style: Style = "money" if max(row[figure] or 0 for row in rows) >= _SMALL else "plain"
            lines = ([own, *cells[place * width : (place + 1) * width]] for place, own in enumerate(down))
            report.add_table(name, [(first, "plain"), *((label or name, style) for label in across)], lines)
        report.add_facts(
            "summary", _summary(record, context.library.record(record.request["product_id"], "product").title)
        )
        add_provenance(book, provenance(context.library, record.id))
    return buffer.getvalue()
