"""A policy as the kernels read it: its terms, and the payments that are left of it at the valuation date."""

from enum import IntEnum

import numpy as np

from lifetail.arrays import Records
from lifetail.compiling import compiled
from lifetail.pricing.dates import add_months, whole_months, years_between

LONGEST_DEFERMENT = 100
# In payment periods. Lets 0.083333 stand for a twelfth of a year.
_ROUNDING = 1e-4

TERMS = {
    "frequency": np.int64,
    "annual_amount": float,
    "deferment_years": float,
    "term_years": float,  # infinite for life
    "guarantee_years": float,
    "escalation": float,
    "start_date": float,  # NaN for a new policy
    "reversion": float,
    "in_arrears": bool,
    "overlap": bool,
    "while_both_live": bool,
    "constant_force": bool,
}
SCHEDULE = {
    "start": float,  # years to the end of the deferment
    "first_time": float,  # years to the next payment; the others follow at equal steps
    "payments": float,  # how many are left
    "guaranteed": np.int64,  # how many of those are certain
    "phase": np.int64,  # payments made since the last yearly rise
    "fault": np.int64,
}
POLICY = np.dtype([*TERMS.items(), *SCHEDULE.items()], align=True)


class Fault(IntEnum):
    NONE = 0
    NO_VALUATION_DATE = 1
    NOT_IN_MONTHS = 2
    TOO_LATE = 3


@compiled
def fill_schedules(policies: Records, today: float) -> None:
    """`today` is NaN without a valuation date."""
    for index in range(len(policies)):
        policy = policies[index]
        policy.start, policy.phase, policy.fault, paid = policy.deferment_years, 0, Fault.NONE.value, 0
        policy.first_time = policy.start + policy.in_arrears / policy.frequency
        if not np.isnan(policy.start_date):
            paid = _in_force(policy, today)
        policy.payments = max(_payments_in(policy, policy.term_years) - paid, 0)
        policy.guaranteed = max(_payments_in(policy, policy.guarantee_years) - paid, 0)


@compiled
def _payments_in(policy: Records, years: float) -> float:
    periods = years * policy.frequency
    return np.floor(periods + _ROUNDING) if policy.in_arrears else np.ceil(periods - _ROUNDING)


@compiled
def _in_force(policy: Records, today: float) -> int:
    """Dates the schedule from `start_date`, and gives the number of payments made.

    A payment due today is still to come in advance, and has been made in arrears, as for a new policy.
    """
    deferment, step = round(policy.deferment_years * 12), 12 // policy.frequency
    wait = policy.in_arrears / policy.frequency
    if np.isnan(today) or abs(policy.deferment_years * 12 - deferment) > 0.01:
        policy.fault = Fault.NO_VALUATION_DATE.value if np.isnan(today) else Fault.NOT_IN_MONTHS.value
        return 0
    months = whole_months(policy.start_date, today)
    if policy.start_date >= today or months < deferment:
        if policy.start_date >= today:
            policy.start = years_between(today, policy.start_date) + policy.deferment_years
        else:
            policy.start = years_between(today, add_months(policy.start_date, deferment))
        policy.first_time = policy.start + wait
        policy.fault = Fault.TOO_LATE.value if policy.start > LONGEST_DEFERMENT else Fault.NONE.value
        return 0
    periods = (months - deferment) // step
    due_today = add_months(policy.start_date, deferment + periods * step) == today
    following = add_months(policy.start_date, deferment + (periods + 1) * step)
    paid = periods + (not policy.in_arrears and not due_today)
    policy.start, policy.first_time = 0.0, wait if due_today else years_between(today, following)
    policy.phase = paid - periods // policy.frequency * policy.frequency
    return paid
