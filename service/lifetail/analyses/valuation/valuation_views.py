"""Reading a valuation: each policy's value, capital, the workbook, and charts."""

from dataclasses import replace
from typing import Any, Literal

from pydantic import ConfigDict, Field

from lifetail.analyses.charts import ChartQuery, chart
from lifetail.analyses.valuation.risk_margin import Capital
from lifetail.analyses.valuation.workbook import kept_columns, valuation_workbook, values_by_policy
from lifetail.errors import Invalid
from lifetail.outputs.charts import capital, cash_flows, futures
from lifetail.resources.kinds import View
from lifetail.resources.library import Context, Stored
from lifetail.resources.policy_columns import GROUP
from lifetail.resources.provenance import provenance
from lifetail.resources.schema import (
    PagedRowsQuery,
    RowsOfPeople,
    RowsQuery,
    Schema,
)
from lifetail.resources.stored_portfolio import PORTFOLIO
from lifetail.store import rights
from lifetail.store.records import Arrays, Record, lineage

VALUATION: Stored[Arrays] = Stored("valuation", lambda record, arrays, library: arrays)


class PoliciesQuery(PagedRowsQuery):
    include: list[Literal["expense_value", "kept_columns"]] = Field([], max_length=2)
    """Further columns: the expected present value of the expenses, in money, and the policy file's columns
    that are no terms, as text, after the group if it was read by rules. Default: neither."""


class WorkbookQuery(Schema):
    format: Literal["xlsx"] = "xlsx"
    """The workbook's format."""


class PolicyValue(Schema):
    """Any columns that include asks for follow these."""

    model_config = ConfigDict(extra="allow")

    policy_id: str
    """As in the portfolio."""
    net_value: float
    """Expected present value, in money."""
    shocked_value: float
    """The same with every q 20% lower, in money."""


class PolicyValues(RowsOfPeople):
    rows: list[PolicyValue]
    """In the portfolio's order."""
    next_cursor: str | None
    """The cursor of the next page. Null on the last."""


def policies(record: Record, query: PoliciesQuery, context: Context) -> dict[str, Any]:
    """Each policy's value."""
    book = context.open(record.request["portfolio_id"], PORTFOLIO)
    part, cursor = query.page(len(book))
    columns = {"policy_id": book.column("policy_id", part)}
    for name, values in values_by_policy(context.open(record.id, VALUATION)).items():
        if name in PolicyValue.model_fields or name in query.include:
            columns[name] = values[part].tolist()
    if "kept_columns" in query.include:
        if book.benefit_names:
            columns[GROUP] = book.column(GROUP, part)
        columns |= {label: book.column(name, part) for label, name in kept_columns(book, columns).items()}
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return {"rows": rows, "next_cursor": cursor}


def portfolio_as_valued(record: Record, context: Context) -> Record:
    """The valuation's portfolio, with the totals of the policies that were valued. After an erasure those are
    fewer than were uploaded. A valuation of version 0.2.0 or earlier had them all."""
    portfolio = context.library.record(record.request["portfolio_id"], "portfolio")
    amount = context.open(record.id, VALUATION).get(
        "total_annual_amount", portfolio.result["total_annual_amount"]
    )
    keys = [key for key in portfolio.result["bases"] if key in record.request["bases"]]
    valued = {"policies": record.result["policies"], "total_annual_amount": float(amount), "bases": keys}
    return replace(portfolio, result=portfolio.result | valued)


def workbook(record: Record, query: WorkbookQuery, context: Context) -> bytes:
    """The whole answer in one workbook.

    Its sheets are summary, groups, scenarios, cash flows, policies and provenance. A portfolio that was read
    by rules adds benefits, control totals and rules, and a cost of capital adds capital.
    """
    portfolio = portfolio_as_valued(record, context)
    book = context.open(portfolio.id, PORTFOLIO)
    arrays, sources = context.open(record.id, VALUATION), provenance(context.library, record.id)
    with context.library.engine.connect() as connection:
        titles = {one.id: one.title for one in lineage(connection, record.id)}
    return valuation_workbook(record, arrays, portfolio, book, titles, sources)


def _counted(record: Record) -> str:
    return "one policy" if (count := record.result["policies"]) == 1 else f"{count:,} policies"


def distribution_chart(record: Record, query: ChartQuery, context: Context) -> bytes:
    """Chart the total's distribution."""
    totals, summary = context.open(record.id, VALUATION)["totals"], record.result["distribution"]
    return chart(
        record, query, lambda figure: futures.distribution(figure, totals, summary, _counted(record))
    )


def cash_flow_chart(record: Record, query: ChartQuery, context: Context) -> bytes:
    """Chart each year's expected payments and their present value."""
    rows, start = record.result["cash_flows"], record.request.get("valuation_date")
    return chart(record, query, lambda figure: cash_flows.by_year(figure, rows, start, _counted(record)))


def _capital_of(record: Record) -> dict[str, Any]:
    if not record.result.get("capital"):
        detail = "This valuation has no capital. Value the book again with cost_of_capital."
        raise Invalid("no_cost_of_capital", detail)
    return dict(record.result["capital"])


def capital_by_year(record: Record, query: RowsQuery, context: Context) -> dict[str, Any]:
    """Longevity capital by year, of a valuation with cost_of_capital."""
    return _capital_of(record)


def capital_chart(record: Record, query: ChartQuery, context: Context) -> bytes:
    """Chart the run-off of longevity capital, of a valuation with cost_of_capital."""
    found, start = _capital_of(record), record.request.get("valuation_date")
    return chart(
        record,
        query,
        lambda figure: capital.run_off(figure, found["rows"], found["risk_margin"], start, _counted(record)),
    )


VALUATION_VIEWS = (
    View("/v1/valuations/{id}/policies", policies, PolicyValues, needs=rights.READ_PERSONS),
    View("/v1/valuations/{id}/workbook", workbook, needs=rights.READ_PERSONS),
    View("/v1/valuations/{id}/distribution-chart", distribution_chart, needs=rights.READ),
    View("/v1/valuations/{id}/cash-flow-chart", cash_flow_chart, needs=rights.READ),
    View(
        "/v1/valuations/{id}/capital", capital_by_year, Capital, needs=rights.READ, sample_id="sample-capital"
    ),
    View("/v1/valuations/{id}/capital-chart", capital_chart, needs=rights.READ, sample_id="sample-capital"),
)
