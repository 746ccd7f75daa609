"""Plateau surveys: the four laws over many populations, sexes and years."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from pydantic import Field

from lifetail.analyses.base import Analysis, Outcome
from lifetail.analyses.oldest_ages.lines_request import usual_ages, warn_of_young_ages
from lifetail.analyses.oldest_ages.plateau import AGES
from lifetail.errors import Invalid
from lifetail.observed.dataset import Sex
from lifetail.observed.lines import Lines, lines_held, take_lines
from lifetail.oldage.laws import FREE, Counts, Law, S, fit_laws
from lifetail.oldage.plateau import best_laws, has_enough_deaths, quartiles, reciprocal
from lifetail.resources.datasets import DATASET
from lifetail.resources.library import Context
from lifetail.resources.schema import Id, Named, Schema, example, plain
from lifetail.resources.titles import Subject, listed, span
from lifetail.spans import Span

Grouping = Literal["overall", "sex", "decade", "population", "sex_and_decade", "sex_and_population"]
_KEYS: dict[Grouping, tuple[str, ...]] = {
    "overall": (),
    "sex": ("sex",),
    "decade": ("decade",),
    "population": ("dataset_id", "population"),
    "sex_and_decade": ("sex", "decade"),
    "sex_and_population": ("sex", "dataset_id", "population"),
}


class PlateauSurveyRequest(Named):
    """Survey the plateau over many populations."""

    model_config = example({"dataset_ids": ["sample-dataset"], "years": {"min": 2000, "max": 2019}})

    dataset_ids: list[Id] = Field(min_length=1)
    """One dataset with counts for each population."""
    sexes: list[Sex] = Field(["female", "male"], min_length=1, max_length=3)
    """The series to fit, where a dataset has them."""
    ages: Span | None = None
    """Ages to fit, in years. Default: 80-109, as far as each dataset has them."""
    years: Span | None = None
    """Years to fit, where a dataset has them. Default: all."""


class Quartiles(Schema):
    fits: int
    """Number of gamma-Gompertz fits that reached an optimum."""
    without_plateau: int
    """How many of them have gamma = 0. They count as above every plateau."""
    lower_quartile: float | None
    """The lower quartile of the plateau, as a hazard per year. Null if it falls among the fits without
    one."""
    median: float | None
    """Likewise."""
    upper_quartile: float | None
    """Likewise."""


def quartile_columns(plateaus: np.ndarray) -> dict[str, Any]:
    values = dict(
        zip(("lower_quartile", "median", "upper_quartile"), plain(quartiles(plateaus)), strict=True)
    )
    return {"fits": len(plateaus), "without_plateau": int(np.isinf(plateaus).sum()), **values}


class SurveyGroup(Quartiles):
    grouping: Grouping
    """What the group's fits have in common."""
    sex: Sex | None = None
    """Its sex, if grouped by that."""
    decade: int | None = None
    """First year of its decade, if grouped by that."""
    dataset_id: str | None = None
    """Its dataset, if grouped by population."""
    population: str | None = None
    """That dataset's name."""


class LawShare(Schema):
    law: Law
    """The law."""
    wins: int
    """Number of fits in which it has the lowest AIC."""
    share: float | None
    """Its share of all fits."""


class SurveyFit(Schema):
    dataset_id: str
    """The dataset."""
    population: str | None
    """Its name."""
    sex: Sex
    """The series."""
    year: int
    """Calendar year, or year of birth in a cohort dataset."""
    plateau: float | None
    """b / gamma of the gamma-Gompertz fit. Null where gamma is 0."""
    best_law: Law
    """The law with the lowest AIC."""


class PlateauSurveyResult(Schema):
    rows: list[SurveyGroup]
    """Quartiles overall, and by sex, decade and population."""
    laws: list[LawShare]
    """How often each law wins."""
    fits: list[SurveyFit]
    """Every fit that reached an optimum."""


def _series(request: PlateauSurveyRequest, context: Context) -> Iterator[tuple[str, Sex, Lines]]:
    for dataset_id in dict.fromkeys(request.dataset_ids):
        data, found = context.open(dataset_id, DATASET, field="dataset_ids"), False
        data.require_counts("A plateau")
        for sex in (sex for sex in data.sexes if sex in request.sexes):
            series = data.series(sex, request.ages or AGES)
            ages = request.ages or usual_ages(series, AGES)
            warn_of_young_ages(ages, context)
            years = lines_held(series, ages, diagonals=False)
            years = years[np.isin(years, request.years.values())] if request.years else years
            if request.years and len(years) < len(request.years):
                context.warn(
                    "missing_years",
                    "Some datasets lack some of the years, so the groups differ in their make-up.",
                )
            if years.size:
                found = True
                yield dataset_id, sex, take_lines(series, ages, years, "years", diagonals=False)
        if not found:
            detail = (
                f"The dataset {dataset_id} has none of these sexes and years. Remove it, or change sexes "
                "or years."
            )
            raise Invalid("years_outside_data", detail, field="dataset_ids")


def _prepare(request: PlateauSurveyRequest, context: Context) -> PlateauSurveyRequest:
    context.settings.limit("max_grid", len(request.dataset_ids), "datasets in a survey", "dataset_ids")
    for _ in _series(request, context):
        pass
    return request


def _run(request: PlateauSurveyRequest, context: Context) -> Outcome:
    fits: list[dict[str, Any]] = []
    failed = 0
    for dataset_id, sex, lines in _series(request, context):
        context.progress(request.dataset_ids.index(dataset_id) / len(request.dataset_ids))
        counts = Counts(lines.ages.astype(float), lines.deaths, lines.exposure)
        usable = has_enough_deaths(counts)
        optima = fit_laws(counts := counts.take(usable))
        gamma, name = optima["gamma_gompertz"], context.library.record(dataset_id, "dataset").result["name"]
        failed += len(usable) - int(gamma.sound.sum())
        columns = (
            column[gamma.sound].tolist()
            for column in (lines.first[usable], reciprocal(gamma.theta[:, S]), best_laws(counts, optima))
        )
        shared = {"dataset_id": dataset_id, "population": name, "sex": sex}
        fits += [
            {**shared, "year": year, "plateau": plateau, "best_law": list(FREE)[best]}
            for year, plateau, best in zip(*columns, strict=True)
        ]
    if failed:
        context.warn("fits_failed", f"{failed} fits had too few deaths or no maximum, and were left out.")
    if any(np.isinf(fit["plateau"]) for fit in fits):
        context.warn(
            "no_plateau",
            "Some fits have gamma = 0, and no plateau. A quartile that falls among them is null.",
        )
    wins = Counter(fit["best_law"] for fit in fits)
    laws = [LawShare(law=law, wins=wins[law], share=wins[law] / len(fits) if fits else None) for law in FREE]
    return Outcome(
        PlateauSurveyResult(
            rows=list(_groups(fits)),
            laws=laws,
            fits=[fit | {"plateau": plain(fit["plateau"])} for fit in fits],
        )
    )


def _groups(fits: list[dict[str, Any]]) -> Iterator[SurveyGroup]:
    for grouping, names in _KEYS.items():
        groups = defaultdict(list)
        for fit in fits:
            groups[tuple(fit["year"] // 10 * 10 if name == "decade" else fit[name] for name in names)].append(
                fit["plateau"]
            )
        for key in sorted(groups):
            yield SurveyGroup(
                grouping=grouping,
                **dict(zip(names, key, strict=True)),
                **quartile_columns(np.array(groups[key])),
            )


def _title(subject: Subject) -> str:
    years = subject.request["years"]
    return listed(subject.inputs(subject.request["dataset_ids"]), "survey of plateaus", years and span(years))


PLATEAU_SURVEYS = Analysis(
    name="plateau_survey",
    path="/v1/plateau-surveys",
    title=_title,
    about="The plateau estimated over many populations and years at once.",
    request=PlateauSurveyRequest,
    result=PlateauSurveyResult,
    prepare=_prepare,
    run=_run,
)
