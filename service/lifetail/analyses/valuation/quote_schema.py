"""What a quote asks, and what it answers."""

from typing import Literal, Self

from pydantic import Field, model_validator

from lifetail.analyses.valuation.distribution import (
    Distribution,
)
from lifetail.errors import Notice
from lifetail.resources.market import MarketTerms
from lifetail.resources.schema import Id, Probability, Schema, Text, example
from lifetail.resources.terms import Amount, ContractTerms, LifeTerms, Number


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
    """The request with every default filled in."""
    version: str
    """The version of Lifetail that answered."""
    warnings: list[Notice]
    """What to know before relying on the price."""
