"""A policy as the kernels read it: its terms, and the payments that are left of it at the valuation date."""

from enum import IntEnum

import numpy as np

from lifetail.arrays import Struct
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
    "escalation_floor": float,  # infinite where there is none, as is the cap
    "escalation_cap": float,
    "start_age": float,  # NaN for none
    "revaluation": float,
    "proportion_married": float,
    "expense": float,
    "protected_amount": float,
    "age": float,  # of the first life, without a rating; NaN where it has a date of birth
    "date_of_birth": float,
    "first_life_dead": bool,
    "in_arrears": bool,
    "overlap": bool,
    "while_both_live": bool,
    "constant_force": bool,
}
SCHEDULE = {
    "start": float,  # years to the end of the deferment
    "first_time": float,  # years to the next payment; the others follow at equal steps
    "paid": np.int64,  # how many have been made
    "payments": float,  # how many are left
    "guaranteed": np.int64,  # how many of those are certain
    "phase": np.int64,  # payments made since the last yearly rise
    "today": float,
    "origin": float,  # the date from which payments count in months; NaN where they have no dates
    "months": np.int64,  # from that date to the next payment
    "fault": np.int64,
    "curve": np.int64,  # which of the market's indices it follows, from 1; 0 for none
}
NONE_AS = {"term_years": np.inf, "escalation_floor": -np.inf, "escalation_cap": np.inf, "reversion": 0.0}
"""What stands for a term that is not given. For the others it is NaN."""
POLICY = np.dtype([*TERMS.items(), *SCHEDULE.items()], align=True)


class ScheduleFault(IntEnum):
    NONE = 0
    NO_VALUATION_DATE = 1
    NOT_IN_MONTHS = 2
    TOO_LATE = 3
    NO_AGE = 4


@compiled
def fill_schedules(policies: Struct, today: float) -> None:
    """`today` is NaN without a valuation date."""
    for index in range(len(policies)):
        policy = policies[index]
        policy.paid, policy.phase, policy.fault = 0, 0, ScheduleFault.NONE.value
        policy.today, policy.origin = today, np.nan
        if policy.start_age >= 0:
            _from_birthday(policy, today)
        else:
            _from_start(policy, policy.start_date, today)
        policy.payments = max(_payments_in(policy, policy.term_years) - policy.paid, 0)
        policy.guaranteed = max(_payments_in(policy, policy.guarantee_years) - policy.paid, 0)


@compiled
def _payments_in(policy: Struct, years: float) -> float:
    periods = years * policy.frequency
    return np.floor(periods + _ROUNDING) if policy.in_arrears else np.ceil(periods - _ROUNDING)


@compiled
def _from_start(policy: Struct, start_date: float, today: float) -> None:
    """By the calendar, with the deferment counted from `start_date`."""
    deferment, step = round(policy.deferment_years * 12), 12 // policy.frequency
    if np.isnan(start_date):
        _deferred(policy, policy.deferment_years)
    elif np.isnan(today):
        policy.fault = ScheduleFault.NO_VALUATION_DATE.value
    elif abs(policy.deferment_years * 12 - deferment) > 0.01:
        policy.fault = ScheduleFault.NOT_IN_MONTHS.value
    elif start_date >= today:
        _deferred(policy, years_between(today, start_date) + policy.deferment_years)
    elif whole_months(start_date, today) < deferment:
        _deferred(policy, years_between(today, add_months(start_date, deferment)))
    else:
        periods = (whole_months(start_date, today) - deferment) // step
        due_today = add_months(start_date, deferment + periods * step) == today
        following = add_months(start_date, deferment + (periods + 1) * step)
        _in_payment(policy, periods, years_between(today, following), due_today)
    policy.origin, policy.months = start_date, deferment + (policy.paid + policy.in_arrears) * step


@compiled
def _from_birthday(policy: Struct, today: float) -> None:
    """The deferment ends at `start_age`, or at a `start_date` that is later."""
    months, by_date = round(policy.start_age * 12), not np.isnan(policy.date_of_birth + today)
    since = (years_between(policy.date_of_birth, today) if by_date else policy.age) - policy.start_age
    if not np.isnan(policy.start_date) and (
        np.isnan(today) or years_between(policy.start_date, today) <= since
    ):
        _from_start(policy, policy.start_date, today)
    elif by_date and abs(policy.start_age * 12 - months) < 0.01:
        _from_start(policy, add_months(policy.date_of_birth, months), today)
    elif since > 0:
        periods = int(since * policy.frequency + 1e-9)
        left = (periods + 1) / policy.frequency - since
        _in_payment(policy, periods, left, left * policy.frequency > 1 - 1e-9)
    else:
        _deferred(policy, -since)


@compiled
def _deferred(policy: Struct, years: float) -> None:
    policy.start, policy.first_time = years, years + policy.in_arrears / policy.frequency
    if np.isnan(years) or years > LONGEST_DEFERMENT:
        policy.fault = ScheduleFault.NO_AGE.value if np.isnan(years) else ScheduleFault.TOO_LATE.value


@compiled
def _in_payment(policy: Struct, periods: int, to_next: float, due_today: bool) -> None:
    """A payment due today is still to come in advance, and has been made in arrears, as for a new policy."""
    policy.paid = periods + (not policy.in_arrears and not due_today)
    policy.start, policy.first_time = 0.0, policy.in_arrears / policy.frequency if due_today else to_next
    policy.phase = policy.paid - periods // policy.frequency * policy.frequency
