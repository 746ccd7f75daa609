"""What is refused in a policy's flat terms, and what is warned of. Each takes `POLICY` records."""

from operator import attrgetter
from typing import Any

from lifetail.contracts.conditions import Check, absent, given
from lifetail.contracts.schedule import LONGEST_DEFERMENT, ScheduleFault
from lifetail.days import day_of
from lifetail.errors import InheritedWarning, Invalid, Notice
from lifetail.pricing.curves import is_percentage, is_unusual, percentage_refusal, warn_of_rate

LONGEST_GUARANTEE = 60
_LONGEST_USUAL_GUARANTEE, _OLDEST_GUARANTEED = 30, 100


def rise_refusal(rate: float, field: str) -> Invalid:
    """The refusal of a yearly rise that is more likely a percentage, or a factor."""
    if not 1 <= rate < 1.2:
        return percentage_refusal(rate, field)
    detail = (
        f"{rate:g} would be a rise of {rate:.0%} a year. Give the rise alone, as a fraction: "
        f"{rate * 100 - 100:.4g}% is {rate - 1:.4g}. Or write {rate / 100:g} for {rate:g}%."
    )
    return Invalid("rate_not_a_fraction", detail, field=field)


def fraction_check(name: str, field: str | None = None) -> Check[Invalid]:
    """A check that the rate in the field `name` is a fraction. A request may call that field `field`."""
    rate = attrgetter(name)
    return Check(lambda p: is_percentage(rate(p)), lambda p: rise_refusal(rate(p), field or name))


def guarantee_is_long(years: Any, age: Any) -> Any:
    return (years > _LONGEST_USUAL_GUARANTEE) & (age + years > _OLDEST_GUARANTEED)


def _conflict(name: str, other: str, why: str) -> Invalid:
    return Invalid("conflicting_terms", f"{name} does not go with {other}. {why}, so remove one.", field=name)


def _limit_without_index(policy: Any) -> Invalid:
    name = "escalation_cap" if given(policy.escalation_cap) else "escalation_floor"
    detail = f"{name} limits rises that follow an index. Set index_linked, or remove it."
    return Invalid("conflicting_terms", detail, field=name)


def _second_life_needed(policy: Any) -> Invalid:
    field = "reversion" if policy.reversion > 0 else "while_both_live"
    return Invalid(
        "second_life_needed", f"{field} needs a second life. Add one, or remove {field}.", field=field
    )


OF_TERMS: list[Check[Invalid]] = [
    Check(
        lambda p: p.start_date < p.date_of_birth,
        lambda p: Invalid(
            "start_before_birth",
            f"start_date {day_of(p.start_date)} is before the date of birth. Correct one of them.",
            field="start_date",
        ),
    ),
    *map(fraction_check, ("escalation", "revaluation", "escalation_floor", "escalation_cap")),
    Check(
        lambda p: (given(p.escalation_floor) | given(p.escalation_cap)) & (p.index == 0), _limit_without_index
    ),
    Check(
        lambda p: p.escalation_floor > p.escalation_cap,
        lambda p: Invalid(
            "conflicting_terms",
            f"escalation_floor {p.escalation_floor:g} is above escalation_cap {p.escalation_cap:g}. "
            "Swap them.",
            field="escalation_floor",
        ),
    ),
    Check(
        lambda p: (p.index > 0) & (p.escalation != 0),
        lambda p: _conflict("index_linked", "escalation", "A rise is either fixed or follows an index"),
    ),
    Check(
        lambda p: given(p.start_age) & (p.deferment_years > 0),
        lambda p: _conflict("start_age", "deferment_years", "Each ends the deferment"),
    ),
    Check(
        lambda p: (p.protected_amount > 0) & (p.guarantee_years > 0),
        lambda p: _conflict("protected_amount", "guarantee_years", "Each pays on an early death"),
    ),
    Check(
        lambda p: (p.proportion_married != 1) & p.while_both_live,
        lambda p: _conflict("proportion_married", "while_both_live", "Only a reversion depends on marriage"),
    ),
    Check(
        lambda p: p.guarantee_years > p.term_years,
        lambda p: Invalid(
            "guarantee_exceeds_term",
            "guarantee_years is longer than term_years. Shorten the guarantee, or lengthen the term.",
            field="guarantee_years",
        ),
    ),
    Check(
        lambda p: p.has_second & absent(p.reversion) & (p.while_both_live == 0),
        lambda p: Invalid(
            "second_life_unused",
            "A second life needs reversion or while_both_live. Set one.",
            field="reversion",
        ),
    ),
    Check(lambda p: (p.has_second == 0) & ((p.reversion > 0) | p.while_both_live), _second_life_needed),
    Check(
        lambda p: p.while_both_live & ((p.reversion > 0) | p.overlap),
        lambda p: Invalid(
            "conflicting_terms",
            "while_both_live stops at the first death, so it takes no reversion or overlap. Remove one or "
            "the other.",
            field="while_both_live",
        ),
    ),
]
"""The checks that need no valuation date, so a file of policies is held to them when it is uploaded."""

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
OF_SCHEDULE: list[Check[Invalid]] = [Check(lambda p: p.fault > 0, lambda p: _FAULTS[p.fault]())]

_GUARANTEE_RESTARTED = InheritedWarning(
    "guarantee_from_today",
    "The first life is dead and there is no start_date, so the whole guarantee is still to come. Give "
    "start_date if part of it has run.",
)
_GUARANTEE_ASSUMED = InheritedWarning(
    "guarantee_after_deferment",
    "The first life is dead, and is taken to have outlived the deferment, so the guarantee is valued. If the "
    "death came before payments began, remove guarantee_years.",
)
_PROTECTED_FOR_LIFE = InheritedWarning(
    "protection_outlasts_term",
    "term_years ends the payments but not the protection: whatever is left of protected_amount is paid on a "
    "later death too. If the cover ends with the term, the value is too high.",
)
_EXPIRED = InheritedWarning(
    "nothing_payable", "A term has run out, or is shorter than a payment period, so nothing is payable."
)
GUARANTEE_IN_MONTHS = InheritedWarning(
    "guarantee_in_months",
    f"A guarantee of over {_LONGEST_USUAL_GUARANTEE} years runs past age {_OLDEST_GUARANTEED}. "
    "guarantee_years is in years: write 5 for 60 months.",
)
_BEGAN_BEFORE_BIRTH = InheritedWarning(
    "began_before_birth",
    "start_date is before the birth that the age implies, so any guarantee or term has long run out. Check "
    "both.",
)


def _began_before_birth(p: Any) -> Any:
    """Whether `start_date` is before the birth that the age implies. A whole age may be that at the last
    birthday, and the age of the dead that at death."""
    oldest = p.age + 0.01 + 0.99 * (p.age % 1 == 0)
    return (p.today - p.start_date > 365.25 * oldest) & (p.first_life_dead == 0)


def _guaranteed_after_deferment(p: Any) -> Any:
    """Whether a guarantee assumes that a dead life outlived its deferment. The day of death is unknown."""
    was_deferred = ((p.deferment_years > 0) & given(p.start_date)) | (
        given(p.start_age) & absent(p.start_date)
    )
    return p.first_life_dead & was_deferred & (p.guaranteed > 0) & (p.start == 0)


CAUTIONS: list[Check[Notice]] = [
    Check(lambda p: is_unusual(p.escalation), lambda p: warn_of_rate(p.escalation, "An escalation")[0]),
    Check(lambda p: is_unusual(p.revaluation), lambda p: warn_of_rate(p.revaluation, "A revaluation")[0]),
    Check(lambda p: guarantee_is_long(p.guarantee_years, p.rated_age), lambda p: GUARANTEE_IN_MONTHS),
    Check(_began_before_birth, lambda p: _BEGAN_BEFORE_BIRTH),
    Check(
        lambda p: p.first_life_dead & (p.guarantee_years > 0) & absent(p.start_date) & absent(p.start_age),
        lambda p: _GUARANTEE_RESTARTED,
    ),
    Check(_guaranteed_after_deferment, lambda p: _GUARANTEE_ASSUMED),
    Check(lambda p: (p.protected_amount > 0) & given(p.term_years), lambda p: _PROTECTED_FOR_LIFE),
    Check(lambda p: p.payments == 0, lambda p: _EXPIRED),
]
