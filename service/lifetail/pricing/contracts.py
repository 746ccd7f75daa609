"""A contract's terms, their checks, and the policy that they make with its lives."""

from datetime import date
from math import inf, nan
from typing import NamedTuple

import numpy as np

from lifetail.arrays import Records
from lifetail.errors import Doubt, Invalid, Notice
from lifetail.experience.lives import day_number
from lifetail.pricing.curves import check_rate, doubt_rate
from lifetail.pricing.lives import Life
from lifetail.pricing.schedule import LONGEST_DEFERMENT, POLICY, TERMS, Fault, fill_schedules

LONGEST_GUARANTEE = 60
_DOUBTFUL_AGE = 115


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

    def record(self) -> Records:
        """As an array of one `POLICY`, without its schedule."""
        record = np.zeros(1, POLICY)
        policy = record[0]
        for name in _AS_GIVEN:
            policy[name] = getattr(self, name) or 0
        policy["term_years"] = inf if self.term_years is None else self.term_years
        policy["start_date"] = nan if self.start_date is None else day_number(self.start_date)
        policy["in_arrears"] = self.timing == "arrears"
        policy["constant_force"] = self.deaths_within_year == "constant_force"
        return record


_AS_GIVEN = (TERMS.keys() & set(Contract._fields)) - {"term_years", "start_date"}


class Policy(NamedTuple):
    contract: Contract
    scheduled: Records
    """An array of one `POLICY`."""
    first: Life
    second: Life | None


_FAULTS = {
    Fault.NO_VALUATION_DATE: lambda: Invalid(
        "valuation_date_needed",
        "What is left of a policy with a start_date depends on the date. Give a valuation_date.",
        field="valuation_date",
    ),
    Fault.NOT_IN_MONTHS: lambda: Invalid(
        "deferment_not_in_months",
        "With a start_date, the deferment ends on a calendar date. Give deferment_years in whole months.",
        field="deferment_years",
    ),
    Fault.TOO_LATE: lambda: Invalid(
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
_EXPIRED = Doubt(
    "nothing_payable", "A term has run out, or is shorter than a payment period, so nothing is payable."
)


_TOO_OLD = Doubt(
    "doubtful_age",
    f"A life is {_DOUBTFUL_AGE} or older. Check for an unreported death, or a stand-in date of birth such as "
    "1900-01-01.",
)


def notices_of(policy: Policy) -> list[Notice]:
    contract, first, second = policy.contract, policy.first, policy.second
    notices = [*first.notices(), *doubt_rate(contract.escalation, "An escalation")]
    if second:
        notices += second.notices()
    if first.age >= _DOUBTFUL_AGE or (second and second.age >= _DOUBTFUL_AGE):
        notices.append(_TOO_OLD)
    if contract.first_life_dead and contract.guarantee_years and contract.start_date is None:
        notices.append(_GUARANTEE_RESTARTED)
    if not policy.scheduled["payments"][0]:
        notices.append(_EXPIRED)
    return notices


def write_policy(contract: Contract, first: Life, second: Life | None, valuation_date: date | None) -> Policy:
    check_contract(contract, second=second is not None)
    fill_schedules(scheduled := contract.record(), day_number(valuation_date) if valuation_date else nan)
    if fault := scheduled["fault"][0]:
        raise _FAULTS[Fault(fault)]()
    return Policy(contract, scheduled, first, second)


def check_born_by_start(contract: Contract, date_of_birth: date | None) -> None:
    """Of the first life. A second may have been named since."""
    if contract.start_date and date_of_birth and contract.start_date < date_of_birth:
        detail = f"start_date {contract.start_date} is before the date of birth. Correct one of them."
        raise Invalid("start_before_birth", detail, field="start_date")


def check_contract(contract: Contract, *, second: bool) -> None:
    """A book is checked by kinds of policy, which tell of annual_amount and start_date only whether they are
    given. A rule on their values must also part the kinds, in `check_policies`."""
    check_rate(contract.escalation, "escalation")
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
