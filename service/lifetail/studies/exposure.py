"""Exposure, deaths and expected deaths from records of lives."""

from collections.abc import Mapping
from datetime import timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray, IntArray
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


class _Exposed(NamedTuple):
    """The last axis is the first four of `Sum`. `daily` holds the changes from each day to the next."""

    cells: FloatArray
    spells: FloatArray
    daily: FloatArray
    reasons: IntArray


@compiled
def _expose(spells: Spells, on: _Calendar, first_day: float, days: int) -> _Exposed:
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
    return _Exposed(cells, own, daily, reasons)


def tally_lives(lives: LifeRecords, bases: Mapping[str, Basis], plan: StudyPlan) -> Tally:
    """`bases` has every key of the lives."""
    clock = Clock.of(lives)
    opens = clock.time_of(plan.start_date) if plan.start_date else -np.inf
    closes = clock.time_of(plan.end_date + timedelta(1)) if plan.end_date else np.inf
    # Narrowed to the records, so that a wide window costs nothing.
    closes = min(closes, clock.stop.max())
    opens = min(max(opens, clock.start.min() - (not lives.dated)), closes)
    years = Span.of(FIRST_YEAR + clock.year_before(np.array([opens, closes])))
    oldest = int(max(years.max - FIRST_YEAR - clock.birth_year.min(), 0))
    oldest = min(
        oldest, int(np.minimum(clock.year_before(clock.stop) - clock.birth_year, oldest).max(initial=0))
    )
    keyed = {key: bases[key] for key in lives.key.names}
    scope = scope_of(keyed, oldest, years, plan.ages, plan.exclude_years)
    on = _Calendar(
        *(clock.new_year, clock.leap, clock.birth_year, clock.birthday),
        *(lives.key.codes.astype(np.int64), years.min - FIRST_YEAR, scope.reasons, scope.rates),
    )

    def within_dates(spells: Spells) -> Spells:
        return spells._replace(start=spells.start.clip(opens, None), stop=spells.stop.clip(None, closes))

    groups = {"sex": lives.sex} | {name: lives.columns[name] for name in plan.group_by}
    amount = np.ones(len(lives)) if lives.amount is None else lives.amount
    records = Spells(np.arange(len(lives)), clock.start, clock.stop, amount)
    spells = disjoint(lives.life, records, [one.codes for one in (lives.key, *groups.values())])
    days = int(closes - opens) if lives.dated else 0
    exposed = _expose(within_dates(spells), on, opens, days)
    record_reasons = (exposed if spells is records else _expose(within_dates(records), on, opens, 0)).reasons

    deaths = _deaths(lives, clock, records, spells)
    cell, death_reasons = _place(deaths, clock, on, scope, opens, closes)
    deaths = deaths.taken(death_reasons == Reason.USED)
    cells = np.concatenate([exposed.cells, np.zeros((*scope.rates.shape, 2))], axis=-1)
    np.add.at(cells[..., Sum.DEATHS :], cell, np.column_stack([np.ones(len(deaths.amount)), deaths.amount]))
    exposure = np.bincount(scope.reasons.ravel(), cells[..., Sum.EXPOSURE].ravel(), len(Reason))
    cells[scope.reasons != Reason.USED] = 0
    dead = np.bincount(death_reasons, minlength=len(Reason)).astype(float)
    dead[Reason.SAME_DEATH] = lives.died.sum() - len(death_reasons)

    def by(names: list[str], of_spells: IntArray, of_deaths: IntArray) -> Breakdown:
        sums = [np.bincount(of_spells, column, len(names)) for column in exposed.spells.T]
        return Breakdown(names, np.column_stack([*sums, *_dying(of_deaths, deaths, len(names))]))

    broken = {
        name: by(one.names, one.codes[spells.record], one.codes[deaths.record])
        for name, one in groups.items()
    }
    used = spells.record[exposed.reasons == Reason.USED]
    if lives.amount is not None and len(used):
        names, edges = _amount_bands(lives.life, spells, exposed.reasons == Reason.USED)
        broken["amount_band"] = by(
            names, *(np.searchsorted(edges, one.amount, "right") for one in (spells, deaths))
        )
    if days:
        broken["month"] = _months(exposed.daily, deaths, opens)
    return Tally(
        scope.keys,
        years,
        cells,
        np.bincount(record_reasons, minlength=len(Reason)).astype(float),
        dead,
        exposure.astype(float),
        _count_lives(lives.life[used], lives.key, used),
        broken,
    )


def _deaths(lives: LifeRecords, clock: Clock, records: Spells, spells: Spells) -> Spells:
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


def _place(
    deaths: Spells, clock: Clock, on: _Calendar, scope: Scope, opens: float, closes: float
) -> tuple[tuple[IntArray, ...], IntArray]:
    """The cells of the deaths that count, and the reason of each death."""
    inside = (deaths.stop > opens) & (deaths.stop <= closes)
    time, record = deaths.stop[inside], deaths.record[inside]
    cell = on.key[record], clock.age_before(time, record), clock.year_before(time) - on.first_year
    reasons = np.full(len(inside), Reason.OUTSIDE_DATES.value)
    reasons[inside] = scope.reasons[cell]
    return tuple(axis[reasons[inside] == Reason.USED] for axis in cell), reasons


def _dying(group: IntArray, deaths: Spells, count: int) -> tuple[FloatArray, FloatArray]:
    return np.bincount(group, minlength=count).astype(float), np.bincount(group, deaths.amount, count).astype(
        float
    )


def _months(daily: FloatArray, deaths: Spells, first_day: float) -> Breakdown:
    dates = (first_day + np.arange(len(daily) - 1)).astype("datetime64[D]")
    months, month = np.unique(dates.astype("datetime64[M]"), return_inverse=True)
    paces = np.cumsum(daily[:-1], axis=0)
    # A day on which anyone is exposed has at least 1/366. Less is what rounding left of those who have gone.
    paces[paces[:, Sum.EXPOSURE] < 1e-3] = 0
    sums = [np.bincount(month, column) for column in paces.clip(0, None).T]
    dying = _dying(month[(deaths.stop - 1 - first_day).astype(int)], deaths, len(months))
    return Breakdown(months.astype(str).tolist(), np.column_stack([*sums, *dying]))


def _amount_bands(life: IntArray, spells: Spells, used: IntArray) -> tuple[list[str], FloatArray]:
    """Fifths of the lives by their highest amount, and the top twentieth apart, with round edges."""
    highest = np.full(life.max() + 1, -1.0)
    np.maximum.at(highest, life[spells.record[used]], spells.amount[used])
    highest = highest[highest >= 0]
    edges = np.unique([float(f"{edge:.2g}") for edge in np.quantile(highest, _AMOUNT_QUANTILES)])
    edges = edges[edges > highest.min()]
    lowest = [f"{edge:,.10g}" for edge in (0, *edges)]
    names = [f"{low} to under {high}" for low, high in pairwise(lowest)]
    return [*names, f"{lowest[-1]} and over"], edges


def _count_lives(life: IntArray, key: Category, records: IntArray) -> list[int]:
    codes = key.codes[records]
    return [
        int(np.count_nonzero(np.bincount(part)))
        for part in (*(life[codes == n] for n in range(len(key.names))), life)
    ]
