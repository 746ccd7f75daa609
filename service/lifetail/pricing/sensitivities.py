"""How much of a leg's value rests on each cohort's survival to each whole year from the valuation date. A
payment between two of those is shared between them."""

from lifetail.arrays import FloatArray, Struct
from lifetail.compiling import in_place, inlined
from lifetail.pricing.chances import FIRST, SECOND, rest_on_survival
from lifetail.pricing.payments import Payments

_NEGLIGIBLE = 1e-12


@in_place
def post_sensitivities(
    single: FloatArray, joint: FloatArray, payments: Payments, count: int, leg: Struct, pair: Struct
) -> None:
    """Adds a leg's sensitivities to `single` for each life, and to `joint` for the two together."""
    if not count:
        return
    present, times, by_year = payments.present[:count], payments.times, payments.nodes
    p1, p2 = payments.alive[FIRST], payments.alive[SECOND]
    first, second, both, held = leg.first, leg.second, leg.both, min(leg.guaranteed, count)
    rest_on_survival(present, leg)
    rests = payments.spare[0, : _while_likely(count, leg, pair, p1, p2)]
    for n in range(len(rests)):
        rests[n] = present[n] * p1[n] * (first + both * p2[n] if both else first)
    _post(single[pair[0].life], 1.0, pair[0], _by_year(by_year, rests, leg, held, times), by_year)
    if second or both:
        for n in range(len(rests)):
            rests[n] = present[n] * p2[n] * (second + both * p1[n])
        years = _by_year(by_year, rests, leg, held * leg.holds_second, times)
        _post(single[pair[1].life], 1.0, pair[1], years, by_year)
        for n in range(len(rests)):
            rests[n] = present[n] * p1[n] * p2[n] * both
        years = _by_year(by_year, rests, leg, held, times)
        _post(joint[pair[1].couple, 0], 1 - pair[0].later_share, pair[1], years, by_year)
        _post(joint[pair[1].couple, 1], pair[0].later_share, pair[1], years, by_year)


@inlined
def _while_likely(count: int, leg: Struct, pair: Struct, p1: FloatArray, p2: FloatArray) -> int:
    """The count of payments less the last years, in which survival is far too small to follow the trials."""
    last = count - leg.per_year
    while last > leg.guaranteed and p1[last] < _NEGLIGIBLE:
        if pair[1].life >= 0 and p2[last] > _NEGLIGIBLE * pair[1].exists:
            break
        count, last = last, last - leg.per_year
    return count


@in_place
def _by_year(by_year: FloatArray, rests: FloatArray, leg: Struct, held: int, times: FloatArray) -> int:
    """Shares each payment's value in `rests` between the whole years on either side of it. The first `held`
    payments rest on survival to the leg's start. Gives the number of years filled."""
    years, at_start = min(int(times[len(rests) - 1]) + 3, len(by_year)), 0.0
    for year in range(years):
        by_year[year] = 0
    for number in range(held):
        at_start += rests[number]
    if held:
        by_year[int(leg.start)] += at_start * (1 - leg.start % 1)
        by_year[int(leg.start) + 1] += at_start * (leg.start % 1)
    for slot in range(held, min(held + leg.per_year, len(rests))):
        ahead, yearly, late = by_year[int(times[slot]) :], rests[slot :: leg.per_year], 0.0
        part = times[slot] - int(times[slot])
        for year in range(len(yearly)):
            earlier, late = late, part * yearly[year]
            ahead[year] += yearly[year] - late + earlier
        ahead[len(yearly)] += late
    return years


@inlined
def _post(by_cohort: FloatArray, share: float, life: Struct, years: int, by_year: FloatArray) -> None:
    own, later = share * (1 - life.later_share), share * life.later_share
    for year in range(years):
        by_cohort[0, year] += own * by_year[year]
        by_cohort[1, year] += later * by_year[year]
