"""Records of lives as lifetimes, under each way in which they may have been collected."""

from datetime import date
from typing import NamedTuple

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.days import day_number
from lifetail.observed.life_records import LifeRecords
from lifetail.oldage.lifetimes import Lifetimes
from lifetail.studies.spells import Spells, disjoint

_YEAR = 365.25
_NEIGHBOURS = 20


class Sample(NamedTuple):
    lifetimes: Lifetimes
    """By age."""
    last_ages: FloatArray
    """The age at which each life was last seen."""
    deaths_outside: int
    """Deaths that the dates left out."""


def _ages(lives: LifeRecords, rows: IntArray, *times: FloatArray | float) -> FloatArray:
    """The ages of these records at each of the times, as (times, rows)."""
    stacked = np.array([np.broadcast_to(time, rows.shape) for time in times])
    return (stacked - lives.born[rows]) / _YEAR if lives.dated and lives.born is not None else stacked


def _deaths(lives: LifeRecords, chosen: BoolArray, opens: float, closes: float) -> tuple[IntArray, int]:
    """The earliest record of each life that died within the dates, and the number of the other deaths."""
    rows = np.flatnonzero(chosen & lives.died)
    rows = rows[np.argsort(lives.entry[rows], kind="stable")]
    rows = rows[np.unique(lives.life[rows], return_index=True)[1]]
    within = (opens <= lives.exit[rows]) & (lives.exit[rows] <= closes)
    return rows[within], int((~within).sum())


def followed(lives: LifeRecords, chosen: BoolArray, start: date | None, end: date | None) -> Sample:
    """Lives watched from entry to exit. Time that several records of a life cover counts once."""
    opens, closes = day_number(start) if start else -np.inf, day_number(end) if end else np.inf
    dead, outside = _deaths(lives, chosen, opens, closes)
    first, last = np.maximum(lives.entry, opens), np.minimum(lives.exit, closes)
    rows = np.flatnonzero(chosen & (first <= last))
    last_ages = np.full(lives.life.max() + 1, -np.inf)
    np.maximum.at(last_ages, lives.life[rows], _ages(lives, rows, last[rows])[0])
    rows = rows[first[rows] < last[rows]]
    cut = disjoint(lives.life[rows], Spells(rows, first[rows], last[rows], np.zeros(len(rows))), ())
    spells = _ages(lives, cut.record, cut.start, cut.stop)
    return Sample(
        Lifetimes(_ages(lives, dead, lives.exit[dead])[0], spells, np.empty((2, 0))), last_ages, outside
    )


def deaths_between(lives: LifeRecords, chosen: BoolArray, start: date, end: date) -> Sample:
    """Lives that are known only because they died within the dates, and after their entry if they have
    one."""
    opens, closes = day_number(start), day_number(end)
    rows, outside = _deaths(lives, chosen, opens, closes)
    first = opens if lives.deaths_only else np.maximum(lives.entry[rows], opens)
    # A life that enters on the last day could have died on no other, and so tells nothing.
    ages = _ages(lives, rows, first, lives.exit[rows], closes)
    ages = ages[:, ages[0] < ages[2]]
    return Sample(Lifetimes(ages[1], ages[:2], ages[::2]), ages[1], outside)


def begins_late(times: FloatArray, least_gap: float) -> bool:
    """Whether the wait from 0 to the first time is longer than the next 20 take together. Events at a steady
    rate do that about once in a million, so it shows that the early ones are missing."""
    first = np.sort(times)[: _NEIGHBOURS + 1]
    return bool(first[0] > max(first[-1] - first[0], least_gap))
