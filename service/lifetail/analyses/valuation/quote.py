"""Quotes: the price of one contract, answered at once as a book of one policy."""

from collections.abc import Iterator
from math import sqrt
from typing import Any

import numpy as np

from lifetail import VERSION
from lifetail.analyses.valuation.distribution import ONE_YEAR, distribution_of, larger_risk_warnings
from lifetail.analyses.valuation.quote_schema import QuoteRequest
from lifetail.analyses.valuation.quoted_contract import quoted_contract
from lifetail.analyses.valuation.shock import shock_notices
from lifetail.arrays import FloatArray
from lifetail.bases.basis import comparability_warnings, separate_risks
from lifetail.contracts.contracts import Contracts
from lifetail.errors import Notice
from lifetail.pricing.book import Book
from lifetail.resources.library import Opener
from lifetail.resources.schema import rows_of

_RUN_OFF = "The risk in the mortality {}, not the chance in one person's lifetime."
_WORTHLESS = Notice("nothing_payable", "No payment is expected under these terms, so the value is zero.")
_NO_TRIALS = Notice("no_uncertainty", "A table has no trials, so every quantile is the net value.")
_WITHOUT_SECOND = ("first_alive", "always")
_SECOND_UNUSED = Notice(
    "second_life_unused", "No benefit rests on the second life's survival. For one that should, set its when."
)
_EXTRAS = (
    "shocked_value",
    "duration",
    "lifetime_sd",
    "life_expectancy",
    "second_life_expectancy",
    "cash_flows",
)


def quote(request: QuoteRequest, open_stored: Opener) -> dict[str, Any]:
    """Prices one contract, and returns plain data in the form of `Quote`."""
    contracts, book, factor, of_factors = quoted_contract(request, open_stored)
    request = _as_rated(_as_bought(request, factor), book)
    value, expense_value = book.total(book.ledger.values)
    by_trial = None
    if book.trials.count and (request.quantiles or request.second_life or book.lives.factor_terms):
        by_trial = np.maximum(value + book.movements(), 0)
    distribution = _distribution(book, value, by_trial, request.quantiles) if request.quantiles else None
    extras = _included(request, book, value)
    notices = _notices(request, contracts, book, value) + of_factors
    if (shocked := extras["shocked_value"]) is not None:
        notices += shock_notices(np.array([value]), np.array([shocked]), expense_value)
    return {
        "net_value": value,
        "price": value * (1 + request.loading) + expense_value,
        "expense_value": expense_value,
        "annual_amount": _annual_amount(request, factor),
        "warnings": notices + larger_risk_warnings(extras["lifetime_sd"], distribution),
        "benefits": _benefit_values(request, book),
        "simulation_error": _simulation_error(book, by_trial),
        "distribution": distribution,
        **extras,
        "request": request,
        "version": VERSION,
    }


def _as_bought(request: QuoteRequest, factor: float) -> QuoteRequest:
    if request.benefits is None or request.premium is None:
        return request
    benefits = [
        one.model_copy(update={"amount": one.amount * factor}) if one.kind == "annuity" else one
        for one in request.benefits
    ]
    return request.model_copy(update={"benefits": benefits})


def _as_rated(request: QuoteRequest, book: Book) -> QuoteRequest:
    """The request, with each life expectancy replaced by the hazard ratio that was found for it."""
    for side, name in enumerate(("life", "second_life")):
        if (
            (life := getattr(request, name))
            and life.life_expectancy
            and book.lives.records["basis"][0, side] >= 0
        ):
            found = {"hazard_ratio": book.lives.records["hazard_ratio"].item(side), "life_expectancy": None}
            request = request.model_copy(update={name: life.model_copy(update=found)})
    return request


def _annual_amount(request: QuoteRequest, factor: float) -> float:
    if request.benefits:
        return next((one.amount for one in request.benefits if one.kind == "annuity" and one.amount), 0.0)
    return factor if request.annual_amount is None else request.annual_amount


def _benefit_values(request: QuoteRequest, book: Book) -> list[dict[str, Any]] | None:
    if request.benefits is None:
        return None
    values = np.bincount(book.legs.rows["benefit"], book.ledger.values).tolist()
    return [
        {"name": one.name, "net_value": value} for one, value in zip(request.benefits, values, strict=False)
    ]


def _notices(request: QuoteRequest, contracts: Contracts, book: Book, value: float) -> list[Notice]:
    notices = [*book.lives.notices(), *(notice for notice, _ in contracts.warnings()), *book.market.notices]
    if request.second_life:
        notices = list(
            dict.fromkeys(notices + comparability_warnings(life.basis for life in book.lives.kinds))
        )
    if value == 0 and request.annual_amount and book.legs.rows["count"][0]:
        notices.append(_WORTHLESS)
    if (
        request.benefits
        and request.second_life
        and all(one.when in _WITHOUT_SECOND for one in request.benefits)
    ):
        notices.append(_SECOND_UNUSED)
    if request.quantiles and not book.trials.count:
        notices.append(_NO_TRIALS)
    if request.benefits is None and (unused := list(_unused_terms(request, book))):
        notices.append(Notice("terms_unused", f"Some terms change nothing. {' '.join(unused)}"))
    return notices


def _unused_terms(request: QuoteRequest, book: Book) -> Iterator[str]:
    """A sentence for each flat term that was given, and that the rest of the contract leaves idle."""
    if request.inflation and not book.market.indices:
        yield "inflation raises only linked payments: set index_linked."
    if request.revaluation and not (request.deferment_years or request.start_age or request.start_date):
        yield "revaluation acts only before payments begin: give deferment_years or start_age."
    if request.proportion_married != 1 and not request.second_life:
        yield "proportion_married adds no spouse: give second_life and reversion."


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
    spreads = {risk: float(book.movements(risk).std(ddof=1)) for risk in separate_risks(bases)}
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
        numbers = columns.pop("benefit").astype(int)
        columns["expected_amount"] = expected = columns["amount"] * columns["probability"]
        columns["present_value"] = expected * columns["discount_factor"]
        if request.benefits:
            columns["benefit"] = np.array([one.name for one in request.benefits], object)[numbers]
        extras["cash_flows"] = rows_of(columns)
    return extras
