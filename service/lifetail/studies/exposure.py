"""Exposure and expected deaths from records of lives."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.bases.basis import Basis
from lifetail.bases.experienced import fading_weights
from lifetail.compiling import compiled
from lifetail.observed.life_records import LifeRecords
from lifetail.spans import Span
from lifetail.studies.clock import FIRST_YEAR, Clock
from lifetail.studies.scope import Reason, Scope, StudyPlan, scope_of
from lifetail.studies.spells import Spells
from lifetail.studies.tally import Sum


class _Calendar(NamedTuple):
    """A `Clock` and a `Scope` for the kernel. `first_year` is the scope's, on the clock."""

    new_year: FloatArray
    leap: IntArray
    birth_year: IntArray
    birthday: FloatArray
    key: IntArray
    first_year: int
    reasons: IntArray
    rates: FloatArray


class Exposed(NamedTuple):
    """Exposure and expected deaths, summed by cell, by spell and by day. The last axis is the first four of
    `Sum`. `daily` holds the changes from each day to the next."""

    cells: FloatArray
    spells: FloatArray
    daily: FloatArray
    reasons: IntArray


class ByAge(NamedTuple):
    """Expected deaths by spell and age. Each spell's lie between two `bounds`, from its `youngest` age up."""

    deaths: FloatArray
    bounds: IntArray
    youngest: IntArray


class _Rated(NamedTuple):
    """The kernel's optional arrays for rating factors. With `scores`, a spell's rates are multiplied by
    exp(its score times `fading` at that age). With `offsets`, its expected deaths are added to `by_age`, at
    its offset plus the age."""

    scores: FloatArray
    fading: FloatArray
    offsets: IntArray
    by_age: FloatArray


_UNRATED = _Rated(np.zeros(0), np.zeros(0), np.zeros(0, np.int64), np.zeros(0))


@compiled
def _expose(spells: Spells, on: _Calendar, first_day: float, days: int, rated: _Rated) -> Exposed:
    """Sums exposure and expected deaths, cutting each spell at birthdays and New Year's Days. Time counts as
    its share of that year of age."""
    cells, daily = np.zeros((*on.rates.shape, 4)), np.zeros((days + 1, 4))
    own, reasons = np.zeros((len(spells.record), 4)), np.full(len(spells.record), Reason.OUTSIDE_DATES.value)
    scores, fading, offsets, by_age = rated
    for spell, record in enumerate(spells.record):
        time = spells.start[spell]
        stop = spells.stop[spell]
        amount = spells.amount[spell]
        key = on.key[record]
        year = np.searchsorted(on.new_year, time, side="right") - 1
        while time < stop:
            birthday = on.new_year[year] + on.birthday[record, on.leap[year]]
            passed = time >= birthday
            other = year + 1 if passed else year - 1
            year_of_age = abs(on.new_year[other] + on.birthday[record, on.leap[other]] - birthday)
            until = min(stop, on.new_year[year + 1] if passed else birthday)
            cell = key, year - on.birth_year[record] - 1 + passed, year - on.first_year

            exposure = 1 / year_of_age
            expected = exposure * on.rates[cell]
            if len(scores):
                expected *= np.exp(scores[spell] * fading[cell[1]])
            if len(offsets):
                by_age[offsets[spell] + cell[1]] += expected * (until - time)
            reason = on.reasons[cell]
            if reason == Reason.USED.value or reasons[spell] == Reason.OUTSIDE_DATES.value:
                reasons[spell] = reason
            for place, pace in enumerate((exposure, expected, amount * expected, amount * amount * expected)):
                cells[(*cell, place)] += pace * (until - time)
                if reason == Reason.USED.value:
                    own[spell, place] += pace * (until - time)
                    if days:
                        daily[int(time - first_day), place] += pace
                        daily[int(until - first_day), place] -= pace
            time, year = until, year + passed
    return Exposed(cells, own, daily, reasons)


@dataclass(frozen=True)
class Window:
    """A study's plan on its records' clock. It counts the time from `opens` to `closes`. `key` is by
    record."""

    clock: Clock
    opens: float
    closes: float
    scope: Scope
    key: IntArray

    @classmethod
    def of(cls, lives: LifeRecords, bases: Mapping[str, Basis], plan: StudyPlan) -> "Window":
        clock = Clock.of(lives)
        opens = clock.time_of(plan.start_date) if plan.start_date else -np.inf
        closes = clock.time_of(plan.end_date + timedelta(1)) if plan.end_date else np.inf
        # Narrowed to the records, so that a wide window costs nothing.
        closes = min(closes, clock.stop.max())
        opens = min(max(opens, clock.start.min() - (not lives.dated)), closes)
        years = Span.of(FIRST_YEAR + clock.year_before(np.array([opens, closes])))
        oldest_at_close = max(years.max - FIRST_YEAR - clock.birth_year.min(), 0)
        oldest = int(min(oldest_at_close, (clock.year_before(clock.stop) - clock.birth_year).max(initial=0)))
        keyed = {key: bases[key] for key in lives.key.names}
        scope = scope_of(keyed, oldest, years, plan.ages, plan.exclude_years)
        return cls(clock, opens, closes, scope, lives.key.codes.astype(np.int64))

    @property
    def first_year(self) -> int:
        """The scope's first year, counted as the clock counts years."""
        return self.scope.years.min - FIRST_YEAR


def expose(spells: Spells, window: Window, *, daily: bool, rated: _Rated = _UNRATED) -> Exposed:
    clock, scope = window.clock, window.scope
    on = _Calendar(
        clock.new_year,
        clock.leap,
        clock.birth_year,
        clock.birthday,
        window.key,
        window.first_year,
        scope.reasons,
        scope.rates,
    )
    within = spells._replace(
        start=spells.start.clip(window.opens, None), stop=spells.stop.clip(None, window.closes)
    )
    return _expose(within, on, window.opens, int(window.closes - window.opens) if daily else 0, rated)


def expected_by_age(spells: Spells, window: Window) -> tuple[ByAge, FloatArray]:
    """The expected deaths of spells that have exposure, and their totals by age from 0."""
    youngest, oldest = (
        window.clock.age_before(time.clip(window.opens, window.closes), spells.record)
        for time in (spells.start, spells.stop)
    )
    bounds = np.append(0, np.cumsum(oldest - youngest + 1))
    rated = _UNRATED._replace(offsets=bounds[:-1] - youngest, by_age=np.zeros(bounds[-1]))
    cells = expose(spells, window, daily=False, rated=rated).cells
    return ByAge(rated.by_age, bounds, youngest), cells[..., Sum.EXPECTED].sum(axis=(0, 2))


def expected_when_rated(spells: Spells, window: Window, scores: FloatArray) -> FloatArray:
    """Expected deaths by age from 0 and year, where each spell has the hazard ratio exp(score)."""
    fading = fading_weights(np.arange(window.scope.rates.shape[1]))[:, 0].copy()
    cells = expose(spells, window, daily=False, rated=_UNRATED._replace(scores=scores, fading=fading)).cells
    return np.asarray(cells[..., Sum.EXPECTED].sum(axis=0))
