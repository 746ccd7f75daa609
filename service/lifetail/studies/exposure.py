"""Exposure, deaths and expected deaths from records of lives."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.bases.basis import Basis
from lifetail.compiling import compiled
from lifetail.observed.life_records import Category, LifeRecords
from lifetail.spans import Span
from lifetail.studies.clock import FIRST_YEAR, Clock
from lifetail.studies.scope import Reason, Scope, StudyPlan, scope_of
from lifetail.studies.spells import Spells, disjoint
from lifetail.studies.tally import Breakdown, Sum, Tally

_AMOUNT_QUANTILES = (0.2, 0.4, 0.6, 0.8, 0.95)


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
    """The last axis is the first four of `Sum`. `daily` holds the changes from each day to the next."""

    cells: FloatArray
    spells: FloatArray
    daily: FloatArray
    reasons: IntArray


@compiled
def _expose(spells: Spells, on: _Calendar, first_day: float, days: int) -> Exposed:
    """Cuts each spell at birthdays and New Year's Days. Time counts as its share of that year of age."""
    cells, daily = np.zeros((*on.rates.shape, 4)), np.zeros((days + 1, 4))
    own, reasons = np.zeros((len(spells.record), 4)), np.full(len(spells.record), Reason.OUTSIDE_DATES.value)
    for spell, record in enumerate(spells.record):
        time, stop, amount, key = (
            spells.start[spell],
            spells.stop[spell],
            spells.amount[spell],
            on.key[record],
        )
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
        """The scope's, on the clock."""
        return self.scope.years.min - FIRST_YEAR


def expose(spells: Spells, window: Window, *, daily: bool) -> Exposed:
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
    return _expose(within, on, window.opens, int(window.closes - window.opens) if daily else 0)


def tally_lives(lives: LifeRecords, bases: Mapping[str, Basis], plan: StudyPlan) -> Tally:
    """`bases` has every key of the lives."""
    window = Window.of(lives, bases, plan)
    groups = {"sex": lives.sex} | {name: lives.columns[name] for name in plan.group_by}
    amount = np.ones(len(lives)) if lives.amount is None else lives.amount
    records = Spells(np.arange(len(lives)), window.clock.start, window.clock.stop, amount)
    spells = disjoint(lives.life, records, [one.codes for one in (lives.key, *groups.values())])

    exposed = expose(spells, window, daily=lives.dated)
    # The account is of records, so those that overlap are followed once more by themselves.
    record_reasons = (exposed if spells is records else expose(records, window, daily=False)).reasons
    deaths = deaths_of(lives, records, spells)
    death_cells, death_reasons = place_deaths(deaths, window)
    deaths = deaths.taken(death_reasons == Reason.USED)
    dead = _by_reason(death_reasons)
    dead[Reason.SAME_DEATH] = lives.died.sum() - len(death_reasons)

    return Tally(
        keys=window.scope.keys,
        years=window.scope.years,
        cells=_cells(exposed, deaths, death_cells, window.scope),
        records=_by_reason(record_reasons),
        deaths=dead,
        exposure=_by_reason(window.scope.reasons.ravel(), exposed.cells[..., Sum.EXPOSURE].ravel()),
        lives=_count_lives(lives, spells.record[exposed.reasons == Reason.USED]),
        groups=breakdowns(lives, groups, spells, exposed, deaths, window.opens),
    )


def _by_reason(reasons: IntArray, weights: FloatArray | None = None) -> FloatArray:
    return np.bincount(reasons, weights, len(Reason)).astype(float)


def _cells(exposed: Exposed, deaths: Spells, death_cells: tuple[IntArray, ...], scope: Scope) -> FloatArray:
    cells = np.concatenate([exposed.cells, np.zeros((*scope.rates.shape, 2))], axis=-1)
    np.add.at(
        cells[..., Sum.DEATHS :], death_cells, np.column_stack([np.ones(len(deaths.amount)), deaths.amount])
    )
    cells[scope.reasons != Reason.USED] = 0
    return cells


def breakdowns(
    lives: LifeRecords,
    groups: Mapping[str, Category],
    spells: Spells,
    exposed: Exposed,
    deaths: Spells,
    first_day: float,
) -> dict[str, Breakdown]:
    """`exposed` is that of the `spells`, and `deaths` are those that count."""

    def by(names: list[str], of_spells: IntArray, of_deaths: IntArray) -> Breakdown:
        sums = [np.bincount(of_spells, column, len(names)) for column in exposed.spells.T]
        return Breakdown(names, np.column_stack([*sums, *_dying(of_deaths, deaths, len(names))]))

    found = {
        name: by(one.names, one.codes[spells.record], one.codes[deaths.record])
        for name, one in groups.items()
    }
    used = exposed.reasons == Reason.USED
    if lives.amount is not None and used.any():
        names, edges = _amount_bands(lives.life, spells, used)
        found["amount_band"] = by(
            names, *(np.searchsorted(edges, one.amount, "right") for one in (spells, deaths))
        )
    if len(exposed.daily) > 1:
        found["month"] = _months(exposed.daily, deaths, first_day)
    return found


def deaths_of(lives: LifeRecords, records: Spells, spells: Spells) -> Spells:
    """One for each life that died: the spell that its death ends, or its record where that has no length."""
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


def _dying(group: IntArray, deaths: Spells, count: int) -> tuple[FloatArray, FloatArray]:
    lives, amounts = np.bincount(group, minlength=count), np.bincount(group, deaths.amount, count)
    return lives.astype(float), amounts.astype(float)


def _months(daily: FloatArray, deaths: Spells, first_day: float) -> Breakdown:
    dates = (first_day + np.arange(len(daily) - 1)).astype("datetime64[D]")
    months, month = np.unique(dates.astype("datetime64[M]"), return_inverse=True)
    paces = np.cumsum(daily[:-1], axis=0)
    # A day on which anyone is exposed has at least 1/366. Less is what rounding left of those who have gone.
    paces[paces[:, Sum.EXPOSURE] < 1e-3] = 0
    sums = [np.bincount(month, column) for column in paces.clip(0, None).T]
    dying = _dying(month[(deaths.stop - 1 - first_day).astype(int)], deaths, len(months))
    return Breakdown(months.astype(str).tolist(), np.column_stack([*sums, *dying]))


def _amount_bands(life: IntArray, spells: Spells, used: BoolArray) -> tuple[list[str], FloatArray]:
    """Fifths of the lives by their highest amount, and the top twentieth apart, with round edges."""
    highest = np.full(life.max() + 1, -1.0)
    np.maximum.at(highest, life[spells.record[used]], spells.amount[used])
    highest = highest[highest >= 0]
    edges = np.unique([float(f"{edge:.2g}") for edge in np.quantile(highest, _AMOUNT_QUANTILES)])
    edges = edges[edges > highest.min()]
    lowest = [f"{edge:,.10g}" for edge in (0, *edges)]
    names = [f"{low} to under {high}" for low, high in pairwise(lowest)]
    return [*names, f"{lowest[-1]} and over"], edges


def _count_lives(lives: LifeRecords, records: IntArray) -> list[int]:
    """Among these records, for each key and then for all."""
    life, key = lives.life[records], lives.key.codes[records]
    by_key = (life[key == code] for code in range(len(lives.key.names)))
    return [int(np.count_nonzero(np.bincount(part))) for part in (*by_key, life)]
