"""Quotes: the price of one contract, answered at once as a book of one policy."""

from itertools import chain
from math import nan, sqrt
from typing import Any

import numpy as np

from lifetail import VERSION
from lifetail.analyses.bases.opening import BASES
from lifetail.analyses.valuation.distribution import ONE_YEAR, distribution_of, larger_risk
from lifetail.analyses.valuation.quote_schema import QuoteRequest
from lifetail.analyses.valuation.shock import shock_notices
from lifetail.arrays import FloatArray
from lifetail.bases.basis import apart, comparability
from lifetail.contracts.contracts import Contracts, faults_of
from lifetail.contracts.shorthand import ANNUITY, FlatContracts
from lifetail.errors import Notice
from lifetail.pricing.book import Book
from lifetail.pricing.lives import DECEASED, LIFE, NOBODY, UNPLACED, Lives
from lifetail.pricing.premium import factor_bought, scaled
from lifetail.resources.library import Opener
from lifetail.resources.schema import rows_of

_RUN_OFF = "The risk in the mortality {}, not the chance in one person's lifetime."
_WORTHLESS = Notice("nothing_payable", "No payment is expected under these terms, so the value is zero.")
_NO_TRIALS = Notice("no_uncertainty", "A table has no trials, so every quantile is the net value.")
_LIVES = ("life", "second_life")
_STAND_INS = [(basis, -1, nan, nan, 0, 1, 1, False, *UNPLACED) for basis in (DECEASED, NOBODY)]
_EXTRAS = (
    "shocked_value",
    "duration",
    "lifetime_sd",
    "life_expectancy",
    "second_life_expectancy",
    "cash_flows",
)


def _lives(request: QuoteRequest, open_stored: Opener) -> Lives:
    dead, constant_force = request.first_life_dead, request.deaths_within_year == "constant_force"
    records, bases = _STAND_INS.copy(), []  # type: ignore[var-annotated]
    for side, life in enumerate((None if dead else request.life, request.second_life)):
        if life:
            exists = request.proportion_married if side and not dead else 1.0
            records[side] = life.life_record(len(bases), exists, constant_force)
            bases.append(open_stored(life.basis_id, *BASES, field=f"{_LIVES[side]}.basis_id"))
    return Lives(np.array([records], LIFE), bases, request.valuation_date)


def _refuse_any_fault(contracts: Contracts) -> None:
    for _, refusal, side in chain(*faults_of(contracts)):
        if side is not None and refusal.where["field"] != "valuation_date":
            refusal.where["field"] = f"{_LIVES[side]}.{refusal.where['field']}"
        raise refusal


def book_of(request: QuoteRequest, open_stored: Opener) -> tuple[Contracts, Book, float | None]:
    """The request's contract, the book that values it, and its yearly amount."""
    lives = _lives(request, open_stored)
    contracts = FlatContracts(request.record(request.life, has_second=request.second_life is not None), lives)
    _refuse_any_fault(contracts)
    market = request.market(request.indices_followed, open_stored)
    legs, amount = contracts.legs(market), request.annual_amount
    if request.premium is not None:
        bought = legs.rows["benefit"] == ANNUITY
        amount = factor_bought(request.premium, request.loading, legs, bought, lives, market)
        legs = scaled(legs, bought, amount)
    return contracts, Book(legs, lives, market, risk=True, shock="shocked_value" in request.include), amount


def quote(request: QuoteRequest, open_stored: Opener) -> dict[str, Any]:
    """Plain data in the form of `Quote`."""
    contracts, book, amount = book_of(request, open_stored)
    value, expense_value = book.total(book.ledger.values)
    by_trial = None
    if book.trials.count and (request.quantiles or request.second_life):
        by_trial = np.maximum(value + book.movements(), 0)
    distribution = _distribution(book, value, by_trial, request.quantiles) if request.quantiles else None
    extras = _included(request, book, value)
    notices = _notices(request, contracts, book, value)
    if (shocked := extras["shocked_value"]) is not None:
        notices += shock_notices(np.array([value]), np.array([shocked]), expense_value)
    return {
        "net_value": value,
        "price": value * (1 + request.loading) + expense_value,
        "expense_value": expense_value,
        "annual_amount": amount,
        "simulation_error": _simulation_error(book, by_trial),
        "distribution": distribution,
        **extras,
        "request": request,
        "version": VERSION,
        "warnings": notices + larger_risk(extras["lifetime_sd"], distribution),
    }


def _notices(request: QuoteRequest, contracts: Contracts, book: Book, value: float) -> list[Notice]:
    notices = [*book.lives.notices(), *(notice for notice, _ in contracts.warnings()), *book.market.notices]
    if request.second_life:
        notices = list(dict.fromkeys(notices + comparability(life.basis for life in book.lives.kinds)))
    if value == 0 and request.annual_amount and book.legs.rows["count"][0]:
        notices.append(_WORTHLESS)
    if request.quantiles and not book.trials.count:
        notices.append(_NO_TRIALS)
    return notices


def _simulation_error(book: Book, by_trial: FloatArray | None) -> float:
    if not book.trials.count:
        return 0.0
    return (book.sd_of_one_life() if by_trial is None else float(by_trial.std(ddof=1))) / sqrt(
        book.trials.count
    )


def _distribution(
    book: Book, value: float, by_trial: FloatArray | None, probabilities: list[float]
) -> dict[str, Any]:
    bases = [life.basis for life in book.lives.kinds]
    spreads = {risk: float(book.movements(risk).std(ddof=1)) for risk in apart(bases)}
    measures = ONE_YEAR if any(basis.one_year for basis in bases) else _RUN_OFF
    return distribution_of(by_trial, value, probabilities, spreads, measures)


def _included(request: QuoteRequest, book: Book, value: float) -> dict[str, Any]:
    extras: dict[str, Any] = dict.fromkeys(_EXTRAS)
    if "shocked_value" in request.include:
        extras["shocked_value"] = book.total(book.ledger.shocked_values)[0]
    if "duration" in request.include and value:
        flows = book.cash_flows
        extras["duration"] = (
            float(flows.time @ (flows.amount * flows.probability * flows.discount_factor)) / value
        )
    if "lifetime_sd" in request.include:
        extras["lifetime_sd"] = sqrt(book.lifetime_variance(np.zeros(1, np.int64)))
    if "life_expectancy" in request.include:
        extras["life_expectancy"], extras["second_life_expectancy"] = map(book.life_expectancy, (0, 1))
    if "cash_flows" in request.include:
        columns = book.cash_flows._asdict()
        del columns["benefit"]
        columns["expected_amount"] = expected = columns["amount"] * columns["probability"]
        extras["cash_flows"] = rows_of(columns | {"present_value": expected * columns["discount_factor"]})
    return extras
