"""A projection as a basis."""

from dataclasses import dataclass, field, replace

import numpy as np

from lifetail.arrays import FloatArray, Numbers
from lifetail.bases.basis import ANY_AGE, Basis, Risk
from lifetail.errors import InheritedWarning, Notice
from lifetail.models.defaults import PANDEMIC_YEARS
from lifetail.projection.paths import YOUNGER_SLOPE
from lifetail.projection.surface import Projection
from lifetail.spans import Span

_STALE_YEARS = 10


@dataclass(eq=False)
class ProjectedBasis(Basis):
    """A projection's rates as a basis. `effective_q` is (cohorts, ages): the q that gives mean survival, if
    it has been worked out."""

    projection: Projection
    effective_q: FloatArray | None = None
    notices: list[Notice] = field(default_factory=list)

    def __post_init__(self) -> None:
        super().__init__()
        frame = self._frame = self.projection.frame
        self.ages, self.youngest, self.last_cohort = frame.ages, frame.youngest, frame.cohorts.max
        self.first_year, self.usual_year = frame.first_fitted_year, frame.last_fitted_year
        self.valuation_years = Span(frame.last_fitted_year, frame.last_valuation_year)
        self.risks, self.trials, self.seeds = (
            Risk.TREND,
            self.projection.trials,
            frozenset([self.projection.seed]),
        )
        self.nbytes = self.projection.nbytes + 2**22
        self._first_priced_year, self._first_cohort = frame.years.min, frame.cohorts.min
        has_excess = self.projection.best_estimate.excess_decay.any()
        self.knows_pandemic = bool(has_excess) and frame.last_fitted_year >= PANDEMIC_YEARS[-1]
        self.cut_at, self.one_year = frame.max_age, self.projection.one_year

    def hazard(self, cohort: int, ages: Span, risk: Risk, selected_at: int | None = None) -> FloatArray:
        """The projection's death rates along a cohort. Past years have no trials. A price also draws on the
        trials of the year before the last fitted."""
        surface = self.projection.simulated if Risk.TREND in risk else self.projection.central
        first_year = self._first_priced_year if Risk.TREND in risk else self._frame.last_fitted_year
        if ages.min >= first_year - cohort:
            return surface.rates(cohort, ages)
        rates, past = np.empty((len(ages), surface.trials)), ages.values()[: first_year - cohort - ages.min]
        rates[: len(past), :] = self.projection.past[
            past - self.youngest, cohort + past - self._frame.first_fitted_year, None
        ]
        if len(past) < len(ages):
            rates[len(past) :] = surface.rates(cohort, Span(first_year - cohort, ages.max))
        return rates

    def mean_q(
        self, cohort: int, age: int, multiplier: Numbers, selected_at: int | None
    ) -> FloatArray | None:
        row, column = cohort - self._first_cohort, age - self.ages.min
        if multiplier != 1 or self.effective_q is None or column < 0 or row >= len(self.effective_q):
            return None
        return self.effective_q[row, column:]

    def weighted_from(self, cohort: int, age: int) -> int:
        return max(self.ages.min if age >= self.ages.min else self.youngest, self._first_priced_year - cohort)

    def nearest_birth(self, birth: Numbers, age: Numbers) -> Numbers:
        """The birth, moved to within the cohorts that the projection serves. Ages and dates count leap days
        differently, so a life on the edge can seem born a day outside."""
        return np.minimum(
            np.maximum(birth, self._first_priced_year - age),
            self._frame.last_valuation_year + 1 - self.youngest,
        )

    def until(self, year: int) -> Basis:
        if year <= self._frame.last_valuation_year:
            return self
        longer = replace(self.projection, frame=replace(self._frame, last_valuation_year=year))
        return ProjectedBasis(longer, None, self.notices)

    def notices_for(self, cohort: int, age: int, used: Span = ANY_AGE) -> list[Notice]:
        notices, last_year = self.notices, self._frame.last_fitted_year
        if cohort + age >= last_year + 1 + _STALE_YEARS:
            message = (
                f"The fit ends in {last_year}, over {_STALE_YEARS} years before the valuation date, so even "
                "the first year's rates are a long forecast. Fit later years if there are any."
            )
            notices = [*notices, InheritedWarning("stale_basis", message)]
        if last_year < PANDEMIC_YEARS[0] <= cohort + age:
            message = (
                f"The fit ends in {last_year}, so its projection has seen no deaths since before the "
                "pandemic, and carries the earlier trend through it. Send data that reaches 2020 or later "
                "to POST /v1/bases with method projected, which fits those years and lets their excess fade."
            )
            notices = [*notices, InheritedWarning("basis_predates_pandemic", message)]
        if max(age, used.min) < self.ages.min:
            message = (
                f"A life is younger than {self.ages.min}, where the fit starts. Until that age its rates are "
                f"that age's, less about {YOUNGER_SLOPE:.0%} for each year of age. For rates from data, "
                "fit younger ages."
            )
            notices = [*notices, InheritedWarning("younger_than_fit", message)]
        return notices
