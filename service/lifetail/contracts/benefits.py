"""Contracts that are lists of benefits, as legs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from heapq import merge
from typing import NamedTuple

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray, Struct
from lifetail.compiling import compiled_in_place, in_place
from lifetail.contracts import benefit_cautions as cautions
from lifetail.contracts import benefit_checks as checks
from lifetail.contracts.benefit_records import (
    ALWAYS,
    ANNUITY,
    ARREARS,
    BOTH_ALIVE,
    DEATH,
    EITHER_ALIVE,
    EXPENSE,
    FIRST_ALIVE,
    FIRST_ONLY,
    SECOND_ALIVE,
    SECOND_ONLY,
    SMOOTH,
)
from lifetail.contracts.benefit_times import fill_times
from lifetail.contracts.conditions import Check, refusals, warnings
from lifetail.contracts.contracts import Fault
from lifetail.errors import Invalid, Notice
from lifetail.pricing.legs import ENDLESS, LEG, PHASE, Legs, date_payments, new_leg
from lifetail.pricing.lives import Lives
from lifetail.pricing.market import UNKNOWN_YEARS, Market


class Benefits(NamedTuple):
    """The benefits of some policies, in their order."""

    rows: Struct
    growth: Struct
    names: Sequence[str]
    """The name of each benefit, by its `label`."""
    expenses: FloatArray
    """The yearly expense of each policy."""

    def faults(
        self, of_rows: Sequence[Check[Invalid]], of_growth: Sequence[Check[Invalid]]
    ) -> Iterator[Fault]:
        """The faults that these checks find, in the order of the policies. Each names its benefit."""

        def in_growth(row: int, refusal: Invalid) -> tuple[int, Invalid]:
            benefit = int(self.growth["benefit"][row])
            refusal.where["field"] = (
                f"growth.{row - self.rows['first_phase'][benefit]}.{refusal.where['field']}"
            )
            return benefit, refusal

        growing = (in_growth(*one) for one in refusals(of_growth, self.growth))
        for row, refusal in merge(refusals(of_rows, self.rows), growing, key=lambda one: one[0]):
            benefit = self.rows[row]
            name, field = (
                self.names[benefit["label"]],
                f"benefits.{benefit['number']}.{refusal.where['field']}",
            )
            named = Invalid(refusal.code, f"Benefit {name!r}: {refusal.detail}", field=field, benefit=name)
            yield Fault(int(benefit["policy"]), named)

    def faults_of_terms(self) -> Iterator[Fault]:
        """The faults that can be found without a valuation date."""
        faults = self.faults(checks.OF_TERMS, checks.OF_GROWTH)
        if not self.expenses.any():
            return faults
        lacking = self.expenses > 0
        lacking[self.rows["policy"][self.paid_annuities]] = False
        unpaid = (Fault(policy, checks.expense_refusal()) for policy in np.flatnonzero(lacking).tolist())
        return merge(faults, unpaid, key=lambda fault: fault.policy)

    @property
    def paid_annuities(self) -> BoolArray:
        return (self.rows["kind"] == ANNUITY) & (self.rows["amount"] > 0)


class BenefitContracts:
    """Contracts that are lists of benefits, whose times it fills in. `checked` ones are known to have no
    `faults_of_terms`."""

    def __init__(self, benefits: Benefits, lives: Lives, market: Market, *, checked: bool = False) -> None:
        self.benefits, self.lives, self._checked = benefits, lives, checked
        # The last is that of the expenses.
        self._phases = np.zeros(len(benefits.growth) + 1, PHASE)
        known = np.array(
            [0, *(min(index.history_from, -UNKNOWN_YEARS) for index in market.indices.values())], float
        )
        fill_times(benefits.rows, benefits.growth, self._phases, lives.records, lives.today, known)

    def faults(self) -> Iterator[Fault]:
        of_times = self.benefits.faults(checks.OF_TIMES, checks.OF_GROWTH_TIMES)
        if self._checked:
            return of_times
        return merge(self.benefits.faults_of_terms(), of_times, key=lambda fault: fault.policy)

    def warnings(self) -> list[tuple[Notice, BoolArray]]:
        growth, large = self.benefits.growth, cautions.large_survivors_pensions(self.benefits.rows)
        return [
            *([self._warned(cautions.LARGE_SURVIVORS_PENSION, large)] if large.size else []),
            *(
                self._warned(notice, np.flatnonzero(rows))
                for notice, rows in warnings(cautions.CAUTIONS, self.benefits.rows)
            ),
            *(
                self._warned(notice, growth["benefit"][rows])
                for notice, rows in warnings(cautions.GROWTH_CAUTIONS, growth)
            ),
        ]

    def _warned(self, notice: Notice, rows: IntArray) -> tuple[Notice, BoolArray]:
        """A warning about some benefits, with the policies that have them. Where there is only one policy,
        the message names the benefits."""
        benefits, policies = self.benefits.rows, np.zeros(len(self.lives.records), bool)
        policies[benefits["policy"][rows]] = True
        if len(policies) == 1:
            names = dict.fromkeys(repr(self.benefits.names[label]) for label in benefits["label"][rows])
            notice = replace(notice, message=f"{notice.message} This concerns {', '.join(names)}.")
        return notice, policies

    def legs(self, market: Market) -> Legs:
        rows, phases, expenses = self.benefits.rows, self._phases.copy(), self.benefits.expenses
        phases[-1] = SMOOTH, 0, market.expense_inflation, -np.inf, np.inf, 0, 0, np.inf, 1, np.nan
        most = len(rows) + np.count_nonzero(rows["woolhouse"]) + 2 * np.count_nonzero(expenses)
        legs = np.zeros(most, LEG)
        count = _fill_legs(rows, expenses, self.lives.records, legs, len(phases) - 1)
        return Legs(legs[:count], phases, self.lives.today)


@compiled_in_place
def _fill_legs(
    benefits: Struct, expenses: FloatArray, lives: Struct, legs: Struct, expense_phase: int
) -> int:
    """Writes the legs of every benefit and expense, and gives their count."""
    count, first_annuity, to_second = 0, -1, False
    for row in range(len(benefits)):
        benefit, begun = benefits[row], count
        married = lives[benefit.policy, 1].exists
        count = _add_legs(legs, count, benefit, benefit.amount, benefit.when, married)
        for leg in legs[begun:count]:
            leg.first_phase, leg.end_phase = benefit.first_phase, benefit.end_phase
        if benefit.kind == ANNUITY and benefit.amount > 0:
            first_annuity = row if first_annuity < 0 else first_annuity
            to_second |= benefit.when in (SECOND_ALIVE, EITHER_ALIVE, SECOND_ONLY)
        if row + 1 == len(benefits) or benefits[row + 1].policy != benefit.policy:
            if expenses[benefit.policy] and first_annuity >= 0:
                annuity, begun = benefits[first_annuity], count
                when = EITHER_ALIVE if to_second else annuity.when
                count = _add_legs(legs, count, annuity, expenses[benefit.policy], when, married)
                for leg in legs[begun:count]:
                    leg.benefit, leg.is_cost = EXPENSE, True
                    leg.first_phase, leg.end_phase = expense_phase, expense_phase + 1
            first_annuity, to_second = -1, False
    return count


@in_place
def _add_legs(legs: Struct, count: int, benefit: Struct, amount: float, when: int, married: float) -> int:
    """Adds the legs that pay `amount` at the benefit's times, without growth. Gives the new count."""
    leg, frequency = new_leg(legs, count, benefit.policy, benefit.number, 0), benefit.frequency
    leg.amount, leg.first_time, leg.per_year, leg.count = (
        amount,
        max(benefit.first_time, 0.0),
        1,
        benefit.payments,
    )
    _pay_when(leg, when, married)
    if benefit.kind == DEATH:
        leg.on_death, leg.per_year, leg.count = True, 12, min(benefit.payments + 1, ENDLESS)
        leg.less, leg.paid_to_date = benefit.less, benefit.paid_to_date if benefit.paid_to_date > 0 else 0.0
        if benefit.house > 0:
            leg.house, leg.house_yield = benefit.house, benefit.deferment_rate
            leg.house_volatility = benefit.volatility
        return count + 1
    months = 0
    if benefit.kind == ANNUITY:
        leg.amount, leg.per_year, leg.in_arrears = amount / frequency, frequency, benefit.timing == ARREARS
        leg.start, leg.guaranteed = max(benefit.start_time, 0.0), benefit.guaranteed
        months = (benefit.paid + leg.in_arrears) * (12 // frequency)
    if not benefit.woolhouse:
        date_payments(leg, benefit.start_date, months)
        return count + 1
    leg.per_year, leg.guaranteed = 1, round(leg.guaranteed / frequency)
    leg.count = leg.count if leg.count == ENDLESS else round(leg.count / frequency)
    legs[count + 1] = leg
    for late in range(2):
        yearly, larger = legs[count + late], late == (benefit.timing == ARREARS)
        yearly.amount = amount * (frequency + (1 if larger else -1)) / (2 * frequency)
        yearly.first_time, yearly.in_arrears = benefit.start_time + late, late == 1
        date_payments(yearly, benefit.start_date, 12 * late)
    return count + 2


@in_place
def _pay_when(leg: Struct, when: int, married: float) -> None:
    """Sets the weights of a leg's chance from its `when`. The second life's chance already holds the chance
    that there is one."""
    if when in (FIRST_ALIVE, EITHER_ALIVE):
        leg.first = 1.0
    if when in (SECOND_ALIVE, EITHER_ALIVE, SECOND_ONLY):
        leg.second = 1.0
    if when in (EITHER_ALIVE, SECOND_ONLY, FIRST_ONLY):
        leg.both = -1.0
    if when == FIRST_ONLY:
        leg.first, leg.first_if_married = married, True
    elif when == BOTH_ALIVE:
        leg.both, leg.holds_second = 1.0, True
    elif when == ALWAYS:
        leg.always = 1.0
