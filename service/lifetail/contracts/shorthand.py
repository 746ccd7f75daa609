"""The flat terms of a contract, as legs."""

from collections.abc import Iterator

import numpy as np

from lifetail.arrays import BoolArray, Struct
from lifetail.compiling import compiled, in_place
from lifetail.contracts.checks import CAUTIONS, OF_SCHEDULE, OF_TERMS
from lifetail.contracts.conditions import refusals, warnings
from lifetail.contracts.contracts import Fault
from lifetail.contracts.schedule import fill_schedules
from lifetail.errors import Notice
from lifetail.pricing.legs import ENDLESS, LEG, PHASE, Legs, Steps, date_payments, new_leg, new_phase
from lifetail.pricing.lives import Lives
from lifetail.pricing.market import Market

ANNUITY, PROTECTION, EXPENSE = range(3)
"""The benefits that a policy may have."""


class FlatContracts:
    """Contracts in flat terms, as `POLICY` records whose schedules it fills in. `checked` ones are known to
    pass `OF_TERMS`."""

    def __init__(self, policies: Struct, lives: Lives, *, checked: bool = False) -> None:
        self.policies, self.lives = policies, lives
        self._checks = OF_SCHEDULE if checked else OF_TERMS + OF_SCHEDULE
        fill_schedules(policies, lives.records, lives.today)

    def faults(self) -> Iterator[Fault]:
        return (Fault(*one) for one in refusals(self._checks, self.policies))

    def warnings(self) -> list[tuple[Notice, BoolArray]]:
        return warnings(CAUTIONS, self.policies)

    def legs(self, market: Market) -> Legs:
        rows, phases = np.zeros(3 * len(self.policies), LEG), np.zeros(2 * len(self.policies), PHASE)
        count = _fill_legs(self.policies, rows, phases, float(market.expense_inflation))
        return Legs(rows[:count], phases, self.lives.today)


@compiled
def _fill_legs(policies: Struct, legs: Struct, phases: Struct, expense_inflation: float) -> int:
    """Writes the legs of every policy, and gives their count. No policy has both a guarantee and protection,
    so none has over three."""
    count = phase = 0
    for row, policy in enumerate(policies):
        reversion = policy.reversion if policy.reversion > 0 else 0.0
        pension = new_leg(legs, count, row, ANNUITY, phase)
        pay_pension(pension, phases, policy)
        count, phase = count + 1, pension.end_phase
        if policy.overlap and reversion and policy.guaranteed:
            # The reversion does not wait for the guarantee to end, so it is a leg without one.
            legs[count] = pension
            spouse, count = legs[count], count + 1
            spouse.guaranteed, spouse.second, spouse.both = 0, reversion, -reversion
            reversion = 0.0
        _pay_to(pension, policy, reversion)

        if policy.protected_amount:
            refund, count = new_leg(legs, count, row, PROTECTION, phase), count + 1
            refund.amount, refund.per_year, refund.count = policy.protected_amount, 12, ENDLESS
            refund.on_death, refund.first, refund.less = True, 1.0, 1 << ANNUITY
        if policy.expense:
            cost, count = new_leg(legs, count, row, EXPENSE, phase), count + 1
            _pay_as_scheduled(cost, policy, policy.expense)
            _pay_to(cost, policy, 1.0 if policy.reversion > 0 else 0.0)
            cost.is_cost = True
            if expense_inflation:
                new_phase(cost, phases, Steps.SMOOTH.value, expense_inflation, 0.0)
            phase = cost.end_phase
    return count


@in_place
def pay_pension(leg: Struct, phases: Struct, policy: Struct) -> None:
    """Makes a leg pay the policy's annuity, which is revalued to the deferment's end and rises on each
    anniversary of that."""
    _pay_as_scheduled(leg, policy, policy.annual_amount)
    if policy.revaluation:
        leg.amount *= (1 + policy.revaluation) ** policy.start
    if policy.escalation or policy.index:
        first = (
            policy.first_time + (policy.frequency - policy.since_rise - policy.in_arrears) / policy.frequency
        )
        rises = new_phase(leg, phases, Steps.YEARLY.value, policy.escalation, first)
        rises.index = policy.index
        if not np.isnan(policy.escalation_floor):
            rises.floor = policy.escalation_floor
        if not np.isnan(policy.escalation_cap):
            rises.cap = policy.escalation_cap


@in_place
def _pay_as_scheduled(leg: Struct, policy: Struct, yearly: float) -> None:
    leg.amount, leg.per_year, leg.in_arrears = yearly / policy.frequency, policy.frequency, policy.in_arrears
    leg.first_time, leg.count = policy.first_time, policy.payments
    leg.start, leg.guaranteed = policy.start, policy.guaranteed
    date_payments(leg, policy.origin, policy.months)


@in_place
def _pay_to(leg: Struct, policy: Struct, reversion: float) -> None:
    if policy.while_both_live:
        leg.both, leg.holds_second = 1.0, True
    else:
        leg.first, leg.second, leg.both = 1.0, reversion, -reversion
