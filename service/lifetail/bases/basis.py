"""A basis gives survival probabilities."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import floor

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.caching import Cache, takes_long
from lifetail.errors import Doubt, Invalid, Notice
from lifetail.projection.surface import Projection
from lifetail.spans import Span

HORIZON = 200
"""Years over which survival and payments are followed: longer than any life or guarantee accepted."""
_NEGLIGIBLE_SURVIVAL = 1e-7
_MOST_CUT_SHORT = 0.01
_STALE_YEARS = 10
_MOST_SURVIVORS_KEPT = 4096
# Beyond this many trials, even a sum over cached deviations takes tens of milliseconds.
_MANY_TRIALS = 20_000


class Basis(ABC):
    ages: Span
    valuation_years: Span | None = None
    """None where the rates do not depend on the date."""
    trials: int = 0
    seed: int | None = None

    def __init__(self) -> None:
        # A cache of the bound method would tie the basis in a circle, and keep it until the next collection.
        self._kept: dict[tuple[int, int, float, int | None], FloatArray] = {}

    def survivors(self, cohort: int, age: int, multiplier: float, select_duration: int | None) -> FloatArray:
        key = (cohort, age, multiplier, select_duration)
        if (alive := self._kept.get(key)) is None:
            if len(self._kept) >= _MOST_SURVIVORS_KEPT:
                self._kept.clear()
            alive = self._kept[key] = self._survivors(*key)
        return alive

    def nearest_birth(self, birth: float, age: int) -> float:
        """Ages and dates count leap days differently, so a life on the basis's edge can seem born a day
        outside it."""
        return birth

    @abstractmethod
    def q(self, cohort: int, age: int, multiplier: float, select_duration: int | None) -> FloatArray:
        """Death probabilities from `age` on. The last is 1."""

    def notices_for(self, cohort: int, age: float) -> list[Notice]:
        """What to know before pricing this life."""
        return []

    def check_selection(self, age: int, select_duration: int | None) -> None:
        if select_duration is not None:
            raise Invalid(
                "not_a_select_table",
                "The basis has no select rates. Remove select_duration.",
                field="select_duration",
            )

    def deviations(self, cohort: int, multiplier: float, valuation: float) -> FloatArray:
        """Each trial's survival from the valuation date relative to its mean, less 1: (years on, trials).

        It stops where survival is negligible, and is zero from there on.
        """
        return np.zeros((0, self.trials))

    def deviation_moments(
        self, cohort: int, multiplier: float, valuation: float, *, blended: bool
    ) -> FloatArray:
        """Covariances of the deviations, (terms, years on, years on): this cohort's own, and where `blended`
        also this one's with the next, and the next one's own."""
        return np.zeros((3 if blended else 1, 0, 0))

    def _survivors(self, cohort: int, age: int, multiplier: float, select_duration: int | None) -> FloatArray:
        p = 1 - self.q(cohort, age, multiplier, select_duration)
        return np.concatenate([[1.0], np.cumprod(p), np.zeros(HORIZON + 1 - len(p))])


@dataclass(eq=False)
class ProjectedBasis(Basis):
    """`effective_q` is (cohorts, ages): the q that gives mean survival, if it has been worked out."""

    projection: Projection
    effective_q: FloatArray | None
    cache: Cache
    notices: list[Notice] = field(default_factory=list)

    def __post_init__(self) -> None:
        super().__init__()
        frame = self.projection.frame
        self.ages, self.trials, self.seed = frame.ages, self.projection.trials, self.projection.seed
        self.valuation_years = Span(frame.last_fitted_year, frame.last_valuation_year)
        # Cache entries are keyed by this rather than by the basis, so that they do not keep it alive.
        self._token = object()

    @property
    def nbytes(self) -> int:
        return self.projection.nbytes + 2**23

    def nearest_birth(self, birth: float, age: int) -> float:
        frame = self.projection.frame
        return min(max(birth, frame.years.min - age), frame.cohorts.max)

    def notices_for(self, cohort: int, age: float) -> list[Notice]:
        notices, last_year = self.notices, self.projection.frame.last_fitted_year
        if cohort + age >= last_year + 1 + _STALE_YEARS:
            message = (
                f"The fit ends in {last_year}, over {_STALE_YEARS} years before the valuation date, so even "
                "the first year's rates are a long forecast. Fit later years if there are any."
            )
            notices = [*notices, Doubt("stale_basis", message)]
        if self.survivors(cohort, int(age), 1.0, None)[self.ages.max - int(age)] > _MOST_CUT_SHORT:
            message = (
                f"Over {_MOST_CUT_SHORT:.0%} of lives of this age reach {self.ages.max}, where the "
                "projection lets them all die. That lowers a lifelong annuity. Project with a higher max_age."
            )
            notices = [*notices, Doubt("lives_cut_short", message)]
        return notices

    def q(self, cohort: int, age: int, multiplier: float, select_duration: int | None) -> FloatArray:
        if multiplier == 1 and self.effective_q is not None:
            by_age = self.effective_q[cohort - self.projection.frame.cohorts.min]
        else:
            key = (self._token, "q", cohort, multiplier)
            by_age = self.cache.get(key, lambda: self.projection.effective_q(cohort, multiplier))
        return by_age[age - self.ages.min :]

    def deviations(self, cohort: int, multiplier: float, valuation: float) -> FloatArray:
        def compute() -> FloatArray:
            position = valuation - cohort - self.projection.frame.first_age(cohort)
            return _relative_survival(self.projection.survivors(cohort, multiplier), position)

        if self.trials > _MANY_TRIALS:
            takes_long()
        return self.cache.get((self._token, "deviations", cohort, multiplier, valuation), compute)

    def deviation_moments(
        self, cohort: int, multiplier: float, valuation: float, *, blended: bool
    ) -> FloatArray:
        def compute() -> FloatArray:
            sides = [self.deviations(cohort + later, multiplier, valuation) for later in range(1 + blended)]
            pairs = [(one, other) for index, one in enumerate(sides) for other in sides[index:]]
            years = max(map(len, sides))
            moments = np.zeros((len(pairs), years, years))
            for moment, (one, other) in zip(moments, pairs, strict=True):
                moment[: len(one), : len(other)] = one @ other.T / (self.trials - 1)
            return moments

        return self.cache.get((self._token, "moments", cohort, multiplier, valuation, blended), compute)


def _relative_survival(alive: FloatArray, position: float) -> FloatArray:
    """`alive` is (ages, trials), and the valuation date falls at row `position`, which may be before the
    first."""
    row = floor(position)
    alive = np.vstack([np.ones((-row, alive.shape[1])), alive]) if row < 0 else alive[row:]
    if len(alive) < 2:
        return alive[:0]
    mean = alive.mean(axis=1)
    alive = alive[: np.count_nonzero(mean > _NEGLIGIBLE_SURVIVAL * mean[0]) + 1]
    fraction = position - row
    onward = (1 - fraction) * alive[:-1]
    if fraction:
        onward += fraction * alive[1:]
    if len(onward):
        onward /= np.maximum(onward[0], 1e-300)
        onward[0] = 1
        onward /= onward.mean(axis=1, keepdims=True)
    onward -= 1
    return onward


def comparability(bases: Iterable[Basis]) -> list[Notice]:
    """What to know when the trials of several bases are added up."""
    simulated, notices = [basis for basis in bases if basis.trials], []
    if len({basis.seed for basis in simulated}) > 1:
        message = (
            "The bases have different seeds, so their trends are independent. That diversifies away trend "
            "risk, and makes the distribution too narrow. Project them with one seed."
        )
        notices.append(Doubt("different_seeds", message))
    if len(counts := {basis.trials for basis in simulated}) > 1:
        notices.append(
            Doubt(
                "different_trial_counts",
                f"The bases differ in their trials, so the fewest ({min(counts):,}) are used.",
            )
        )
    return notices


class Deceased(Basis):
    """Stands in for a life that has died."""

    ages = Span(0, 0)

    def q(self, cohort: int, age: int, multiplier: float, select_duration: int | None) -> FloatArray:
        return np.ones(1)

    def _survivors(self, cohort: int, age: int, multiplier: float, select_duration: int | None) -> FloatArray:
        return np.zeros(HORIZON + 2)
