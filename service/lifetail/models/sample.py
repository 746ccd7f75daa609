"""The cells that a model is fitted to."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.errors import Invalid
from lifetail.models.family import MODELS, AgeScale, Method, Model
from lifetail.models.links import LINKS, LinkName, Log
from lifetail.observed.dataset import Series
from lifetail.spans import Span, in_runs

FEWEST_YEARS = 5
FEWEST_AGES = 5


@dataclass(frozen=True)
class Specification:
    ages: Span
    years: Span
    exclude_years: tuple[int, ...] = ()
    model: str = "cbdx3"
    link: LinkName = "log"
    method: Method = "partial"
    clip_cohorts: int = 0
    pivot_age: float | None = None


@dataclass(frozen=True)
class Sample:
    """The deaths and exposure that a model is fitted to. Arrays are (ages, years), and zero in the cells
    without weight. `years` are only the fitted ones."""

    specification: Specification
    years: IntArray
    deaths: FloatArray
    exposure: FloatArray
    reference: "Sample | None" = None
    """The reference population's cells, in a model that has one. Its years are the first of these."""

    @property
    def model(self) -> Model:
        return MODELS[self.specification.model]

    @property
    def link(self) -> Log:
        return LINKS[self.specification.link]

    @cached_property
    def ages(self) -> IntArray:
        return self.specification.ages.values()

    @cached_property
    def scale(self) -> AgeScale:
        return AgeScale.of(self.ages, self.specification.pivot_age)

    @cached_property
    def at_risk(self) -> FloatArray:
        return self.link.at_risk(self.deaths, self.exposure)

    @cached_property
    def cohorts(self) -> IntArray:
        return np.arange(self.years[0] - self.ages[-1], self.years[-1] - self.ages[0] + 1)

    @cached_property
    def cohort_of(self) -> IntArray:
        """Each cell's position in `cohorts`."""
        return self.years - self.ages[:, None] - self.cohorts[0]

    @cached_property
    def cohort_loading(self) -> FloatArray:
        return self.model.cohort_loading(self.ages, self.scale)

    def with_deaths(self, deaths: FloatArray) -> "Sample":
        return replace(self, deaths=deaths)

    def resampled(self, random: np.random.RandomState) -> "Sample":
        """A copy with Poisson deaths about those observed, in the reference too."""
        deaths = random.poisson(self.deaths).astype(float)
        return replace(self, deaths=deaths, reference=self.reference and self.reference.resampled(random))

    def by_cohort(self, cells: FloatArray | BoolArray) -> FloatArray:
        """Sums over the cells in which the cohort effect acts."""
        acting = cells * (self.cohort_loading != 0)[:, None]
        return np.bincount(self.cohort_of.ravel(), acting.ravel(), len(self.cohorts)).astype(float)

    @cached_property
    def cohort_cells(self) -> FloatArray:
        return self.by_cohort(self.exposure > 0)

    @cached_property
    def has_cohort_effect(self) -> BoolArray:
        """Cohorts whose effect has a finite estimate."""
        some_die = self.by_cohort(self.deaths) > 0
        return (
            some_die & (self.by_cohort(self.at_risk - self.deaths) > 0)
            if self.specification.link == "logit"
            else some_die
        )


def take_sample(series: Series, specification: Specification) -> Sample:
    """The cells of `series` that the specification asks for. Refuses those that cannot carry a model."""
    chosen = series.select(specification.ages, specification.years)
    if outside := set(specification.exclude_years) - set(chosen.years.tolist()):
        detail = (
            f"exclude_years has {in_runs(outside)}, outside the years {specification.years}. Remove them, "
            "or widen years."
        )
        raise Invalid("years_outside_data", detail, field="exclude_years")
    if len(chosen.ages) < FEWEST_AGES:
        detail = f"ages {specification.ages} are too few for a model. Fit at least {FEWEST_AGES} ages."
        raise Invalid("too_few_ages", detail, field="ages")
    kept = chosen.observed.any(axis=0) & ~np.isin(chosen.years, specification.exclude_years)
    if kept.sum() < FEWEST_YEARS:
        detail = (
            f"{kept.sum()} years with data are too few to estimate a trend. Fit at least {FEWEST_YEARS} "
            "years."
        )
        raise Invalid("too_few_years", detail, field="years")
    years = chosen.years[kept]
    cohort, clip = years - chosen.ages[:, None], specification.clip_cohorts
    inside = (cohort >= cohort.min() + clip) & (cohort <= cohort.max() - clip)
    deaths, exposure = (counts[:, kept] * inside for counts in chosen.counts())
    sample = Sample(specification, years, deaths, exposure)
    _refuse_empty_margins(sample)
    return sample


def _refuse_empty_margins(sample: Sample) -> None:
    or_clip = ", or lower clip_cohorts" if sample.specification.clip_cohorts else ""
    evidence = sample.deaths if sample.model.age_effect else sample.exposure
    if (empty := sample.ages[evidence.sum(axis=1) == 0]).size:
        detail = (
            f"Ages {in_runs(empty)} have no deaths with exposure in these years, so their rates cannot be "
            "estimated."
        )
        raise Invalid(
            "ages_without_deaths", f"{detail} Fit ages without them, or other years{or_clip}.", field="ages"
        )
    if (thin := sample.years[(sample.deaths > 0).sum(axis=0) < len(sample.model.period)]).size:
        detail = f"The years {in_runs(thin)} have deaths at too few ages for this model."
        raise Invalid(
            "years_without_deaths", f"{detail} Add them to exclude_years{or_clip}.", field="exclude_years"
        )
