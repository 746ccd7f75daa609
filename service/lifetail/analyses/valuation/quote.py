"""Quotes: the price of one annuity, answered at once."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from lifetail import VERSION
from lifetail.analyses.bases.opening import BASES
from lifetail.arrays import FloatArray
from lifetail.bases.basis import Basis, Risk, comparability
from lifetail.errors import Invalid, Notice
from lifetail.pricing.annuity import Annuity, life_expectancy
from lifetail.pricing.contracts import Annuitant, Policy, check_born_by_start, notices_of, write_policy
from lifetail.pricing.dates import decimal_year
from lifetail.pricing.lives import DEAD, Life, place_life
from lifetail.pricing.premium import amount_bought
from lifetail.resources.library import Opener
from lifetail.resources.market import MarketTerms
from lifetail.resources.schema import Id, Probability, Schema, Text, example, rows_of
from lifetail.resources.terms import Amount, ContractTerms, LifeTerms, Number

ONE_YEAR = (
    "A one-year measure of the risk in the mortality {}: what one year of news does to the value. It leaves "
    "out chance in individual lifetimes."
)
_MEASURES = "The risk in the mortality {}, not the chance in one person's lifetime."


class QuotedLife(LifeTerms):
    basis_id: Id
    """A projection, a table or a derived basis, or @name for a label of one."""


class PricedTerms(MarketTerms, ContractTerms):
    loading: Number = Field(0, gt=-1, le=1)
    """Added to the net value to give the price, as a fraction of it: 0.1 is 10%."""


class QuoteRequest(PricedTerms):
    """An annuity on one life or two. It is priced at once, and stored only with store=true."""

    model_config = example(
        {
            "life": {"basis_id": "sample-projection", "age": 70},
            "valuation_date": "2026-01-01",
            "interest": {"rate": 0.03},
            "annual_amount": 12000,
            "frequency": 12,
            "timing": "advance",
            "loading": 0.05,
            "quantiles": [0.05, 0.95],
        }
    )

    life: QuotedLife | None = None
    """The annuitant. Required unless first_life_dead is set."""
    second_life: QuotedLife | None = None
    """A second life, which needs reversion or while_both_live. Default: none."""
    premium: Amount | None = None
    """Money to spend, in place of annual_amount. The answer gives the amount that it buys."""
    quantiles: list[Probability] | None = Field(None, max_length=1000)
    """Probabilities at which to give the net value's distribution. Default: no distribution."""
    include: list[Literal["cash_flows", "duration", "life_expectancy", "lifetime_sd", "shocked_value"]] = (
        Field([], max_length=5)
    )
    """Further results to work out."""
    reference: Text | None = None
    """Your own text, such as a policy number, by which a stored quote can be found. Default: none."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.life is None and not self.first_life_dead:
            raise ValueError("life is required. Add it, with basis_id and age or date_of_birth")
        if self.premium is not None and self.annual_amount is not None:
            raise ValueError("give annual_amount or premium, and not both")
        if self.premium is None and self.annual_amount is None:
            self.annual_amount = 1.0
        return self


class Quantile(Schema):
    probability: float
    """As asked for."""
    value: float
    """The value, in money, that this share of trials falls below."""


class Distribution(Schema):
    mean: float
    """Mean over trials, in money."""
    sd: float
    """Standard deviation over trials, in money."""
    level_sd: float | None = None
    """The standard deviation if only the level that a study found were in doubt, in money."""
    trend_sd: float | None = None
    """The same if only the trend were. The squares of the two sum to about that of sd. Both are absent in a
    valuation that version 0.1.0 stored."""
    trials: int
    """Number of trials. Zero on tables, which have no uncertainty."""
    quantiles: list[Quantile]
    """In the order asked for."""
    measures: str
    """What risk this describes."""


class CashFlow(Schema):
    time: float
    """Years from the valuation date."""
    amount: float
    """The full payment, in money."""
    probability: float
    """Expected share of it that is paid."""
    discount_factor: float
    """Value now of 1 paid then."""
    expected_amount: float
    """Amount times probability, in money."""
    present_value: float
    """Expected amount times discount factor, in money."""
    on_death: bool
    """Whether it is the value protection, and not the annuity."""


class Quote(Schema):
    net_value: float
    """Expected present value, in money."""
    price: float
    """Net value times one plus the loading, plus the expense value, in money."""
    expense_value: float
    """Expected present value of the expenses, in money."""
    annual_amount: float
    """Money paid in a year: as given, or as the premium buys."""
    simulation_error: float
    """Standard error of the net value from the number of trials, in money. Zero on tables."""
    distribution: Distribution | None
    """The net value over trials. Null without quantiles."""
    shocked_value: float | None
    """Net value with every q 20% lower, as in Solvency II, in money. Null unless included."""
    duration: float | None
    """Macaulay duration in years. Null unless included."""
    lifetime_sd: float | None
    """Standard deviation of the present value over the times of death, in money. Null unless included."""
    life_expectancy: float | None
    """Complete expectation of the first life, in years. Null unless included."""
    second_life_expectancy: float | None
    """The same for the second life."""
    cash_flows: list[CashFlow] | None
    """Each payment that may be made. Null unless included."""
    request: QuoteRequest
    """The request with every default filled in."""
    version: str
    """The version of Lifetail that answered."""
    warnings: list[Notice]
    """What to know before relying on the price."""


def place(terms: LifeTerms, basis: Basis, valuation_date: date | None, name: str) -> Life:
    try:
        details = terms.age_rating, terms.mortality_multiplier, terms.select_duration
        return place_life(basis, valuation_date, terms.age, terms.date_of_birth, *details)
    except Invalid as refusal:
        if refusal.where["field"] != "valuation_date":
            refusal.where["field"] = f"{name}.{refusal.where['field']}"
        raise


def quantiles_of(values: FloatArray, probabilities: list[float]) -> list[dict[str, float]]:
    """Linear between order statistics, like np.quantile but several times faster on one short array."""
    found = np.interp(np.multiply(probabilities, len(values) - 1), np.arange(len(values)), np.sort(values))
    return [
        {"probability": p, "value": value} for p, value in zip(probabilities, found.tolist(), strict=True)
    ]


def _policy(request: QuoteRequest, open_stored: Opener) -> Callable[[float], Policy]:
    """For any annual amount."""

    def life(terms: QuotedLife, name: str) -> Life:
        return place(
            terms, open_stored(terms.basis_id, *BASES, field=f"{name}.basis_id"), request.valuation_date, name
        )

    first = life(request.life, "life") if request.life and not request.first_life_dead else DEAD
    second = life(request.second_life, "second_life") if request.second_life else None
    annuitant = Annuitant(request.life.age, request.life.date_of_birth) if request.life else Annuitant()
    check_born_by_start(request.contract(), annuitant.date_of_birth)
    return lambda amount: write_policy(
        request.contract(amount), first, second, request.valuation_date, annuitant
    )


def quote(request: QuoteRequest, open_stored: Opener) -> dict[str, Any]:
    """Plain data in the form of `Quote`."""
    paying = _policy(request, open_stored)
    policy = paying(1.0 if request.annual_amount is None else request.annual_amount)
    market = request.market([request.inflation_index] * policy.contract.follows_index, open_stored)
    valuation = decimal_year(request.valuation_date) if request.valuation_date else 0.0
    if request.premium is not None:
        policy = paying(amount_bought(request.premium, request.loading, paying, market, valuation))
    annuity, lives = (
        Annuity(policy, market, valuation),
        [life for life in (policy.first, policy.second) if life],
    )
    notices = [*notices_of(policy), *market.notices]
    if policy.second:
        notices = list(dict.fromkeys(notices + comparability(life.basis for life in lives)))
    if annuity.value == 0 and request.annual_amount and policy.scheduled["payments"][0]:
        notices.append(
            Notice("nothing_payable", "No payment is expected under these terms, so the value is zero.")
        )
    distribution = None
    if request.quantiles:
        if (values := annuity.by_trial()) is None:
            notices.append(
                Notice("no_uncertainty", "A table has no trials, so every quantile is the net value.")
            )
        measures = ONE_YEAR if any(life.basis.one_year for life in lives) else _MEASURES
        distribution = distribution_of(values, annuity.value, request.quantiles, annuity.spreads(), measures)
    extras = _included(request, policy, annuity)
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


def larger_risk(lifetime_sd: float | None, distribution: Mapping[str, Any] | None) -> list[Notice]:
    if not (lifetime_sd and distribution and lifetime_sd > distribution["sd"]):
        return []
    message = (
        f"Chance in individual lifetimes (sd {lifetime_sd:,.2f}) is a larger risk than that in the rates "
        f"(sd {distribution['sd']:,.2f}), and the quantiles leave it out."
    )
    return [Notice("lifetime_risk_larger", message)]


def distribution_of(
    values: FloatArray | None,
    expected: float,
    probabilities: list[float],
    spreads: Mapping[Risk, float],
    measures: str,
) -> dict[str, Any]:
    outcomes = np.full(2, expected) if values is None else values
    sd = float(outcomes.std(ddof=1))
    return {
        "mean": float(outcomes.mean()),
        "sd": sd,
        "level_sd": spreads.get(Risk.LEVEL, 0.0),
        "trend_sd": spreads.get(Risk.TREND, sd),
        "trials": 0 if values is None else len(values),
        "quantiles": quantiles_of(outcomes, probabilities),
        "measures": measures.format(
            "level and trend" if spreads.get(Risk.TREND) else "level" if spreads else "trend"
        ),
    }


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
