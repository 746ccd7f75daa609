"""A scheme's conventions, restated as the terms of policies."""

from collections import Counter
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, distinct
from lifetail.days import day_number, day_of
from lifetail.errors import InheritedWarning, Notice
from lifetail.readers.decoding.columns import Column
from lifetail.readers.people.faults import Faults
from lifetail.resources.policy_columns import PolicyColumns, encode_column

MOST_ROWS_OF_A_MEMBER = 50
_YEARS_OF_AGES = range(1990, 2100)
"""In which an age beside a date of birth may have been taken."""
_LONGEST_NUMBERED = 1000
_ALL = slice(None)
_YEAR = 365.25
_OPPOSITE = {"male": "female", "female": "male"}


def numbered(members: Column) -> Column:
    """Policy ids: the member's own, with /1, /2 and so on where there are several rows."""
    counts, seen = np.bincount(members.codes).tolist(), Counter[int]()

    def name(code: int) -> Any:
        seen[code] += 1
        member = members.cells[code]
        # An id that is too long will be refused, and must not be copied for each of its rows first.
        fits = member and len(str(member)) <= _LONGEST_NUMBERED
        return f"{member}/{seen[code]}" if fits and counts[code] > 1 else member

    return Column.of(members.label, map(name, members.codes.tolist()))


class Restatement:
    """Restates a scheme's conventions as the terms of policies, by changing a book's arrays in place."""

    def __init__(self, arrays: dict[str, Any], faults: Faults) -> None:
        self._arrays, self._faulty, self._faults = arrays, faults.faulty, faults
        self.book = PolicyColumns(arrays)
        self.notices: list[Notice] = []

    def put(self, name: str, rows: BoolArray, values: list[Any] | None = None) -> None:
        """Sets a column to `values` in the marked rows. By default it clears them."""
        if not rows.any() or (values is None and f"{name}.codes" not in self._arrays):
            return
        cells = np.array(self.book.column(name, _ALL), dtype=object)
        cells[rows] = values
        self._arrays.update(encode_column(name, Column.of(name, cells.tolist()), lambda x: x, self._faults))
        self.book = PolicyColumns(self._arrays)

    def _fault(self, rows: BoolArray, name: str, detail: str) -> None:
        self._faults.mark(rows & ~self._faulty, name, detail)

    def _caution(self, code: str, rows: BoolArray, subject: str, rest: str) -> None:
        if rows.any():
            first = self._arrays["row"][rows.argmax()]
            self.notices.append(
                InheritedWarning(code, f"{subject}: {rows.sum():,}, the first in row {first}. {rest}")
            )

    def _marked(self, name: str) -> list[Any]:
        return self.book.column(name, _ALL)

    def ages_beside_births(self) -> None:
        """Checks ages against dates of birth where a row has both, and keeps the dates. Each pair implies a
        date at which the age was taken. Whole ages spread those over a year."""
        for prefix in ("", "second_"):
            age, born = f"{prefix}age", f"{prefix}date_of_birth"
            if not (both := self.book.given(age) & self.book.given(born)).any():
                continue
            taken = self.book.numbers(born, _ALL) + _YEAR * self.book.numbers(age, _ALL)
            # The age of the dead may be that at death.
            if (checked := both & ~self.book.stated("first_life_dead") if not prefix else both).any():
                days, width = np.sort(taken[checked]), _YEAR + 3
                start = days[np.argmax(np.searchsorted(days, days + width) - np.arange(len(days)))]
                year = int(1970 + start / _YEAR + 0.5)
                possible = year in _YEARS_OF_AGES
                agrees = (taken >= start) & (taken < start + width) & possible
                when = f"as the other rows do, about {year}" if possible else "of late"
                detail = f"{age} and {born} do not agree on a date {when}. Correct one, or give only one."
                self._fault(checked & ~agrees, age, detail)
                if not -20 < (start - day_number(date.today())) / _YEAR < 2:
                    self._caution(
                        "ages_of_another_date",
                        checked,
                        f"Policies whose {age} and {born} agree only in about {year}",
                        "The date of birth is used. Check that it is right.",
                    )
            self.put(age, both)
            message = f"Policies with both {age} and {born}: {both.sum():,}. The date of birth is used."
            self.notices.append(Notice("age_left_out", message))

    def statuses(self, statuses: Mapping[str, BoolArray]) -> None:
        """Applies the members' statuses, such as deferred or retired. A retirement age holds only for those
        who have yet to retire."""
        nobody = np.zeros(len(self.book), dtype=bool)
        paid, deferred, retired = (statuses.get(name, nobody) for name in ("paid", "deferred", "retired"))
        self.put(
            "start_age", paid | statuses.get("dependant", nobody) | (retired & self.book.given("start_date"))
        )
        book = self.book
        if not (deferred.any() or book.given("start_age").any()):
            return
        waiting = ~book.given("start_date") & ~book.stated("first_life_dead")
        ages = np.fmax(
            book.numbers("age", _ALL),
            (day_number(date.today()) - book.numbers("date_of_birth", _ALL)) / _YEAR,
        )
        self._caution(
            "past_retirement_age",
            waiting
            & (deferred | statuses.get("by_retirement_age", nobody))
            & (ages > book.numbers("start_age", _ALL)),
            "Members who are past their retirement age today, and not known to be retired",
            "From that birthday they are valued as in payment, with no arrears and no uplift for retiring "
            "late.",
        )
        self._caution(
            "deferred_without_start",
            deferred & waiting & ~book.given("start_age") & ~book.stated("deferment_years"),
            "Deferred members with no retirement age",
            "They are valued as paid from the valuation date, which is too much. Give start_age.",
        )

    def limits_of_fixed_rises(self) -> None:
        """Clears the floors and caps that do not limit a fixed rate of increase. A scheme's Cap and Floor may
        be filled in for everyone."""
        book, rate = self.book, self.book.numbers("escalation", _ALL)
        fixed = ~book.stated("index_linked") & ~book.given("inflation_index")
        if not fixed.all():
            self.put("escalation_floor", fixed & (book.numbers("escalation_floor", _ALL) <= rate))
            cap = self.book.numbers("escalation_cap", _ALL)
            self.put("escalation_cap", fixed & ((cap >= rate) | (cap == 0)))

    def spouses(
        self,
        proportion: float | None,
        gap: float | None,
        own_proportion: BoolArray,
        dependants: BoolArray | None,
    ) -> BoolArray:
        """Gives a second life to each reversion without one. Returns the rows that the fields leave open."""
        book = self.book
        ageless = ~book.given("second_age") & ~book.given("second_date_of_birth")
        sexless = ~book.given("second_sex") & ~book.given("second_basis")
        if not (lacking := book.stated("reversion") & (ageless | sexless) & ~self._faulty).any():
            return lacking
        shares = np.where(
            own_proportion,
            book.numbers("proportion_married", _ALL),
            np.nan if proportion is None else proportion,
        )
        # The spouse of someone who has died is known, and is in the file if there is one.
        bereaved = book.stated("first_life_dead") | (False if dependants is None else dependants)
        unsettled: BoolArray = lacking & np.where(
            ageless & ~bereaved,
            np.isnan(shares) | ((shares > 0) & (gap is None)),
            proportion is None and gap is None,
        )
        single = lacking & ageless & (bereaved | (shares == 0) | unsettled)
        assumed, sexes = lacking & ageless & ~single, np.array(self._marked("sex"), dtype=object)
        self._fault(
            lacking & ~single & ~book.given("sex"),
            "sex",
            "An assumed spouse needs the member's sex. Fill it in.",
        )
        for name in ("reversion", "second_sex", "second_basis"):
            self.put(name, single)
        opposite = lacking & ~single & sexless
        self.put("second_sex", opposite, [_OPPOSITE.get(sex) for sex in sexes[opposite]])
        self.put("proportion_married", assumed, shares[assumed].tolist())
        self._ages_of_spouses(assumed, np.where(sexes == "male", 1.0, -1.0) * (gap or 0))
        self._caution(
            "spouse_assumed",
            lacking & ~single,
            "Policies with a reversion whose second life was assumed, in whole or in part",
            "It is of the opposite sex"
            + (f", and the man is {gap:g} years older." if assumed.any() and gap else "."),
        )
        self._caution(
            "no_spouse_assumed",
            single,
            "Policies with a reversion and no second life that are valued without the reversion",
            "No spouse is assumed at a proportion married of 0, for a dependant, or after a death.",
        )
        return unsettled

    def _ages_of_spouses(self, rows: BoolArray, younger: FloatArray) -> None:
        dated, aged = rows & self.book.given("date_of_birth"), rows & self.book.given("age")
        born = self.book.numbers("date_of_birth", _ALL) + np.round(younger * _YEAR)
        self.put("second_date_of_birth", dated, [str(day_of(day)) for day in born[dated].tolist()])
        self.put("second_age", aged, (self.book.numbers("age", _ALL) - younger)[aged].tolist())

    def members(self) -> None:
        """Checks that the rows of each member describe one life, and warns of repeated rows."""
        if "member_id.codes" not in self._arrays:
            return
        firsts, member = distinct(self.book.members(_ALL))
        detail = f"A member has at most {MOST_ROWS_OF_A_MEMBER} rows. Add up those with the same terms."
        self._fault(np.bincount(member)[member] > MOST_ROWS_OF_A_MEMBER, "member_id", detail)
        for name in ("sex", "date_of_birth", "age", "first_life_dead"):
            values = Column.of(name, self._marked(name)).codes
            detail = (
                f"An earlier row of this member has another {name}. Correct it, or give another person "
                "another id."
            )
            self._fault(
                (values != values[firsts][member]) & ~self._faulty[firsts][member], "member_id", detail
            )
        names = [name for name in self._arrays if name.endswith(".codes") and name != "policy_id.codes"]
        repeated = self.book.given("member_id")
        repeated[distinct(*(self._arrays[name] for name in names))[0]] = False
        self._caution(
            "duplicate_rows",
            repeated,
            "Rows that repeat another row of their member in every column",
            "Each is valued. Remove any that is a copy.",
        )
