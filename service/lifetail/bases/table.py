"""Mortality tables as bases: by age, by age and year, or select, with or without an improvement scale."""

from dataclasses import dataclass, replace

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray, Numbers
from lifetail.bases.basis import ANY_AGE, BELOW_ONE, Basis, Risk
from lifetail.errors import InheritedWarning, Invalid, Notice
from lifetail.spans import Span, in_runs

OLDEST_AGE = 150
_YEARS_BEFORE_BASE, _YEARS_AFTER_BASE = 50, 150
LARGEST_IMPROVEMENT = 0.3


@dataclass(frozen=True)
class AgeGrid:
    """Values as (ages, columns). The columns are years or durations from `first_column`, or there is just
    one."""

    first_age: int
    values: FloatArray
    first_column: int | None = None

    @property
    def ages(self) -> Span:
        return Span(self.first_age, self.first_age + len(self.values) - 1)

    @property
    def years(self) -> Span | None:
        return (
            None
            if self.first_column is None
            else Span(self.first_column, self.first_column + self.values.shape[1] - 1)
        )

    def nearest(self, ages: IntArray, years: IntArray) -> FloatArray:
        """The values at these ages and years. Those outside the grid take its edge."""
        rows = np.clip(ages - self.first_age, 0, len(self.values) - 1)
        return self.values[rows, np.clip(years - (self.first_column or 0), 0, self.values.shape[1] - 1)]


def q_from_survivors(survivors: AgeGrid) -> tuple[AgeGrid, list[Notice]]:
    alive = survivors.values
    if (alive < 0).any() or (np.diff(alive, axis=0) > 0).any() or not (alive[0] > 0).all():
        raise Invalid(
            "survivors_rise",
            "Survivors l must start above zero and never rise with age. Check the column.",
            field="file",
        )
    following = np.vstack([alive[1:], np.zeros_like(alive[:1])])
    q = 1 - np.divide(following, alive, out=np.zeros_like(alive), where=alive > 0)
    return replace(survivors, values=q), [_closed(survivors.ages.max)] if alive[-1].any() else []


def close(table: AgeGrid) -> tuple[AgeGrid, list[Notice]]:
    """The table up to its first age with a q of 1. One without gets such an age after its last."""
    q = table.values
    if (q > 1).any() or (q < 0).any():
        age = table.first_age + np.argwhere((q > 1) | (q < 0))[0, 0]
        detail = (
            f"q at age {age} is outside 0 to 1. Give probabilities as fractions: write 0.005 for 5 per 1,000."
            " For a file, set unit, as in per_mille, or measure to l or m for survivors or central rates."
        )
        raise Invalid("q_out_of_range", detail, field="file")
    if (certain := (q == 1).all(axis=1)).any():
        return replace(table, values=q[: certain.argmax() + 1]), []
    closed = replace(table, values=np.vstack([q[: OLDEST_AGE - table.first_age], np.ones_like(q[:1])]))
    return closed, [_closed(closed.ages.max)]


def _closed(age: int) -> Notice:
    message = (
        f"The table ends with lives left, and was closed with a q of 1 at age {age}. No payment past that "
        "age is valued, so annuities come out low."
    )
    return InheritedWarning("table_closed", message)


def require_complete(grid: AgeGrid, field: str) -> None:
    if (holes := np.isnan(grid.values).any(axis=1)).any():
        if grid.years and (absent := np.isnan(grid.values).all(axis=0)).any():
            remedy = "Give every year, or keep one with year" if field == "file" else "Give every year"
            detail = f"Values are missing in the years {in_runs(grid.years.values()[absent])}. {remedy}."
            raise Invalid("missing_ages", detail, field="year" if field == "file" else field)
        detail = (
            f"Values are missing at ages {in_runs(grid.ages.values()[holes])}. Every single age (and year) "
            "needs one."
        )
        known = np.isfinite(grid.values)
        unbroken = np.diff(known, axis=0, prepend=False, append=False).sum(axis=0) == 2
        if grid.years and field == "file" and unbroken.any():
            detail += f" Or set year to one that has no gap: {in_runs(grid.years.values()[unbroken])}."
        raise Invalid("missing_ages", detail, field=field)


def check_scale(table: AgeGrid, scale: AgeGrid, base_year: int | None) -> int:
    """Refuses a scale that does not suit the table, and returns the base year, which a scale must have."""
    require_complete(scale, "improvement")
    if table.years:
        raise Invalid(
            "scale_unused",
            "The table already has rates by year. Leave out the improvement scale.",
            field="improvement",
        )
    if base_year is None:
        raise Invalid(
            "base_year_needed",
            "An improvement scale needs the year of the table's rates. Give base_year.",
            field="base_year",
        )
    if (largest := np.abs(scale.values).max()) > LARGEST_IMPROVEMENT:
        detail = (
            f"The scale reaches {largest:g} a year. Check that it is a scale, in fractions: write 0.015 "
            "for 1.5%."
        )
        raise Invalid("rate_not_a_fraction", detail, field="improvement")
    if scale.years and scale.years.min > base_year + 1:
        detail = (
            f"The scale starts in {scale.years.min}, and says nothing of the years after {base_year}. "
            "Check base_year, or extend the scale."
        )
        raise Invalid("scale_starts_late", detail, field="base_year")
    return base_year


@dataclass(eq=False)
class TableBasis(Basis):
    """A mortality table as a basis. `select` is by age at selection and years since, with NaN where
    `ultimate` takes over. A table by year of birth is held by calendar year, with NaN where it has no
    cohort."""

    ultimate: AgeGrid
    select: AgeGrid | None
    scale: AgeGrid | None
    base_year: int | None
    notices: list[Notice]

    def __post_init__(self) -> None:
        super().__init__()
        youngest = min(grid.first_age for grid in (self.ultimate, self.select) if grid)
        self.ages, self.valuation_years = Span(youngest, self.ultimate.ages.max), self.ultimate.years
        self._by_birth = bool(np.isnan(self.ultimate.values).any())
        if self.scale and self.base_year:
            self.valuation_years = Span(
                self.base_year - _YEARS_BEFORE_BASE, self.base_year + _YEARS_AFTER_BASE
            )
            self._improvement = _cumulated(self.scale, self.base_year, self.valuation_years)

        self.youngest = youngest
        if self.valuation_years:
            self.first_year = self.valuation_years.min
            self.usual_year = self.base_year if self.scale else self.first_year
        self.select_period = self.select.values.shape[1] if self.select else 0

    def hazard(self, cohort: int, ages: Span, risk: Risk, selected_at: int | None = None) -> FloatArray:
        q, closing = self._improved(cohort, ages.values(), selected_at)
        return np.where(closing, np.inf, -np.log1p(-np.minimum(q, BELOW_ONE)))[:, None]

    def mean_q(self, cohort: int, age: int, multiplier: Numbers, selected_at: int | None) -> FloatArray:
        q, closing = self._improved(cohort, np.arange(age, self.ages.max + 1), selected_at)
        return np.where(closing, 1.0, np.minimum(multiplier * q, 1))

    def _improved(self, cohort: int, ages: IntArray, selected_at: int | None) -> tuple[FloatArray, BoolArray]:
        """A cohort's q after improvement, which may take it past 1, and the ages at which the table itself
        has a q of 1."""
        q = self._tabulated(cohort, ages, selected_at)
        return q * self._improvement.nearest(ages, cohort + ages) if self.scale else q, q == 1

    def nearest_birth(self, birth: Numbers, age: Numbers) -> Numbers:
        """The start of the year of birth, in a table by year of birth: a life takes its own year's rates,
        whatever the day."""
        return (birth + 1e-9) // 1 if self._by_birth else birth

    def check_cohort(self, cohort: int, age: int) -> None:
        if not self._by_birth:
            return
        if (missing := np.isnan(self._tabulated(cohort, np.arange(age, self.ages.max + 1), None))).any():
            detail = (
                f"The table is by year of birth, and has no rates for a life born in {cohort} at ages "
                f"{in_runs(age + np.flatnonzero(missing))}. Check the age and the valuation date."
            )
            raise Invalid("age_outside_basis", detail, field="age")

    def _tabulated(self, cohort: int, ages: IntArray, selected_at: int | None) -> FloatArray:
        """A cohort's q before improvement, with NaN at the ages for which there is no rate."""
        q = np.where(ages < self.ultimate.first_age, np.nan, self.ultimate.nearest(ages, cohort + ages))
        if self.select is None or selected_at is None:
            return q
        if not 0 <= (row := selected_at - self.select.first_age) < len(self.select.values):
            return np.full(len(ages), np.nan)
        select = (ages >= selected_at) & (ages < min(selected_at + self.select_period, self.ages.max))
        early = self.select.values[row, ages[select] - selected_at]
        q[select] = np.where(np.isnan(early), q[select], early)
        return q

    def check_selection(self, age: int, select_duration: int | None) -> None:
        if self.select is None:
            return super().check_selection(age, select_duration)
        if select_duration is None:
            detail = (
                "The basis is a select table. Give select_duration: 0 if just selected, "
                f"{self.select.values.shape[1]} for ultimate rates."
            )
            raise Invalid("select_duration_needed", detail, field="select_duration")
        ages = np.arange(age, self.ages.max + 1)
        if np.isnan(self._tabulated(0, ages, self.selected_at(age, select_duration))).any():
            covered = f"selection at ages {self.select.ages}, and ultimate ages {self.ultimate.ages}"
            detail = (
                f"The table has no rates for age {age} at duration {select_duration}. It covers {covered}. "
                "Check both."
            )
            raise Invalid("age_outside_basis", detail, field="select_duration")
        return None

    def notices_for(self, cohort: int, age: int, used: Span = ANY_AGE) -> list[Notice]:
        if self.scale and max(age, used.min) < self.scale.first_age:
            message = (
                f"The improvement scale starts at age {self.scale.first_age}, and younger ages take that "
                "age's rate."
            )
            return [*self.notices, InheritedWarning("scale_starts_above_age", message)]
        years = self.ultimate.years
        if years and cohort + min(self.ages.max, used.max, 110) > years.max:
            message = (
                f"The table ends in {years.max}, within this life's span. Later years take that year's "
                "rates, with no further improvement."
            )
            return [*self.notices, InheritedWarning("last_year_held", message)]
        return self.notices


def _cumulated(scale: AgeGrid, base_year: int, valuation_years: Span) -> AgeGrid:
    """q in each year over q in the base year."""
    years = np.arange(valuation_years.min - 1, valuation_years.max + OLDEST_AGE + 2)
    logs = np.cumsum(np.log1p(-scale.nearest(scale.ages.values()[:, None], years)), axis=1)
    return AgeGrid(scale.first_age, np.exp(logs - logs[:, [base_year - years[0]]]), int(years[0]))
