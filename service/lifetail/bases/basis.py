"""What every basis provides. Readings, charts, studies, backtests and prices are written against this."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from enum import IntFlag, auto
from itertools import permutations

import numpy as np

from lifetail.arrays import FloatArray, Numbers
from lifetail.bases.factors import RatingFactors
from lifetail.errors import InheritedWarning, Invalid, Notice
from lifetail.observed.dataset import Sex
from lifetail.spans import Span

BELOW_ONE = np.nextafter(1, 0)
"""The highest q that does not close a basis."""
ANY_AGE = Span(0, 9999)


class Risk(IntFlag):
    """The risks that differ between trials: that in the trend, and that in the level. With neither, there is
    only the central path."""

    NONE = 0
    TREND = auto()
    LEVEL = auto()
    ALL = TREND | LEVEL


class Basis(ABC):
    ages: Span
    """The ages that it is stated for. q is 1 at the last."""
    youngest: int
    """The lowest age that has rates. Below `ages` they are an extrapolation."""
    valuation_years: Span | None = None
    """None where the rates do not depend on the date, as are the next two."""
    first_year: int | None = None
    """The earliest year that has rates."""
    usual_year: int | None = None
    """Where readings and exports begin unless asked."""
    last_cohort: int | None = None
    """The latest cohort that a reading follows from `ages.min`. None where there is no end to them."""
    cut_at: int | None = None
    """Its last age, where that is a projection's `max_age` and not the end that a table gives itself."""
    sex: Sex | None = None
    """Of its lives. None where a table's file does not say."""
    select_period: int = 0
    risks: Risk = Risk.NONE
    trials: int = 0
    seeds: frozenset[int] = frozenset()
    """The random seeds of the trends that it rests on."""
    one_year: bool = False
    """Whether a trend that it rests on has only one year of news in its trials."""
    knows_pandemic: bool = True
    """False where it rests on a projection whose trend has no excess for the pandemic's years."""
    factors: RatingFactors | None = None
    """By which it rates each life, where it is at the level of a study that has them."""
    nbytes: int = 2**22

    def __init__(self) -> None:
        # Cache entries are keyed by this rather than by the basis, so that they do not keep it alive.
        self.token = object()

    @abstractmethod
    def hazard(self, cohort: int, ages: Span, risk: Risk, selected_at: int | None = None) -> FloatArray:
        """Central death rates m(x, cohort + x), as a new array (ages, trials). It has one column where no
        part of `risk` touches it. A closing q of 1 is an infinite m, and an age without a rate is NaN."""

    def mean_q(
        self, cohort: int, age: int, multiplier: Numbers, selected_at: int | None
    ) -> FloatArray | None:
        """The q from `age` on that gives mean survival, where it is known without visiting the trials.
        A basis without trials also takes a column of multipliers, and gives a row for each."""
        return None

    def factor_departures(self) -> FloatArray:
        """How far each trial's coefficients of the `factors` are from their mode, as (z, trials)."""
        return np.zeros((0, self.trials))

    def weighted_from(self, cohort: int, age: int) -> int | None:
        """The age from which trials are weighted: each counts by the chance, in it, of living from that age
        to the life's own. None where all trials count alike."""
        return None

    def nearest_birth(self, birth: Numbers, age: Numbers) -> Numbers:
        """The birth, as a decimal year, whose rates a life of this whole age takes."""
        return birth

    def check_cohort(self, cohort: int, age: int) -> None:
        """Refuses a life whose cohort lacks some of its rates."""
        return

    def until(self, year: int) -> "Basis":
        """The same basis, with rates at every age up to `year`."""
        return self

    def notices_for(self, cohort: int, age: int, used: Span = ANY_AGE) -> list[Notice]:
        """The warnings for pricing this life, which takes its rates from this basis at the ages `used`."""
        return []

    def check_selection(self, age: int, select_duration: int | None) -> None:
        if select_duration is not None:
            raise Invalid(
                "not_a_select_table",
                "The basis has no select rates. Remove select_duration.",
                field="select_duration",
            )

    def selected_at(self, age: int, select_duration: int | None) -> int | None:
        """The age at which a life was selected. None once the select period is over."""
        return (
            age - select_duration
            if select_duration is not None and select_duration < self.select_period
            else None
        )


def without_closing(notices: Iterable[Notice]) -> list[Notice]:
    """The warnings less those about where a table ends, for a use of it that stops before then."""
    return [notice for notice in notices if notice.code not in ("table_closed", "table_cut_short")]


def swapped_sex_warnings(bases: Mapping[str, Basis]) -> Iterator[Notice]:
    """Warns where the key female has men's mortality, or the key male has women's."""
    for sex, other in permutations(("female", "male")):
        if sex in bases and bases[sex].sex == other:
            message = f"bases.{sex} holds {other} mortality. Check that the bases are not swapped."
            yield InheritedWarning("basis_of_other_sex", message)


def comparability_warnings(bases: Iterable[Basis]) -> list[Notice]:
    """Warns of differences between bases that matter when their trials are added up."""
    simulated = [basis for basis in bases if basis.trials]
    notices: list[Notice] = []
    if len({seed for basis in simulated for seed in basis.seeds}) > 1:
        message = (
            "The bases have different seeds, so their trends are independent. That diversifies away trend "
            "risk, and makes the distribution too narrow. Project them with one seed."
        )
        notices.append(InheritedWarning("different_seeds", message))
    if len({basis.one_year for basis in simulated if basis.seeds}) > 1:
        message = (
            "Some bases hold one year of news and others the whole run-off, so the distribution measures "
            "neither. Project them with one uncertainty."
        )
        notices.append(InheritedWarning("mixed_horizons", message))
    if len(counts := {basis.trials for basis in simulated}) > 1:
        message = f"The bases differ in their trials, so the fewest ({min(counts):,}) are used."
        notices.append(InheritedWarning("different_trial_counts", message))
    return notices


def separate_risks(bases: Iterable[Basis]) -> tuple[Risk, ...]:
    """The risks whose spread must be worked out by itself, to say how much of the whole each is."""
    return (Risk.LEVEL, Risk.TREND) if any(Risk.LEVEL in basis.risks for basis in bases) else ()
