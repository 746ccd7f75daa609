"""What the bases that are made from others share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import or_
from typing import ClassVar, Protocol

from lifetail.arrays import FloatArray, Numbers
from lifetail.bases.basis import ANY_AGE, Basis, Risk
from lifetail.bases.factors import RatingFactors
from lifetail.errors import InheritedWarning, Invalid, Notice
from lifetail.spans import Setting, Span

DEEPEST = 5
MOST_PARTS = 20
_FACTORS_LOST = InheritedWarning(
    "factors_not_applied",
    "A part of the basis has rating factors, which act only on that part by itself. Here it is at its "
    "book's average. To rate a life, give it a hazard_ratio.",
)


@dataclass(frozen=True)
class StudyLevel:
    """What a study found for one key: (a, b) on a basis, their covariance, and the seed of their draws."""

    basis_id: str
    mode: FloatArray
    covariance: FloatArray
    seed: int
    factors: RatingFactors | None = None


class Sources(Protocol):
    """Opens the stored bases and studies that a recipe names by id. `field` names the request's field in a
    refusal."""

    def basis(self, basis_id: str, field: str, year: int | None = None, *, closes: bool = True) -> Basis:
        """Opens a basis. `year` is the one that the request takes its rates to be for. `closes` is whether
        lives are followed to its last age."""

    def level(self, study_id: str, key: str | None) -> StudyLevel: ...


@dataclass(frozen=True, kw_only=True)
class Recipe(Setting, ABC):
    """A request for a derived basis. It is all that is stored of one."""

    # A docstring here would not reach the schemas of the subclasses.
    name: str | None = field(
        default=None,
        metadata={
            "description": "A name of your own, which becomes the title. Default: none.",
            "min_length": 1,
            "max_length": 200,
            "pattern": r"^[^\x00]*$",
        },
    )

    mixes_sexes: ClassVar[bool] = False
    """Whether one part for women and one for men is what it is meant for."""

    @abstractmethod
    def build(self, sources: Sources) -> "DerivedBasis":
        """Builds the basis. Refuses parts and settings that do not go together."""


@dataclass(eq=False)
class DerivedBasis(Basis):
    """A basis made from others, its `parts`. It covers what all its parts cover, and trial i of it rests on
    trial i of each."""

    parts: tuple[Basis, ...]
    notices: list[Notice] = field(default_factory=list, kw_only=True)

    def __post_init__(self) -> None:
        super().__init__()
        parts = self.parts
        self.ages, self.youngest = self.ages_covered()
        if years := [part.valuation_years for part in parts if part.valuation_years]:
            self.valuation_years = _common("years", years)
        self.first_year = max(filter(None, (part.first_year for part in parts)), default=None)
        self.usual_year = max(filter(None, (part.usual_year for part in parts)), default=None)
        if self.usual_year and self.valuation_years:
            self.usual_year = min(self.usual_year, self.valuation_years.max)
        self.last_cohort = min(filter(None, (part.last_cohort for part in parts)), default=None)
        self.cut_at = self.ages.max if any(part.cut_at == self.ages.max for part in parts) else None
        self.select_period = max(part.select_period for part in parts)
        self.risks = reduce(or_, (part.risks for part in parts))
        self.trials = min(filter(None, (part.trials for part in parts)), default=0)
        self.seeds = frozenset().union(*(part.seeds for part in parts))
        self.knows_pandemic = all(part.knows_pandemic for part in parts)
        self.one_year = any(part.one_year for part in parts)
        self.nbytes = sum(part.nbytes for part in set(parts))
        self.depth: int = 1 + max(part.depth if isinstance(part, DerivedBasis) else 0 for part in parts)
        self.size: int = sum(part.size if isinstance(part, DerivedBasis) else 1 for part in parts)
        if self.depth > DEEPEST or self.size > MOST_PARTS:
            detail = (
                f"Derived bases nest at most {DEEPEST} deep, on at most {MOST_PARTS} projections and tables "
                f"in all. This one would be {self.depth} deep, on {self.size}. Derive it in fewer steps."
            )
            raise Invalid("nested_too_deep", detail)

    def ages_covered(self) -> tuple[Span, int]:
        """The values for the basis's `ages` and `youngest`."""
        return _common("ages", [part.ages for part in self.parts]), max(part.youngest for part in self.parts)

    def hazard_of(
        self, part: Basis, cohort: int, ages: Span, risk: Risk, selected_at: int | None
    ) -> FloatArray:
        return part.hazard(cohort, ages, risk, selected_at)[:, : self.trials or 1]

    def weighted_from(self, cohort: int, age: int) -> int | None:
        ages = [start for part in self.parts if (start := part.weighted_from(cohort, age)) is not None]
        return max(*ages, self.youngest) if ages else None

    def nearest_birth(self, birth: Numbers, age: Numbers) -> Numbers:
        for part in self.parts:
            birth = part.nearest_birth(birth, age)
        return birth

    def check_cohort(self, cohort: int, age: int) -> None:
        for part in self.parts:
            part.check_cohort(cohort, age)

    def until(self, year: int) -> Basis:
        return replace(self, parts=tuple(part.until(year) for part in self.parts))

    def notices_for(self, cohort: int, age: int, used: Span = ANY_AGE) -> list[Notice]:
        theirs = [notice for part in self.parts for notice in part.notices_for(cohort, age, used)]
        unrated = [_FACTORS_LOST] * any(part.factors for part in self.parts)
        return list(dict.fromkeys([*self.notices, *theirs, *unrated]))

    def check_selection(self, age: int, select_duration: int | None) -> None:
        if not self.select_period:
            super().check_selection(age, select_duration)
        for part in self.parts:
            if part.select_period:
                part.check_selection(age, select_duration)


def _common(what: str, spans: list[Span]) -> Span:
    first, last = max(span.min for span in spans), min(span.max for span in spans)
    # The closing age alone is no basis.
    if first > last - (what == "ages"):
        detail = (
            f"The parts cover the {what} {' and '.join(map(str, dict.fromkeys(spans)))}, which do not meet. "
            f"Choose parts that share some {what}."
        )
        raise Invalid("ages_do_not_meet" if what == "ages" else "years_do_not_meet", detail)
    return Span(first, last)
