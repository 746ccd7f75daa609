"""Legs with their lives and their market, and what the engine tells of them. A quote is a book of one."""

from functools import cached_property
from math import sqrt
from typing import NamedTuple

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.bases.basis import Risk
from lifetail.pricing.calendars import MONTH
from lifetail.pricing.capital import rises_by_year
from lifetail.pricing.engine import Ledger, post
from lifetail.pricing.expectancy import expectations
from lifetail.pricing.legs import Legs
from lifetail.pricing.lifetimes import lifetime_variance
from lifetail.pricing.lives import Lives
from lifetail.pricing.market import Market
from lifetail.pricing.payments import MOST_PAYMENTS, lay_out, payment_buffers
from lifetail.pricing.trials import Trials

LONGEVITY_SHOCK = 0.8
"""Solvency II's standard formula lowers every q by a fifth."""


class CashFlows(NamedTuple):
    """Columns with a row for each payment that may be made, in order."""

    time: FloatArray
    amount: FloatArray
    probability: FloatArray
    discount_factor: FloatArray
    on_death: BoolArray
    benefit: IntArray


class Book:
    """Values legs on their lives and market, into its `ledger`. `mortality` multiplies every life's
    multiplier. The ledger also keeps `flows` kinds of cash flow, with `shock` the shocked values, and with
    `risk` the sensitivities that the trials need."""

    def __init__(
        self,
        legs: Legs,
        lives: Lives,
        market: Market,
        mortality: float = 1.0,
        *,
        flows: int = 0,
        shock: bool = False,
        risk: bool = False,
    ) -> None:
        self.legs, self.lives, self.market, self.trials = legs, lives, market, Trials(lives, mortality)
        survival = self.trials.survival
        shocked = self._shocked = Trials(lives, mortality * LONGEVITY_SHOCK).survival if shock else survival
        kept = slice(None if risk and self.trials.count else 0)
        self.ledger = Ledger(
            values=np.empty(len(legs.rows)),
            shocked_values=np.empty(len(legs.rows) * shock),
            months=np.zeros((flows, MOST_PAYMENTS), MONTH),
            sensitivities=np.zeros(survival.survivors[kept].shape),
            joint_sensitivities=np.zeros(survival.covariances[kept].shape),
        )
        post(legs, lives.records, survival, shocked, market.rates, self.ledger)

    def by_policy(self, values: FloatArray) -> FloatArray:
        """Sums values by leg into each policy's net value and costs, as (2, policies)."""
        rows, count = self.legs.rows, len(self.lives.records)
        return (
            np.bincount(rows["policy"] + count * rows["is_cost"], values, 2 * count)
            .astype(float)
            .reshape(2, count)
        )

    def total(self, values: FloatArray) -> list[float]:
        """Sums values by leg into the book's net value and its costs."""
        return np.bincount(self.legs.rows["is_cost"], values, 2).astype(float).tolist()

    def movements(self, risk: Risk = Risk.ALL, *, keep: bool = True) -> FloatArray:
        """The net value in each trial less its mean. Empty where no basis has trials."""
        if not self.trials.count:
            return np.zeros(0)
        return self.trials.movements(*self.ledger[-2:], risk, keep=keep)

    def sd_of_one_life(self) -> float:
        """The standard deviation over trials of one policy on one life, found without visiting them."""
        later = self.lives.records["later_share"].item(0)
        return sqrt(self.trials.variance_of_one(self.ledger.sensitivities, later))

    def lifetime_variance(self, members: IntArray) -> float:
        survival = self.trials.survival
        return lifetime_variance(self.legs, self.lives.records, members, survival, self.market.rates)

    def rises_by_year(self, members: IntArray) -> FloatArray:
        """The present value of the longevity capital at each whole year. It needs the `shock`."""
        return rises_by_year(
            self.legs, self.lives.records, members, self.trials.survival, self._shocked, self.market.rates
        )

    @cached_property
    def cash_flows(self) -> CashFlows:
        """The payments of a book of one policy. A benefit's legs with the same sums and times are listed as
        one."""
        listed: dict[tuple[float, ...], CashFlows] = {}
        laid = payment_buffers()
        for number, leg in enumerate(self.legs.rows):
            if leg["is_cost"]:
                continue
            count = lay_out(
                laid, number, self.legs, self.lives.records, self.trials.survival, self.market.rates
            )
            columns = (
                column[:count].copy() for column in (laid.times, laid.amounts, laid.chances, laid.discounts)
            )
            flows = CashFlows._make(
                (*columns, np.full(count, leg["on_death"]), np.full(count, leg["benefit"]))
            )
            if (
                first := listed.setdefault((leg["benefit"], leg["first_time"], leg["amount"]), flows)
            ) is not flows:
                first.probability[: len(flows.time)] += flows.probability
        every = CashFlows._make(map(np.concatenate, zip(*listed.values() or [[[]] * 6], strict=True)))
        order = np.argsort(every.time, kind="stable")
        return CashFlows._make(
            column[order[(every.amount * every.probability)[order] > 0]] for column in every
        )

    def life_expectancy(self, side: int) -> float | None:
        """The complete expectation of the first policy's first or second life, if it is alive."""
        if (life := self.lives.records[:1, side])["basis"][0] < 0:
            return None
        return float(expectations(life, self.trials.survival.survivors[life["life"]])[0])
