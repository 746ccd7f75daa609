"""The chance that a leg's payments are made, from the chances that its lives are alive."""

from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray, Struct
from lifetail.compiling import compiled, in_place, inlined

# Stands in for the infinite force of a year in which all die, and keeps interpolation finite.
_CERTAIN_DEATH = 1e6
_ON_A_NODE = 1e-12
FIRST, SECOND, DEPENDENCE = range(3)
"""The rows of an array `alive`, which has a column for each payment: p1, p2 and D. Since two lives share a
trend, the chance that both are alive is p1 p2 D. Only the first row is filled where there is one life."""


class Survival(NamedTuple):
    """Mean survival, and the covariances of couples. Its arrays are by distinct life or couple, then by each
    life's own cohort and the next, then by years."""

    years_left: FloatArray  # (lives), from the last birthday
    survivors: FloatArray  # (lives, 2, years from the last birthday)
    covariances: FloatArray  # (couples, 2, 2, years from the valuation date), of relative survival


@in_place
def fill_alive(
    alive: FloatArray, times: FloatArray, per_year: int, pair: Struct, survival: Survival, nodes: FloatArray
) -> None:
    """Fills in p1, p2 and D at these times, for the two placed lives of a policy. `nodes` is room for a
    number at each whole year."""
    first, second, count = pair[0], pair[1], len(times)
    if not count:
        return
    _fill_life(alive[FIRST, :count], times, per_year, first, survival.survivors[first.life], nodes)
    if second.life >= 0:
        _fill_life(alive[SECOND, :count], times, per_year, second, survival.survivors[second.life], nodes)
        covariances, one, other = survival.covariances[second.couple], first.later_share, second.later_share
        for year in range(max(int(times[0]), 0), min(int(times[-1]) + 3, len(nodes))):
            own = (1 - other) * covariances[0, 0, year] + other * covariances[0, 1, year]
            later = (1 - other) * covariances[1, 0, year] + other * covariances[1, 1, year]
            nodes[year] = 1 + ((1 - one) * own + one * later)
        _interpolate(alive[DEPENDENCE, :count], times, per_year, 0.0, nodes)
        # In a basis's last year, a straight line could make both alive more likely than one alive.
        p1, p2, dependence, per_second = alive[FIRST], alive[SECOND], alive[DEPENDENCE], 1 / second.exists
        for number in range(count if second.exists else 0):
            dependence[number] = min(dependence[number], 1 / max(p1[number], p2[number] * per_second))


@compiled
def chances_of_life(life: Struct, times: FloatArray, per_year: int, survivors: FloatArray) -> FloatArray:
    chances = np.empty(len(times))
    _fill_life(chances, times, per_year, life, survivors, np.empty(survivors.shape[1]))
    return chances


@in_place
def _fill_life(
    chances: FloatArray,
    times: FloatArray,
    per_year: int,
    life: Struct,
    survivors: FloatArray,
    nodes: FloatArray,
) -> None:
    """Fills in the chance that one life is alive at each time. `survivors` is (its own cohort and the next,
    years from its last birthday)."""
    lived, own, later = life.fraction, life.exists * (1 - life.later_share), life.exists * life.later_share
    years = range(max(int(times[0]), 0), min(int(times[-1]) + 4, len(nodes)))
    if not life.constant_force:
        own, later = (
            own / (1 - lived + lived * survivors[0, 1]),
            later / (1 - lived + lived * survivors[1, 1]),
        )
        for year in years:
            nodes[year] = own * survivors[0, year] + later * survivors[1, year]
        _interpolate(chances, times, per_year, lived, nodes)
        return
    for number in range(len(chances)):
        chances[number] = 0
    for side, share in enumerate((own, later)):
        past = lived * _cumulative_hazard(survivors[side], 1)
        for year in years:
            nodes[year] = _cumulative_hazard(survivors[side], year) - past
        for number in range(len(times)):
            position = lived + times[number]
            year = int(position)
            hazard = (1 - (position - year)) * nodes[year] + (position - year) * nodes[year + 1]
            chances[number] += share * np.exp(-max(hazard, 0.0))


@inlined
def _cumulative_hazard(survivors: FloatArray, year: int) -> float:
    return -np.log(max(survivors[year], 1e-300)) if survivors[year] > 0 else _CERTAIN_DEATH * (year + 1)


@in_place
def _interpolate(
    values: FloatArray, times: FloatArray, per_year: int, offset: float, nodes: FloatArray
) -> None:
    """Fills `values` by linear interpolation between `nodes`, which are a year apart, at `offset` plus each
    time. Payments that are a year apart lie equally far from their nodes."""
    for slot in range(min(per_year, len(values))):
        year = int(offset + times[slot] + _ON_A_NODE)
        part, ahead, yearly = max(offset + times[slot] - year, 0.0), nodes[year:], values[slot::per_year]
        for year in range(len(yearly)):
            yearly[year] = ahead[year] + part * (ahead[year + 1] - ahead[year])


@in_place
def hold_for_guarantee(
    alive: FloatArray, leg: Struct, pair: Struct, survival: Survival, nodes: FloatArray, start: FloatArray
) -> None:
    """For guaranteed payments, puts the chances at the leg's `start` in place of those at the payment. Once
    it has passed, the guarantee holds whoever has died since. `start` is room for a column and its time."""
    start[FIRST, 0], start[SECOND, 0], start[DEPENDENCE, 0], start[-1, 0] = (
        1.0,
        pair[1].exists,
        1.0,
        leg.start,
    )
    if leg.start > 0:
        fill_alive(start, start[-1], leg.per_year, pair, survival, nodes)
    for row in (FIRST, SECOND, DEPENDENCE):
        for number in range(leg.guaranteed if row != SECOND or leg.holds_second else 0):
            alive[row, number] = start[row, 0]


@in_place
def fill_chances(chances: FloatArray, leg: Struct, alive: FloatArray) -> None:
    always, first, second, both = leg.always, leg.first, leg.second, leg.both
    p1, p2, dependence = alive[FIRST], alive[SECOND], alive[DEPENDENCE]
    if second or both:
        for n in range(len(chances)):
            chances[n] = always + first * p1[n] + p2[n] * (second + both * p1[n] * dependence[n])
    else:
        for n in range(len(chances)):
            chances[n] = always + first * p1[n]
    if leg.on_death:
        for n in range(len(chances) - 1, -1, -1):
            chances[n] = chances[n - 1] - chances[n] if n else 0.0


@in_place
def rest_on_survival(present: FloatArray, leg: Struct) -> None:
    """Turns the value of each payment, if it is made, into the value that rests on the lives at its time. A
    payment on death needs them alive at the time before, and no longer at its own."""
    if leg.on_death:
        for number in range(len(present)):
            present[number] = (present[number + 1] if number + 1 < len(present) else 0.0) - present[number]
