"""Valuations: a portfolio's value, its cash flows, and its distribution over trials."""

from dataclasses import fields
from datetime import date
from math import sqrt
from typing import Any

import numpy as np
from pydantic import Field

from lifetail.analyses.base import Analysis, InParts, Outcome, Split
from lifetail.analyses.bases.opening import open_by_key, swapped
from lifetail.analyses.charts import ChartQuery, chart
from lifetail.analyses.valuation.quote import ONE_YEAR, Distribution, Quantile, distribution_of
from lifetail.analyses.valuation.stored_book import StoredBook
from lifetail.arrays import FloatArray
from lifetail.bases.basis import Basis, Risk, apart, comparability
from lifetail.errors import Invalid
from lifetail.outputs.charts import futures
from lifetail.pricing.book import Totals, in_batches
from lifetail.pricing.curves import Curve
from lifetail.pricing.dates import decimal_year
from lifetail.pricing.lives import check_valuation_date
from lifetail.resources.curves import CURVE, Interest
from lifetail.resources.kinds import View
from lifetail.resources.library import Context, Stored
from lifetail.resources.policy_columns import (
    Faults,
    PolicyColumns,
)
from lifetail.resources.portfolios import PORTFOLIO, basis_keys
from lifetail.resources.schema import (
    Date,
    Id,
    PagedRowsQuery,
    Probability,
    Schema,
    Text,
    example,
    rows_of,
)
from lifetail.store.records import Arrays, Record

_CHECKED_AT_ONCE = 100_000
_BATCHES_IN_A_PART = 2
RUN_OFF = (
    "A run-off measure of the risk in the mortality {}, over the whole future of the book. It is not a "
    "one-year measure, and leaves out chance in individual lifetimes."
)


class ValuationRequest(Schema):
    """Value a portfolio."""

    model_config = example(
        {
            "portfolio_id": "sample-portfolio",
            "bases": {"male": "sample-projection"},
            "valuation_date": "2026-01-01",
            "interest": {"rate": 0.03},
        }
    )

    portfolio_id: Id
    """The policies."""
    bases: dict[Text, Id] = Field(min_length=1, max_length=200)
    """A basis for each key in the policies' basis column, which defaults to their sex."""
    valuation_date: Date | None = None
    """The date of the values. It has no default, and may be left out only where nothing depends on it."""
    interest: Interest
    """How payments are discounted."""
    quantiles: list[Probability] = Field([0.005, 0.05, 0.5, 0.95, 0.995], max_length=1000)
    """Probabilities at which to give the total's distribution."""


class RunOffQuantile(Quantile):
    expected_shortfall: float
    """Mean of the total, in money, over the worst trials: the share 1 - probability with the highest
    values."""


class RunOffDistribution(Distribution):
    quantiles: list[RunOffQuantile]  # type: ignore[assignment]
    """In the order asked for."""


class YearlyCashFlow(Schema):
    year: int
    """Payments due from this many years after the valuation date until just before one more."""
    expected_amount: float
    """Their expected sum, in money."""
    present_value: float
    """Its value at the valuation date, in money."""


class ValuationResult(Schema):
    policies: int
    """Number of policies. The link `policies` has each one's value."""
    net_value: float
    """Expected present value of the book, in money."""
    shocked_value: float
    """The same with every q 20% lower, as in Solvency II, in money."""
    simulation_error: float
    """Standard error of the net value from the number of trials, in money."""
    distribution: RunOffDistribution
    """The total over trials."""
    cash_flows: list[YearlyCashFlow]
    """Expected payments by year."""


def _inputs(request: ValuationRequest, context: Context) -> tuple[PolicyColumns, dict[str, Basis], Curve]:
    book = context.open(request.portfolio_id, PORTFOLIO, field="portfolio_id")
    bases = open_by_key(request.bases, basis_keys(book), context)
    return (
        book,
        bases,
        request.interest.curve(lambda curve_id: context.open(curve_id, CURVE, field="interest.curve_id")),
    )


def _prepare(request: ValuationRequest, context: Context) -> ValuationRequest:
    book, bases, curve = _inputs(request, context)
    keys = basis_keys(book)
    dated = any(bases[key].valuation_years for key in keys)
    if request.valuation_date is None and (
        dated
        or any(any(book.distinct(name)) for name in ("date_of_birth", "second_date_of_birth", "start_date"))
    ):
        raise Invalid(
            "valuation_date_needed",
            "The bases or the policies depend on the date. Give a valuation_date.",
            field="valuation_date",
        )
    for key in keys if request.valuation_date else ():
        check_valuation_date(bases[key], request.valuation_date or date.min)
    context.notices += comparability(bases[key] for key in keys)
    context.notices += curve.notices
    context.notices += list(context.library.open(request.portfolio_id, PORTFOLIO).record.warnings)
    context.notices += swapped(request.bases, keys, context.library)
    return request


def _book(request: ValuationRequest, context: Context) -> tuple[StoredBook, Curve]:
    columns, bases, curve = _inputs(request, context)
    return StoredBook(
        columns, {key: bases[key] for key in basis_keys(columns)}, request.valuation_date
    ), curve


def _split(request: ValuationRequest, context: Context) -> Split:
    """Checks every policy before any is valued."""
    (book, _), faults, lives = _book(request, context), Faults(), []
    for part in book.columns.batches(_CHECKED_AT_ONCE):
        context.progress(0)
        placed = book.placed(rows := np.arange(*part.indices(len(book.columns))))
        context.notices += book.check(rows, placed, faults)
        lives.append(placed.lives)
    faults.refuse("policies_outside_bases", field="portfolio_id")
    batches = in_batches(np.concatenate(lives, axis=1))
    parts = (
        batches[first : first + _BATCHES_IN_A_PART] for first in range(0, len(batches), _BATCHES_IN_A_PART)
    )
    return Split([{"rows": np.concatenate(part), "ends": np.cumsum(list(map(len, part)))} for part in parts])


def _value_part(request: ValuationRequest, part: Arrays, context: Context) -> Arrays:
    book, curve = _book(request, context)
    valuation, totals = decimal_year(book.day) if book.day else 0.0, []
    for number, rows in enumerate(np.split(part["rows"], part["ends"][:-1])):
        context.progress(number / len(part["ends"]))
        totals.append(Totals.of(book.placed(rows), curve, valuation, (Risk.ALL, *apart(book.bases.values()))))
    return {"rows": part["rows"], **vars(Totals.joined(totals))}


def _join(request: ValuationRequest, results: list[Arrays], context: Context) -> Outcome:
    bases = _book(request, context)[0].bases.values()
    book = Totals.joined(
        [Totals(**{field.name: one[field.name] for field in fields(Totals)}) for one in results]
    )
    values = np.empty((2, len(book.net_values)))
    values[:, np.concatenate([one["rows"] for one in results])] = book.net_values, book.shocked_values
    net_value, shocked_value = values.sum(axis=1).tolist()
    totals = net_value + book.moved[0] if book.moved.size else None
    spreads = {
        risk: float(moved.std(ddof=1))
        for risk, moved in zip(apart(bases), book.moved[1:], strict=True)
        if moved.size
    }
    if totals is None:
        context.warn("no_uncertainty", "Tables have no trials, so every quantile is the net value.")
    distribution = distribution_of(
        totals,
        net_value,
        request.quantiles,
        spreads,
        ONE_YEAR if any(basis.one_year for basis in bases) else RUN_OFF,
    )
    for quantile in distribution["quantiles"]:
        quantile["expected_shortfall"] = (
            net_value if totals is None else expected_shortfall(totals, quantile["probability"])
        )
    years = int(np.flatnonzero(book.expected).max(initial=-1)) + 1
    flows = {
        "year": np.arange(years),
        "expected_amount": book.expected[:years],
        "present_value": book.present[:years],
    }
    result = ValuationResult(
        policies=len(book.net_values),
        net_value=net_value,
        shocked_value=shocked_value,
        simulation_error=distribution["sd"] / sqrt(max(distribution["trials"], 1)),
        distribution=distribution,
        cash_flows=rows_of(flows),
    )
    return Outcome(
        result,
        {
            "net_values": values[0],
            "shocked_values": values[1],
            "totals": np.zeros(0) if totals is None else totals,
        },
    )


def expected_shortfall(totals: FloatArray, probability: float) -> float:
    """The mean of the highest share 1 - `probability`, taking a part of the trial on its edge."""
    weights = np.clip((1 - probability) * len(totals) - np.arange(len(totals)), 0, 1)
    return float(np.average(np.sort(totals)[::-1], weights=weights))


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


VALUATIONS = Analysis(
    name="valuation",
    collection="valuations",
    request=ValuationRequest,
    result=ValuationResult,
    prepare=_prepare,
    run=_split,
    in_parts=InParts(_value_part, _join),
    views=(View(policies, PolicyValues), View(distribution_chart)),
)
