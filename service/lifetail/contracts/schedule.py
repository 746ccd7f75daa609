"""A policy's flat terms as a record, and the payments that are left of it at the valuation date."""

from enum import IntEnum

import numpy as np

from lifetail.arrays import Struct
from lifetail.compiling import compiled, in_place
from lifetail.contracts.in_payment import Standing, payments_in, since_date, since_years
from lifetail.pricing.dates import add_months, whole_months, years_between
from lifetail.pricing.legs import ENDLESS

LONGEST_DEFERMENT = 100

TERMS = {
    "annual_amount": float,
    "deferment_years": float,
    "term_years": float,
    "guarantee_years": float,
    "escalation": float,
    "reversion": float,
    "escalation_floor": float,
    "escalation_cap": float,
    "start_age": float,
    "revaluation": float,
    "proportion_married": float,
    "expense": float,
    "protected_amount": float,
    "frequency": np.int32,
    "first_life_dead": bool,
    "overlap": bool,
    "while_both_live": bool,
}
"""The terms that a policy's record holds as they are given, with NaN for none."""
_RESTATED = {
    "in_arrears": bool,
    "start_date": float,
    "age": float,  # of the first life, without a rating; NaN where it has a date of birth
    "date_of_birth": float,
    "index": np.int32,  # which of the market's indices it follows, from 1; 0 for none
    "has_second": bool,
}
_SCHEDULE = {
    "start": float,  # years to the end of the deferment
    "first_time": float,  # years to the next payment; the others follow at equal steps
    "today": float,
    "rated_age": float,  # of the first life; 0 if it is dead
    "origin": float,  # the date from which payments count in months; NaN where they have no dates
    "months": np.int32,  # from that date to the next payment
    "paid": np.int32,  # how many have been made
    "payments": np.int32,  # how many are left
    "guaranteed": np.int32,  # how many of those are certain
    "since_rise": np.int32,  # payments made since the last yearly rise
    "fault": np.int32,
}
POLICY = np.dtype([*TERMS.items(), *_RESTATED.items(), *_SCHEDULE.items()], align=True)
UNSCHEDULED = (0,) * len(_SCHEDULE)
"""Zeros for the schedule, to follow the other fields of a policy that is written as a tuple."""


class ScheduleFault(IntEnum):
    NONE = 0
    NO_VALUATION_DATE = 1
    NOT_IN_MONTHS = 2
    TOO_LATE = 3
    NO_AGE = 4


@compiled
def fill_schedules(policies: Struct, lives: Struct, today: float) -> None:
    """Fills in when each policy next pays, and how many payments are made, left and guaranteed. `lives` are
    placed, as (policies, 2). `today` is NaN without a valuation date."""
    for index in range(len(policies)):
        policy = policies[index]
        policy.paid, policy.since_rise, policy.fault = 0, 0, ScheduleFault.NONE.value
        policy.today, policy.origin, policy.rated_age = today, np.nan, lives[index, 0].rated_age
        if policy.start_age >= 0:
            _from_birthday(policy, today)
        else:
            _from_start(policy, policy.start_date, today)
        term = payments_in(policy.term_years, policy.frequency, policy.in_arrears)
        certain = payments_in(policy.guarantee_years, policy.frequency, policy.in_arrears)
        policy.payments = max((ENDLESS if np.isnan(term) else term) - policy.paid, 0)
        policy.guaranteed = max(certain - policy.paid, 0)


@in_place
def _from_start(policy: Struct, start_date: float, today: float) -> None:
    """Schedules a policy whose deferment counts from `start_date`, or from today if that is NaN."""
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
        _in_payment(policy, since_date(start_date, deferment, today, policy.frequency, policy.in_arrears))
    policy.origin, policy.months = start_date, deferment + (policy.paid + policy.in_arrears) * step


@in_place
def _from_birthday(policy: Struct, today: float) -> None:
    """Schedules a policy whose deferment ends at `start_age`, or at a `start_date` that is later."""
    months, by_date = round(policy.start_age * 12), not np.isnan(policy.date_of_birth + today)
    since = (years_between(policy.date_of_birth, today) if by_date else policy.age) - policy.start_age
    if not np.isnan(policy.start_date) and (
        np.isnan(today) or years_between(policy.start_date, today) <= since
    ):
        _from_start(policy, policy.start_date, today)
    elif by_date and abs(policy.start_age * 12 - months) < 0.01:
        _from_start(policy, add_months(policy.date_of_birth, months), today)
    elif since > 0:
        _in_payment(policy, since_years(since, policy.frequency, policy.in_arrears))
    else:
        _deferred(policy, -since)


@in_place
def _deferred(policy: Struct, years: float) -> None:
    policy.start, policy.first_time = years, years + policy.in_arrears / policy.frequency
    if np.isnan(years) or years > LONGEST_DEFERMENT:
        policy.fault = ScheduleFault.NO_AGE.value if np.isnan(years) else ScheduleFault.TOO_LATE.value


@in_place
def _in_payment(policy: Struct, standing: Standing) -> None:
    periods, policy.paid, policy.first_time = standing
    policy.start = 0.0
    policy.since_rise = policy.paid - periods // policy.frequency * policy.frequency
