"""Reconciliations: from one valuation to another, one change at a time."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from lifetail.analyses.base import Analysis, InParts, Outcome, Split
from lifetail.analyses.bases.opening import open_by_key
from lifetail.analyses.charts import ChartQuery, chart
from lifetail.analyses.valuation.book_factors import check_factors
from lifetail.analyses.valuation.findings import Findings
from lifetail.analyses.valuation.matching import matched
from lifetail.analyses.valuation.stored_book import StoredBook
from lifetail.analyses.valuation.valuation import open_book
from lifetail.analyses.valuation.valuation_schema import ResolvedValuation
from lifetail.analyses.valuation.valuation_views import VALUATION
from lifetail.errors import Conflict, InheritedWarning, Invalid
from lifetail.outputs.charts.waterfall import waterfall
from lifetail.pricing.book import Book
from lifetail.resources.kinds import View
from lifetail.resources.library import Context
from lifetail.resources.schema import Id, Named, Schema, example, rows_of
from lifetail.resources.titles import Subject
from lifetail.store import rights
from lifetail.store.records import Arrays, Record

Step = Literal["time", "exits", "amendments", "new_policies", "interest", "mortality"]


class ReconciliationRequest(Named):
    """Explain the change from one valuation to another.

    Policies are matched by policy_id, or by member_id where they have no id of their own, and
    the steps' changes add up to the difference.
    """

    model_config = example(
        {"from_valuation_id": "sample-valuation", "to_valuation_id": "sample-later-valuation"}
    )

    from_valuation_id: Id
    """The earlier valuation."""
    to_valuation_id: Id
    """The later one. It may have the same date."""


class StepRow(Schema):
    step: Step
    """time is the first book at the second date, with everyone alive; interest includes inflation."""
    change: float
    """What this step adds, in money."""
    net_value: float
    """The value after it, in money."""


class ReconciliationResult(Schema):
    from_net_value: float
    """The first valuation's net value, in money."""
    to_net_value: float
    """The second's, in money."""
    policies_gone: int
    """Number of policies in the first book only."""
    policies_kept: int
    """Number in both."""
    policies_new: int
    """Number in the second only."""
    rows: list[StepRow]
    """The six steps, in order."""


def _stages(request: ReconciliationRequest, context: Context) -> list[StoredBook]:
    """The three books to value: the first, the second on the first's assumptions, and the second on the
    first's bases alone. A key or an index that the first valuation did not name takes the second's assumption
    throughout."""
    earlier, later = (
        ResolvedValuation.model_validate(context.library.open(one, VALUATION, field=field).record.request)
        for field, one in _named(request).items()
    )
    first, second = open_book(earlier, context), open_book(later, context)
    day, named = second.day or first.day, open_by_key(earlier.bases, (), context)
    bases = {key: named.get(key, basis) for key, basis in second.bases.items()}
    indices = dict(second.market.indices)
    for name in indices:
        # `inflation` serves a named index only if the first book has no other.
        others: Iterable[str | None] = (
            () if name and name.casefold() in map(str.casefold, earlier.indices) else first.market.indices
        )
        with suppress(Invalid):
            indices[name] = earlier.market([*others, name], context.open).indices[name]
    own = {name: indices.pop(name) for name in list(indices) if indices[name] is second.market.indices[name]}
    rolled = second.market_later(replace(first.market, indices=indices), first.day, day)
    market = replace(
        rolled, indices={name: own.get(name) or rolled.indices[name] for name in second.market.indices}
    )
    return [
        first,
        StoredBook(second.columns, bases, day, market),
        StoredBook(second.columns, bases, day, second.market),
    ]


def _named(request: ReconciliationRequest) -> dict[str, str]:
    return {"from_valuation_id": request.from_valuation_id, "to_valuation_id": request.to_valuation_id}


def _prepare(request: ReconciliationRequest, context: Context) -> ReconciliationRequest:
    for field, one in _named(request).items():
        left = len(context.open(one, VALUATION, field=field)["net_values"])
        if left < context.library.record(one, "valuation").result["policies"]:
            detail = (
                "People were erased from this valuation, so its rows do not sum to its total. Value its "
                "portfolio again, and reconcile that valuation."
            )
            raise Conflict("valuation_lost_rows", detail, field=field)
    first, second, _ = _stages(request, context)
    if first.day and second.day and second.day < first.day:
        detail = f"The first valuation is at {first.day}, after the second at {second.day}. Swap them."
        raise Invalid("dates_reversed", detail, field="from_valuation_id")
    known = {notice.code for notice in context.notices}
    context.notices += [one for one in check_factors(second.columns, second.bases) if one.code not in known]
    for key, basis in {**first.bases, **second.bases}.items():
        if second.day and basis.valuation_years and second.day.year > basis.valuation_years.max:
            detail = (
                f"The first valuation's basis for {key!r} ends before {second.day}. Reconcile over a "
                "shorter time."
            )
            raise Invalid("date_outside_basis", detail, field="from_valuation_id")
    return request


def _split(request: ReconciliationRequest, context: Context) -> Split:
    earlier, later = (book.in_batches() for book in _stages(request, context)[:2])
    return Split(
        [
            {"stage": np.array(stage), "rows": rows}
            for stage, batches in enumerate((earlier, later, later))
            for rows in batches
        ]
    )


def _value_part(request: ReconciliationRequest, part: Arrays, context: Context) -> Arrays:
    stages, findings, rows = _stages(request, context), Findings(), part["rows"]
    stored, values = stages[part["stage"]], np.zeros(len(rows))
    contracts, market = stored.contracts_later(rows, stages[-1].day)
    if findings.check(contracts, stored.columns.arrays["row"][rows]):
        book = Book(contracts.legs(market), contracts.lives, market)
        values = book.by_policy(book.ledger.values)[0]
    return {**part, "values": values, "findings": findings.packed()}


def _check_parts(results: list[Arrays], context: Context) -> None:
    """Refuses if either book has policies that the first valuation's bases cannot value, and adds the second
    book's warnings. A warning that either valuation has is not given again."""
    for stage, subject in enumerate(("first book at the second date", "second book")):
        findings = Findings.joined(one["findings"] for one in results if one["stage"] == stage)
        try:
            findings.refuse()
        except Invalid as refusal:
            detail = (
                f"The {subject} must also be valued on the first valuation's bases, which do not cover it. "
                f"Value the first book again on bases that do. {refusal.detail}"
            )
            raise Invalid(refusal.code, detail, **refusal.where | {"field": "to_valuation_id"}) from None
        known = {notice.code for notice in context.notices}
        context.notices += [one for one in findings.notices((), 0) if stage and one.code not in known]


def _join(request: ReconciliationRequest, results: list[Arrays], context: Context) -> Outcome:
    for valuation in _named(request).values():
        context.open(valuation, VALUATION)
    _check_parts(results, context)
    stages = _stages(request, context)
    values = [np.zeros(len(book.columns)) for book in stages]
    for one in results:
        values[one["stage"]][one["rows"]] = one["values"]
    staying, stayed = matched(stages[0].columns, stages[1].columns)
    if not staying.any():
        message = (
            "The two books have no policy_id in common, so all of one left and all of the other is new. "
            "Check their ids."
        )
        context.notices.append(InheritedWarning("no_policy_in_common", message))
    start, end = (
        context.library.record(one, "valuation").result["net_value"] for one in _named(request).values()
    )
    after_step = [
        values[0].sum(),
        values[0][staying].sum(),
        values[1][stayed].sum(),
        values[1].sum(),
        values[2].sum(),
        end,
    ]
    result = ReconciliationResult(
        from_net_value=start,
        to_net_value=end,
        policies_gone=int((~staying & stages[0].columns.valued).sum()),
        policies_kept=int(staying.sum()),
        policies_new=int((~stayed & stages[1].columns.valued).sum()),
        rows=rows_of(
            {"step": get_args(Step), "change": np.diff(after_step, prepend=start), "net_value": after_step}
        ),
    )
    return Outcome(result)


def waterfall_chart(record: Record, query: ChartQuery, context: Context) -> bytes:
    """Chart the steps from one value to the other."""
    return chart(
        record,
        query,
        lambda figure: waterfall(figure, record.result["from_net_value"], record.result["rows"]),
    )


def _title(subject: Subject) -> str:
    return f"From {subject.input('from_valuation_id', 95)} to {subject.input('to_valuation_id', 95)}"


RECONCILIATIONS = Analysis(
    name="reconciliation",
    path="/v1/reconciliations",
    title=_title,
    about="Why two valuations differ, one change at a time.",
    request=ReconciliationRequest,
    result=ReconciliationResult,
    prepare=_prepare,
    run=_split,
    in_parts=InParts(_value_part, _join),
    views=(View("/v1/reconciliations/{id}/waterfall-chart", waterfall_chart, needs=rights.READ),),
)
