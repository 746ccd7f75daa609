"""The flat terms of a book's rows, restated as the lives and benefits of rules."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from math import ceil, floor
from typing import Any

import numpy as np

from lifetail.days import day_number, day_of
from lifetail.errors import Notice
from lifetail.pricing.dates import months_later
from lifetail.resources.benefits import INFLATION
from lifetail.resources.drafted_values import FlatRows, Row, Term
from lifetail.resources.policy_columns import default_of

_ROUNDING = 1e-4
"""In payment periods, as flat terms count them."""
_RATINGS = ("age_rating", "mortality_multiplier", "hazard_ratio", "life_expectancy", "select_duration")
_STARTS = ("start_date", "start_age", "deferment_years")
_RISES = ("escalation", "inflation_index", "index_linked")
_SPOUSES = ("second_date_of_birth", "second_age", "second_sex")


def _joined(sign: str, *terms: Term) -> Term:
    """The sum or the product of the terms, as `sign` says."""
    if (
        len(terms := tuple(one for one in terms if one.formula or one.value or sign == "*") or (Term(0),))
        == 1
    ):
        return terms[0]
    value = float((np.prod if sign == "*" else np.sum)([one.value for one in terms]))
    if not any(one.formula for one in terms) or any(not (one.formula or one.value) for one in terms):
        return Term(value)
    return Term(value, f" {sign} ".join(one.formula or repr(one.value) for one in terms))


def _later(day: str, years: float) -> str:
    number = np.array([day_number(date.fromisoformat(day))], float)
    return str(day_of(months_later(number, np.array([round(12 * years)], float))[0]))


def _start(row: Row) -> tuple[str, Term]:
    """When a row's payments start: the kind of point, and its value."""
    day, age, deferment = (row[name] for name in _STARTS)
    born, now = row["date_of_birth"].value, row["age"].value or 0
    if age.value is not None and (
        not day.value or (_later(born, age.value) > day.value if born else age.value > now)
    ):
        return "age", age
    if not day.value:
        return "years", deferment
    return "date", Term(_later(day.value, deferment.value)) if deferment.value else day


def _end(row: Row) -> tuple[str | None, Term]:
    """When a row's payments end: the kind of point, or None for life, and its value. A term covers whole
    payments."""
    if (term := row["term_years"]).value is None:
        return None, term
    (kind, start), frequency = _start(row), row["frequency"].value
    periods = term.value * frequency
    periods = round(periods) if abs(periods - round(periods)) <= _ROUNDING else periods
    years = (floor if row["timing"].value == "arrears" else ceil)(periods) / frequency
    if kind == "date":
        return kind, Term(_later(row["start_date"].value, row["deferment_years"].value + years))
    return kind, _joined("+", start, term if abs(years - term.value) < 1e-4 else Term(years))


def _index(row: Row) -> Any:
    return row["inflation_index"].written or (INFLATION if row["index_linked"].value else None)


def _is_revalued(row: Row) -> bool:
    """Whether a row's amount is revalued before it starts. A policy with a start date and no deferment is
    taken to be in payment."""
    return bool(row["revaluation"].value) and (_start(row)[0] != "date" or row["deferment_years"].value > 0)


def _has_second(row: Row) -> bool:
    return bool(row["reversion"].value or row["while_both_live"].value)


def _spouse_is_assumed(row: Row) -> bool:
    return _has_second(row) and not (row["second_age"].formula or row["second_date_of_birth"].formula)


def _given(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value not in (None, {})}


class Restated:
    """Writes some rows of a book, given by their places, as the lives and benefits of rules."""

    def __init__(self, flat: FlatRows, places: Sequence[int]) -> None:
        self._flat, self._places = flat, places

    def _those(self, test: Callable[[Row], Any]) -> "Restated":
        return Restated(self._flat, [at for at in self._places if test(self._flat.rows[at])])

    def _value(self, field: str, need: Callable[[Row], Any], *terms: str) -> Any:
        return self._flat.value(field, {at: need(self._flat.rows[at]) for at in self._places}, terms)

    def _term(self, name: str, *others: str) -> Any:
        """One flat term as a value of rules. None where every row has the default."""
        found = self._value(name, lambda row: row[name].written, name, *others)
        return None if found == default_of(name) else found

    def member(self) -> dict[str, Any]:
        ages = {"date_of_birth": self._term("date_of_birth"), "age": self._term("age", "date_of_birth")}
        return _given({"sex": self._term("sex"), **ages})

    def _life(self, prefix: str) -> dict[str, Any]:
        basis = (
            self._term(f"{prefix}basis", f"{prefix}sex") if f"{prefix}basis" in self._flat.labels else None
        )
        return _given({"basis": basis} | {name: self._term(prefix + name) for name in _RATINGS})

    def _second_life(self, gap: float) -> dict[str, Any]:
        def younger(row: Row) -> float | None:
            return (gap if row["sex"].value == "male" else -gap) if _spouse_is_assumed(row) else None

        def stated(name: str) -> Any:
            return self._value(name, lambda row: row[name].formula and row[name].written, name, *_SPOUSES)

        own = {name.removeprefix("second_"): stated(name) for name in _SPOUSES}
        return _given(
            own | {"younger_by": self._value("younger_by", younger, *_SPOUSES, "sex")} | self._life("second_")
        )

    def _point(
        self, field: str, point: Callable[[Row], tuple[str | None, Term]], *terms: str
    ) -> dict[str, Any]:
        points = {at: point(self._flat.rows[at]) for at in self._places}
        return _given(
            {
                kind: self._flat.value(
                    f"{field}.{kind}",
                    {at: term.written if own == kind else None for at, (own, term) in points.items()},
                    (*terms, *_STARTS, "date_of_birth", "age"),
                )
                for kind in ("date", "age", "years")
            }
        )

    def _rises(self) -> dict[str, Any]:
        return _given(
            {
                "rate": self._value(
                    "rate", lambda row: None if _index(row) else row["escalation"].written, *_RISES
                ),
                "index": self._value("index", _index, *_RISES[1:], "escalation"),
                "floor": self._term("escalation_floor", *_RISES),
                "cap": self._term("escalation_cap", *_RISES),
            }
        )

    def _annuities(self, name: str, spouse_name: str, *, revalued: bool) -> Iterator[dict[str, Any]]:
        """The member's annuity and the spouse's, for the rows that are `revalued` or for those that are not.
        The other rows have an amount of 0."""
        own = self._those(lambda row: _is_revalued(row) == revalued)
        if not own._places:
            return

        def amount(field: str, *names: str) -> Any:
            def need(row: Row) -> Any:
                return (
                    _joined("*", *(row[one] for one in names)).written if _is_revalued(row) == revalued else 0
                )

            return self._value(field, need, *names, "revaluation", *_STARTS, *(_SPOUSES if names[1:] else ()))

        growth = [] if (rises := own._rises()) == {"rate": 0} else [rises]
        if revalued:
            until = own._point("start", _start)
            growth = [{"rate": own._term("revaluation"), "steps": "smooth", "until": until}, rises]
        shared = {"growth": growth or None, "guarantee_years": own._term("guarantee_years")}
        when = own._value(
            "when", lambda row: "both_alive" if row["while_both_live"].value else None, "while_both_live"
        )
        yield _given({"name": name, "amount": amount(name, "annual_amount"), "when": when} | shared)
        if (married := own._those(lambda row: row["reversion"].value))._places:
            shared["guarantee_years"] = (
                married._value(
                    "spouse guarantee",
                    lambda row: 0 if row["overlap"].value else row["guarantee_years"].written,
                    "guarantee_years",
                    "overlap",
                )
                or None
            )
            share = amount(spouse_name, "annual_amount", "reversion")
            yield _given({"name": spouse_name, "amount": share, "when": "second_only"} | shared)

    def group(self, spouse_age_gap: float) -> dict[str, Any]:
        """The fields of these rows' group, other than name and where."""
        benefits = [
            *self._annuities("Pension", "Spouse's pension", revalued=False),
            *self._annuities("Deferred pension", "Spouse's deferred pension", revalued=True),
        ]
        if self._those(lambda row: row["protected_amount"].value)._places:
            less = [one["name"] for one in benefits if one.get("when") != "second_only"]
            refund = {"name": "Protection", "kind": "death", "amount": self._term("protected_amount")}
            benefits.append(refund | {"start": None, "end": None, "less": less, "paid_to_date": 0})
        start = self._point("start", _start)
        defaults = {
            "frequency": self._term("frequency"),
            "timing": self._term("timing"),
            "start": None if start == {"years": 0} else start,
            "end": self._point("end", _end, "term_years", "frequency", "timing"),
        }
        couples = self._those(_has_second)
        return _given(
            {
                "life": self._life(""),
                "second_life": couples._second_life(spouse_age_gap),
                "proportion_married": couples._term("proportion_married", *_SPOUSES),
                **{name: self._term(name) for name in ("first_life_dead", "expense", "deaths_within_year")},
                "defaults": _given(defaults),
                "benefits": benefits,
            }
        )


_DIFFERENCES: list[tuple[Callable[[Row], Any], str, str]] = [
    (
        lambda row: (
            _is_revalued(row) and _start(row)[0] != "years" and (_index(row) or row["escalation"].value)
        ),
        "revalued until a start, and rising after it",
        "Their value is the same until that start. Once it is past, rules put the rises on anniversaries of "
        "the valuation date, which lowers the value by up to one rise. Give those in payment their own "
        "group.",
    ),
    (
        lambda row: row["revaluation"].value and not _is_revalued(row),
        "with a revaluation and a start date",
        "They are drafted as in payment. On a valuation date before their start, they lack the revaluation.",
    ),
    (
        lambda row: (
            row["start_date"].value and row["start_age"].value is not None and row["age"].value is not None
        ),
        "with a start date, a start age and no date of birth",
        "Which comes later depends on the valuation date. They start at the age if it is still to come, and "
        "else on the date, so a value may be far off. Give their dates of birth.",
    ),
    (
        lambda row: _index(row) and _start(row)[0] != "years",
        "that follow an index from a date or an age",
        "Rules read the index on calendar anniversaries, up to three days from where flat terms do. On a "
        "sloping curve that moves a value by about 0.02% or less.",
    ),
    (
        lambda row: row["start_date"].value and row["deferment_years"].value,
        "deferred from a start date",
        "Rules count from the day on which the deferment ends. That can move payments by up to three days, "
        "and one that is due about the valuation date to its other side.",
    ),
    (
        lambda row: _spouse_is_assumed(row) and row["date_of_birth"].value,
        "whose spouse's date of birth is assumed",
        "Rules add the gap in whole months, and flat terms in days. With a gap in whole years, that moves a "
        "value by about 0.02% or less.",
    ),
]


def differences(flat: FlatRows) -> Iterator[Notice]:
    """Warns of the rows whose benefits cannot give exactly the value of their flat terms."""
    for applies, which, how in _DIFFERENCES:
        if rows := [number for number, row in zip(flat.numbers, flat.rows, strict=True) if applies(row)]:
            yield Notice(
                "draft_differs", f"Policies {which}: {len(rows):,}, the first in row {rows[0]}. {how}"
            )
