"""One policy's value: the sum over payment times of amount, probability and discount factor."""

from math import sqrt

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.bases.basis import Risk, apart
from lifetail.pricing.contracts import Policy
from lifetail.pricing.curves import Curve
from lifetail.pricing.flows import chances, lay_out, value_at_stake
from lifetail.pricing.lives import Life, survival
from lifetail.pricing.trials import Trials, variance

LONGEVITY_SHOCK = 0.8
"""Solvency II's standard formula lowers every q by a fifth."""


class Annuity:
    """`valuation` is the date as a decimal year."""

    def __init__(self, policy: Policy, curve: Curve, valuation: float) -> None:
        self._policy, self._valuation = policy, valuation
        self._trials = Trials(valuation)
        self._payments = lay_out([policy])
        self._chances = chances([policy], self._payments, self._trials)
        self._discount = curve.discount(self._payments.times)
        self._present = self._payments.amounts * self._discount
        self._by_trial: FloatArray | None = None
        self.value = float(np.vdot(self._present, self._chances.total))

    def by_trial(self) -> FloatArray | None:
        """The value in each trial, or None where no life is on a projection."""
        if self._by_trial is None:
            stakes = value_at_stake(self._payments, self._chances, self._present)
            self._trials.add([self._policy], stakes)
            moved = self._trials.movements()
            self._by_trial = None if moved is None else np.maximum(self.value + moved, 0)
        return self._by_trial

    def spreads(self) -> dict[Risk, float]:
        """The standard deviation under each risk alone, where there are two. Call after `by_trial`."""
        risks = apart(life.basis for life in (self._policy.first, self._policy.second) if life)
        moved = {risk: self._trials.movements(risk=risk) for risk in risks}
        return {risk: float(one.std(ddof=1)) for risk, one in moved.items() if one is not None}

    def simulation_error(self) -> float:
        life = self._policy.first
        if self._policy.second or self._by_trial is not None:
            values = self.by_trial()
            return 0.0 if values is None else float(values.std(ddof=1)) / sqrt(len(values))
        if not life.basis.trials:
            return 0.0
        stake = value_at_stake(self._payments, self._chances, self._present)[0][0]
        return sqrt(variance(life, stake, self._valuation) / life.basis.trials)

    def shocked_value(self) -> float:
        shocked = chances([self._policy], self._payments, self._trials, LONGEVITY_SHOCK)
        return float(np.vdot(self._present, shocked.total))

    def duration(self) -> float | None:
        """Macaulay duration in years."""
        timed = float(np.vdot(self._present * self._payments.times, self._chances.total))
        return timed / self.value if self.value else None

    def cash_flows(self) -> FloatArray:
        """Time, amount, probability and discount factor of each payment that may be made, in order."""
        columns = (self._payments.times, self._payments.amounts, self._chances.total, self._discount)
        rows = np.column_stack([column[0].T.ravel() for column in columns])
        return rows[rows[:, 1] * rows[:, 2] > 0]


def life_expectancy(life: Life, *, constant_force: bool) -> float:
    """Complete expectation of life, by the trapezium rule on a grid that has a point at each birthday."""
    within = np.unique(np.append(np.arange(96) / 96, -life.age % 1))
    alive = survival([life], within[None], int(life.years_left) + 2, constant_force=constant_force)[0]
    return float(np.trapezoid(alive.T.ravel(), (within + np.arange(alive.shape[1])[:, None]).ravel()))
