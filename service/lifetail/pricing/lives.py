"""Lives placed on their bases: the one way from an age or a date of birth to a cohort's rates."""

from collections.abc import Iterator, Sequence
from datetime import date
from math import ceil, floor, isnan, nan
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray, Struct
from lifetail.bases.basis import Basis
from lifetail.bases.experienced import HIGHEST_RATIO, LOWEST_RATIO
from lifetail.compiling import compiled, inlined
from lifetail.days import day_number
from lifetail.errors import Invalid, Notice
from lifetail.pricing.dates import decimal_year, decimal_year_of, years_between
from lifetail.pricing.expectancy import expectations, ratios_for
from lifetail.pricing.life import DEAD, Life
from lifetail.pricing.numbering import number_alike
from lifetail.pricing.rated import fill_survivors, members_by, runs_of
from lifetail.pricing.survival import HORIZON
from lifetail.projection.paths import OLDEST_START
from lifetail.spans import Span

NOBODY, DECEASED = -1, -2

_GIVEN = {
    "basis": np.int32,  # its place among the bases, NOBODY or DECEASED
    "select_duration": np.int32,  # -1 for none
    "age": float,  # NaN where it has a date of birth, and the other way round
    "date_of_birth": float,
    "age_rating": float,
    "mortality_multiplier": float,
    "hazard_ratio": float,
    "life_expectancy": float,  # NaN for none; once a hazard ratio is found for it, that takes its place
    "exists": float,  # the chance that there is such a life
    "constant_force": bool,  # within a year of age, in place of uniform deaths
}
_PLACED = {
    "life": np.int32,  # which of the distinct lives it is, or NOBODY
    "couple": np.int32,  # of a second life: which of the distinct couples it is in
    "ratio": float,  # its own hazard ratio times that of its factors
    "rated_age": float,
    "fraction": float,  # of its year of age that has gone
    "birth": float,  # the decimal year whose rates it takes
    "later_share": float,  # of its chance that comes from the next cohort
}
LIFE = np.dtype([*_GIVEN.items(), *_PLACED.items()], align=True)
UNPLACED = (0,) * len(_PLACED)
"""Zeros for the fields that placing fills in, to follow the given fields of a life written as a tuple."""
_OF_KIND = itemgetter(
    *map(
        [*_GIVEN, *_PLACED].index,
        ("basis", "select_duration", "age", "date_of_birth", "age_rating", "rated_age", "birth"),
    )
)
"""Picks the fields that decide a life's kind from such a tuple, which is faster to read than a record."""


class FactorTerms(NamedTuple):
    """The rating factors of the lives on one basis. `terms` has each life's covariates z, as (lives, z), and
    `rows` count first and second lives in turn."""

    basis: Basis
    rows: IntArray
    terms: FloatArray


class Lives:
    """The first and second lives of some policies. It fills in `records`, which are (policies, 2).

    Lives of one kind that have the same multiplier and hazard ratio count as one distinct life. `kind`,
    `multiplier` and `ratio` are those of each distinct life, and `couples` is (distinct couples, 2) of them.
    """

    def __init__(
        self,
        records: Struct,
        bases: Sequence[Basis],
        day: date | None,
        factor_terms: Sequence[FactorTerms] = (),
    ) -> None:
        self.records, self._bases, self._day, self.factor_terms = records, bases, day, factor_terms
        self.today, self.valuation = (day_number(day), decimal_year(day)) if day else (nan, 0.0)
        dated = np.array([bool(basis.valuation_years or basis.trials) for basis in bases] or [False])
        examples, unsolved = _place(each := records.reshape(-1), dated, self.today, self.valuation)
        for basis, rows, terms in factor_terms:
            assert basis.factors
            each["ratio"][rows] *= np.exp(terms @ basis.factors.mode)
        self._unsolved = unsolved
        self.kinds: list[Life] = []
        self.refused: list[int] = []
        """The kinds that their basis does not cover."""
        for number, example in enumerate(examples.tolist()):
            try:
                self.kinds.append(life := self._kind_of(example))
            except Invalid:
                self.kinds.append(life := DEAD)
                self.refused.append(number)
            if example[-1] and not life.shares_next:
                each["later_share"][each["life"] == number] = 0
        if unsolved:
            self._solve(each, np.flatnonzero((each["life_expectancy"] > 0) & (each["basis"] >= 0)))
        self.kind, self.multiplier, self.ratio, self.couples = _tell_apart(each)

    def _expectations(self, lives: Struct, kind: IntArray, ratios: FloatArray) -> FloatArray:
        """The complete expectations of these lives, if their own hazard ratios were `ratios`."""
        multipliers, ratios = lives["mortality_multiplier"], ratios * lives["ratio"] / lives["hazard_ratio"]
        survivors, left = np.zeros((len(lives), 2, HORIZON + 2)), np.ones(len(lives), bool)
        for run in runs_of(self.kinds, kind, multipliers, ratios):
            fill_survivors(survivors, run)
            left[run.lives] = False
        others = np.flatnonzero(left)
        for rows in members_by(*(key[others] for key in (kind, multipliers, ratios))):
            same = others[rows]
            survivors[same] = self.kinds[kind[same[0]]].survivors(
                multipliers.item(same[0]), ratios.item(same[0])
            )
        return expectations(lives, survivors)

    def _solve(self, each: Struct, rows: IntArray) -> None:
        """Turns the life expectancy of these lives into a hazard ratio. One that is out of reach is left."""
        rows = rows[~np.isin(each["life"][rows], self.refused) & (each["hazard_ratio"][rows] == 1)]
        if (lives := each[rows]).size:
            found = ratios_for(
                lives["life_expectancy"],
                lambda some, ratios: self._expectations(lives[some], lives["life"][some], ratios),
            )
            rows, found = rows[~np.isnan(found)], found[~np.isnan(found)]
            each["hazard_ratio"][rows], each["life_expectancy"][rows] = found, np.nan
            each["ratio"][rows] *= found

    def _unsolved_refusal(self, life: Struct) -> Invalid:
        if life["hazard_ratio"] != 1:
            detail = "life_expectancy takes the place of hazard_ratio. Give only one of them."
            return Invalid("conflicting_terms", detail, field="life_expectancy")
        twice, ratios = np.array([life, life]), np.array([HIGHEST_RATIO, LOWEST_RATIO])
        least, most = self._expectations(twice, self.kind[twice["life"]], ratios).tolist()
        detail = (
            f"A life_expectancy of {life['life_expectancy']:g} is out of reach at age "
            f"{life['rated_age']:.4g}, since a hazard ratio fades with age. Give one from "
            f"{ceil(least * 100) / 100:g} to {floor(most * 100) / 100:g} years, or use age_rating or "
            "mortality_multiplier."
        )
        return Invalid("life_expectancy_out_of_reach", detail, field="life_expectancy")

    def _of_kinds(self, kinds: list[int]) -> BoolArray:
        """Whether each life is of one of these kinds, as (policies, 2). NOBODY indexes the appended False."""
        return np.append(np.isin(self.kind, kinds), False)[self.records["life"]]

    def refusals(self) -> Iterator[tuple[int, int, Invalid]]:
        """Each refused life, in order: its policy, 0 or 1 for the first or second life, and the refusal."""
        if not (self.refused or self._unsolved):
            return
        unsolved = (self.records["life_expectancy"] > 0) & (self.records["basis"] >= 0)
        for policy, side in np.argwhere(self._of_kinds(self.refused) | unsolved).tolist():
            try:
                self._kind_of(self.records[policy, side].item())
            except Invalid as refusal:
                yield policy, side, refusal
            else:
                yield policy, side, self._unsolved_refusal(self.records[policy, side])

    def notices(self) -> dict[Notice, list[int]]:
        """Each warning, with the kinds that have it."""
        found: dict[Notice, list[int]] = {}
        for number, life in enumerate(self.kinds):
            for notice in life.notices():
                found.setdefault(notice, []).append(number)
        return found

    def policies_with(self, kinds: list[int]) -> BoolArray:
        return self._of_kinds(kinds).any(axis=1)  # type: ignore[return-value]

    def _kind_of(self, record: tuple[float, ...]) -> Life:
        code, duration, age, born, rating, rated, birth = _OF_KIND(record)
        if code == DECEASED:
            return DEAD
        basis, selected = self._bases[int(code)], None if duration < 0 else int(duration)
        if isnan(age) == isnan(born):
            raise Invalid("age_needed", "Give either age or date_of_birth, and not both.", field="age")
        if self._day is None and (isnan(age) or basis.valuation_years):
            dated = "This basis changes with the calendar year"
            cause = dated if basis.valuation_years else "The age follows from the date of birth"
            raise Invalid("valuation_date_needed", f"{cause}. Give a valuation_date.", field="valuation_date")
        if rated < rating or not basis.youngest <= rated < basis.ages.max + 1:
            stated = f"Age {rated - rating:.6g}" + (f", rated {rated:.6g}," if rating else "")
            refit = basis.seeds and basis.youngest > max(rated, OLDEST_START)
            remedy = "project a fit whose ages start lower" if refit else "use a basis that covers it"
            covered = Span(basis.youngest, basis.ages.max)
            detail = f"{stated} is outside the basis, which covers ages {covered}. Check it, or {remedy}."
            raise Invalid("age_outside_basis", detail, field="date_of_birth" if isnan(age) else "age")
        basis.check_selection(int(rated), selected)
        if not (basis.valuation_years or basis.trials):
            return Life(basis, int(rated), 0, False, selected)
        if self._day:
            check_valuation_date(basis, self._day)
        birth = float(basis.nearest_birth(birth, rated // 1))
        basis.check_cohort(floor(birth), int(rated))
        return Life(basis, int(rated), floor(birth), birth % 1 > 0, selected)


def check_valuation_date(basis: Basis, valuation_date: date) -> None:
    years = basis.valuation_years
    if years and not years.min <= valuation_date.year <= years.max:
        detail = (
            f"valuation_date {valuation_date} is outside the basis, which values lives in the years {years}."
        )
        raise Invalid("date_outside_basis", f"{detail} Change the date or the basis.", field="valuation_date")


def grow_older(lives: Lives, bases: Sequence[Basis], then: date, now: date) -> Lives:
    """The lives of the date `then`, placed again for `now`. One past the end of its basis is dead."""
    records = lives.records.copy()
    before = records["rated_age"] // 1
    records["age"] += years_between(day_number(then), day_number(now))
    after = Lives(records, bases, now).records["rated_age"] // 1
    records["select_duration"] += np.where(records["select_duration"] >= 0, after - before, 0).astype(
        np.int32
    )
    for code, basis in enumerate(bases):
        records["basis"][(records["basis"] == code) & (after > basis.ages.max)] = DECEASED
    return Lives(records, bases, now, lives.factor_terms)


@inlined
def age_on(life: Struct, today: float) -> float:
    """A life's age today, without its rating. NaN if that needs a date and there is none."""
    by_date = np.isnan(life.age) and not np.isnan(life.date_of_birth + today)
    return years_between(life.date_of_birth, today) if by_date else life.age


@compiled
def _place(lives: Struct, dated: BoolArray, today: float, valuation: float) -> tuple[Struct, bool]:
    """Places first and second lives in turn. Leaves each one's kind in its field `life`, and gives a life of
    each kind, and whether any has a life expectancy. A rating makes a life older in the same calendar year,
    and so of an earlier cohort."""
    rows, keys, count = np.empty(len(lives), np.int64), np.zeros((len(lives), 7)), 0
    unsolved = False
    for row, life in enumerate(lives):
        life.ratio, unsolved = life.hazard_ratio, unsolved or life.life_expectancy > 0
        life.life, life.rated_age, life.fraction, life.birth, life.later_share = NOBODY, 0, 0, 0, 0
        if life.basis == NOBODY:
            continue
        key, rows[count], count = keys[count], row, count + 1
        key[0] = life.basis
        if life.basis != DECEASED:
            age = age_on(life, today)
            life.rated_age = age + life.age_rating
            if dated[life.basis]:
                born = (
                    valuation - age if np.isnan(life.date_of_birth) else decimal_year_of(life.date_of_birth)
                )
                life.birth = born - life.age_rating
            key[1], key[2], key[3] = (
                np.floor(life.rated_age),
                np.floor(life.birth),
                np.floor(life.birth + 1e-9),
            )
            life.fraction, life.later_share = life.rated_age - key[1], life.birth - key[2]
            key[4], key[5] = life.select_duration, life.later_share > 0
            key[6] = (age < 0) + 2 * (np.isnan(life.age) == np.isnan(life.date_of_birth))
    firsts, kinds = number_alike(keys[:count])
    examples = np.empty(len(firsts), LIFE)
    for number, first in enumerate(firsts):
        examples[number] = lives[rows[first]]
    for place in range(count):
        lives[rows[place]].life = kinds[place]
    return examples, unsolved


@compiled
def _tell_apart(lives: Struct) -> tuple[IntArray, FloatArray, FloatArray, IntArray]:
    """Puts each life's number among the distinct ones in the place of its kind. Gives the kind, the
    multiplier and the hazard ratio of each of those, and the couples."""
    rows, keys, count = np.empty(len(lives), np.int64), np.ones((len(lives), 3)), 0
    for row, life in enumerate(lives):
        if life.life != NOBODY:
            rows[count], keys[count, 0] = row, life.life
            if life.basis >= 0:
                keys[count, 1], keys[count, 2] = life.mortality_multiplier, life.ratio
            count += 1
    firsts, numbers = number_alike(keys[:count])
    kind, multiplier, ratio = np.empty(len(firsts), np.int64), np.empty(len(firsts)), np.empty(len(firsts))
    for number, first in enumerate(firsts):
        kind[number], multiplier[number], ratio[number] = keys[first, 0], keys[first, 1], keys[first, 2]
    for place in range(count):
        lives[rows[place]].life = numbers[place]
    return kind, multiplier, ratio, _couples(lives)


@compiled
def _couples(lives: Struct) -> IntArray:
    pairs, rows, count = np.empty((len(lives) // 2, 2)), np.empty(len(lives) // 2, np.int64), 0
    for row in range(1, len(lives), 2):
        if lives[row].life != NOBODY:
            pairs[count, 0], pairs[count, 1], rows[count] = lives[row - 1].life, lives[row].life, row
            count += 1
    firsts, numbers = number_alike(pairs[:count])
    couples = np.empty((len(firsts), 2), np.int64)
    for place in range(count):
        lives[rows[place]].couple = couple = numbers[place]
        couples[couple, 0], couples[couple, 1] = pairs[place, 0], pairs[place, 1]
    return couples
