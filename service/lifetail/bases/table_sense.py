"""Plausibility checks: whether a table can be human mortality, and a scale its improvement.

A failed check warns and does not refuse, since a table may be odd on purpose. The bounds are wide enough for
disabled lives, past centuries and projections.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.bases.table import AgeGrid
from lifetail.errors import InheritedWarning, Notice
from lifetail.spans import in_runs

CAUTIONS = (
    "table_level",
    "table_slope",
    "table_spike",
    "table_steps",
    "table_cut_short",
    "select_ages_banded",
    "select_rates_missing",
    "select_rates_only",
    "select_misses_ultimate",
    "ultimate_by_issue_age",
    "central_rates_converted",
    "may_be_central_rates",
    "may_be_years_of_birth",
    "scale_worsens",
    "scale_sign_reversed",
    "scale_level",
    "scale_spike",
    "base_year_differs",
)
"""The warnings about what a table means. Each reaches every price, unless the caller has checked it."""

_HIGHEST = {5: 0.15, 60: 0.15, 75: 0.3, 90: 0.6, 100: 0.9}
_LOWEST = {50: 0.0001, 60: 0.0004, 80: 0.004, 90: 0.02, 100: 0.06}
_FEWEST_AGES = 10
_SLOPES = 0.015, 0.25
_SPIKE, _JUMP = 1.8, 3.0
_LONG_SELECT_PERIOD = 5
_LARGEST_MEAN_IMPROVEMENT, _SMALLEST_PEAK_IMPROVEMENT, _SCALE_SPIKE = 0.05, 0.0005, 0.03
_FEW_LEFT = 0.005
_TINY = 1e-9


def caution(code: str, finding: str, remedy: str) -> Notice:
    return InheritedWarning(
        code, f"{finding} {remedy} If it is right as it is, upload it with checked={code}."
    )


def _between(grid: AgeGrid, youngest: int, oldest: int) -> tuple[IntArray, FloatArray]:
    ages = grid.ages.values()
    within = (ages >= youngest) & (ages <= oldest)
    return ages[within], grid.values[within]


def _logs(q: FloatArray) -> FloatArray:
    """ln q, with NaN where there is no rate or death is certain."""
    return np.log(np.where(q < 1, np.maximum(q, _TINY), np.nan))


def _median(values: FloatArray) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else np.nan


def _spikes(values: FloatArray, size: float) -> BoolArray:
    """For each row but the ends, whether it stands `size` above both of its neighbours, or below both."""
    before, after = values[1:-1] - values[:-2], values[1:-1] - values[2:]
    return np.asarray(((np.minimum(before, after) > size) | (np.maximum(before, after) < -size)).any(axis=1))


def table_cautions(given: AgeGrid, closed: AgeGrid) -> Iterator[Notice]:
    """Warns of what is implausible in a table. `given` is q as it came, and `closed` the same up to its first
    q of 1."""
    yield from _level(closed)
    yield from _cut_short(given, closed)
    if len(closed.values) > _FEWEST_AGES:
        yield from _slope(closed)
        yield from _breaks(_reached(closed))
        yield from _steps(closed)


def _level(table: AgeGrid) -> Iterator[Notice]:
    """Warns if q is too high or too low for human mortality. An age is out of bounds only if all of its years
    are, since a projection's last may be very low."""
    ages, q = _between(table, 5, 100)
    q = np.where(q < 1, q, np.nan)
    least, most = np.fmin.reduce(q, axis=1), np.fmax.reduce(q, axis=1)
    high = least > np.interp(ages, list(_HIGHEST), list(_HIGHEST.values()))
    low = most < np.exp(np.interp(ages, list(_LOWEST), np.log(list(_LOWEST.values())), left=-np.inf))
    # A few ages are an example, unless nearly all who enter them die.
    gross = _median(least[ages <= 90]) > 0.6
    for word, wrong, rates in (("high", high, least), ("low", low, most)):
        if (wrong.sum() >= 5 and len(table.values) > _FEWEST_AGES) or (gross and word == "high"):
            at = np.flatnonzero(wrong)[wrong.sum() // 2]
            yield caution(
                "table_level",
                f"q is too {word} for human mortality at ages {in_runs(ages[wrong])}: it is {rates[at]:.3g} "
                f"at {ages[at]}.",
                "These may be factors, or in another unit. If a file holds survivors, central rates or "
                "chances of survival, set measure to l, m or p.",
            )
            return


def _reached(table: AgeGrid) -> AgeGrid:
    """The table without the ages that almost nobody reaches, whose observed rates rest on a few deaths."""
    alive = np.cumprod(1 - np.nan_to_num(table.values[:-1]), axis=0).max(axis=1)
    return replace(table, values=table.values[: 1 + np.count_nonzero(alive > _FEW_LEFT)])


def _cut_short(given: AgeGrid, closed: AgeGrid) -> Iterator[Notice]:
    last, dropped = closed.ages.max, given.values[len(closed.values) :]
    if _reached(closed).ages.max < last or last > given.ages.max:
        return
    if ((dropped > 0) & (dropped < 1)).any():
        yield caution(
            "table_cut_short",
            f"q is 1 at age {last}, so the rates from there to age {given.ages.max} are not used.",
            "Correct that q.",
        )
    elif len(closed.values) > _FEWEST_AGES and last < 100 and (before := _median(closed.values[-2])) < 0.2:
        yield caution(
            "table_cut_short",
            f"q leaps from {before:.3g} to 1 at age {last}, as it does in an open age group. No payment "
            "past that age is valued, so annuities come out low.",
            "Send rates for the older ages.",
        )


def _slope(table: AgeGrid) -> Iterator[Notice]:
    ages, q = _between(table, 50, 95)
    if (half := len(ages) // 2) < 7:
        return
    logs = _logs(q)
    slope = _median(logs[half:] - logs[:-half]) / half
    if slope < _SLOPES[0] or slope > _SLOPES[1]:
        yield caution(
            "table_slope",
            f"From age {ages[0]} to {ages[-1]}, q changes by {np.expm1(slope):+.1%} a year of age, where "
            "human mortality rises by about 10%.",
            "Check that these are death probabilities, and not factors or an improvement scale.",
        )


def _breaks(table: AgeGrid) -> Iterator[Notice]:
    """Warns of spikes and jumps in q between ages or years. Observed rates of the young and the very old are
    left alone, for they rest on few deaths."""
    ages, q = _between(table, 39, 101)
    logs = _logs(q)
    # Where a rate is small, so is the harm, and chance moves it more.
    floored = np.maximum(logs, np.log(0.002))
    spikes = ages[1:-1][_spikes(floored, np.log(_SPIKE))]
    jumps = ages[1:][(np.abs(np.diff(floored, axis=0)) > np.log(_JUMP)).any(axis=1)]
    if len(found := spikes if len(spikes) else jumps):
        finding = f"q is far out of line with the next ages at age {in_runs(found[:20])}."
        yield caution("table_spike", finding, "Look for a slipped digit, or a change of unit.")
    elif table.years:
        changes = np.diff(logs[ages >= 60], axis=1).T
        moved = np.array([abs(_median(change)) > np.log(_JUMP) for change in changes], dtype=bool)
        if len(years := table.years.values()[1:][moved]):
            finding = f"q is far out of line with the year before in {in_runs(years[:20])}."
            yield caution("table_spike", finding, "Look for a change of unit, or a column of another kind.")


def _steps(table: AgeGrid) -> Iterator[Notice]:
    ages, q = _between(table, 50, 95)
    changes = np.flatnonzero((np.abs(np.diff(q, axis=0)) > 0).any(axis=1))
    if (np.diff(changes) >= 5).sum() >= 2:
        yield caution(
            "table_steps",
            f"Between ages {ages[0]} and {ages[-1]}, q stands still for five ages or more and then steps, "
            "as the rates of age groups do.",
            "Send one-year probabilities for single ages.",
        )


def _ultimate_at(select: AgeGrid, ultimate: AgeGrid, offset: int) -> FloatArray:
    """The ultimate rate `offset` years after each age at selection and duration, or NaN."""
    ages = select.ages.values()[:, None] + np.arange(select.values.shape[1]) + offset
    held = (ages >= ultimate.ages.min) & (ages <= ultimate.ages.max)
    return np.where(held, ultimate.nearest(ages, np.zeros_like(ages)), np.nan)


def ultimate_to_select_ratio(select: AgeGrid, ultimate: AgeGrid, offset: int = 1) -> float:
    """The usual ratio of the first ultimate rate to the last select one. NaN with too few ages to tell."""
    ratios = (_logs(_ultimate_at(select, ultimate, offset)) - _logs(select.values))[:, -1]
    ratios = ratios[(select.ages.values() >= 30) & np.isfinite(ratios)]
    return float(np.exp(np.median(ratios))) if len(ratios) >= 3 else np.nan


def _is_plausible_ratio(ratio: float, period: int) -> bool:
    """Whether this ratio of the first ultimate rate to the last select one is plausible. Selection has all
    but worn off by the end of a long period."""
    return 0.8 <= ratio <= (1.6 if period >= _LONG_SELECT_PERIOD else 2.5)


def is_keyed_by_issue_age(select: AgeGrid, ultimate: AgeGrid) -> bool:
    """Whether the ultimate rates are the select table's last column: each at the age of selection."""
    period = select.values.shape[1]
    as_given, moved = (
        ultimate_to_select_ratio(select, ultimate),
        ultimate_to_select_ratio(select, ultimate, 1 - period),
    )
    return (
        period >= _LONG_SELECT_PERIOD
        and ultimate.first_age <= select.first_age
        and as_given > 1.6
        and 1 <= moved <= 1.25
    )


def select_cautions(select: AgeGrid, ultimate: AgeGrid) -> Iterator[Notice]:
    ages, known = select.ages.values(), np.isfinite(select.values)
    ratio = ultimate_to_select_ratio(select, ultimate)
    beside = _ultimate_at(select, ultimate, 0)
    if np.isfinite(ratio) and not _is_plausible_ratio(ratio, known.shape[1]):
        yield caution(
            "select_misses_ultimate",
            f"Where the select period ends, q is multiplied by {ratio:.2f} in one year.",
            "Check that the two parts belong together. If the ultimate rates are listed by age at issue, "
            "set ultimate_ages=issue; if the select rates are by attained age, select_ages=attained.",
        )
    later = np.logical_or.accumulate(known[:, ::-1], axis=1)[:, ::-1]
    if (holes := (later & ~known & np.isfinite(beside)).any(axis=1)).any():
        yield caution(
            "select_rates_missing",
            f"Some early select rates are missing for selection at ages {in_runs(ages[holes])}, and ultimate "
            "rates stand in for them.",
            "Fill them in.",
        )
    adult = known.any(axis=1) & (ages >= 39) & (ages <= 101)
    floored = np.maximum(_logs(select.values[adult]), np.log(0.002))
    if len(spikes := ages[adult][1:-1][_spikes(floored, np.log(_SPIKE))]):
        finding = f"A select rate is far out of line for selection at age {in_runs(spikes[:20])}."
        yield caution("table_spike", finding, "Look for a slipped digit.")
    elif (first := _median((_logs(select.values) - _logs(beside))[adult, 0])) < np.log(
        0.03
    ) or first > np.log(5):
        finding = f"The first year's select rates are {np.exp(first):.2g} times the ultimate ones."
        yield caution("table_level", finding, "Check that they are death probabilities, in the same unit.")


def _rates_that_move_prices(scale: AgeGrid, base_year: int) -> tuple[IntArray, FloatArray]:
    """The rates that move prices: those of older adults, from the base year on."""
    ages, rates = _between(scale, 50, 95)
    if not len(ages):
        ages, rates = scale.ages.values(), scale.values
    first = min(max(base_year + 1 - scale.years.min, 0), rates.shape[1] - 1) if scale.years else 0
    return ages, rates[:, first:]


def worsens(scale: AgeGrid, base_year: int) -> bool:
    """Whether mortality rises for good: the last year's rates are held, and decide unless they are zero."""
    rates = _rates_that_move_prices(scale, base_year)[1]
    return bool((rates[:, -1].mean() or rates.mean()) < 0)


def scale_cautions(scale: AgeGrid, base_year: int) -> Iterator[Notice]:
    ages, rates = _rates_that_move_prices(scale, base_year)
    mean, peak = np.abs(rates.mean(axis=1)).mean(), np.abs(scale.values).max()
    if (mean > _LARGEST_MEAN_IMPROVEMENT and len(ages) > 1) or 0 < peak < _SMALLEST_PEAK_IMPROVEMENT:
        yield caution(
            "scale_level",
            f"The scale moves q by {mean:.3%} a year on average, where 1% or 2% is usual.",
            "Check that these are yearly rates of improvement, in fractions: write 0.015 for 1.5%.",
        )
    if len(spikes := ages[1:-1][_spikes(rates[:, -1:], _SCALE_SPIKE)]):
        finding = f"The scale is far out of line with the next ages at age {in_runs(spikes[:20])}."
        yield caution("scale_spike", finding, "Look for a slipped digit or sign.")


def base_year_cautions(title: str, base_year: int) -> Iterator[Notice]:
    """Warns if the base year is not among the years in the table's title. A title may give one year, or
    several as in 2005-07. Some give the year of publication."""
    years = []
    for first, last in re.findall(r"\b((?:1[89]|20)\d\d)(?:[-\u2013/](\d\d))?\b", title):
        years += [int(first), int(first) + (int(last or first) - int(first)) % 100]
    if years and not min(years) <= base_year <= max(years):
        yield caution(
            "base_year_differs",
            f"base_year is {base_year}, but the table is titled {title[:100]!r}.",
            "Give the year of the table's rates, not that of the scale or of the valuation.",
        )
