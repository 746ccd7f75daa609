"""Valuations: a portfolio's value, its cash flows, and its distribution over trials."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from datetime import date
from math import sqrt
from typing import Any

import numpy as np

from lifetail.analyses.base import Analysis, InParts, Outcome, Split
from lifetail.analyses.bases.opening import open_by_key
from lifetail.analyses.reports.valuation import valuation_report
from lifetail.analyses.valuation.book_factors import check_factors
from lifetail.analyses.valuation.distribution import ONE_YEAR, distribution_of, larger_risk_warnings
from lifetail.analyses.valuation.findings import Findings
from lifetail.analyses.valuation.risk_margin import capital_of
from lifetail.analyses.valuation.shock import shock_notices
from lifetail.analyses.valuation.stored_book import StoredBook
from lifetail.analyses.valuation.subtotals import (
    benefit_values,
    cash_flows,
    columns_named,
    groups_of,
    holders_of,
    subtotals,
)
from lifetail.analyses.valuation.valuation_schema import ResolvedValuation, ValuationRequest, ValuationResult
from lifetail.analyses.valuation.valuation_views import VALUATION_VIEWS
from lifetail.arrays import FloatArray
from lifetail.bases.basis import Risk, comparability_warnings, separate_risks, swapped_sex_warnings
from lifetail.errors import Invalid
from lifetail.pricing.lives import check_valuation_date
from lifetail.pricing.totals import Totals, ValuationOptions, Variant
from lifetail.resources.erased_rows import require_someone
from lifetail.resources.kinds import View
from lifetail.resources.labels import Resolver
from lifetail.resources.library import Context
from lifetail.resources.products import PRODUCT, PricingAssumptions
from lifetail.resources.ruled_columns import RuledColumns
from lifetail.resources.screening import LARGE
from lifetail.resources.stored_portfolio import PORTFOLIO, basis_keys
from lifetail.resources.titles import Subject, counted, listed
from lifetail.store import rights
from lifetail.store.records import Arrays

_BATCHES_IN_A_PART = 2
_BASIS_POINT = 0.0001
RUN_OFF = (
    "A run-off measure of the risk in the mortality {}, over the whole future of the book. It is not a "
    "one-year measure, and leaves out chance in individual lifetimes."
)


def open_book(request: ResolvedValuation, context: Context) -> StoredBook:
    columns = context.open(request.portfolio_id, PORTFOLIO, field="portfolio_id")
    require_someone(len(columns), "portfolio_id")
    bases = open_by_key(request.bases, keys := basis_keys(columns), context)
    market = request.market(columns.indices, context.open)
    return StoredBook(columns, {key: bases[key] for key in keys}, request.valuation_date, market)


def _group_columns(request: ResolvedValuation, book: StoredBook, context: Context) -> dict[str, str]:
    return columns_named(
        request.group_by, book.columns, context.library.record(request.portfolio_id, "portfolio")
    )


def _revalues_for_pv01(book: StoredBook) -> bool:
    """Whether the last variant is the book at lower interest. Monthly totals cannot give that where one month
    holds payments on both sides of a jump in the discount factor, or where an amount depends on interest."""
    has_property = isinstance(book.columns, RuledColumns) and book.columns.has_property
    return has_property or bool(book.market.interest.segment_rates)


def _options(request: ResolvedValuation, book: StoredBook) -> ValuationOptions:
    variants = [
        Variant(book.market.shifted(one.interest_shift, one.inflation_shift), one.mortality_multiplier)
        for one in request.scenarios
    ]
    if _revalues_for_pv01(book):
        variants.append(Variant(book.market.shifted(-_BASIS_POINT, 0), 1.0))
    risks = (Risk.ALL, *separate_risks(book.bases.values()))
    further = "lifetime_sd" in request.include, request.cost_of_capital is not None
    return ValuationOptions(book.market, risks, variants, *further, len(book.columns.benefit_names))


def _with_product(request: ValuationRequest, context: Context) -> ResolvedValuation:
    if not request.product_id:
        return request.into(ResolvedValuation)
    product = context.open(request.product_id, PRODUCT, field="product_id")
    own = context.library.record(request.portfolio_id, "portfolio", field="portfolio_id").result.get(
        "rules_id"
    )
    if own != product.terms.rules_id:
        read = f"by the rules {own}" if own else "without rules"
        detail = (
            f"The portfolio was read {read}. Upload it with rules_id {product.terms.rules_id}, which are the "
            "product's."
        )
        raise Invalid("other_rules", detail, field="portfolio_id")
    terms = product.terms_on(request.valuation_date, Resolver(context.library))
    assumptions = {name: getattr(terms, name) for name in PricingAssumptions.model_fields}
    # Those of an earlier answer's request may be sent again.
    if given := [
        name for name, one in assumptions.items() if getattr(request, name) and getattr(request, name) != one
    ]:
        detail = (
            f"product_id takes the place of the bases and the market. Remove {', '.join(given)}, or "
            "product_id."
        )
        raise Invalid("conflicting_terms", detail, field=given[0])
    return request.into(ResolvedValuation, **assumptions)


def _prepare(request: ValuationRequest, context: Context) -> ResolvedValuation:
    stored = open_book(resolved := _with_product(request, context), context)
    _check(resolved, stored, context)
    return resolved


def _check(request: ResolvedValuation, stored: StoredBook, context: Context) -> None:
    """Refuses what can be refused before the book is valued, and notes its warnings."""
    book, bases, keys = stored.columns, stored.bases, list(stored.bases)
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
    context.notices += comparability_warnings(bases[key] for key in keys)
    context.notices += stored.market.notices
    context.notices += list(context.library.open(request.portfolio_id, PORTFOLIO).record.warnings)
    context.notices += swapped_sex_warnings(bases)
    context.notices += check_factors(book, bases)
    if request.group_by:
        groups_of(book, _group_columns(request, stored, context))
    _options(request, stored)
    if not stored.market.indices and (
        request.inflation or request.indices or any(one.inflation_shift for one in request.scenarios)
    ):
        context.warn(
            "inflation_unused",
            "No policy is index-linked, so inflation changes nothing. Check that the file's increases were "
            "read.",
        )


def _split(request: ResolvedValuation, context: Context) -> Split:
    batches = open_book(request, context).in_batches()
    parts = (
        batches[first : first + _BATCHES_IN_A_PART] for first in range(0, len(batches), _BATCHES_IN_A_PART)
    )
    return Split([{"rows": np.concatenate(part), "ends": np.cumsum(list(map(len, part)))} for part in parts])


def _value_part(request: ResolvedValuation, part: Arrays, context: Context) -> Arrays:
    book, totals, holders = open_book(request, context), [], []
    options, findings = _options(request, book), Findings()
    for number, rows in enumerate(np.split(part["rows"], part["ends"][:-1])):
        context.progress(number / len(part["ends"]))
        if findings.check(contracts := book.contracts(rows), book.columns.arrays["row"][rows]):
            members, groups = book.columns.members(rows), book.columns.groups(rows)
            totals.append(
                Totals.of(legs := contracts.legs(book.market), contracts.lives, members, groups, options)
            )
            holders.append(holders_of(legs, groups, options.groups))
    sums = {} if findings.faults else vars(Totals.joined(totals)) | {"holders": np.sum(holders, axis=0)}
    return {"rows": part["rows"], "findings": findings.packed(), **sums}


def _join(request: ResolvedValuation, results: list[Arrays], context: Context) -> Outcome:
    book, findings = open_book(request, context), Findings.joined(one["findings"] for one in results)
    findings.refuse()
    context.notices += findings.notices(context.notices, len(book.columns))
    sums = Totals.joined(
        [Totals(**{field.name: one[field.name] for field in fields(Totals)}) for one in results]
    )
    values = np.empty((3, len(book.columns)))
    values[:, np.concatenate([one["rows"] for one in results])] = (
        sums.net_values,
        sums.shocked_values,
        sums.expense_values,
    )
    net_value, shocked_value, expense_value = values.sum(axis=1).tolist()
    totals = net_value + sums.moved[0] if sums.moved.size else np.zeros(0)
    distribution = _distribution(request, book, net_value, sums.moved)
    if not totals.size:
        context.warn("no_uncertainty", "Tables have no trials, so every quantile is the net value.")
    lifetime_sd = sqrt(sums.lifetime_variance) if "lifetime_sd" in request.include else None
    context.notices += larger_risk_warnings(lifetime_sd, distribution)
    context.notices += shock_notices(values[0], values[1], expense_value)
    holders = np.sum([one["holders"] for one in results], axis=0)
    benefits, large_benefits = benefit_values(book.columns, sums.by_benefit[0], holders)
    grouping = _group_columns(request, book, context) if request.group_by else {}
    groups, large_groups = subtotals(book.columns, grouping, list(values))
    marks = {f"{LARGE}benefits": large_benefits, f"{LARGE}groups": large_groups}
    result = ValuationResult(
        policies=len(book.columns),
        net_value=net_value,
        shocked_value=shocked_value,
        simulation_error=distribution["sd"] / sqrt(max(distribution["trials"], 1)),
        distribution=distribution,
        cash_flows=cash_flows(sums, request.cash_flow_frequency, book.day),
        expense_value=expense_value,
        duration=sums.duration(),
        pv01=float(sums.variants[-1, 0]) - net_value
        if _revalues_for_pv01(book)
        else sums.gain(book.market.interest, book.market.interest.shifted(-_BASIS_POINT)),
        lifetime_sd=lifetime_sd,
        capital=request.cost_of_capital
        and capital_of(sums.capital_rises, request.cost_of_capital, book.market.interest),
        benefits=benefits,
        groups=groups,
        scenarios=[
            {**dict(scenario), "net_value": value, "expense_value": expenses, "change": value - net_value}
            for scenario, (value, expenses) in zip(request.scenarios, sums.variants.tolist(), strict=False)
        ],
    )
    by_policy = dict(zip(("net_values", "shocked_values", "expense_values"), values, strict=True))
    whole = {"totals": totals, "expected": sums.expected, "present": sums.present}
    amount = book.columns.numbers("annual_amount", slice(None)).cumsum()[-1]
    return Outcome(result, {**by_policy, **marks, **whole, "total_annual_amount": amount})


def _distribution(
    request: ResolvedValuation, book: StoredBook, net_value: float, moved: FloatArray
) -> dict[str, Any]:
    bases, totals = book.bases.values(), net_value + moved[0] if moved.size else None
    spreads = {
        risk: float(one.std(ddof=1))
        for risk, one in zip(separate_risks(bases), moved[1:], strict=True)
        if one.size
    }
    measures = ONE_YEAR if any(basis.one_year for basis in bases) else RUN_OFF
    distribution = distribution_of(totals, net_value, request.quantiles, spreads, measures)
    for quantile in distribution["quantiles"]:
        quantile["expected_shortfall"] = (
            net_value if totals is None else expected_shortfall(totals, quantile["probability"])
        )
    return distribution


def expected_shortfall(totals: FloatArray, probability: float) -> float:
    """The mean of the highest share 1 - `probability`, taking a part of the trial on its edge."""
    weights = np.clip((1 - probability) * len(totals) - np.arange(len(totals)), 0, 1)
    return float(np.average(np.sort(totals)[::-1], weights=weights))


def _title(subject: Subject) -> str:
    request = subject.request
    rate, curve_id = request["interest"]["rate"], request["interest"]["curve_id"]
    curve = subject.inputs([curve_id], 30) if curve_id else "spot rates"
    if segment_rates := request["interest"].get("segment_rates"):
        curve = f"segment rates {'/'.join(f'{100 * one:g}' for one in segment_rates)}%"
    return listed(
        subject.input("portfolio_id", 50),
        request["valuation_date"],
        f"at {curve}" if rate is None else f"at {100 * rate:g}%",
        f"on {subject.inputs(request['bases'].values(), 120)}",
        *_further_settings(request),
    )


def _further_settings(request: Mapping[str, Any]) -> Iterator[str]:
    if (rate := (request.get("inflation") or {}).get("rate")) is not None:
        yield f"inflation {100 * rate:g}%"
    if rate := request.get("expense_inflation"):
        yield f"expense inflation {100 * rate:g}%"
    if capital := request.get("cost_of_capital"):
        yield f"cost of capital {100 * capital['rate']:g}%"
    if scenarios := request.get("scenarios"):
        yield counted(len(scenarios), "scenario", "scenarios")
    if columns := request.get("group_by"):
        yield f"by {' and '.join(columns)}"


VALUATIONS = Analysis(
    name="valuation",
    path="/v1/valuations",
    title=_title,
    distinct_titles=True,
    about="A portfolio's value on a date, with its cash flows and its spread over trials.",
    request=ValuationRequest,
    resolved=ResolvedValuation,
    shows_resolved=True,
    result=ValuationResult,
    prepare=_prepare,
    run=_split,
    in_parts=InParts(_value_part, _join),
    views=(
        *VALUATION_VIEWS,
        View("/v1/valuations/{id}/report", valuation_report, needs=rights.READ, names_persons=True),
    ),
)
