"""The warnings of a study."""

from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np

from lifetail.analyses.studies.request import ResolvedStudy
from lifetail.bases.basis import Basis
from lifetail.bases.factors import AMOUNT
from lifetail.days import day_number, day_of
from lifetail.errors import InheritedWarning, Notice
from lifetail.observed.life_records import LifeRecords
from lifetail.pricing.dates import add_months
from lifetail.studies.adjustment import Findings
from lifetail.studies.factors import associations
from lifetail.studies.scope import Reason
from lifetail.studies.tally import Sum, Tally, Weight, ratio

_REPORTING_MONTHS = 6
_SIGNIFICANT = 0.01
_FEW_DEATHS = 100
_LOWEST_USUAL, _HIGHEST_USUAL = 0.3, 3
# A gap in which this many deaths were due has a chance of one in a thousand.
_UNLIKELY_GAP = 7
_MOST_OUTSIDE = 0.05
_YEARS_OF_RISES = 3
_NEARLY_THE_SAME = 0.9


def of_dates(lives: LifeRecords, tally: Tally, start: date, end: date) -> Iterator[Notice]:
    if lives.extract_date and add_months(day_number(end), _REPORTING_MONTHS) > day_number(lives.extract_date):
        yield InheritedWarning(
            "late_reports",
            f"The study ends within six months of the extract on {lives.extract_date}. Deaths that were not "
            "yet reported make mortality look light. Look at the ratio by month, and set end_date earlier.",
        )
    if not (lives.dated and tally.deaths[Reason.USED]):
        return
    names, sums, _ = tally.groups["month"]
    months, deaths = np.array(names, dtype="datetime64[M]"), lives.exit[lives.died]
    due = sums[:, Sum.EXPECTED] * sums[:, Sum.DEATHS].sum() / sums[:, Sum.EXPECTED].sum()
    first, last = day_of(deaths.min()), day_of(deaths.max())
    before = due[months < np.datetime64(first, "M")].sum()
    if day_number(start) < deaths.min() and before > _UNLIKELY_GAP:
        yield InheritedWarning(
            "starts_before_first_death",
            f"The study begins on {start}, but the first recorded death is on {first}, and about "
            f"{before:,.0f} were due by then. A file from which earlier deaths were purged looks so. Set "
            f"start_date to {first}.",
        )
    if (after := due[months > np.datetime64(last, "M")].sum()) > _UNLIKELY_GAP:
        yield InheritedWarning(
            "ends_after_last_death",
            f"The study ends on {end}, but the last recorded death is on {last}, and about {after:,.0f} "
            "were due since. Set end_date to when the records were last complete.",
        )


def of_scope(tally: Tally, bases: Mapping[str, Basis]) -> Iterator[Notice]:
    if (share := tally.exposure[Reason.OUTSIDE_BASIS] / tally.exposure.sum()) > _MOST_OUTSIDE:
        yield Notice(
            "exposure_outside_basis",
            f"{share:.0%} of the exposure is at ages or in years for which the basis has no rates, and was "
            "left out. The account has the figures. To use it, choose a basis that covers it.",
        )
    for key, cells in zip(tally.keys, tally.cells, strict=True):
        if not (
            ages := np.flatnonzero(
                cells[..., Sum.EXPECTED_AMOUNT].any(axis=1) | cells[..., Sum.EXPOSURE].any(axis=1)
            )
        ).size:
            continue
        if ages[0] < bases[key].ages.min:
            yield InheritedWarning(
                "younger_than_fit",
                f"Below age {bases[key].ages.min}, the expected deaths of {key!r} rest on rates that are "
                "carried down from the fit. Raise ages.min, or fit younger ages.",
            )
        if bases[key].select_period:
            yield InheritedWarning(
                "ultimate_rates_only",
                f"The basis of {key!r} has select rates, and the lives were compared with its ultimate ones. "
                "Recent entrants then look light, and a select price counts that twice.",
            )


def of_findings(tally: Tally, findings: Mapping[str, Findings], weight: Weight) -> Iterator[Notice]:
    for key, (_, by_age, by_year) in findings.items():
        sums = tally.cells[tally.keys.index(key)].sum(axis=(0, 1))
        found = ratio(sums, weight, 0.99)
        if found.upper < _LOWEST_USUAL or found.lower > _HIGHEST_USUAL:
            yield InheritedWarning(
                "unusual_ratio",
                f"The deaths of {key!r} are {found.value:.0%} of those expected. Check the codes for death, "
                "the dates and the basis.",
            )
        elif sums[Sum.DEATHS] < _FEW_DEATHS:
            yield Notice(
                "few_deaths",
                f"{key!r} has {sums[Sum.DEATHS]:.0f} deaths, so its adjustment rests much on the basis. "
                "by_age has the credibility.",
            )
        if by_age.p_value is not None and by_age.p_value < _SIGNIFICANT:
            yield InheritedWarning(
                "shape_misses",
                f"The adjustment does not fit the deaths of {key!r} at every age (p = "
                f"{by_age.p_value:.2g}), so its interval is too narrow. Look at the chart by age, and "
                "narrow the ages or try another basis.",
            )
        if by_year.p_value is not None and by_year.p_value < _SIGNIFICANT:
            yield InheritedWarning(
                "years_differ",
                f"The ratio of {key!r} differs between years by more than chance (p = "
                f"{by_year.p_value:.2g}). Look at the chart by year, and exclude unusual years or use a "
                "basis with a trend.",
            )


def of_amounts(lives: LifeRecords, request: ResolvedStudy) -> Iterator[Notice]:
    if request.amount_increase is not None or not (request.weight == "amounts" or AMOUNT in request.factors):
        return
    if request.start_date and request.end_date:
        long = day_number(request.end_date) >= add_months(
            day_number(request.start_date), 12 * _YEARS_OF_RISES
        )
        remedy = "Set amount_increase to their yearly rise, or to 0 if they are level or already of one date."
    else:
        long = (lives.exit - lives.entry).max() > _YEARS_OF_RISES
        remedy = "Upload amounts in the money of one date, and set amount_increase to 0."
    if long:
        yield InheritedWarning(
            "amounts_may_have_risen",
            "The study uses amounts over more than three years. If pensions rose, those of the dead stopped "
            f"rising, so mortality looks too light by amounts and for large pensions. {remedy}",
        )


def of_factors(tally: Tally) -> Iterator[Notice]:
    alike: dict[tuple[str, str], list[str]] = {}
    for key, findings in tally.rated.items():
        for name, other, strength in associations(findings):
            if strength > _NEARLY_THE_SAME:
                alike.setdefault((name, other), []).append(key)
    for (name, other), keys in alike.items():
        yield Notice(
            "factors_alike",
            f"{name!r} and {other!r} are nearly the same column among the lives of "
            f"{', '.join(map(repr, keys[:5]))}. They share one effect, so neither's ratios or p_value stand "
            "alone, and a price needs both. Remove one from factors.",
        )
