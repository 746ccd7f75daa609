"""One basis up to an age and another from it, as for employees who retire."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from lifetail.arrays import FloatArray, Numbers
from lifetail.bases.basis import ANY_AGE, Basis, Risk, without_closing
from lifetail.bases.derived import MOST_PARTS, DerivedBasis, Recipe, Sources
from lifetail.bases.readings import ultimate_ages
from lifetail.errors import Invalid, Notice
from lifetail.spans import Setting, Span


@dataclass(frozen=True)
class SplicePart(Setting):
    basis_id: str
    """Any basis. It need cover only the ages at which it is used."""
    until_age: int | None = field(default=None, metadata={"ge": 1, "le": 150})
    """The whole age at which the next part takes over. Every part but the last has one."""


@dataclass(frozen=True, kw_only=True)
class Spliced(Recipe):
    """Each part gives the rates below its until_age, and the next part those from it. Only the last
    closes."""

    method: Literal["spliced"]
    """Names the method."""
    parts: list[SplicePart] = field(metadata={"min_length": 2, "max_length": MOST_PARTS})
    """The bases, from the youngest ages to the oldest."""

    def build(self, sources: Sources) -> DerivedBasis:
        joins = self._joins()
        bases = tuple(
            sources.basis(part.basis_id, f"parts.{number}.basis_id", closes=number == len(joins))
            for number, part in enumerate(self.parts)
        )
        notices = []
        for number, age in enumerate(joins):
            _check_join(number, age, bases[number], bases[number + 1])
            if age < (fitted_from := bases[number + 1].ages.min):
                message = (
                    f"parts.{number + 1} is used from age {age}, and its fit starts at {fitted_from}. The "
                    "rates between are carried down from that age, and rest on no data."
                )
                notices.append(Notice("younger_than_fit", message))
        return SplicedBasis(bases, joins, notices=notices)

    def _joins(self) -> list[int]:
        """The ages at which one part gives way to the next."""
        *earlier, last = self.parts
        if last.until_age is not None:
            detail = "The last part runs to the end of life. Remove its until_age, or add a part after it."
            raise Invalid("until_age_unused", detail, field=f"parts.{len(earlier)}.until_age")
        joins: list[int] = []
        for number, part in enumerate(earlier):
            where = f"parts.{number}.until_age"
            if part.until_age is None:
                detail = "Every part but the last needs the age at which the next takes over. Give until_age."
                raise Invalid("until_age_needed", detail, field=where)
            if joins and part.until_age <= joins[-1]:
                detail = (
                    f"until_age {part.until_age} is not above the {joins[-1]} before it. List the parts from "
                    "the youngest ages to the oldest."
                )
                raise Invalid("parts_out_of_order", detail, field=where)
            joins.append(part.until_age)
        return joins


def _check_join(number: int, age: int, before: Basis, after: Basis) -> None:
    """Refuses a join unless part `number` has a rate just below `age`, and the next part one at it. The q of
    1 that closes a basis is not a rate."""
    theirs = ultimate_ages(after)
    lowest, highest = max(before.youngest + 1, theirs.min), min(before.ages.max, theirs.max - 1)
    if lowest <= age <= highest:
        return
    remedy = (
        f"Set until_age within {Span(lowest, highest)}, or choose parts that cover it."
        if lowest <= highest
        else "Put the younger part first, or add a part for the ages between them."
    )
    detail = (
        f"parts.{number} has rates for ages {before.youngest} to {before.ages.max - 1}, and parts."
        f"{number + 1} for {theirs.min} to {theirs.max - 1}, so they cannot be joined at {age}. {remedy}"
    )
    raise Invalid("gap_between_parts", detail, field=f"parts.{number}.until_age")


@dataclass(eq=False)
class SplicedBasis(DerivedBasis):
    """A basis that takes each range of ages from another part. `joins` are the ages at which each part after
    the first takes over."""

    joins: list[int]

    def __post_init__(self) -> None:
        super().__post_init__()
        self.cut_at = self.parts[-1].cut_at

    def ages_covered(self) -> tuple[Span, int]:
        first = self.parts[0]
        return Span(min(first.ages.min, self.joins[0]), self.parts[-1].ages.max), first.youngest

    @cached_property
    def _extended_parts(self) -> dict[Basis, Basis]:
        """Each part, extended to later years. A life too young for a later part may reach it after the last
        year in which that part values lives."""
        years = self.valuation_years
        return {
            part: part.until(years.max + part.youngest - self.youngest) if years else part
            for part in self.parts
        }

    def _within(self, ages: Span) -> Iterator[tuple[Basis, Span]]:
        """The parts that are used at any of these ages, and at which."""
        bounds = pairwise([ANY_AGE.min, *self.joins, ANY_AGE.max + 1])
        for part, (start, end) in zip(self.parts, bounds, strict=True):
            if (first := max(start, ages.min)) <= (last := min(end - 1, ages.max)):
                yield part, Span(first, last)

    def _ahead_of(self, age: int) -> Iterator[tuple[Basis, Span]]:
        return self._within(Span(age, ANY_AGE.max))

    def hazard(self, cohort: int, ages: Span, risk: Risk, selected_at: int | None = None) -> FloatArray:
        rates = np.empty((len(ages), self.trials if risk & self.risks else 1))
        for part, own in self._within(ages):
            # Carrying a projection on moves its tail a little, so a cohort that it serves keeps its rates.
            too_late = part.valuation_years and cohort + part.youngest > part.valuation_years.max + 1
            select = selected_at is not None and own.min < selected_at + part.select_period
            rates[own.within(ages)] = self.hazard_of(
                self._extended_parts[part] if too_late else part,
                cohort,
                own,
                risk,
                selected_at if select else None,
            )
        return rates

    def weighted_from(self, cohort: int, age: int) -> int | None:
        """The age from which trials are weighted, by the parts that the life has reached. Later ones have no
        bearing on its having lived so far."""
        starts = (part.weighted_from(cohort, age) for part, _ in self._within(Span(ANY_AGE.min, age)))
        known = [start for start in starts if start is not None]
        return max(*known, self.youngest) if known else None

    def nearest_birth(self, birth: Numbers, age: Numbers) -> Numbers:
        for part, own in self._within(ANY_AGE):
            birth = birth + (age <= own.max) * (self._extended_parts[part].nearest_birth(birth, age) - birth)
        return birth

    def check_cohort(self, cohort: int, age: int) -> None:
        for part, own in self._ahead_of(age):
            part.check_cohort(cohort, own.min)

    def notices_for(self, cohort: int, age: int, used: Span = ANY_AGE) -> list[Notice]:
        notices = list(self.notices)
        for part, own in self._within(Span(max(age, used.min), max(age, used.max))):
            theirs = part.notices_for(cohort, age, own)
            notices += theirs if own.max >= self.ages.max else without_closing(theirs)
        return list(dict.fromkeys(notices))

    def check_selection(self, age: int, select_duration: int | None) -> None:
        if not self.select_period:
            super().check_selection(age, select_duration)
        for part, own in self._ahead_of(age):
            if part.select_period:
                later = None if select_duration is None else select_duration + own.min - age
                part.check_selection(own.min, later)
