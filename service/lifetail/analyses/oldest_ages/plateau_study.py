"""Plateau studies: the hazard past an age, from records of individual lives."""

from datetime import date
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from lifetail.analyses.base import Analysis, Outcome
from lifetail.analyses.oldest_ages.charts import hazard_chart
from lifetail.days import day_number, day_of
from lifetail.errors import Invalid, Notice
from lifetail.observed.life_records import LifeRecords
from lifetail.oldage.lifetimes import (
    FEWEST_DEATHS,
    Lifetimes,
    fit_constant,
    fit_gompertz,
    fit_pareto,
    p_value,
    profile_interval,
    yearly_hazards,
)
from lifetail.resources.erased_rows import require_someone
from lifetail.resources.kinds import View
from lifetail.resources.library import Context
from lifetail.resources.schema import Date, Id, Named, Schema, example, plain, rows_of
from lifetail.resources.stored_life_records import RECORDS_OF_LIVES
from lifetail.resources.titles import Subject, listed, people
from lifetail.spans import in_runs
from lifetail.store import rights
from lifetail.studies.sampling import Sample, begins_late, deaths_between, followed

_SIGNIFICANT = 0.05
# Shorter gaps than these, in days and in years of age, may come from rounded dates.
_GAP_IN_DATES, _GAP_IN_AGES = 31, 0.05

_TOO_FEW = Notice("too_few_deaths", f"Too few deaths: a fit needs {FEWEST_DEATHS}. Choose a lower age.")
_BELOW_REGISTER = Notice(
    "below_youngest_death",
    "The deaths begin well above this age, so younger ones seem not to be listed. Choose an age from which "
    "the list is complete.",
)
_NO_FIT = Notice(
    "not_converged",
    "A law's likelihood has no maximum here, so its values are null. A lower age or wider dates give it more "
    "deaths.",
)
_NOT_LEVEL = Notice(
    "hazard_not_constant",
    "A constant hazard is rejected at 5%, so plateau is only an average over the later ages. Try a higher "
    "age.",
)
_WEAK_LIMIT = Notice(
    "age_limit_uncertain",
    "A shape of 0, which sets no limit to life, is not rejected at 5%. Do not rely on age_limit.",
)


class PlateauStudyRequest(Named):
    """Estimate the hazard of the very old from their own records.

    Fits a constant hazard, Gompertz's law and the generalized Pareto law past each age, allowing for how
    the lives were sampled, as in Gampe (2010).
    """

    model_config = example(
        {
            "records_id": "sample-register",
            "from_ages": [105, 107, 109],
            "sampling": "deaths_between",
            "start_date": "1990-01-01",
            "end_date": "2019-12-31",
        }
    )

    records_id: Id
    """The records of lives, or a list of deaths."""
    from_ages: list[Annotated[int, Field(ge=80, le=125)]] = Field(min_length=1, max_length=20)
    """Up to 20 ages in whole years, from 80 to 125. Each gives a row, from the lives that leave after it."""
    sampling: Literal["followed", "deaths_between"]
    """followed: lives were watched from entry, and may leave alive. deaths_between: the records are all the
    deaths from start_date to end_date, and tell of nobody else."""
    sex: Literal["female", "male"] | None = None
    """The sex to study. Default: both together."""
    start_date: Date | None = None
    """The first day on which a death counts. deaths_between requires it. Default: each life's entry."""
    end_date: Date | None = None
    """The last such day. deaths_between requires it. Default: the records' extract_date, or else their
    latest date."""


class PlateauStudyRow(Schema):
    """Null where a value does not exist, with the cause in `reason`. Time t is in years since from_age."""

    from_age: int
    """Age in years."""
    lives: int
    """Number of lives that leave after it."""
    deaths: int
    """Number of those that leave by death."""
    plateau: float | None = None
    """The constant hazard, per year."""
    plateau_lower: float | None = None
    """Lower end of its 95% profile-likelihood interval."""
    plateau_upper: float | None = None
    """Upper end."""
    level: float | None = None
    """h in Gompertz's hazard h exp(b t), per year."""
    slope: float | None = None
    """b in that hazard, per year."""
    p_value: float | None = None
    """The p-value of the likelihood-ratio test that b is 0."""
    scale: float | None = None
    """s in the generalized Pareto hazard 1 / (s + k t), in years."""
    shape: float | None = None
    """k in that hazard."""
    age_limit: float | None = None
    """The age in years that nobody passes under that law. Null unless the shape is negative."""
    reason: str | None = None
    """Why a law has no values."""


class HazardAtAge(Schema):
    age: int
    """Age in years. The last row takes in all older ages."""
    deaths: int
    """Number of deaths at that age."""
    hazard: float | None
    """Per year, allowing for the sampling. Null without deaths, or where the fit has no maximum."""
    hazard_lower: float | None
    """Lower end of its 95% interval, from the standard error of its logarithm."""
    hazard_upper: float | None
    """Upper end."""


class PlateauStudyResult(Schema):
    rows: list[PlateauStudyRow]
    """One for each of from_ages."""
    hazards: list[HazardAtAge]
    """By single age, from the lowest age that has a plateau."""
    deaths_left_out: int
    """Number of deaths of the chosen sex, at any age, before start_date or after end_date."""


def _check_register(request: PlateauStudyRequest, lives: LifeRecords) -> None:
    if not (lives.dated and lives.died.all()):
        detail = (
            "deaths_between is for records that all end by death, on a date. These have entries, and "
            f"{'some end alive' if lives.dated else 'ages for dates'}. Set sampling to followed, or upload "
            "the deaths alone with date_of_birth and date_of_death."
        )
        raise Invalid("sampling_unsuited", detail, field="sampling")
    if absent := [name for name in ("start_date", "end_date") if not getattr(request, name)]:
        detail = (
            f"deaths_between needs {' and '.join(absent)}. Give the dates between which the list holds every "
            f"death, as its source states them. Its deaths run from {day_of(lives.exit.min())} to "
            f"{day_of(lives.exit.max())}, but it may be incomplete near either end."
        )
        raise Invalid("dates_needed", detail, field=absent[0])


def _end_of_following(request: PlateauStudyRequest, lives: LifeRecords, context: Context) -> date | None:
    lives.require_exposure("The sampling followed", "sampling")
    if not lives.dated and (request.start_date or request.end_date):
        detail = "The records have ages in place of dates. Remove start_date and end_date."
        raise Invalid("dates_needed", detail, field="start_date" if request.start_date else "end_date")
    if not lives.dated or request.end_date or lives.extract_date:
        return request.end_date or (lives.extract_date if lives.dated else None)
    end = day_of(lives.exit.max(where=np.isfinite(lives.exit), initial=lives.entry.max()))
    if np.isinf(lives.exit).any():
        context.warn(
            "end_date_assumed",
            f"Lives without an exit are counted to {end}, the latest date in the records. Set end_date, or "
            "upload the records with their extract_date.",
        )
    return end


def _prepare(request: PlateauStudyRequest, context: Context) -> PlateauStudyRequest:
    lives = context.open(request.records_id, RECORDS_OF_LIVES, field="records_id")
    require_someone(len(lives), "records_id")
    if request.sex and request.sex not in lives.sex.names:
        raise Invalid(
            "sex_not_in_data", f"The records have no {people(request.sex)}. Remove sex.", field="sex"
        )
    if request.sampling == "followed":
        end = _end_of_following(request, lives, context)
    else:
        _check_register(request, lives)
        end = request.end_date
    if request.start_date and end and request.start_date >= end:
        detail = f"start_date {request.start_date} is not before the end, {end}. Set an earlier start_date."
        raise Invalid("dates_reversed", detail, field="start_date")
    if end and lives.extract_date and end > lives.extract_date:
        detail = f"The records were drawn on {lives.extract_date}. Set end_date to that or earlier."
        raise Invalid("ends_after_extract", detail, field="end_date")
    return request.into(PlateauStudyRequest, end_date=end, from_ages=list(dict.fromkeys(request.from_ages)))


def _warn_of_empty_ends(lives: LifeRecords, start: date, end: date, context: Context) -> None:
    opens, closes = day_number(start), day_number(end)
    days = lives.exit[(opens <= lives.exit) & (lives.exit <= closes)]
    for name, waits in (("start_date", days - opens), ("end_date", closes - days)):
        if len(days) >= FEWEST_DEATHS and begins_late(waits, _GAP_IN_DATES):
            context.warn(
                "dates_beyond_deaths",
                f"No death is within {waits.min():,.0f} days of {name}. If the list does not reach that "
                f"date, every hazard is biased. Set {name} to where the list is complete.",
            )


def _sample(request: PlateauStudyRequest, lives: LifeRecords, context: Context) -> Sample:
    chosen = np.array([request.sex in (None, name) for name in lives.sex.names])[lives.sex.codes]
    start, end = request.start_date, request.end_date
    if request.sampling == "followed":
        return followed(lives, chosen, start, end)
    assert start and end
    _warn_of_empty_ends(lives, start, end, context)
    return deaths_between(lives, chosen, start, end)


def _estimates(lives: Lifetimes, age: int) -> tuple[dict[str, Any], list[Notice]]:
    """The estimates for one row of the result, and their warnings."""
    if len(lives.deaths) < FEWEST_DEATHS:
        return {"reason": _TOO_FEW.message}, [_TOO_FEW]
    if lives.windows.size and begins_late(lives.deaths - lives.windows[0].min(), _GAP_IN_AGES):
        return {"reason": _BELOW_REGISTER.message}, [_BELOW_REGISTER]
    if (plateau := fit_constant(lives)) is None:
        return {"reason": _NO_FIT.message}, [_NO_FIT]
    lower, upper = profile_interval(lives, plateau)
    values: dict[str, Any] = {"plateau": plateau, "plateau_lower": lower, "plateau_upper": upper}
    notices = []
    if gompertz := fit_gompertz(lives, plateau):
        values |= gompertz._asdict() | {"p_value": p_value(gompertz, plateau, lives)}
        if values["p_value"] < _SIGNIFICANT:
            notices.append(_NOT_LEVEL)
    if pareto := fit_pareto(lives, plateau):
        values |= pareto._asdict() | {"age_limit": plain(age + pareto.limit)}
        if pareto.shape < 0 and p_value(pareto, plateau, lives) >= _SIGNIFICANT:
            notices.append(_WEAK_LIMIT)
    if not (gompertz and pareto):
        return values | {"reason": _NO_FIT.message}, [*notices, _NO_FIT]
    return values, notices


def _hazards(lifetimes: Lifetimes, rows: list[PlateauStudyRow]) -> list[dict[str, Any]]:
    if not (plateaus := {row.from_age: row.plateau for row in rows if row.plateau}):
        return []
    age = min(plateaus)
    found = yearly_hazards(lifetimes.past(age), plateaus[age])
    columns = {"age": age + np.arange(len(found.deaths)), "deaths": found.deaths, "hazard": found.hazard}
    return rows_of(columns | {"hazard_lower": found.lower, "hazard_upper": found.upper})


def _run(request: PlateauStudyRequest, context: Context) -> Outcome:
    sample = _sample(request, context.open(request.records_id, RECORDS_OF_LIVES), context)
    rows: list[PlateauStudyRow] = []
    ages_of: dict[Notice, list[int]] = {}
    for age in request.from_ages:
        context.progress(len(rows) / len(request.from_ages))
        past = sample.lifetimes.past(age)
        values, notices = _estimates(past, age)
        lives = int((sample.last_ages > age).sum())
        rows.append(PlateauStudyRow(from_age=age, lives=lives, deaths=len(past.deaths), **values))
        for notice in notices:
            ages_of.setdefault(notice, []).append(age)
    for notice, ages in ages_of.items():
        context.warn(notice.code, f"From age {in_runs(ages)}: {notice.message}")
    hazards = _hazards(sample.lifetimes, rows)
    return Outcome(PlateauStudyResult(rows=rows, hazards=hazards, deaths_left_out=sample.deaths_outside))


def _title(subject: Subject) -> str:
    sex, ages = subject.request["sex"], in_runs(subject.request["from_ages"])
    return listed(subject.input("records_id"), sex and people(sex), f"plateau from age {ages}")


PLATEAU_STUDIES = Analysis(
    name="plateau_study",
    path="/v1/plateau-studies",
    title=_title,
    about="The hazard of the very old from their own records, and whether it still rises.",
    request=PlateauStudyRequest,
    result=PlateauStudyResult,
    prepare=_prepare,
    run=_run,
    views=(View("/v1/plateau-studies/{id}/hazard-chart", hazard_chart, needs=rights.READ),),
)
