"""From the dates and ages in benefits to counts of payments, and times in years from the valuation date."""

import numpy as np

from lifetail.arrays import FloatArray, Struct
from lifetail.compiling import compiled_in_place, in_place
from lifetail.contracts.benefit_records import (
    AGE,
    ANNUITY,
    ARREARS,
    DATE,
    DEATH,
    LUMP_SUM,
    NO_AGE,
    NO_POINT,
    NO_SECOND_AGE,
    NO_VALUATION_DATE,
    YEARLY,
    YEARS,
)
from lifetail.contracts.in_payment import payments_in, since_date, since_years
from lifetail.pricing.dates import add_months, day_in_year, month_and_day, time_of
from lifetail.pricing.growth import ROUNDING, SAME_DAY
from lifetail.pricing.legs import ENDLESS
from lifetail.pricing.lives import age_on

Moment = tuple[float, float]
"""A time, and its calendar date or NaN."""


@compiled_in_place
def fill_times(
    benefits: Struct, growth: Struct, phases: Struct, lives: Struct, today: float, known_from: FloatArray
) -> None:
    """Fills in the times and counts of the benefits and their growth, and the engine's phase for each row of
    that growth. `lives` are (policies, 2), `today` may be NaN, and `known_from` is by index."""
    first = 0
    while first < len(benefits):
        end, begun, others = first, 0, 0
        while end < len(benefits) and benefits[end].policy == benefits[first].policy:
            benefit, end = benefits[end], end + 1
            pair = lives[benefit.policy]
            benefit.fault, benefit.today, benefit.age = 0, today, age_on(pair[0], today)
            benefit.paid = benefit.payments = benefit.guaranteed = 0
            start = _moment(benefit, benefit.start_by, benefit.start, pair, today, (0.0, today))
            benefit.start_time, benefit.start_date = start
            benefit.end_time = _moment(benefit, benefit.end_by, benefit.end, pair, today, (np.inf, np.nan))[0]
            by = NO_POINT if np.isnan(benefit.amount_date) else DATE
            begin = _moment(benefit, by, benefit.amount_date, pair, today, (0.0, today))
            if not benefit.fault:
                _count_payments(benefit, today)
                for row in range(benefit.first_phase, benefit.end_phase):
                    anchor = start if row == benefit.first_phase else begin
                    begin = _fill_phase(growth[row], phases[row], begin, anchor, pair, today)
                    growth[row].known_from = known_from[growth[row].index]
                    if growth[row].fault:
                        break
            begun |= int(benefit.start_time < 0) << benefit.number
            others |= int(benefit.kind != ANNUITY) << benefit.number
        for benefit in benefits[first:end]:
            benefit.less_begun, benefit.less_other = benefit.less & begun != 0, benefit.less & others != 0
        first = end


@in_place
def _moment(owner: Struct, by: int, value: float, pair: Struct, today: float, default: Moment) -> Moment:
    """The time and date of a point that is given in years, as a date or as an age. Where it has no time, the
    record that owns it gets a fault."""
    if by == NO_POINT:
        return default
    if by == YEARS:
        return value, np.nan
    day = value
    if by != DATE:
        life = pair[0] if by == AGE else pair[1]
        if np.isnan(life.age) and np.isnan(life.date_of_birth):
            owner.fault = NO_AGE if by == AGE else NO_SECOND_AGE
            return default
        day = life.date_of_birth
        if np.isnan(day) or (abs(12 * value - round(12 * value)) >= 0.01 and not np.isnan(today)):
            return value - age_on(life, today), np.nan
        day = add_months(day, round(12 * value))
    if np.isnan(today):
        owner.fault = NO_VALUATION_DATE
        return default
    return time_of(day, today), day


@in_place
def _count_payments(benefit: Struct, today: float) -> None:
    start, frequency, in_arrears = benefit.start_time, benefit.frequency, benefit.timing == ARREARS
    if benefit.kind == LUMP_SUM:
        benefit.first_time, benefit.payments = start, start >= 0
    elif benefit.kind == DEATH:
        month = np.ceil(12 * max(start, 0.0) - ROUNDING)
        benefit.first_time = month / 12
        benefit.payments = min(max(np.ceil(12 * benefit.end_time - ROUNDING) - month, 0.0), ENDLESS)
    elif frequency:
        if start >= 0:
            benefit.first_time = start + in_arrears / frequency
        elif np.isnan(benefit.start_date):
            _, benefit.paid, benefit.first_time = since_years(-start, frequency, in_arrears)
        else:
            _, benefit.paid, benefit.first_time = since_date(
                benefit.start_date, 0, today, frequency, in_arrears
            )
        left = benefit.end_time - benefit.first_time
        count = (
            np.floor((left + SAME_DAY) * frequency) + 1
            if in_arrears
            else np.ceil((left - SAME_DAY) * frequency)
        )
        benefit.payments = min(max(count, 0.0), ENDLESS)
        certain = payments_in(benefit.guarantee_years, frequency, in_arrears) - benefit.paid
        benefit.guaranteed = min(max(certain, 0.0), benefit.payments)


@in_place
def _fill_phase(
    given: Struct, phase: Struct, begin: Moment, anchor: Moment, pair: Struct, today: float
) -> Moment:
    """Fills in the engine's phase for a row of growth, and gives its end. Rises count from `anchor`."""
    given.fault, given.idle_years, given.needed_from = 0, 0.0, np.inf
    end = _moment(given, given.until_by, given.until, pair, today, (np.inf, np.nan))
    end = begin if end[0] < begin[0] else end
    if (given.month or given.year_start) and np.isnan(today):
        given.fault = NO_VALUATION_DATE
    if given.fault or np.isinf(begin[0]):
        return end
    phase.steps, phase.index, phase.lag = given.steps, given.index, given.lag_months / 12
    phase.rate = given.margin if given.index else given.rate
    phase.floor = -np.inf if np.isnan(given.floor) else given.floor
    phase.cap = np.inf if np.isnan(given.cap) else given.cap
    phase.begin, phase.end, phase.first_share, phase.anniversary = begin[0], end[0], 1.0, np.nan
    if given.steps == YEARLY:
        if begin[0] < 0 and (given.index or given.rate):
            given.idle_years = min(anchor[0], end[0]) - begin[0]
        if given.month:
            phase.begin = _first_day_after(max(begin[0], anchor[0]), 100 * given.month + 1, today)[0]
        else:
            phase.begin = _first_anniversary_after(begin[0], anchor, today)
        if given.proportionate:
            phase.first_share = min(phase.begin - anchor[0], 1.0)
        if given.index and phase.begin <= phase.end + ROUNDING:
            given.needed_from = phase.begin - phase.lag - 1
        return end
    if given.year_start:
        phase.begin, phase.anniversary = _first_day_after(begin[0], given.year_start, today)
    if given.index and phase.begin < phase.end:
        given.needed_from = phase.begin - phase.lag
    return end


@in_place
def _first_day_after(time: float, month_day: int, today: float) -> Moment:
    """The first moment after `time` that falls on `month_day`, which is 100 times the month, plus the day."""
    year = month_and_day(today)[0] // 12 + int(np.floor(time)) - 1
    while True:
        day = day_in_year(year, month_day // 100, month_day % 100)
        if time_of(day, today) > time + ROUNDING:
            return time_of(day, today), day
        year += 1


@in_place
def _first_anniversary_after(time: float, anchor: Moment, today: float) -> float:
    years = max(int(time - anchor[0]), 1)
    while True:
        found = (
            anchor[0] + years if np.isnan(anchor[1]) else time_of(add_months(anchor[1], 12 * years), today)
        )
        if found > time + ROUNDING:
            return found
        years += 1
