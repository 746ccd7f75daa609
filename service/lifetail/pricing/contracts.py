"""A contract's terms, their checks, and the policy that they make with its lives."""

from datetime import date
from math import nan
from typing import NamedTuple

import numpy as np

from lifetail.arrays import BoolArray, Struct
from lifetail.days import day_number
from lifetail.errors import Doubt, Invalid, Notice
from lifetail.pricing.curves import check_rate, doubt_rate
from lifetail.pricing.lives import PlacedLife
from lifetail.pricing.schedule import (
    LONGEST_DEFERMENT,
    NONE_AS,
    POLICY,
    SCHEDULE,
    TERMS,
    ScheduleFault,
    fill_schedules,
)

LONGEST_GUARANTEE = 60
_DOUBTFUL_AGE = 115
LONGEST_USUAL_GUARANTEE, _OLDEST_GUARANTEED = 30, 100


class Contract(NamedTuple):
    frequency: int
    timing: str
    annual_amount: float = 1.0
    deferment_years: float = 0.0
    term_years: float | None = None
    guarantee_years: float = 0.0
    escalation: float = 0.0
    start_date: date | None = None
    first_life_dead: bool = False
    reversion: float | None = None
    overlap: bool = False
    while_both_live: bool = False
    deaths_within_year: str = "uniform"
    index_linked: bool = False
    inflation_index: str | None = None
    escalation_floor: float | None = None
    escalation_cap: float | None = None
    start_age: float | None = None
    revaluation: float = 0.0
    proportion_married: float = 1.0
    expense: float = 0.0
    protected_amount: float = 0.0

    @property
    def follows_index(self) -> bool:
        return self.index_linked or self.inflation_index is not None

    def record(self, annuitant: "Annuitant") -> Struct:
        """As an array of one `POLICY`, without its schedule."""
        terms = dict(zip(self._fields, self, strict=True), age=annuitant.age)
        for name, day in (("start_date", self.start_date), ("date_of_birth", annuitant.date_of_birth)):
            terms[name] = day and day_number(day)
        terms["in_arrears"] = self.timing == "arrears"
        terms["constant_force"] = self.deaths_within_year == "constant_force"
        values = [NONE_AS.get(name, nan) if terms[name] is None else terms[name] for name in TERMS]
        return np.array([(*values, *_UNSCHEDULED)], POLICY)


_UNSCHEDULED = [0] * len(SCHEDULE)


class Annuitant(NamedTuple):
    """The first life as it was given, which dates a `start_age`."""

    age: float | None = None
    date_of_birth: date | None = None


NOT_NAMED = Annuitant()


class Policy(NamedTuple):
    contract: Contract
    scheduled: Struct
    """An array of one `POLICY`."""
    first: PlacedLife
    second: PlacedLife | None


_FAULTS = {
    ScheduleFault.NO_VALUATION_DATE: lambda: Invalid(
        "valuation_date_needed",
        "What is left of a policy with a start_date depends on the date. Give a valuation_date.",
        field="valuation_date",
    ),
    ScheduleFault.NOT_IN_MONTHS: lambda: Invalid(
        "deferment_not_in_months",
        "With a start_date, the deferment ends on a calendar date. Give deferment_years in whole months.",
        field="deferment_years",
    ),
    ScheduleFault.NO_AGE: lambda: Invalid(
        "age_needed",
        "start_age is an age of the first life. Give its age or date_of_birth, or remove start_age.",
        field="start_age",
    ),
    ScheduleFault.TOO_LATE: lambda: Invalid(
        "start_too_late",
        f"Payments would begin over {LONGEST_DEFERMENT} years from now. Check start_date and "
        "deferment_years.",
        field="start_date",
    ),
}

_GUARANTEE_RESTARTED = Doubt(
    "guarantee_from_today",
    "The first life is dead and there is no start_date, so the whole guarantee is still to come. Give "
    "start_date if part of it has run.",
)
_GUARANTEE_ASSUMED = Doubt(
    "guarantee_after_deferment",
    "The first life is dead, and is taken to have outlived the deferment, so the guarantee is valued. If the "
    "death came before payments began, remove guarantee_years.",
)
_PROTECTED_FOR_LIFE = Doubt(
    "protection_outlasts_term",
    "term_years ends the payments but not the protection: whatever is left of protected_amount is paid on a "
    "later death too. If the cover ends with the term, the value is too high.",
)
_EXPIRED = Doubt(
    "nothing_payable", "A term has run out, or is shorter than a payment period, so nothing is payable."
)
_GUARANTEE_IN_MONTHS = Doubt(
    "guarantee_in_months",
    f"A guarantee of over {LONGEST_USUAL_GUARANTEE} years runs past age {_OLDEST_GUARANTEED}. "
    "guarantee_years is in years: write 5 for 60 months.",
)
_BEGAN_BEFORE_BIRTH = Doubt(
    "began_before_birth",
    "start_date is before the birth that the age implies, so any guarantee or term has long run out. Check "
    "both.",
)
_TOO_OLD = Doubt(
    "doubtful_age",
    f"A life is {_DOUBTFUL_AGE} or older. Check for an unreported death, or a stand-in date of birth such as "
    "1900-01-01.",
)


def notices_of(policy: Policy) -> list[Notice]:
    contract, first, second = policy.contract, policy.first, policy.second
    notices = [*first.notices(), *doubt_rate(contract.escalation, "An escalation")]
    if contract.revaluation:
        notices += doubt_rate(contract.revaluation, "A revaluation")
    if (
        contract.guarantee_years > LONGEST_USUAL_GUARANTEE
        and first.age + contract.guarantee_years > _OLDEST_GUARANTEED
    ):
        notices.append(_GUARANTEE_IN_MONTHS)
    if second:
        notices += second.notices()
    if first.age >= _DOUBTFUL_AGE or (second and second.age >= _DOUBTFUL_AGE):
        notices.append(_TOO_OLD)
    if contract.start_date and began_before_birth(policy.scheduled)[0]:
        notices.append(_BEGAN_BEFORE_BIRTH)
    if contract.first_life_dead and contract.guarantee_years:
        notices += _doubt_guarantee_of_the_dead(contract, policy.scheduled[0])
    if contract.protected_amount and contract.term_years is not None:
        notices.append(_PROTECTED_FOR_LIFE)
    if not policy.scheduled["payments"][0]:
        notices.append(_EXPIRED)
    return notices


def began_before_birth(policies: Struct) -> BoolArray:
    """A whole age may be that at the last birthday, and the age of the dead that at death."""
    oldest = policies["age"] + np.where(policies["age"] % 1 == 0, 1, 0.01)
    return (policies["today"] - policies["start_date"] > 365.25 * oldest) & ~policies["first_life_dead"]


def _doubt_guarantee_of_the_dead(contract: Contract, schedule: Struct) -> list[Notice]:
    """The day of the death is not known."""
    if contract.start_date is None and contract.start_age is None:
        return [_GUARANTEE_RESTARTED]
    was_deferred = contract.deferment_years or (contract.start_age is not None and not contract.start_date)
    return [_GUARANTEE_ASSUMED] if was_deferred and schedule["guaranteed"] and not schedule["start"] else []


def write_policy(
    contract: Contract,
    first: PlacedLife,
    second: PlacedLife | None,
    valuation_date: date | None,
    annuitant: Annuitant = NOT_NAMED,
) -> Policy:
    check_contract(contract, second=second is not None)
    fill_schedules(
        scheduled := contract.record(annuitant), day_number(valuation_date) if valuation_date else nan
    )
    if fault := scheduled["fault"][0]:
        raise _FAULTS[ScheduleFault(fault)]()
    return Policy(contract, scheduled, first, second)


def check_born_by_start(contract: Contract, date_of_birth: date | None) -> None:
    """Of the first life. A second may have been named since."""
    if contract.start_date and date_of_birth and contract.start_date < date_of_birth:
        detail = f"start_date {contract.start_date} is before the date of birth. Correct one of them."
        raise Invalid("start_before_birth", detail, field="start_date")


def check_contract(contract: Contract, *, second: bool) -> None:
    """A book is checked by kinds of policy, which tell of its amounts and dates only whether they are given.
    A rule on their values must also part the kinds, in `check_policies`."""
    _check_rises(contract)
    for name, other, both, why in (
        (
            "index_linked",
            "escalation",
            contract.follows_index and contract.escalation,
            "A rise is either fixed or follows an index",
        ),
        (
            "start_age",
            "deferment_years",
            contract.start_age is not None and contract.deferment_years,
            "Each ends the deferment",
        ),
        (
            "protected_amount",
            "guarantee_years",
            contract.protected_amount and contract.guarantee_years,
            "Each pays on an early death",
        ),
        (
            "proportion_married",
            "while_both_live",
            contract.proportion_married != 1 and contract.while_both_live,
            "Only a reversion depends on marriage",
        ),
    ):
        if both:
            raise Invalid(
                "conflicting_terms", f"{name} does not go with {other}. {why}, so remove one.", field=name
            )
    if contract.term_years is not None and contract.guarantee_years > contract.term_years:
        detail = "guarantee_years is longer than term_years. Shorten the guarantee, or lengthen the term."
        raise Invalid("guarantee_exceeds_term", detail, field="guarantee_years")

    joint = contract.reversion is not None or contract.while_both_live
    if second and not joint:
        raise Invalid(
            "second_life_unused",
            "A second life needs reversion or while_both_live. Set one.",
            field="reversion",
        )
    if not second and (contract.reversion or contract.while_both_live):
        field = "reversion" if contract.reversion else "while_both_live"
        raise Invalid(
            "second_life_needed", f"{field} needs a second life. Add one, or remove {field}.", field=field
        )
    if contract.while_both_live and (contract.reversion or contract.overlap):
        detail = (
            "while_both_live stops at the first death, so it takes no reversion or overlap. Remove one or "
            "the other."
        )
        raise Invalid("conflicting_terms", detail, field="while_both_live")


def _check_rises(contract: Contract) -> None:
    floor, cap = contract.escalation_floor, contract.escalation_cap
    for name, rate in (
        ("escalation", contract.escalation),
        ("revaluation", contract.revaluation),
        ("escalation_floor", floor),
        ("escalation_cap", cap),
    ):
        if rate and 1 <= rate < 1.2:
            detail = (
                f"{rate:g} would be a rise of {rate:.0%} a year. Give the rise alone, as a fraction: "
                f"{rate * 100 - 100:.4g}% is {rate - 1:.4g}. Or write {rate / 100:g} for {rate:g}%."
            )
            raise Invalid("rate_not_a_fraction", detail, field=name)
        check_rate(rate or 0, name)
    if (floor is not None or cap is not None) and not contract.follows_index:
        name = "escalation_floor" if cap is None else "escalation_cap"
        raise Invalid(
            "conflicting_terms",
            f"{name} limits rises that follow an index. Set index_linked, or remove it.",
            field=name,
        )
    if floor is not None and cap is not None and floor > cap:
        detail = f"escalation_floor {floor:g} is above escalation_cap {cap:g}. Swap them."
        raise Invalid("conflicting_terms", detail, field="escalation_floor")
