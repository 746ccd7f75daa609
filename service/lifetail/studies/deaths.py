"""The deaths in records of lives: one for each life, and the cell in which it falls."""

import numpy as np

from lifetail.arrays import IntArray
from lifetail.observed.life_records import LifeRecords
from lifetail.studies.exposure import Window
from lifetail.studies.scope import Reason
from lifetail.studies.spells import Spells


def deaths_of(lives: LifeRecords, records: Spells, spells: Spells) -> Spells:
    """One spell for each life that died: the spell that its death ends, or its record where that has no
    length."""
    place = np.full(lives.life.max() + 1, -1)
    dying = np.flatnonzero(lives.died)
    dying = dying[np.unique(lives.life[dying], return_index=True)[1]]
    place[lives.life[dying]] = np.arange(len(dying))
    deaths = records.taken(dying)
    whose = place[lives.life[spells.record]]
    last = np.flatnonzero(whose >= 0)
    last = last[spells.stop[last] == deaths.stop[whose[last]]]
    deaths.record[whose[last]], deaths.amount[whose[last]] = spells.record[last], spells.amount[last]
    return deaths


def place_deaths(deaths: Spells, window: Window) -> tuple[tuple[IntArray, ...], IntArray]:
    """The cells of the deaths that count, and the reason of each death."""
    clock, inside = window.clock, (deaths.stop > window.opens) & (deaths.stop <= window.closes)
    time, record = deaths.stop[inside], deaths.record[inside]
    cell = window.key[record], clock.age_before(time, record), clock.year_before(time) - window.first_year
    reasons = np.full(len(inside), Reason.OUTSIDE_DATES.value)
    reasons[inside] = window.scope.reasons[cell]
    return tuple(axis[reasons[inside] == Reason.USED] for axis in cell), reasons
