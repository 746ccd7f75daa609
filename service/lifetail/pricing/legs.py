"""Legs and their growth: all that the engine knows of a contract.

A leg is a run of payments at equal steps. Dates, ages and rounding are settled before it is made, so it holds
only counts and times, which are in years from the valuation date.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from lifetail.arrays import Struct
from lifetail.compiling import in_place
from lifetail.pricing.dates import month_and_day

ENDLESS = 10**6
"""A count of payments or rises that no life outlasts."""
MOST_NUMBERS = 63
"""How many numbers there are for the benefits of a policy, since `less` has a bit for each."""

LEG = np.dtype(
    [
        ("policy", np.int32),  # whose lives it rests on; a policy's legs are next to each other
        ("benefit", np.int32),  # which of the policy's benefits it is part of, from 0
        ("amount", float),  # of each payment, before growth
        ("first_time", float),
        ("per_year", np.int32),
        ("count", np.int32),
        ("first_month", np.int32),  # of the first payment's date, or 0 where payments have no dates
        ("day", np.int32),  # of the month, on which they fall
        ("first_phase", np.int32),  # its growth is the phases from this one to just before the next field
        ("end_phase", np.int32),
        # A payment's chance is always + first p1 + second p2 + both p1 p2 D.
        ("always", float),
        ("first", float),
        ("second", float),
        ("both", float),
        ("first_if_married", bool),  # `first` is then the chance of that, and not a share of the amount
        # For the first `guaranteed` payments, p1 and D are those at `start`. With `holds_second`, so is p2.
        ("start", float),
        ("guaranteed", np.int32),
        ("holds_second", bool),
        ("in_arrears", bool),
        ("is_cost", bool),  # the insurer's own, so in no cash flow, shock or spread
        # Each payment's chance is then the fall in that sum since the one before, and the first is nothing.
        ("on_death", bool),
        ("less", np.int64),  # a bit for each benefit whose payments come off one on death
        ("paid_to_date", float),  # which comes off it too
        ("house", float),  # the value of one that limits it, or 0
        ("house_yield", float),
        ("house_volatility", float),
    ],
    align=True,
)


class Steps(IntEnum):
    YEARLY = 0
    SMOOTH = 1
    WHOLE_YEARS = 2


PHASE = np.dtype(
    [
        ("steps", np.int32),
        ("index", np.int32),  # which of the market's it follows, from 1; 0 for none
        ("rate", float),  # a fixed rise, or the margin over the index
        ("floor", float),  # infinite where there is none, as is the cap
        ("cap", float),
        ("lag", float),
        ("begin", float),  # with yearly steps, the time of the first rise
        ("end", float),
        ("first_share", float),  # of the first yearly rise
        ("anniversary", float),  # a date from whose anniversaries whole years are counted, or NaN
    ],
    align=True,
)


class Legs(NamedTuple):
    rows: Struct
    phases: Struct
    today: float
    """The valuation date's number, or NaN."""


@in_place
def date_payments(leg: Struct, origin: float, months: int) -> None:
    """Puts a leg's payments on calendar dates, the first `months` after the date `origin`. If that is NaN,
    they have no dates."""
    if not np.isnan(origin):
        month, leg.day = month_and_day(origin)
        leg.first_month = month + months


@in_place
def new_leg(legs: Struct, number: int, policy: int, benefit: int, phase: int) -> Struct:
    """Begins the leg at `number` among rows of zeros. It has no growth until its `end_phase` is raised."""
    leg = legs[number]
    leg.policy, leg.benefit, leg.first_phase, leg.end_phase = policy, benefit, phase, phase
    return leg


@in_place
def new_phase(leg: Struct, phases: Struct, steps: int, rate: float, begin: float) -> Struct:
    """Adds a phase to the leg's growth, at a fixed rate and with no end."""
    phase = phases[leg.end_phase]
    phase.steps, phase.rate, phase.begin, phase.end = steps, rate, begin, np.inf
    phase.floor, phase.cap, phase.first_share, phase.anniversary = -np.inf, np.inf, 1.0, np.nan
    leg.end_phase += 1
    return phase
