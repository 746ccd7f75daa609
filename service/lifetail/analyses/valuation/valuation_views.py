"""Reading a valuation: each policy's value, and charts."""

from typing import Any

from lifetail.analyses.charts import ChartQuery, chart
from lifetail.outputs.charts import futures
from lifetail.resources.kinds import View
from lifetail.resources.library import Context, Stored
from lifetail.resources.portfolios import PORTFOLIO
from lifetail.resources.schema import (
    PagedRowsQuery,
    Schema,
)
from lifetail.store.records import Arrays, Record

VALUATION: Stored[Arrays] = Stored("valuation", lambda record, arrays, library: arrays)


class PolicyValue(Schema):
    policy_id: str
    """As in the portfolio."""
    net_value: float
    """Expected present value, in money."""
    shocked_value: float
    """The same with every q 20% lower, in money."""


class PolicyValues(Schema):
    rows: list[PolicyValue]
    """In the portfolio's order."""
    next_cursor: str | None
    """The cursor of the next page. Null on the last."""


def policies(record: Record, query: PagedRowsQuery, context: Context) -> dict[str, Any]:
    """Each policy's value."""
    book, values = context.open(record.request["portfolio_id"], PORTFOLIO), context.open(record.id, VALUATION)
    part, cursor = query.page(len(book))
    columns = (
        book.column("policy_id", part),
        values["net_values"][part].tolist(),
        values["shocked_values"][part].tolist(),
    )
    rows = (
        {"policy_id": name, "net_value": net, "shocked_value": shocked}
        for name, net, shocked in zip(*columns, strict=True)
    )
    return {"rows": rows, "next_cursor": cursor}


def distribution_chart(record: Record, query: ChartQuery, context: Context) -> bytes:
    """Chart the total's distribution."""
    totals, result = context.open(record.id, VALUATION)["totals"], record.result
    of = "one policy" if result["policies"] == 1 else f"{result['policies']:,} policies"
    return chart(
        record, query, lambda figure: futures.distribution(figure, totals, result["distribution"], of)
    )


VALUATION_VIEWS = (View(policies, PolicyValues), View(distribution_chart))
