"""Quotes: the price of one annuity, answered at once."""

from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np

from lifetail import VERSION
from lifetail.analyses.bases.opening import BASES
from lifetail.analyses.valuation.distribution import ONE_YEAR, distribution_of, larger_risk
from lifetail.analyses.valuation.quote_schema import QuotedLife, QuoteRequest
from lifetail.analyses.valuation.shock import shock_notices
from lifetail.bases.basis import comparability
from lifetail.errors import Invalid, Notice
from lifetail.pricing.annuity import Annuity, life_expectancy
from lifetail.pricing.contracts import Annuitant, Policy, check_born_by_start, notices_of, write_policy
from lifetail.pricing.dates import decimal_year
from lifetail.pricing.lives import DEAD, PlacedLife, place_life
from lifetail.pricing.market import Market
from lifetail.pricing.premium import amount_bought
from lifetail.resources.library import Opener
from lifetail.resources.schema import rows_of

_RUN_OFF = "The risk in the mortality {}, not the chance in one person's lifetime."
_WORTHLESS = Notice("nothing_payable", "No payment is expected under these terms, so the value is zero.")
_NO_TRIALS = Notice("no_uncertainty", "A table has no trials, so every quantile is the net value.")


def _life(terms: QuotedLife, name: str, valuation_date: date | None, open_stored: Opener) -> PlacedLife:
    """`name` is the request's field."""
    basis = open_stored(terms.basis_id, *BASES, field=f"{name}.basis_id")
    try:
        details = terms.age_rating, terms.mortality_multiplier, terms.select_duration
        return place_life(basis, valuation_date, terms.age, terms.date_of_birth, *details)
    except Invalid as refusal:
        if refusal.where["field"] != "valuation_date":
            refusal.where["field"] = f"{name}.{refusal.where['field']}"
        raise


def _policy_by_amount(request: QuoteRequest, open_stored: Opener) -> Callable[[float], Policy]:
    day, first, second = request.valuation_date, DEAD, None
    if request.life and not request.first_life_dead:
        first = _life(request.life, "life", day, open_stored)
    if request.second_life:
        second = _life(request.second_life, "second_life", day, open_stored)
    annuitant = Annuitant(request.life.age, request.life.date_of_birth) if request.life else Annuitant()
    check_born_by_start(request.contract(), annuitant.date_of_birth)
    return lambda amount: write_policy(request.contract(amount), first, second, day, annuitant)


def quote(request: QuoteRequest, open_stored: Opener) -> dict[str, Any]:
    """Plain data in the form of `Quote`."""
    paying = _policy_by_amount(request, open_stored)
    policy = paying(1.0 if request.annual_amount is None else request.annual_amount)
    market = request.market([request.inflation_index] * policy.contract.follows_index, open_stored)
    valuation = decimal_year(request.valuation_date) if request.valuation_date else 0.0
    if request.premium is not None:
        policy = paying(amount_bought(request.premium, request.loading, paying, market, valuation))
    annuity = Annuity(policy, market, valuation)
    notices = _notices(request, policy, market, annuity)
    distribution = _distribution(policy, annuity, request.quantiles) if request.quantiles else None
    extras = _included(request, policy, annuity)
    if (shocked := extras["shocked_value"]) is not None:
        notices += shock_notices(np.array([annuity.value]), np.array([shocked]), annuity.expense_value)
    return {
        "net_value": annuity.value,
        "price": annuity.value * (1 + request.loading) + annuity.expense_value,
        "expense_value": annuity.expense_value,
        "annual_amount": policy.contract.annual_amount,
        "simulation_error": annuity.simulation_error(),
        "distribution": distribution,
        **extras,
        "request": request,
        "version": VERSION,
        "warnings": notices + larger_risk(extras["lifetime_sd"], distribution),
    }


def _notices(request: QuoteRequest, policy: Policy, market: Market, annuity: Annuity) -> list[Notice]:
    notices = [*notices_of(policy), *market.notices]
    if policy.second:
        notices = list(dict.fromkeys(notices + comparability([policy.first.basis, policy.second.basis])))
    if annuity.value == 0 and request.annual_amount and policy.scheduled["payments"][0]:
        notices.append(_WORTHLESS)
    if request.quantiles and annuity.by_trial() is None:
        notices.append(_NO_TRIALS)
    return notices


def _distribution(policy: Policy, annuity: Annuity, probabilities: list[float]) -> dict[str, Any]:
    one_year = any(life.basis.one_year for life in (policy.first, policy.second) if life)
    measures = ONE_YEAR if one_year else _RUN_OFF
    return distribution_of(annuity.by_trial(), annuity.value, probabilities, annuity.spreads(), measures)


def _included(request: QuoteRequest, policy: Policy, annuity: Annuity) -> dict[str, Any]:
    extras: dict[str, Any] = dict.fromkeys(
        (
            "shocked_value",
            "duration",
            "lifetime_sd",
            "life_expectancy",
            "second_life_expectancy",
            "cash_flows",
        )
    )
    if "shocked_value" in request.include:
        extras["shocked_value"] = annuity.shocked_value()
    if "duration" in request.include:
        extras["duration"] = annuity.duration()
    if "lifetime_sd" in request.include:
        extras["lifetime_sd"] = annuity.lifetime_sd()
    if "life_expectancy" in request.include:
        for name, life in (("life_expectancy", policy.first), ("second_life_expectancy", policy.second)):
            if life and life is not DEAD:
                extras[name] = life_expectancy(
                    life, constant_force=request.deaths_within_year == "constant_force"
                )
    if "cash_flows" in request.include:
        flows = annuity.cash_flows
        expected = flows.amount * flows.probability
        extras["cash_flows"] = rows_of(
            {
                **flows._asdict(),
                "expected_amount": expected,
                "present_value": expected * flows.discount_factor,
            }
        )
    return extras
