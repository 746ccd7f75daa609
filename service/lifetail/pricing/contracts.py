"""A contract's terms, and the payments that are left of it at the valuation date."""

from datetime import date
from math import ceil, floor, inf
from typing import NamedTuple

from lifetail.errors import Doubt, Invalid, Notice
from lifetail.pricing.curves import check_rate, doubt_rate
from lifetail.pricing.dates import add_months, whole_months, years_between
from lifetail.pricing.lives import Life

LONGEST_DEFERMENT = 100
LONGEST_GUARANTEE = 60
# In payment periods. Lets 0.083333 stand for a twelfth of a year.
_ROUNDING = 1e-4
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


class Schedule(NamedTuple):
    """Payment n = 0, 1, ... falls at `first_time` + n / frequency years from the valuation date.

    It is `instalment` times `growth` to the power (n + `phase`) // frequency. `start` is the end of the
    deferment.
    """

    first_time: float
    payments: float
    guaranteed: float
    instalment: float
    growth: float
    phase: int
    start: float


class Policy(NamedTuple):
    contract: Contract
    schedule: Schedule
    first: Life
    second: Life | None

    @property
    def years(self) -> int:
        """Whole years within which every payment falls."""
        frequency, (first_time, payments, guaranteed) = self.contract.frequency, self.schedule[:3]
        lifetime = max(self.first.years_left, self.second.years_left if self.second else 0)
        certain = first_time + guaranteed / frequency if guaranteed else 0
        return int(min(max(lifetime, certain), first_time + payments / frequency)) + 1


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
    contract, schedule, first, second = policy
    notices = [*first.notices(), *doubt_rate(contract.escalation, "An escalation")]
    if second:
        notices += second.notices()
    if first.age >= _DOUBTFUL_AGE or (second and second.age >= _DOUBTFUL_AGE):
        notices.append(_TOO_OLD)
    if contract.first_life_dead and contract.guarantee_years and contract.start_date is None:
        notices.append(_GUARANTEE_RESTARTED)
    if not schedule.payments:
        notices.append(_EXPIRED)
    return notices


def write_policy(contract: Contract, first: Life, second: Life | None, valuation_date: date | None) -> Policy:
    check_contract(contract, second=second is not None)
    return Policy(contract, _schedule(contract, valuation_date), first, second)


def check_born_by_start(contract: Contract, date_of_birth: date | None) -> None:
    """Of the first life. A second may have been named since."""
    if contract.start_date and date_of_birth and contract.start_date < date_of_birth:
        detail = f"start_date {contract.start_date} is before the date of birth. Correct one of them."
        raise Invalid("start_before_birth", detail, field="start_date")


def check_contract(contract: Contract, *, second: bool) -> None:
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


def _schedule(contract: Contract, valuation_date: date | None) -> Schedule:
    frequency, arrears = contract.frequency, contract.timing == "arrears"

    def payments_in(years: float) -> int:
        return floor(years * frequency + _ROUNDING) if arrears else ceil(years * frequency - _ROUNDING)

    start, paid, phase = contract.deferment_years, 0, 0
    first_time = start + arrears / frequency
    if contract.start_date is not None:
        start, first_time, paid, phase = _in_force(contract, contract.start_date, valuation_date)
    payments = inf if contract.term_years is None else max(payments_in(contract.term_years) - paid, 0)
    guaranteed = max(payments_in(contract.guarantee_years) - paid, 0)
    return Schedule(
        first_time,
        payments,
        guaranteed,
        contract.annual_amount / frequency,
        1 + contract.escalation,
        phase,
        start,
    )


def _in_force(contract: Contract, start_date: date, today: date | None) -> tuple[float, float, int, int]:
    """Years to the deferment's end and to the next payment, the payments made, and the escalation phase.

    A payment due today is still to come in advance, and has been made in arrears, as for a new policy.
    """
    if today is None:
        detail = "What is left of a policy with a start_date depends on the date. Give a valuation_date."
        raise Invalid("valuation_date_needed", detail, field="valuation_date")
    frequency, arrears, step = contract.frequency, contract.timing == "arrears", 12 // contract.frequency
    deferment = round(contract.deferment_years * 12)
    if abs(contract.deferment_years * 12 - deferment) > 0.01:
        detail = (
            "With a start_date, the deferment ends on a calendar date. Give deferment_years in whole months."
        )
        raise Invalid("deferment_not_in_months", detail, field="deferment_years")
    if start_date >= today:
        start = years_between(today, start_date) + contract.deferment_years
        if start > LONGEST_DEFERMENT:
            detail = (
                f"Payments would begin over {LONGEST_DEFERMENT} years from now. Check start_date and "
                "deferment_years."
            )
            raise Invalid("start_too_late", detail, field="start_date")
        return start, start + arrears / frequency, 0, 0
    months = whole_months(start_date, today)
    if months < deferment:
        start = years_between(today, add_months(start_date, deferment))
        return start, start + arrears / frequency, 0, 0
    periods = (months - deferment) // step
    last = add_months(start_date, deferment + periods * step)
    following = add_months(start_date, deferment + (periods + 1) * step)
    paid = periods + (not arrears and last < today)
    first_time = years_between(today, following) if last < today else arrears / frequency
    return 0.0, first_time, paid, paid - periods // frequency * frequency
