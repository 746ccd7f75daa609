"""The amounts of records of lives, in the money of one date."""

from datetime import timedelta

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.observed.life_records import LifeRecords
from lifetail.studies.clock import Clock
from lifetail.studies.scope import StudyPlan

_DAYS_A_YEAR = 365.25


def amounts_of(lives: LifeRecords, clock: Clock, plan: StudyPlan) -> FloatArray:
    """Each record's amount, or 1 where the records have none. The amount of a life that left is as old as its
    last exit. It rises from then to the study's end, or to the records' end if that is later, since the
    amounts of those who stayed are of that date."""
    if lives.amount is None:
        return np.ones(len(lives))
    if not plan.amount_increase:
        return lives.amount
    days = [day for day in (plan.end_date, lives.extract_date) if day]
    end = max(
        clock.stop.max(initial=clock.start.max(), where=np.isfinite(clock.stop)),
        max((clock.time_of(day + timedelta(1)) for day in days), default=-np.inf),
    )
    left = np.full(lives.life.max() + 1, -np.inf)
    np.maximum.at(left, lives.life, clock.stop)
    years = np.maximum(end - left, 0) / (_DAYS_A_YEAR if clock.dated else 1)
    return lives.amount * ((1 + plan.amount_increase) ** years)[lives.life]
