"""What a valuation takes and answers."""

from datetime import date as Day
from typing import Literal, Self

from pydantic import Field, model_validator

from lifetail.analyses.valuation.distribution import Distribution, Quantile
from lifetail.analyses.valuation.risk_margin import Capital, CostOfCapital
from lifetail.resources.curves import Interest
from lifetail.resources.market import MarketTerms
from lifetail.resources.schema import (
    Id,
    Named,
    Probability,
    Schema,
    Text,
    example,
    missing,
)
from lifetail.resources.terms import Number


class Scenario(Schema):
    name: Text
    """Your own name for it."""
    interest_shift: Number = Field(0, ge=-0.1, le=0.1)
    """Added to every spot rate of interest, as a fraction: 0.01 is one point."""
    inflation_shift: Number = Field(0, ge=-0.1, le=0.1)
    """Added to every spot rate of inflation, in every index."""
    mortality_multiplier: Number = Field(1, gt=0, le=10)
    """Factor on every q, on top of the lives' own: 0.9 is 90%."""


class ResolvedValuation(Named, MarketTerms):
    """A valuation's request, with the bases and the market that its product or its labels gave."""

    model_config = example(
        {
            "portfolio_id": "sample-portfolio",
            "bases": {"male": "sample-recommended"},
            "valuation_date": "2026-01-01",
            "interest": {"rate": 0.03},
        }
    )

    portfolio_id: Id
    """The policies."""
    bases: dict[Text, Id] = Field(min_length=1, max_length=200)
    """A basis, or @name for a label of one, for each key in the policies' basis column, which defaults to
    their sex."""
    product_id: Id | None = None
    """A product, or @name for a label of one, in place of bases and the market. The portfolio must have been
    read by its rules. Default: none."""
    quantiles: list[Probability] = Field([0.005, 0.05, 0.5, 0.95, 0.995], max_length=1000)
    """Probabilities at which to give the total's distribution."""
    scenarios: list[Scenario] = Field([], max_length=20)
    """Other assumptions to value the book on. Each takes about a third as long as the valuation."""
    group_by: list[Text] = Field([], max_length=5)
    """Columns of the policy file to give subtotals by, in at most 10,000 combinations. With rules, those that
    they keep, and group."""
    cash_flow_frequency: Literal[1, 12] | None = None
    """Rows of cash_flows a year. With either, each row has its date. Default: yearly rows without dates."""
    include: list[Literal["lifetime_sd"]] = Field([], max_length=1)
    """Further results to work out."""
    cost_of_capital: CostOfCapital | None = None
    """Gives longevity capital by year, its risk margin, and expense and shocked cash flows. Default: none."""

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        if len({one.name for one in self.scenarios}) < len(self.scenarios):
            raise ValueError("give each scenario a name of its own")
        return self


class ValuationRequest(ResolvedValuation):
    """Value a portfolio."""

    bases: dict[Text, Id] | None = Field(None, min_length=1, max_length=200)  # type: ignore[assignment]
    """A basis, or @name for a label of one, for each key in the policies' basis column, which defaults to
    their sex. Required without product_id."""
    interest: Interest | None = None  # type: ignore[assignment]
    """How payments are discounted. Required without product_id."""

    @model_validator(mode="after")
    def _has_assumptions(self) -> Self:
        if not self.product_id and (
            lacking := [name for name in ("interest", "bases") if not getattr(self, name)]
        ):
            raise missing(self, lacking)
        return self


class RunOffQuantile(Quantile):
    expected_shortfall: float
    """Mean of the total, in money, over the worst trials: the share 1 - probability with the highest
    values."""


class RunOffDistribution(Distribution):
    quantiles: list[RunOffQuantile]  # type: ignore[assignment]
    """In the order asked for."""


class YearlyCashFlow(Schema):
    year: int
    """Payments due from this many years after the valuation date until just before one more."""
    expected_amount: float
    """Their expected sum, in money."""
    present_value: float
    """Its value at the valuation date, in money."""
    expenses: float | None = Field(None, exclude_if=lambda amount: amount is None)
    """The expected sum of the expenses, in money. Only with cost_of_capital."""
    shocked: float | None = Field(None, exclude_if=lambda amount: amount is None)
    """The expected sum of the payments with every q 20% lower, in money. Only with cost_of_capital."""
    month: int | None = Field(None, exclude_if=lambda month: month is None)
    """In monthly rows: the payments are those due from this many months after the valuation date."""
    date: Day | None = Field(None, exclude_if=lambda day: day is None)
    """The first day of the period. Only with a cash_flow_frequency and a valuation date."""


class ScenarioValue(Scenario):
    net_value: float
    """Expected present value of the book, in money."""
    expense_value: float
    """That of its expenses, in money."""
    change: float
    """This net value less the valuation's own, in money."""


class GroupBenefitValue(Schema):
    group: str
    """The group's name in the rules."""
    name: str
    """The benefit's."""
    net_value: float
    """Its expected present value over the group's members, in money."""


class ValuationResult(Schema):
    policies: int
    """Number of policies. The link `policies` has each one's value."""
    net_value: float
    """Expected present value of the book, in money."""
    shocked_value: float
    """The same with every q 20% lower, in money. It nets policies whose value falls against the others,
    and leaves out expenses, so it is not by itself Solvency II's figure."""
    simulation_error: float
    """Standard error of the net value from the number of trials, in money."""
    distribution: RunOffDistribution
    """The total over trials."""
    cash_flows: list[YearlyCashFlow]
    """Expected payments by year or month, value protection included and expenses not."""
    expense_value: float = 0.0
    """Expected present value of the expenses, in money. This and what follows is absent in a valuation that
    version 0.1.0 stored."""
    duration: float | None = None
    """Macaulay duration in years. Null where nothing is payable."""
    pv01: float | None = None
    """What the net value gains when every spot rate of interest falls by 0.0001, in money."""
    lifetime_sd: float | None = None
    """Standard deviation of the total over the times of death, in money. Null unless included."""
    groups: list[dict[str, str | bool | int | float | None]] = Field([])
    """For each combination of the group_by columns: their values, then policies, total_annual_amount,
    net_value, shocked_value and expense_value."""
    capital: Capital | None = None
    """Longevity capital and its risk margin. Null without cost_of_capital."""
    benefits: list[GroupBenefitValue] = Field([])
    """For a portfolio that was read by rules, each benefit that some member has. They sum to net_value."""
    scenarios: list[ScenarioValue] = Field([])
    """In the order asked for."""
