"""What is refused in a benefit and in its growth. Each check takes `BENEFIT` or `GROWTH` records."""

from collections.abc import Callable
from typing import Any

from lifetail.contracts.benefit_records import (
    AGE,
    ALWAYS,
    ANNUITY,
    DATE,
    DEATH,
    EITHER_ALIVE,
    FIRST_ALIVE,
    KINDS,
    LUMP_SUM,
    NO_AGE,
    NO_SECOND_AGE,
    NO_VALUATION_DATE,
    SECOND_AGE,
    SECOND_ALIVE,
    STEPS,
    WHENS,
    WHOLE_YEARS,
    YEARLY,
)
from lifetail.contracts.checks import fraction_check
from lifetail.contracts.conditions import Check, absent, given
from lifetail.contracts.schedule import LONGEST_DEFERMENT
from lifetail.days import day_of
from lifetail.errors import Invalid
from lifetail.pricing.growth import ROUNDING, SAME_DAY

LONGEST_CERTAIN = 150
FIELDS_OF_KIND = {
    ANNUITY: ("frequency", "timing", "guarantee_years", "woolhouse", "end"),
    LUMP_SUM: (),
    DEATH: ("less", "paid_to_date", "property", "end"),
}
"""The fields that each kind of benefit takes, among those that not every kind does."""


def _conflict(applies: Callable[[Any], Any], field: str, detail: str) -> Check[Invalid]:
    return Check(applies, lambda _: Invalid("conflicting_terms", detail, field=field))


def _has_field_of_other_kind(b: Any) -> Any:
    of_annuity = (b.frequency + b.timing + b.guarantee_years + b.woolhouse) > 0
    of_death = (b.less != 0) | given(b.paid_to_date) | given(b.house)
    return (
        (of_annuity & (b.kind != ANNUITY))
        | (of_death & (b.kind != DEATH))
        | ((b.end_by > 0) & (b.kind == LUMP_SUM))
    )


def _field_of_other_kind(b: Any) -> Invalid:
    stated = b._asdict() | {
        "end": b.end_by,
        "paid_to_date": given(b.paid_to_date),
        "property": given(b.house),
    }
    field, kind = next(
        (field, kind)
        for kind, fields in FIELDS_OF_KIND.items()
        for field in fields
        if stated[field] and field not in FIELDS_OF_KIND[b.kind]
    )
    detail = f"the kind {KINDS[b.kind]} takes no {field}. Remove it, or set kind to {KINDS[kind]}."
    return Invalid("conflicting_terms", detail, field=field)


def _payments_needed(b: Any) -> Invalid:
    field, choices = ("timing", "advance or arrears") if b.frequency else ("frequency", "1, 2, 4 or 12")
    return Invalid("invalid_request", f"an annuity needs its {field}. Give {choices}.", field=field)


def expense_refusal() -> Invalid:
    detail = (
        "An expense is paid with the first annuity, and there is none. Remove expense, or add an annuity."
    )
    return Invalid("conflicting_terms", detail, field="expense")


OF_TERMS: list[Check[Invalid]] = [
    Check(_has_field_of_other_kind, _field_of_other_kind),
    Check(lambda b: (b.kind == ANNUITY) & (b.frequency * b.timing == 0), _payments_needed),
    Check(
        lambda b: (b.when != FIRST_ALIVE) & (b.when != ALWAYS) & (b.has_second == 0),
        lambda b: Invalid(
            "second_life_needed",
            f"when {WHENS[b.when]} needs a second life. Add second_life, or change when.",
            field="when",
        ),
    ),
    _conflict(
        lambda b: (b.kind == DEATH) & (b.when > EITHER_ALIVE),
        "when",
        f"a death benefit is paid as its when stops holding. Give one of {', '.join(WHENS[:4])}.",
    ),
    _conflict(
        lambda b: (b.when == ALWAYS) & (b.kind == ANNUITY) & (b.end_by == 0),
        "end",
        "an annuity that is always paid needs an end. Add one, or change when.",
    ),
    _conflict(
        lambda b: (b.guarantee_years > 0) & ((b.when == SECOND_ALIVE) | (b.when == ALWAYS)),
        "guarantee_years",
        "a guarantee is of the first life, so second_alive and always take none. Remove guarantee_years.",
    ),
    _conflict(
        lambda b: b.woolhouse & (b.guarantee_years % 1 > 0),
        "guarantee_years",
        "woolhouse needs a guarantee in whole years. Change it, or remove woolhouse.",
    ),
    fraction_check("deferment_rate", "property.deferment_rate"),
]
"""The checks of a benefit's terms. These and `OF_GROWTH` need no valuation date, so a file of members is held
to them when it is uploaded."""


def _needs_index(g: Any) -> Invalid:
    stated = {"margin": g.margin, "floor": given(g.floor), "cap": given(g.cap), "lag_months": g.lag_months}
    field = next(name for name, value in stated.items() if value)
    detail = (
        f"{field} belongs to an index, and this phase has a fixed rate. Remove it, or give index for rate."
    )
    return Invalid("conflicting_terms", detail, field=field)


def _needs_yearly_steps(g: Any) -> Invalid:
    field = "month" if g.month else "proportionate"
    detail = f"{field} belongs to yearly steps, and these are {STEPS[g.steps]}. Remove it, or change steps."
    return Invalid("conflicting_terms", detail, field=field)


OF_GROWTH: list[Check[Invalid]] = [
    _conflict(
        lambda g: given(g.rate) == (g.index > 0), "rate", "give each phase a rate or an index, and not both."
    ),
    *map(fraction_check, ("rate", "margin", "floor", "cap")),
    Check(
        lambda g: (g.index == 0) & ((g.margin != 0) | given(g.floor) | given(g.cap) | (g.lag_months > 0)),
        _needs_index,
    ),
    _conflict(lambda g: g.floor > g.cap, "floor", "floor is above cap. Swap them."),
    Check(lambda g: (g.steps != YEARLY) & ((g.month > 0) | g.proportionate), _needs_yearly_steps),
    _conflict(
        lambda g: (g.year_start > 0) & (g.steps != WHOLE_YEARS),
        "year_start",
        "year_start belongs to the steps whole_years. Set those, or remove it.",
    ),
    _conflict(
        lambda g: (g.until_by == 0) & (g.is_last == 0),
        "until",
        "each phase but the last needs an until. Add one.",
    ),
    _conflict(
        lambda g: (g.until_by > 0) & g.is_last,
        "until",
        'the last phase has no end. For growth that stops there, add a phase {"rate": 0} after it.',
    ),
]


def _without_time(fault: int, field: str) -> Invalid:
    if fault == NO_VALUATION_DATE:
        detail = "its dates need a valuation date to count from. Give a valuation_date."
        return Invalid("valuation_date_needed", detail, field=field)
    if fault == NO_AGE:
        detail = "age is that of the first life. Give life with its age or date_of_birth, or give a date."
        return Invalid("age_needed", detail, field=field)
    return Invalid(
        "second_life_needed", "second_age needs a second life. Add second_life, or use age.", field=field
    )


def _point_without_time(b: Any) -> Invalid:
    wanted = {NO_AGE: (AGE,), NO_SECOND_AGE: (SECOND_AGE,)}.get(b.fault, (DATE, AGE, SECOND_AGE))
    field = "start" if b.start_by in wanted else "end" if b.end_by in wanted else "amount_date"
    return _without_time(b.fault, field)


def _is_not_whole(years: Any) -> Any:
    """Whether a span is more than a few days from a whole number of years. Infinity counts as whole."""
    return abs((years + 0.5) % 1 - 0.5) > SAME_DAY


OF_TIMES: list[Check[Invalid]] = [
    Check(lambda b: b.fault > 0, _point_without_time),
    Check(
        lambda b: (b.start_by > 0) & (b.end_time < b.start_time - ROUNDING),
        lambda b: Invalid(
            "end_before_start",
            f"its end is {b.start_time - b.end_time:.4g} years before its start. Correct one of them.",
            field="end",
        ),
    ),
    Check(
        lambda b: b.amount_date > b.today,
        lambda b: Invalid(
            "amount_date_in_future",
            f"amount_date {day_of(b.amount_date)} is after the valuation date. Give the amount as it stood "
            "on that date or before.",
            field="amount_date",
        ),
    ),
    Check(
        lambda b: b.start_time > LONGEST_DEFERMENT,
        lambda b: Invalid(
            "start_too_late",
            f"it would start over {LONGEST_DEFERMENT} years from now. Check start.",
            field="start",
        ),
    ),
    _conflict(
        lambda b: (b.when == ALWAYS) & (b.kind == ANNUITY) & (b.end_time > LONGEST_CERTAIN),
        "end",
        f"an annuity that is always paid must end within {LONGEST_CERTAIN} years. Give an earlier end.",
    ),
    _conflict(
        lambda b: b.woolhouse & ((b.start_time < 0) | _is_not_whole(b.end_time - b.start_time)),
        "woolhouse",
        "woolhouse needs a start that is not past, and a term in whole years. Change those, or remove it.",
    ),
    Check(
        lambda b: b.less_other,
        lambda b: Invalid(
            "unknown_benefit", "less takes the names of annuities alone. Remove any other.", field="less"
        ),
    ),
    Check(
        lambda b: b.less_begun & absent(b.paid_to_date),
        lambda b: Invalid(
            "paid_to_date_needed",
            "less names an annuity that has begun. Give what it has paid so far as paid_to_date, or 0 if "
            "amount is already net of that.",
            field="paid_to_date",
        ),
    ),
]

OF_GROWTH_TIMES: list[Check[Invalid]] = [
    Check(
        lambda g: g.fault > 0,
        lambda g: _without_time(g.fault, "until" if g.until_by else "month" if g.month else "year_start"),
    ),
    Check(
        lambda g: g.needed_from < g.known_from - ROUNDING,
        lambda g: Invalid(
            "history_too_short",
            f"its growth needs the index from {-g.needed_from:.2f} years before the valuation date. Give "
            "that index a history that reaches back so far, or give a later amount with its amount_date.",
            field="index",
        ),
    ),
]
