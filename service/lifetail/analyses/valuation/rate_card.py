"""Rate cards: a product's price for each cell of a grid, valued as one book."""

from dataclasses import replace
from itertools import product as combinations
from typing import Any, NamedTuple, cast

import numpy as np

from lifetail.analyses.base import Analysis, Outcome
from lifetail.analyses.bases.opening import open_by_key
from lifetail.analyses.valuation.book_factors import check_factors
from lifetail.analyses.valuation.findings import Findings
from lifetail.analyses.valuation.product_quote import require_amounts
from lifetail.analyses.valuation.rate_card_schema import (
    FIGURES,
    RateCardRequest,
    RateCardResult,
    ResolvedRateCard,
    row_labels,
)
from lifetail.analyses.valuation.rate_card_workbook import workbook
from lifetail.analyses.valuation.stored_book import StoredBook
from lifetail.arrays import FloatArray, IntArray
from lifetail.bases.basis import swapped_sex_warnings
from lifetail.contracts.benefits import BenefitContracts
from lifetail.contracts.formulas import folded
from lifetail.contracts.rules import Reading
from lifetail.errors import Invalid
from lifetail.pricing.book import Book
from lifetail.pricing.legs import MOST_NUMBERS
from lifetail.pricing.lives import check_valuation_date
from lifetail.pricing.premium import purchase, scaled
from lifetail.readers.decoding.columns import Column
from lifetail.readers.members import MemberFile, as_cell, cells_of, json_source, members_in
from lifetail.resources.kinds import View
from lifetail.resources.labels import Resolver
from lifetail.resources.library import Context
from lifetail.resources.market import MarketTerms
from lifetail.resources.products import PRODUCT, PricingAssumptions, Product
from lifetail.resources.ruled_import import import_members, lost_to_blanks
from lifetail.resources.schema import plain
from lifetail.resources.stored_portfolio import basis_keys
from lifetail.resources.titles import Subject, listed
from lifetail.store import rights


class Card(NamedTuple):
    """A rate card's grid as a book. `cells` are the numbers of those within the product's limits, which are
    the rows of `book`."""

    size: int
    cells: IntArray
    book: StoredBook | None


def _policies(request: RateCardRequest, product: Product, context: Context) -> MemberFile:
    """The grid as a file of members, with a row for each cell."""
    first = request.policy | {label: values[0] for label, values in request.grid.items()}
    one = members_in(json_source("grid", context.settings), [first], product.rules.rules)
    places = np.indices([len(values) for values in request.grid.values()]).reshape(len(request.grid), -1)
    columns = {
        key: replace(column, codes=np.zeros(places.shape[1], np.int64)) for key, column in one.columns.items()
    }
    for (label, values), codes in zip(request.grid.items(), places, strict=True):
        if folded(label) not in columns:
            detail = f"The product does not read {label!r}, so it would change no cell. Remove it from grid."
            raise Invalid("unknown_column", detail, field=f"grid.{label}")
        listed_cells = Column.of(columns[folded(label)].label, map(as_cell, values))
        columns[folded(label)] = replace(listed_cells, codes=listed_cells.codes[codes])
    return MemberFile(range(1, places.shape[1] + 1), columns)


def _card(request: ResolvedRateCard, product: Product, context: Context) -> Card:
    file, source, rules = (
        _policies(request, product, context),
        json_source("grid", context.settings),
        product.rules.rules,
    )
    faults, count = file.faults(), len(file.row_numbers)
    reading, within = (
        Reading(cells_of(source, file, rules), np.arange(count), faults.add),
        np.ones(count, bool),
    )
    for limit in product.limits:
        within &= ~limit.is_outside(limit.values(reading, request.premium))
    faults.refuse(outcome="No card was made.", field="grid")
    if not (cells := np.flatnonzero(within)).size:
        return Card(count, cells, None)
    file = MemberFile(
        (cells + 1).tolist(), {key: column.among(cells) for key, column in file.columns.items()}
    )
    values = cells_of(source, file, rules)
    book = import_members(product.rules, file, values, context.settings, {"field": "grid"}).book
    source.notices.extend(lost_to_blanks(rules, values, book.groups(slice(None)), cells + 1))
    for number in np.unique(book.groups(slice(None))).tolist():
        require_amounts(rules.groups[number], [*request.policy, *request.grid], "policy")
    if request.premium is not None:
        # What a premium buys is not known before the life is rated, so it is no rating factor.
        book = replace(
            book, arrays={**book.arrays, "annual_amount.values": 0 * book.arrays["annual_amount.values"]}
        )
    named = open_by_key(request.assumptions.bases, keys := basis_keys(book), context)
    bases = {key: named[key] for key in keys}
    for basis in bases.values():
        check_valuation_date(basis, request.valuation_date)
    market = request.assumptions.into(MarketTerms, valuation_date=request.valuation_date).market(
        book.indices, context.open
    )
    context.notices += [*source.notices, *market.notices, *check_factors(book, bases)]
    context.notices += swapped_sex_warnings(bases)
    return Card(count, cells, StoredBook(book, bases, request.valuation_date, market))


def _prepare(request: RateCardRequest, context: Context) -> ResolvedRateCard:
    product = context.open(request.product_id, PRODUCT, field="product_id")
    terms = product.terms_on(request.valuation_date, Resolver(context.library))
    _card(
        resolved := request.into(ResolvedRateCard, assumptions=terms.into(PricingAssumptions)),
        product,
        context,
    )
    return resolved


def _priced(
    contracts: BenefitContracts, stored: StoredBook, premium: float | None, loading: float
) -> tuple[FloatArray, Any]:
    """The `FIGURES` of a batch's policies, and the code of each that has none."""
    legs, benefits, lives = contracts.legs(stored.market), contracts.benefits, contracts.lives
    annuities, count = benefits.rows[benefits.paid_annuities], len(lives.records)
    factors = np.where(np.bincount(benefits.rows["policy"], minlength=count), 1.0, np.nan)
    codes, amounts = np.where(np.isnan(factors), "nothing_payable", None), np.zeros(count)  # type: ignore[call-overload]
    policies, firsts = np.unique(annuities["policy"], return_index=True)
    amounts[policies] = annuities["amount"][firsts]
    if premium is not None:
        bought = np.isin(
            legs.rows["policy"] * MOST_NUMBERS + legs.rows["benefit"],
            annuities["policy"] * MOST_NUMBERS + annuities["number"],
        )
        found = purchase(premium, loading, legs, bought, lives, stored.market)
        factors, legs = found.factors, scaled(legs, bought, np.nan_to_num(found.factors))
        for policy in np.flatnonzero(np.isnan(factors)).tolist():
            codes[policy] = found.refusal(policy).code
    book = Book(legs, lives, stored.market)
    net, costs = book.by_policy(book.ledger.values)
    return np.where(np.isnan(factors), np.nan, [net, net * (1 + loading) + costs, amounts * factors]), codes


def _run(request: ResolvedRateCard, context: Context) -> Outcome:
    product = context.open(request.product_id, PRODUCT)
    count, cells, stored = _card(request, product, context)
    figures, codes, findings = (
        np.full((len(FIGURES), count), np.nan),
        np.full(count, "outside_limits", object),
        Findings(),
    )
    for number, rows in enumerate(batches := stored.in_batches() if stored else []):
        context.progress(number / len(batches))
        assert stored
        contracts = cast(BenefitContracts, stored.contracts(rows))
        if findings.check(contracts, cells[rows] + 1):
            figures[:, cells[rows]], codes[cells[rows]] = _priced(
                contracts, stored, request.premium, product.terms.loading
            )
    findings.refuse(
        field="grid",
        remedy="Rows are the grid's cells. Remove those values from it, or give the product limits.",
    )
    context.notices += findings.notices(context.notices, count)
    if unpriced := int(np.isnan(figures[0]).sum()):
        context.warn(
            "cells_without_price",
            f"Cells without a price: {unpriced:,} of {count:,}. Each has a code that says why.",
        )
    labels = [*row_labels(request.grid), *FIGURES, "code"]
    answers = zip(combinations(*request.grid.values()), *plain(figures), codes.tolist(), strict=True)
    listed_rows = [dict(zip(labels, (*own, *rest), strict=True)) for own, *rest in answers]
    return Outcome(RateCardResult(cells=count, rows=listed_rows))


def _title(subject: Subject) -> str:
    request = subject.request
    return listed(
        subject.input("product_id", 80), request["valuation_date"], f"by {' and '.join(request['grid'])}"
    )


RATE_CARDS = Analysis(
    name="rate_card",
    path="/v1/rate-cards",
    title=_title,
    about="A product's prices over a grid of ages and options, as rows or as a workbook.",
    request=RateCardRequest,
    resolved=ResolvedRateCard,
    shows_resolved=True,
    result=RateCardResult,
    prepare=_prepare,
    run=_run,
    views=(View("/v1/rate-cards/{id}/workbook", workbook, needs=rights.READ),),
)
