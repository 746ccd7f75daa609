"""A sample of every other kind, so that every example id works."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

from pydantic import BaseModel

from lifetail.analyses.base import Analysis
from lifetail.analyses.registry import ANALYSES
from lifetail.analyses.valuation.quote_schema import QuoteRequest
from lifetail.api.labels import LabelRequest, draft_entry
from lifetail.api.stored_quotes import draft_quote
from lifetail.observed.synthetic import synthetic_table
from lifetail.resources.library import Library
from lifetail.serving.sample import SAMPLE, Parts, draft_analysis, draft_upload
from lifetail.store.records import Draft


def _curve(library: Library) -> Draft:
    rates = {1: 0.025, 10: 0.03, 30: 0.035, 100: 0.035}
    rows = [{"term": term, "rate": rate} for term, rate in rates.items()]
    return draft_upload("curve", library, name="Synthetic spot rates", rows=rows)


def _scaled_table(library: Library) -> Draft:
    """Its rates fall by 1.5% a year up to age 80, and not at all from 110."""
    table = synthetic_table()
    return draft_upload(
        "table",
        library,
        name="Synthetic annuitants, men, improving from 2015",
        base_year=2015,
        rows=[{"age": age, "q": q} for age, q in table.items()],
        improvement=[{"age": age, "rate": min(max(110 - age, 0), 30) / 2000} for age in table],
    )


def _later_portfolio(library: Library) -> Draft:
    """The sample book a year on: its oldest has died, and one more has retired."""
    ages = {f"S{n}": 61 + 1.5 * n for n in range(19)} | {"S20": 65}
    rows = [
        {"policy_id": key, "sex": "male", "age": age, "annual_amount": 12000} for key, age in ages.items()
    ]
    return draft_upload(
        "portfolio",
        library,
        name="Synthetic sample book, a year on",
        frequency=12,
        timing="advance",
        rows=rows,
    )


def _example_of(request: type[BaseModel]) -> dict[str, Any]:
    return cast(Any, request.model_config)["json_schema_extra"]["examples"][0]


def _label(library: Library) -> Draft:
    """Its target can never be deleted, so it is a table, which holds nothing else."""
    return draft_entry(library, LabelRequest.model_validate(_example_of(LabelRequest)))


def _quote(library: Library) -> Draft:
    life = {"basis_id": "sample-scaled-table", "age": 70}
    return draft_quote(library, QuoteRequest.model_validate(_example_of(QuoteRequest) | {"life": life}))


def _example(analysis: Analysis, **changes: Any) -> Callable[[Library], Draft]:
    return partial(draft_analysis, analysis.name, _example_of(analysis.request) | changes)


# An analysis's sample is its own example, so a new kind needs nothing here.
FURTHER: Parts = {
    "sample-curve": _curve,
    "sample-scaled-table": _scaled_table,
    "sample-label": _label,
    "sample-quote": _quote,
    "sample-later-portfolio": _later_portfolio,
    "sample-later-valuation": _example(
        ANALYSES["valuation"],
        portfolio_id="sample-later-portfolio",
        valuation_date="2027-01-01",
        interest={"rate": 0.035},
        bases={"male": "sample-basis"},
    ),
    **{one.sample_id: _example(one) for one in ANALYSES.values() if one.sample_id not in SAMPLE},
}
