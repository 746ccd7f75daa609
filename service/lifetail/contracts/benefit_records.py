"""Benefits and the phases of their growth, as records. A number that is not given is NaN, and a word is held
as its place among the choices."""

import numpy as np

MOST_BENEFITS, MOST_PHASES = 60, 4
EXPENSE = MOST_BENEFITS
"""The number that a policy's expense has among its benefits."""

KINDS = ("annuity", "lump_sum", "death")
ANNUITY, LUMP_SUM, DEATH = range(3)
WHENS = ("first_alive", "second_alive", "both_alive", "either_alive", "second_only", "first_only", "always")
FIRST_ALIVE, SECOND_ALIVE, BOTH_ALIVE, EITHER_ALIVE, SECOND_ONLY, FIRST_ONLY, ALWAYS = range(7)
TIMINGS = (None, "advance", "arrears")
ARREARS = 2
STEPS = ("yearly", "smooth", "whole_years")
YEARLY, SMOOTH, WHOLE_YEARS = range(3)
MEASURES = (None, "years", "date", "age", "second_age")
"""What a point in time is given as."""
NO_POINT, YEARS, DATE, AGE, SECOND_AGE = range(5)

NO_FAULT, NO_VALUATION_DATE, NO_AGE, NO_SECOND_AGE = range(4)
"""Why a point has no time."""

_BENEFIT = {
    "policy": np.int32,  # a policy's benefits are next to each other
    "number": np.int32,  # its place in the policy's list, by which `less` names it
    "label": np.int32,  # the place of its name
    "first_phase": np.int32,  # its growth is the phases from this one to just before the next field
    "end_phase": np.int32,
    "frequency": np.int32,  # 0 for none
    "less": np.int64,  # a bit for each benefit that it names
    "amount": float,
    "amount_date": float,
    "guarantee_years": float,
    "paid_to_date": float,
    "house": float,
    "deferment_rate": float,
    "volatility": float,
    "start": float,
    "end": float,
    "start_by": np.int8,
    "end_by": np.int8,
    "kind": np.int8,
    "when": np.int8,
    "timing": np.int8,
    "woolhouse": bool,
    "has_second": bool,
    "first_life_dead": bool,
}
_BENEFIT_TIMES = {
    "fault": np.int8,
    "less_begun": bool,  # whether an annuity that `less` names has a start that is past
    "less_other": bool,  # whether `less` names what is no annuity
    "today": float,
    "age": float,  # of the first life, without a rating
    "start_time": float,
    "start_date": float,  # NaN where the start has no calendar date
    "end_time": float,  # infinite for none
    "first_time": float,  # of an annuity's next payment
    "paid": np.int32,  # how many of its payments have been made
    "payments": np.int32,  # how many are left; of a death benefit, the months that are covered
    "guaranteed": np.int32,
}
BENEFIT = np.dtype([*_BENEFIT.items(), *_BENEFIT_TIMES.items()], align=True)
UNTIMED = (0,) * len(_BENEFIT_TIMES)
"""Zeros for the fields that `fill_times` fills in, to follow the given fields of a benefit written as a
tuple."""

_GROWTH = {
    "benefit": np.int32,  # the row of the benefit that it belongs to
    "index": np.int32,  # which of the market's it follows, from 1; 0 for none
    "rate": float,
    "margin": float,
    "floor": float,
    "cap": float,
    "until": float,
    "lag_months": np.int16,
    "year_start": np.int16,  # 100 times the month, plus the day; 0 for none
    "month": np.int8,  # 0 for none
    "until_by": np.int8,
    "steps": np.int8,
    "proportionate": bool,
    "is_last": bool,
}
_GROWTH_TIMES = {
    "fault": np.int8,
    "idle_years": float,  # from a past beginning to the anchor of its yearly rises, in which nothing grows
    "needed_from": float,  # the earliest time at which its index is read; infinite if it is not
    "known_from": float,  # the earliest at which it may be
}
GROWTH = np.dtype([*_GROWTH.items(), *_GROWTH_TIMES.items()], align=True)
GROWTH_UNTIMED = (0,) * len(_GROWTH_TIMES)
