"""A batch of policies through the kernel, and what is kept of each: its value, its cash flows by month, and
how much of it rests on each cohort's survival."""

from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray, Struct
from lifetail.compiling import compiled
from lifetail.pricing.batch import Batch, Cohorts, flows_of, payments_for, protection_for
from lifetail.pricing.dates import add_months, whole_months
from lifetail.pricing.kernel import value_expenses
from lifetail.pricing.payments import MarketRates, Payments
from lifetail.pricing.protection import Protection
from lifetail.pricing.stakes import post_protection_stakes, post_stakes

MONTH = np.dtype([("expected", float), ("present", float), ("weight", float), ("timed", float)])
"""The sum and the value of the payments due in a calendar month from the valuation date. Then the value of
those due in that twelfth of a year, and the same times their time."""


class Ledger(NamedTuple):
    """Stakes are the value that rests on survival to each whole year, shaped like the `Cohorts`' arrays.
    Where an array is empty, it is not kept."""

    values: FloatArray
    shocked_values: FloatArray
    expenses: FloatArray
    months: Struct
    stakes: FloatArray
    joint_stakes: FloatArray


@compiled
def post(batch: Batch, cohorts: Cohorts, shocked: Cohorts, rates: MarketRates, ledger: Ledger) -> None:
    for row in range(len(batch.policies)):
        policy, payments = batch.policies[row], payments_for(batch, row, cohorts, rates)
        flows = flows_of(batch, row, payments, cohorts)
        ledger.values[row] = flows.value
        if len(ledger.shocked_values):
            ledger.shocked_values[row] = flows_of(batch, row, payments, shocked).value
            if policy.protected_amount:
                ledger.shocked_values[row] += protection_for(batch, row, payments, shocked, rates).value
        if policy.expense:
            ledger.expenses[row] = value_expenses(policy, payments, flows.lives, rates.expense_force)
        _post_flows(
            payments,
            flows.chances,
            12 // policy.frequency,
            policy.today,
            policy.origin,
            policy.months,
            ledger.months,
        )
        if len(ledger.stakes):
            post_stakes(batch, row, flows, ledger.stakes, ledger.joint_stakes)
        if policy.protected_amount:
            _post_protection(batch, row, protection_for(batch, row, payments, cohorts, rates), ledger)


@compiled
def _post_flows(
    payments: Payments,
    chances: FloatArray,
    months_apart: int,
    today: float,
    origin: float,
    first: int,
    months: Struct,
) -> None:
    if len(months) and len(chances):
        due = months[int(payments.times[0] * 12 + 1e-9) :: months_apart]
        for number in range(len(chances)):
            expected = payments.amounts[number] * chances[number]
            dated = due[number]
            if not np.isnan(origin):
                dated = months[whole_months(today, add_months(origin, first + number * months_apart))]
            dated.expected += expected
            dated.present += expected * payments.discounts[number]
            due[number].weight += expected * payments.discounts[number]
            due[number].timed += expected * payments.discounts[number] * payments.times[number]


@compiled
def _post_protection(batch: Batch, row: int, protection: Protection, ledger: Ledger) -> None:
    ledger.values[row] += protection.value
    _post_flows(protection.payments, protection.chances, 1, np.nan, np.nan, 0, ledger.months)
    if len(ledger.stakes):
        post_protection_stakes(batch.first[row], protection, ledger.stakes)
