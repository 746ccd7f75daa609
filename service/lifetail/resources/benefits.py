"""A benefit as a quote states it."""

from collections.abc import Mapping, Sequence
from datetime import date as Day
from math import isnan, nan
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from lifetail.contracts.benefit_records import (
    AGE,
    BENEFIT,
    DATE,
    GROWTH,
    GROWTH_UNTIMED,
    KINDS,
    MEASURES,
    MOST_BENEFITS,
    MOST_PHASES,
    NO_POINT,
    SECOND_AGE,
    STEPS,
    TIMINGS,
    UNTIMED,
    WHENS,
    YEARS,
)
from lifetail.contracts.benefits import Benefits
from lifetail.contracts.checks import LONGEST_GUARANTEE
from lifetail.contracts.conditions import row_of
from lifetail.days import day_number, day_of
from lifetail.errors import Invalid
from lifetail.resources.schema import Date, Schema, Text
from lifetail.resources.terms import Amount, Frequency, Number, Timing
from lifetail.spelling import suggestion

INFLATION = "inflation"
"""The name by which a phase follows the request's inflation."""


class Point(Schema):
    """A point in time, as exactly one of the four."""

    years: Number | None = Field(None, ge=-150, le=200)
    """Years from the valuation date, negative in the past."""
    date: Date | None = None
    """A calendar date."""
    age: Number | None = Field(None, ge=0, le=150)
    """An age of the first life, without its rating."""
    second_age: Number | None = Field(None, ge=0, le=150)
    """An age of the second life, without its rating."""

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        if (self.years is None) + (self.date is None) + (self.age is None) + (self.second_age is None) != 3:
            raise ValueError("give exactly one of years, date, age and second_age")
        return self


def _point(point: Point | None) -> tuple[int, float]:
    if point is None:
        return NO_POINT, nan
    if point.age is not None:
        return AGE, point.age
    if point.date:
        return DATE, day_number(point.date)
    return (SECOND_AGE, point.second_age or 0.0) if point.years is None else (YEARS, point.years)


def _in_every_year(month_day: str) -> str:
    try:
        Day.fromisoformat(f"2001-{month_day}")
    except ValueError:
        raise ValueError("give a day that every year has, as month and day: 04-06 is 6 April") from None
    return month_day


def month_day_number(month_day: str | None) -> int:
    return int(month_day.replace("-", "")) if month_day else 0


class Phase(Schema):
    """A stretch of time over which an amount grows in one way: by a rate, or with an index."""

    rate: Number | None = None
    """A fixed growth a year, as a fraction: 0.03 is 3%. Give this or index."""
    index: Text | None = None
    """A key of the request's indices, or inflation for that curve. Give this or rate."""
    margin: Number = 0
    """Growth a year on top of the index, as a fraction."""
    floor: Number | None = None
    """The least growth a year with the index, as a fraction. Default: no floor."""
    cap: Number | None = None
    """The greatest growth a year with the index, as a fraction. Default: no cap."""
    lag_months: int = Field(0, ge=0, le=24, strict=True)
    """How much earlier the index is read."""
    steps: Literal["yearly", "smooth", "whole_years"] = "yearly"
    """yearly has a rise each year, held to the floor and cap on its own. smooth is revaluation, held to them
    over the whole time, and whole_years is revaluation for complete years."""
    month: int | None = Field(None, ge=1, le=12, strict=True)
    """Yearly rises fall on the first of this month. Default: on anniversaries of the benefit's start, or in a
    later phase of the phase's beginning."""
    proportionate: bool = False
    """Cut the first yearly rise to the part of a year that has run."""
    year_start: (
        Annotated[str, Field(pattern=r"^[0-9]{2}-[0-9]{2}$"), AfterValidator(_in_every_year)] | None
    ) = None
    """With whole_years, the month and day on which a year begins, such as 04-06. Default: years count from
    the phase's beginning."""
    until: Point | None = None
    """Where the phase ends. Each phase but the last needs one."""


class Property(Schema):
    """The house that an equity-release loan is repaid from. The repayment is at most its price."""

    value: Number = Field(gt=0, le=1e15)
    """Its price at the valuation date, in money."""
    deferment_rate: Number
    """The rent that is given up by waiting for it, a year and compounded continuously, as a fraction."""
    volatility: Number = Field(ge=0, le=1)
    """Standard deviation of the log of its price after one year, as a fraction."""


class Benefit(Schema):
    """One promise of a contract."""

    name: Text
    """Your own name for it, unlike any other in the list."""
    kind: Literal["annuity", "lump_sum", "death"] = "annuity"
    """An annuity pays from start to end, and a lump sum at start. A death benefit pays at the end of the
    month in which when stops holding."""
    amount: Amount
    """Money, a year for an annuity, as it stands at amount_date."""
    when: Literal[
        "first_alive", "second_alive", "both_alive", "either_alive", "second_only", "first_only", "always"
    ] = "first_alive"
    """Who must be alive. second_only is a spouse's pension, and first_only a pop-up."""
    start: Point | None = None
    """It may be past. Default: the valuation date."""
    end: Point | None = None
    """Default: never."""
    frequency: Frequency | None = None
    """Payments a year. Required for an annuity."""
    timing: Timing | None = None
    """Whether each payment falls at the start or the end of its period. Required for an annuity."""
    guarantee_years: Number = Field(0, ge=0, le=LONGEST_GUARANTEE)
    """Years from start in which an annuity takes the first life to be as it was at start."""
    woolhouse: bool = False
    """Value an annuity as two yearly ones, by Woolhouse's formula of two terms."""
    amount_date: Date | None = None
    """The date at which amount is right, and from which it grows. Default: the valuation date."""
    growth: list[Phase] = Field([], max_length=MOST_PHASES)
    """Phases, one after another from amount_date. Default: the amount is level."""
    less: list[Text] = Field([], max_length=MOST_BENEFITS)
    """Names of the annuities whose payments from the valuation date come off a death benefit."""
    paid_to_date: Amount | None = None
    """Money paid before the valuation date, which comes off a death benefit too. Required if less names an
    annuity that has begun."""
    property: Property | None = None
    """Makes a death benefit an equity-release loan. Default: none."""


def less_bits(less: Sequence[str], numbers: Mapping[str, int], name: str, field: str) -> int:
    """The benefits that `less` names, as a bit mask. `numbers` are those of the list's benefits, and `name`
    is that of the one at `field`."""
    for other in less:
        if other not in numbers:
            detail = f"Benefit {name!r}: less names {other!r}, which is not in the list. Name an annuity."
            raise Invalid(
                "unknown_benefit", detail + suggestion(other, numbers), field=f"{field}.less", benefit=name
            )
    return sum(1 << numbers[other] for other in set(less))


def numbered(names: Sequence[str], field: str) -> dict[str, int]:
    numbers: dict[str, int] = {}
    for number, name in enumerate(names):
        if numbers.setdefault(name, number) != number:
            detail = f"Two benefits are named {name!r}. Give each a name of its own."
            raise Invalid("duplicate_benefit", detail, field=f"{field}.{number}.name", benefit=name)
    return numbers


def indices_followed(benefits: Sequence[Benefit]) -> dict[str, str]:
    """Maps each index that the benefits follow to the name of the first that follows it."""
    return {phase.index: one.name for one in reversed(benefits) for phase in one.growth if phase.index}


def records_of(
    benefits: Sequence[Benefit], indices: Sequence[str], expense: float, *, has_second: bool, dead: bool
) -> Benefits:
    """The benefit records of one policy, for a market of these `indices`."""
    numbers = numbered([one.name for one in benefits], "benefits")
    rows: list[tuple[Any, ...]] = []
    growth: list[tuple[Any, ...]] = []
    for number, one in enumerate(benefits):
        first_phase = len(growth)
        for phase in one.growth:
            until_by, until = _point(phase.until)
            index = indices.index(phase.index) + 1 if phase.index else 0
            rates = phase.rate, phase.margin, phase.floor, phase.cap
            days = phase.lag_months, month_day_number(phase.year_start), phase.month or 0
            manner = STEPS.index(phase.steps), phase.proportionate, phase is one.growth[-1]
            growth.append((number, index, *rates, until, *days, until_by, *manner, *GROWTH_UNTIMED))
        (start_by, start), (end_by, end) = _point(one.start), _point(one.end)
        less = less_bits(one.less, numbers, one.name, f"benefits.{number}") if one.less else 0
        house = (
            (one.property.value, one.property.deferment_rate, one.property.volatility)
            if one.property
            else (nan,) * 3
        )
        places = 0, number, number, first_phase, len(growth), one.frequency or 0, less
        sums = (
            one.amount,
            one.amount_date and day_number(one.amount_date),
            one.guarantee_years,
            one.paid_to_date,
        )
        words = KINDS.index(one.kind), WHENS.index(one.when), TIMINGS.index(one.timing)
        flags = one.woolhouse, has_second, dead
        rows.append((*places, *sums, *house, start, end, start_by, end_by, *words, *flags, *UNTIMED))
    return Benefits(
        np.array(rows, BENEFIT), np.array(growth, GROWTH), list(numbers), np.array([expense], float)
    )


def _stated_point(by: int, value: float) -> dict[str, Any] | None:
    return {MEASURES[by] or "": day_of(value) if by == DATE else value} if by else None


def _without_defaults(model: type[Schema], fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields, less those that are None, NaN or at the model's default."""
    known = model.model_fields
    return {
        name: one
        for name, one in fields.items()
        if one == one and one is not None and one != known[name].default
    }


def stated_benefits(benefits: Benefits, indices: Sequence[str | None]) -> list[dict[str, Any]]:
    """The records of one policy, as a quote would state them. `indices` are those that its phases number."""
    rows = [row_of(benefits.rows, row) for row in range(len(benefits.rows))]
    names = {one.number: benefits.names[one.label] for one in rows}

    def phase(one: Any) -> dict[str, Any]:
        fields = {
            name: getattr(one, name)
            for name in ("rate", "margin", "floor", "cap", "lag_months", "proportionate")
        }
        fields |= {
            "index": indices[one.index - 1] if one.index else None,
            "steps": STEPS[one.steps],
            "month": one.month or None,
            "year_start": "{:02}-{:02}".format(*divmod(one.year_start, 100)) if one.year_start else None,
            "until": _stated_point(one.until_by, one.until),
        }
        return _without_defaults(Phase, fields)

    def benefit(one: Any) -> dict[str, Any]:
        house = {"value": one.house, "deferment_rate": one.deferment_rate, "volatility": one.volatility}
        fields = {
            "name": names[one.number],
            "kind": KINDS[one.kind],
            "amount": one.amount,
            "when": WHENS[one.when],
            "start": _stated_point(one.start_by, one.start),
            "end": _stated_point(one.end_by, one.end),
            "frequency": one.frequency or None,
            "timing": TIMINGS[one.timing],
            **{name: getattr(one, name) for name in ("guarantee_years", "woolhouse", "paid_to_date")},
            "amount_date": None if isnan(one.amount_date) else day_of(one.amount_date),
            "growth": [phase(row_of(benefits.growth, row)) for row in range(one.first_phase, one.end_phase)],
            "less": [name for number, name in names.items() if one.less >> number & 1],
            "property": None if isnan(one.house) else house,
        }
        return _without_defaults(Benefit, fields)

    return list(map(benefit, rows))
