"""How large each payment of a leg is."""

from math import ceil, erf, exp, log1p, pi, sqrt

import numpy as np

from lifetail.arrays import FloatArray, Struct
from lifetail.compiling import in_place, inlined
from lifetail.pricing.dates import add_months, time_of
from lifetail.pricing.legs import ENDLESS, Legs, Steps
from lifetail.pricing.market import Indices

SAME_DAY = 0.011
"""Times within this many years, which is four days, count as one. Months are not all twelfths of a year."""
ROUNDING = 1e-9


@in_place
def fill_amounts(amounts: FloatArray, times: FloatArray, leg: Struct, legs: Legs, indices: Indices) -> None:
    for number in range(len(amounts)):
        amounts[number] = leg.amount
    for phase in legs.phases[leg.first_phase : leg.end_phase]:
        if phase.steps == Steps.YEARLY.value:
            _rise_yearly(amounts, leg, phase, indices)
        elif phase.steps == Steps.SMOOTH.value:
            _revalue_smoothly(amounts, times, 1 / leg.per_year, phase, indices)
        else:
            _revalue_by_years(amounts, times, legs.today, phase, indices)


@in_place
def _rise_yearly(amounts: FloatArray, leg: Struct, phase: Struct, indices: Indices) -> None:
    """Applies a phase's yearly rises to the amounts. A payment has the rises up to its own day, or in arrears
    those before it."""
    reach = SAME_DAY if leg.in_arrears else -SAME_DAY
    number = ceil((phase.begin + reach - leg.first_time) * leg.per_year)
    rises = int(min(np.floor(phase.end - phase.begin + ROUNDING) + 1, ENDLESS))
    level, rise, before, force = 1.0, phase.rate, 0.0, np.nan
    if phase.index:
        before = log_price(indices, phase.index, phase.begin - phase.lag - 1)
    for year in range(rises):
        if number >= len(amounts):
            break
        if phase.index:
            time = phase.begin - phase.lag + year
            now = log_price(indices, phase.index, time)
            # Most future years repeat the one before.
            if time < 1 + ROUNDING or not abs(now - before - force) < 1e-14:
                force, sd = now - before, indices.volatility[phase.index - 1] * (time > ROUNDING)
                rise = _held_between(exp(force) - 1 + phase.rate, sd, phase)
            before = now
        level *= 1 + rise * (1.0 if year else phase.first_share)
        following = number + leg.per_year if year + 1 < rises else len(amounts)
        _scale(amounts, number, following, level)
        number = following


@inlined
def _scale(amounts: FloatArray, first: int, end: int, factor: float) -> None:
    scaled = amounts[max(first, 0) : max(end, 0)]
    for number in range(len(scaled)):
        scaled[number] *= factor


@in_place
def _held_between(mean: float, sd: float, phase: Struct) -> float:
    """The mean of a normal rise that is held between the floor and the cap."""
    return mean + _excess(phase.floor - mean, sd) - _excess(mean - phase.cap, sd)


@in_place
def _excess(mean: float, sd: float) -> float:
    """The mean of a normal variable's positive part (Bachelier 1900)."""
    if sd == 0 or np.isinf(mean):
        return max(mean, 0.0)
    return mean * normal_cdf(mean / sd) + sd * exp(-((mean / sd) ** 2) / 2) / sqrt(2 * pi)


@inlined
def normal_cdf(x: float) -> float:
    return (1 + erf(x / sqrt(2))) / 2


@in_place
def _revalue_smoothly(
    amounts: FloatArray, times: FloatArray, step: float, phase: Struct, indices: Indices
) -> None:
    years, factor, by_step = 0.0, 1.0, (1 + phase.rate) ** step
    for number in range(len(amounts)):
        earlier, years = years, max(min(times[number], phase.end) - phase.begin, 0.0)
        if not phase.index and earlier > 0 and times[number] <= phase.end:
            factor *= by_step
        elif years != earlier:
            factor = _growth_over(years, phase, indices)
        amounts[number] *= factor


@in_place
def _revalue_by_years(
    amounts: FloatArray, times: FloatArray, today: float, phase: Struct, indices: Indices
) -> None:
    years, factor, complete = 0, 1.0, _year_complete(1, today, phase)
    for number in range(len(amounts)):
        time = min(times[number], phase.end) + ROUNDING
        if complete <= time:
            while complete <= time:
                years += 1
                complete = _year_complete(years + 1, today, phase)
            factor = _growth_over(float(years), phase, indices)
        amounts[number] *= factor


@inlined
def _year_complete(year: int, today: float, phase: Struct) -> float:
    if np.isnan(phase.anniversary):
        return phase.begin + year - SAME_DAY
    return time_of(add_months(phase.anniversary, 12 * year), today)


@in_place
def _growth_over(years: float, phase: Struct, indices: Indices) -> float:
    """The factor by which a phase grows an amount in its first `years`. The floor and the cap hold over the
    whole time, and not year by year."""
    growth = years * log1p(phase.rate)
    if phase.index:
        begin = phase.begin - phase.lag
        growth += log_price(indices, phase.index, begin + years) - log_price(indices, phase.index, begin)
        growth = min(max(growth, years * log1p(max(phase.floor, -1.0))), years * log1p(phase.cap))
    return exp(growth)


@in_place
def log_price(indices: Indices, index: int, time: float) -> float:
    terms, logs = indices.terms, indices.log_prices[index - 1]
    after = min(max(int(np.searchsorted(terms, time)), 1), len(terms) - 1)
    nearer = after if time < 0 else after - 1
    slope = (logs[after] - logs[after - 1]) / (terms[after] - terms[after - 1])
    return logs[nearer] + slope * (time - terms[nearer])
