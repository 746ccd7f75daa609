"""One policy, priced as a batch of one."""

from functools import cached_property
from math import sqrt
from typing import NamedTuple

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, Struct
from lifetail.bases.basis import Risk, apart
from lifetail.pricing.alive import PLACE, alive
from lifetail.pricing.batch import Batch, flows_of, payments_for, protection_for
from lifetail.pricing.book import LONGEVITY_SHOCK, posted
from lifetail.pricing.contracts import Policy
from lifetail.pricing.lifetimes import lifetime_variance
from lifetail.pricing.lives import PlacedLife
from lifetail.pricing.market import Market
from lifetail.pricing.trials import Trials, variance

_ONLY = np.zeros(1, dtype=np.int64)


class CashFlows(NamedTuple):
    """Of each payment that may be made, in order."""

    time: FloatArray
    amount: FloatArray
    probability: FloatArray
    discount_factor: FloatArray
    on_death: BoolArray


def _place(number: int, life: PlacedLife | None) -> Struct:
    return np.array([(number, life.age % 1, life.later_share) if life else (-1, 0, 0)], PLACE)


class Annuity:
    """`valuation` is the date as a decimal year."""

    def __init__(self, policy: Policy, market: Market, valuation: float) -> None:
        self._market, self._valuation = market, valuation
        if policy.contract.follows_index:
            policy.scheduled["curve"] = market.place_of(policy.contract.inflation_index)
        self._lives, self._couples = (
            ([policy.first, policy.second], [(0, 1)]) if policy.second else ([policy.first], [])
        )
        self._batch = Batch(policy.scheduled, _place(0, policy.first), _place(1, policy.second), _ONLY)
        self._trials = Trials(self._lives, self._couples, valuation)
        self._ledger = posted(self._batch, self._trials, market, stakes=True)
        self._by_trial: FloatArray | None = None
        self.value, self.expense_value = self._ledger.values.item(), self._ledger.expenses.item()

    def by_trial(self) -> FloatArray | None:
        """The value in each trial, or None where no basis has trials."""
        if self._by_trial is None and self._trials.count:
            self._by_trial = np.maximum(self.value + self._trials.movements(self._ledger), 0)
        return self._by_trial

    def spreads(self) -> dict[Risk, float]:
        """The standard deviation under each risk alone, where there are two."""
        risks = apart(life.basis for life in self._lives)
        return {risk: float(self._trials.movements(self._ledger, risk).std(ddof=1)) for risk in risks}

    def simulation_error(self) -> float:
        if self._trials.count and not self._couples and self._by_trial is None:
            return sqrt(
                variance(self._lives[0], np.add(*self._ledger.stakes[0]), self._valuation)
                / self._trials.count
            )
        return 0.0 if (values := self.by_trial()) is None else float(values.std(ddof=1)) / sqrt(len(values))

    def shocked_value(self) -> float:
        return posted(self._batch, self._trials.shocked(LONGEVITY_SHOCK), self._market).values.item()

    def lifetime_sd(self) -> float:
        return sqrt(lifetime_variance(self._batch, _ONLY, self._trials.cohorts, self._market.rates))

    def duration(self) -> float | None:
        """Macaulay duration in years."""
        flows = self.cash_flows
        return (
            float(flows.time @ (flows.amount * flows.probability * flows.discount_factor)) / self.value
            if self.value
            else None
        )

    @cached_property
    def cash_flows(self) -> CashFlows:
        cohorts, rates = self._trials.cohorts, self._market.rates
        flows = flows_of(self._batch, 0, payments_for(self._batch, 0, cohorts, rates), cohorts)
        parts = [(flows.payments, flows.chances)]
        if self._batch.policies["protected_amount"][0]:
            protection = protection_for(self._batch, 0, flows.payments, cohorts, rates)
            parts.append((protection.payments, protection.chances))
        columns = [
            (due.times, due.amounts, chances, due.discounts, np.full(len(chances), bool(part)))
            for part, (due, chances) in enumerate(parts)
        ]
        every = CashFlows._make(map(np.concatenate, zip(*columns, strict=True)))
        order = np.argsort(every.time, kind="stable")
        return CashFlows._make(
            column[order[(every.amount * every.probability)[order] > 0]] for column in every
        )


def life_expectancy(life: PlacedLife, *, constant_force: bool) -> float:
    """Complete expectation of life, by the trapezium rule on a grid that has a point at each birthday."""
    within = np.unique(np.append(np.arange(96) / 96, -life.age % 1))
    times = (within + np.arange(int(life.basis.ages.max + 3 - life.age))[:, None]).ravel()
    return float(np.trapezoid(alive(life.survivors(), _place(0, life)[0], constant_force, times), times))
