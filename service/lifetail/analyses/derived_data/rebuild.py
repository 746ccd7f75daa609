"""Rebuilds: a dataset whose old-age exposures come from its deaths."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from lifetail.analyses.base import Analysis, Outcome
from lifetail.analyses.derived_data.deriving import DerivedResult, DerivingRequest, derive
from lifetail.arrays import FloatArray
from lifetail.errors import Invalid
from lifetail.observed.dataset import OPEN, Dataset, Sex
from lifetail.observed.rebuilding import SurvivorRatios, cohort_deaths, exposure_of, populations
from lifetail.resources.datasets import DATASET
from lifetail.resources.library import Context
from lifetail.resources.schema import Age, Schema, Year, example, rows_of
from lifetail.resources.titles import Subject, spoken
from lifetail.spans import Span

_LOWEST_TOP_AGE = 100


class RebuildRequest(DerivingRequest):
    """Rebuild old-age exposures from deaths."""

    model_config = example({"dataset_id": "sample-dataset", "method": "survivor_ratios"})

    method: Literal["extinct_cohorts", "survivor_ratios", "kannisto_thatcher"] = "survivor_ratios"
    """extinct_cohorts leaves living cohorts missing; survivor_ratios estimates them; kannisto_thatcher
    scales those estimates to official_population."""
    from_age: Age = 80
    """First age rebuilt, in years. Younger ages keep the parent's exposure."""
    last_year: Year | None = None
    """Last year of deaths used, and of the new dataset. Default: the last with deaths."""
    extinction_age: int | None = Field(None, ge=_LOWEST_TOP_AGE, le=150)
    """The age in years at which a cohort counts as extinct. Default: the data's top age."""
    ratio_years: int = Field(5, ge=1, le=10)
    """k: years of deaths in each survivor ratio."""
    ratio_cohorts: int = Field(5, ge=1, le=10)
    """m: earlier cohorts in each survivor ratio."""
    official_population: dict[Sex, Annotated[float, Field(gt=0, le=1e10)]] | None = None
    """For kannisto_thatcher, the number aged official_age and over on 1 January after last_year, for each
    sex to rebuild."""
    official_age: Age = 90
    """First age counted in official_population, in years."""


class ResolvedRebuild(RebuildRequest):
    last_year: Year
    extinction_age: int


class RebuiltAge(Schema):
    sex: Sex
    """The series."""
    age: int
    """Age in years."""
    population: float | None
    """Estimated number on 1 January after the last year. Null for a living cohort under extinct_cohorts."""
    exposure: float | None
    """Rebuilt exposure in the last year, in person-years."""
    parent_exposure: float | None
    """The parent's exposure in that year."""


class RebuildResult(DerivedResult):
    corrections: dict[str, float]
    """The factor on each sex's survivor ratios. It is 1 except under kannisto_thatcher."""
    rows: list[RebuiltAge]
    """The last year, which is the least certain."""


def _deaths(data: Dataset, sex: Sex, request: RebuildRequest) -> tuple[int, FloatArray]:
    """The first age, and deaths as (ages, the dataset's years to the last). An open group's deaths count at
    its first age."""
    layer, series = (
        data.sexes.index(sex),
        data.series(sex, Span(max(request.from_age - request.ratio_years, 0), 150)),
    )
    deaths = np.full((len(series.ages), len(data.years)), np.nan)
    deaths[:, Span.of(series.years).within(Span.of(data.years))] = series.deaths
    if (top := (data.widths == OPEN) & (data.ages == series.ages[-1] + 1)).any():
        deaths = np.vstack([deaths, data.deaths[layer, top]])
    return int(series.ages[0]), deaths[:, data.years <= (request.last_year or data.years[-1])]


def _ratios(request: RebuildRequest, first: int, deaths: FloatArray, extinction_age: int) -> SurvivorRatios:
    return SurvivorRatios(
        cohort_deaths(deaths),
        request.from_age - first,
        extinction_age - first,
        request.ratio_years,
        request.ratio_cohorts,
    )


def _survivors(request: RebuildRequest, ratios: SurvivorRatios, correction: float) -> FloatArray:
    if request.method == "extinct_cohorts":
        return np.where(np.arange(len(ratios.dying)) >= ratios.extinct, 0.0, np.nan)
    return ratios.survivors(correction)


def _prepare(request: RebuildRequest, context: Context) -> ResolvedRebuild:
    data = context.open(request.dataset_id, DATASET, field="dataset_id")
    data.require_periods("Rebuilding")
    if not (years := data.years[np.isfinite(data.deaths).any(axis=(0, 1))]).size:
        data.require_counts("Rebuilding")
    if (request.method == "kannisto_thatcher") != bool(request.official_population):
        raise Invalid(
            "official_population_needed",
            "official_population goes with the method kannisto_thatcher. Give both or neither.",
            field="official_population",
        )
    last_year, needed = request.last_year or int(years[-1]), request.ratio_years + request.ratio_cohorts
    if not years[0] + needed - 1 <= last_year <= years[-1]:
        raise Invalid(
            "too_few_years",
            f"Rebuilding needs {needed} years of deaths up to last_year, and the data has "
            f"{Span.of(years)}. Change it.",
            field="last_year",
        )
    rebuildable = False
    for sex in request.official_population or data.sexes:
        first, deaths = _deaths(data, data.choose_sex(sex), request)
        top, lowest = (
            first + len(deaths) - 1,
            first + request.ratio_years * (request.method != "extinct_cohorts"),
        )
        if top < _LOWEST_TOP_AGE:
            detail = (
                f"Deaths by single age end at {top}, and cohorts must be followed to {_LOWEST_TOP_AGE} at "
                "least. Ungroup the dataset first."
            )
            raise Invalid("grouped_ages", detail, field="dataset_id")
        extinction_age = min(request.extinction_age or top, top)
        if not lowest <= request.from_age < extinction_age or (
            request.official_population and not request.from_age <= request.official_age < extinction_age
        ):
            raise Invalid(
                "ages_outside_data",
                f"Set from_age from {lowest} to {extinction_age - 1}, and official_age no lower.",
                field="from_age",
            )
        ratios = _ratios(request, first, deaths[:, : last_year - data.years[0] + 1], extinction_age)
        rebuilt = exposure_of(populations(ratios.dying, _survivors(request, ratios, 1.0)))
        rebuildable |= bool((rebuilt[ratios.first :] > 0).any())
    if not rebuildable:
        detail = (
            f"No exposure from age {request.from_age} can be rebuilt: every cohort has a missing count of "
            "deaths, or no deaths. Upload the deaths of every age and year, with 0 where there were none."
        )
        raise Invalid("nothing_to_rebuild", detail, field="dataset_id")
    return request.into(ResolvedRebuild, last_year=last_year, extinction_age=extinction_age)


def _run(request: ResolvedRebuild, context: Context) -> Outcome:
    data = context.open(request.dataset_id, DATASET)
    years, sexes = (
        data.years <= request.last_year,
        [sex for sex in data.sexes if sex in (request.official_population or data.sexes)],
    )
    exposure, corrections, rows = data.exposure[..., years], {}, []
    for sex in sexes:
        layer, (first, deaths) = data.sexes.index(sex), _deaths(data, sex, request)
        ratios = _ratios(request, first, deaths, request.extinction_age)
        official = (request.official_population or {}).get(sex)
        corrections[sex] = ratios.correction_for(official, request.official_age - first) if official else 1.0
        survivors = _survivors(request, ratios, corrections[sex])
        rebuilt, parent = exposure_of(populations(ratios.dying, survivors)), exposure[layer, :, -1].copy()
        top = first + len(deaths) - 1
        groups = np.flatnonzero(
            (data.ages >= request.from_age) & (data.ages <= top) & ((data.widths == 1) | (data.ages == top))
        )
        exposure[layer, data.ages + np.where(data.widths == OPEN, 999, data.widths) > request.from_age] = (
            np.nan
        )
        exposure[layer, groups] = rebuilt[places := data.ages[groups] - first]
        rows += rows_of(
            {
                "sex": sex,
                "age": data.ages[groups],
                "population": survivors[places],
                "exposure": rebuilt[places, -1],
                "parent_exposure": parent[groups],
            }
        )
    kept = [data.sexes.index(sex) for sex in sexes]
    deaths, listed = data.deaths[kept][..., years], data.listed[kept][..., years]
    child = replace(
        data,
        sexes=tuple(sexes),
        years=data.years[years],
        deaths=deaths,
        exposure=exposure[kept],
        rates=np.full(deaths.shape, np.nan),
        listed=listed,
    )
    draft = derive(request, child, request.method, _caution(request, top), context)
    return Outcome(RebuildResult(dataset_id=draft.id, corrections=corrections, rows=rows), derived=draft)


def _caution(request: RebuildRequest, top_age: int) -> str:
    caution = f"Exposures from age {request.from_age} are rebuilt from deaths, and assume no migration."
    if request.method == "survivor_ratios":
        caution += " Where mortality is falling, uncorrected survivor ratios come out low in the last years."
    if top_age < 110:
        caution += f" Deaths in the open group count at age {top_age}, "
        caution += "which overstates the rates just below it."
    return caution


def _title(subject: Subject) -> str:
    return f"{subject.input('dataset_id')}, rebuilt by {spoken(subject.request['method'])}"


REBUILDS = Analysis(
    name="rebuild",
    path="/v1/rebuilds",
    title=_title,
    about="A new dataset whose exposures at the oldest ages are rebuilt from the deaths.",
    request=RebuildRequest,
    resolved=ResolvedRebuild,
    result=RebuildResult,
    prepare=_prepare,
    run=_run,
)
