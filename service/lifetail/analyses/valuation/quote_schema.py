"""What a quote asks, and what it answers."""

from typing import Literal, Self

from pydantic import Field, model_validator

from lifetail.analyses.valuation.distribution import (
    Distribution,
)
from lifetail.analyses.valuation.quote_examples import QUOTE_EXAMPLES
from lifetail.contracts.benefit_records import MOST_BENEFITS
from lifetail.errors import Notice
from lifetail.resources.benefits import Benefit
from lifetail.resources.market import MarketTerms
from lifetail.resources.schema import Id, Probability, Schema, Text, example, missing
from lifetail.resources.terms import Amount, ContractTerms, Frequency, LifeTerms, Number, Timing


class QuotedLife(LifeTerms):
    basis_id: Id
    """A projection, a table or a derived basis, or @name for a label of one."""
    factors: dict[Text, Text | Literal[""] | bool | Number | None] | None = Field(None, max_length=8)
    """Its values of the rating factors of an experience basis, such as {"smoker": "yes", "annual_amount":
    12000}. Default: it is the average life of the study."""


class PricedTerms(MarketTerms, ContractTerms):
    loading: Number = Field(0, gt=-1, le=1)
    """Added to the net value to give the price, as a fraction of it: 0.1 is 10%."""


_BESIDE_BENEFITS = {"proportion_married", "first_life_dead", "expense", "deaths_within_year"}
_FLAT_DEFAULTS = {
    name: None if field.is_required() else field.default
    for name, field in ContractTerms.model_fields.items()
    if name not in _BESIDE_BENEFITS
}


class QuoteRequest(PricedTerms):
    """A contract on one life or two, as a list of benefits or as the flat terms of one annuity. It is priced
    at once, and stored only with store=true."""

    model_config = example(QUOTE_EXAMPLES["A level annuity"])

    frequency: Frequency | None = None  # type: ignore[assignment]
    """Payments a year. Required without benefits."""
    timing: Timing | None = None  # type: ignore[assignment]
    """Whether each payment falls at the start or the end of its period. Required without benefits."""
    life: QuotedLife | None = None
    """The annuitant. Required unless first_life_dead is set."""
    second_life: QuotedLife | None = None
    """A second life. With flat terms it needs reversion or while_both_live. Default: none."""
    benefits: list[Benefit] | None = Field(None, min_length=1, max_length=MOST_BENEFITS)
    """What is promised, in place of the flat terms. List the main pension first, since expenses follow it."""
    premium: Amount | None = None
    """Money to spend, in place of annual_amount. The answer gives the amount that it buys. With benefits, it
    multiplies every annuity by one factor."""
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
        if self.benefits is None and not (self.frequency and self.timing):
            raise missing(self, [name for name in ("frequency", "timing") if getattr(self, name) is None])
        if self.life is None and not self.first_life_dead:
            raise ValueError("life is required. Add it, with basis_id and age or date_of_birth")
        if self.premium is not None and self.annual_amount is not None:
            raise ValueError("give annual_amount or premium, and not both")
        if self.premium is None and self.annual_amount is None and self.benefits is None:
            self.annual_amount = 1.0
        return self

    def flat_terms_given(self) -> list[str]:
        """The names of the flat terms that the request sets. Those at their defaults do not count, so that an
        answer's request can be sent again."""
        given = self.model_fields_set
        return [
            name
            for name, default in _FLAT_DEFAULTS.items()
            if name in given and getattr(self, name) != default
        ]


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
    """Whether it is paid on a death, as value protection is."""
    benefit: str | None = Field(None, exclude_if=lambda name: name is None)
    """The name of the benefit that pays it. Absent with flat terms."""


class BenefitValue(Schema):
    name: str
    """As in the request."""
    net_value: float
    """Its expected present value, in money."""


class Quote(Schema):
    net_value: float
    """Expected present value, in money."""
    price: float
    """Net value times one plus the loading, plus the expense value, in money."""
    expense_value: float
    """Expected present value of the expenses, in money."""
    annual_amount: float
    """Money paid in a year: as given, or as the premium buys. With benefits it is the first annuity's amount,
    or 0 if there is none."""
    benefits: list[BenefitValue] | None = None
    """The value of each, in the request's order. They sum to net_value. Null with flat terms."""
    simulation_error: float
    """Standard error of the net value from the number of trials, in money. Zero on tables."""
    distribution: Distribution | None
    """The net value over trials. Null without quantiles."""
    shocked_value: float | None
    """Net value with every q 20% lower, in money, without expenses. Null unless included."""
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
    """The request with every default filled in, its benefits with the amounts that a premium buys, and a
    hazard_ratio for each life_expectancy."""
    version: str
    """The version of Lifetail that answered."""
    warnings: list[Notice]
    """What to know before relying on the price."""
