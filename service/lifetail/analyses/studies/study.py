"""Studies: the deaths among a book's own lives against those that a basis expects."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from lifetail.analyses.base import Analysis, Outcome
from lifetail.analyses.bases.opening import open_by_key, swapped
from lifetail.analyses.reports.study import report
from lifetail.analyses.studies import cautions
from lifetail.analyses.studies.charts import age_chart, exposure_chart, time_chart
from lifetail.analyses.studies.results import StudyResult, account_of, result_of
from lifetail.analyses.studies.stored_study import STUDY, arrays_of
from lifetail.bases.basis import Basis
from lifetail.days import day_of
from lifetail.errors import Invalid
from lifetail.observed.dataset import Experience, Sex
from lifetail.observed.life_records import Lives
from lifetail.resources.datasets import DATASET
from lifetail.resources.kinds import View
from lifetail.resources.library import Context
from lifetail.resources.life_records import RECORDS_OF_LIVES
from lifetail.resources.schema import (
    Date,
    Id,
    Named,
    Probability,
    RowsQuery,
    Schema,
    Text,
    Year,
    example,
    rows_of,
)
from lifetail.resources.titles import Subject, listed
from lifetail.spans import Span, in_runs
from lifetail.store.records import Record
from lifetail.studies.adjustment import findings_of
from lifetail.studies.exposure import Plan, tally_lives
from lifetail.studies.grouped import tally_dataset
from lifetail.studies.scope import Reason
from lifetail.studies.tally import Sum, Tally, Weight

PANDEMIC_YEARS = [2020, 2021, 2022]
MOST_GROUPS = 1000
_OWN_GROUPS = ("sex", "age_band", "year", "month", "amount_band")


class StudyRequest(Named):
    """Study lives against a basis.

    It gives actual over expected deaths, and for each key an adjustment from which POST /v1/bases derives
    the book's own basis.
    """

    model_config = example({"records_id": "sample-records", "bases": {"male": "sample-long-term"}})

    records_id: Id | None = None
    """The lives. Give this or dataset_id."""
    dataset_id: Id | None = None
    """Deaths and exposures that stand for records. The keys of bases are then its sexes."""
    bases: dict[Text, Id] = Field(min_length=1, max_length=50)
    """A basis, or @name for a label as it stands today, for each key in the records' basis column, which
    defaults to their sex."""
    start_date: Date | None = None
    """The first day counted. Default: the earliest entry."""
    end_date: Date | None = None
    """The last day counted. Default: the records' extract_date, or else their latest date."""
    ages: Span | None = None
    """Ages last birthday, in years. Default: all that the bases cover below their closing age."""
    exclude_years: list[Year] | None = Field(None, max_length=500)
    """Calendar years to leave out. Default: 2020-2022 where a basis rests on a projection, and else none."""
    weight: Weight = "lives"
    """Whether `ratio` and the adjustment count lives, or their annual amounts."""
    group_by: list[Text] = Field([], max_length=10)
    """Further columns of the records to give the ratio by, each with at most 1,000 values."""
    coverage: Probability = 0.9
    """Probability that the intervals hold, as a fraction."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.records_id is None) == (self.dataset_id is None):
            raise ValueError("give records_id or dataset_id, and not both")
        return self


class ResolvedStudy(StudyRequest):
    ages: Span
    exclude_years: list[Year]


def _source(request: StudyRequest, context: Context) -> Lives | Experience:
    if request.records_id:
        return context.open(request.records_id, RECORDS_OF_LIVES, field="records_id")
    return context.open(request.dataset_id or "", DATASET, field="dataset_id")


def _dates_of_lives(
    request: StudyRequest, lives: Lives, bases: Mapping[str, Basis]
) -> tuple[date, date] | None:
    if lives.born is None:
        dated = [name for name in ("start_date", "end_date", "exclude_years") if getattr(request, name)]
        if dated := dated + [f"bases.{key}" for key in lives.key.names if bases[key].valuation_years]:
            detail = (
                f"The records have ages but no dates, and {dated[0]} depends on the calendar. Upload them "
                "with date_of_birth, or study them without dates against a table that is the same in every "
                "year."
            )
            raise Invalid("dates_needed", detail, field=dated[0])
        return None
    if lives.dated:
        known = max(lives.entry.max(), lives.exit.max(initial=-np.inf, where=np.isfinite(lives.exit)))
        first, last = day_of(lives.entry.min()), day_of(known)
    else:
        first = date(int((lives.born + lives.entry).min() - 1e-5), 1, 1)
        last = date(int((lives.born + lives.exit).max() + 1e-5), 12, 31)
    if request.end_date and lives.extract_date and request.end_date > lives.extract_date:
        detail = (
            f"The records know nothing after their extract on {lives.extract_date}. Set end_date to that or "
            "earlier."
        )
        raise Invalid("ends_after_extract", detail, field="end_date")
    return request.start_date or first, request.end_date or lives.extract_date or last


def _check_lives(request: StudyRequest, lives: Lives) -> None:
    if request.weight == "amounts" and lives.amount is None:
        detail = "The records have no annual_amount. Upload them with it, or set weight to lives."
        raise Invalid("amounts_needed", detail, field="weight")
    for name in _columns(request):
        if name not in lives.columns:
            choices = [one for one in lives.columns if one not in _OWN_GROUPS]
            detail = (
                f"The records have no column {name!r} to group by. They have: {', '.join(choices) or 'none'}."
            )
            raise Invalid("unknown_column", detail, field="group_by", choices=choices)
        if len(lives.columns[name].names) > MOST_GROUPS:
            detail = f"{name!r} has over {MOST_GROUPS:,} values. Upload the records with a coarser column."
            raise Invalid("too_many_groups", detail, field="group_by")


def _columns(request: StudyRequest) -> list[str]:
    """Every study has the groups that this leaves out."""
    return [name for name in dict.fromkeys(request.group_by) if name not in _OWN_GROUPS]


def _sexes(request: StudyRequest, data: Experience) -> dict[str, Sex]:
    if len(data.sexes) == len(request.bases) == 1 and not {"female", "male"} >= {*data.sexes, *request.bases}:
        return dict(zip(request.bases, data.sexes, strict=True))
    sexes = {str(sex): sex for sex in data.sexes if sex in request.bases}
    if len(sexes) < len(request.bases) or ("total" in sexes and len(sexes) > 1):
        detail = (
            f"The dataset holds {', '.join(data.sexes)}. Key bases by some of these, and by total only alone."
        )
        raise Invalid("sex_not_in_data", detail, field="bases")
    return sexes


def _dates_of_dataset(request: StudyRequest, data: Experience) -> tuple[date, date]:
    data.require_counts("A study")
    data.require_periods("A study")
    for sex in _sexes(request, data).values():
        data.series(sex, request.ages)
    if request.weight == "amounts" or _columns(request):
        detail = (
            "A dataset has no amounts and no further columns. Remove weight and group_by, or study records."
        )
        raise Invalid("records_needed", detail, field="weight" if request.weight == "amounts" else "group_by")
    start, end = (
        request.start_date or date(data.years[0], 1, 1),
        request.end_date or date(data.years[-1], 12, 31),
    )
    for field, day in (("start_date", start), ("end_date", end + timedelta(1))):
        if (day.month, day.day) != (1, 1):
            detail = "A dataset has whole years. Start on 1 January, and end on 31 December."
            raise Invalid("whole_years_needed", detail, field=field)
    return start, end


def _prepare(request: StudyRequest, context: Context) -> ResolvedStudy:
    source = _source(request, context)
    keys = source.key.names if isinstance(source, Lives) else list(request.bases)
    bases = open_by_key(request.bases, keys, context)
    context.notices += swapped(request.bases, keys, context.library)
    if isinstance(source, Lives):
        _check_lives(request, source)
        dates = _dates_of_lives(request, source, bases)
    else:
        dates = _dates_of_dataset(request, source)
    start, end = dates or (None, None)
    if start and end and start > end and request.start_date and request.end_date:
        raise Invalid(
            "dates_reversed", f"start_date {start} is after end_date {end}. Swap them.", field="start_date"
        )
    covered = [bases[key].ages for key in keys]
    ages = request.ages or Span(
        min(one.min for one in covered), max(max(one.max - 1, one.min) for one in covered)
    )
    if (excluded := request.exclude_years) is None:
        excluded = PANDEMIC_YEARS if any(bases[key].seeds for key in keys) else []
        if start and end and (met := [year for year in excluded if start.year <= year <= end.year]):
            context.warn(
                "pandemic_years_excluded",
                f"{in_runs(met)} was left out, since a projection does not know the deaths of the pandemic. "
                "To count every year, set exclude_years to [].",
            )
    if (
        isinstance(source, Lives)
        and np.isinf(source.exit).any()
        and not (request.end_date or source.extract_date)
    ):
        context.warn(
            "end_date_assumed",
            f"Lives without an exit are counted to {end}, the latest date in the records. Set end_date, or "
            "upload the records with their extract_date.",
        )
    return request.into(ResolvedStudy, start_date=start, end_date=end, ages=ages, exclude_years=excluded)


def _require_exposure(tally: Tally, weight: Weight) -> list[str]:
    """The keys that have some."""
    place = Sum.EXPECTED if weight == "lives" else Sum.EXPECTED_AMOUNT
    if keys := [key for key, cells in zip(tally.keys, tally.cells, strict=True) if cells[..., place].any()]:
        return keys
    account = account_of(tally)
    reasons = ", ".join(f"{row['item']} {row['records']:,}" for row in account[2:] if row["records"])
    detail = (
        "Every amount in the study is zero. Set weight to lives."
        if tally.exposure[Reason.USED]
        else f"The study has no exposure. Records left out: {reasons}. Widen the dates or the ages, set "
        "exclude_years, or choose a basis that covers the lives."
    )
    raise Invalid("no_exposure", detail, account=account)


def _run(request: ResolvedStudy, context: Context) -> Outcome:
    source = _source(request, context)
    plan = Plan(request.ages, request.start_date, request.end_date, request.exclude_years, _columns(request))
    bases = open_by_key(request.bases, [], context)
    if isinstance(source, Lives):
        tally, amounts = tally_lives(source, bases, plan), source.amount is not None
    else:
        tally, amounts = tally_dataset(source, _sexes(request, source), bases, plan), False
    context.progress(0.8)
    keys, calendar = _require_exposure(tally, request.weight), request.start_date is not None
    cells = arrays_of(tally, keys, calendar=calendar)
    findings = {key: findings_of(own, request.weight) for key, own in zip(keys, cells["cells"], strict=True)}
    if isinstance(source, Lives) and request.start_date and request.end_date:
        context.notices += cautions.of_dates(source, tally, request.start_date, request.end_date)
    context.notices += [
        *cautions.of_scope(tally, bases),
        *cautions.of_findings(tally, findings, request.weight),
    ]
    return Outcome(
        result_of(tally, findings, request.weight, request.coverage, amounts=amounts, calendar=calendar),
        cells,
    )


class StudyCell(Schema):
    key: str
    """As in the request's bases."""
    age: int
    """Age last birthday, in years."""
    year: int | None
    """Calendar year. Null where the records have no dates."""
    exposure: float
    """Years lived under observation."""
    deaths: float
    """Number of deaths."""
    expected: float
    """Exposure times the basis's central death rate."""


class StudyCells(Schema):
    rows: list[StudyCell]
    """Each cell that has exposure or a death, by key, age and year."""


def cells(record: Record, query: RowsQuery, context: Context) -> dict[str, Any]:
    """Exposure, deaths and expected deaths by age and year."""
    study = context.open(record.id, STUDY)
    key, age, year = place = np.nonzero(study.cells.any(axis=-1))
    sums = {name: study.cells[place][:, Sum[name.upper()]] for name in ("exposure", "deaths", "expected")}
    keys = np.array(list(study.levels), dtype=object)
    return {
        "rows": rows_of(
            {"key": keys[key], "age": age, "year": study.years and study.years.min + year, **sums}
        )
    }


def _title(subject: Subject) -> str:
    request = subject.request
    lives = subject.input("records_id" if request["records_id"] else "dataset_id", 60)
    years = "-".join(dict.fromkeys(day[:4] for day in (request["start_date"], request["end_date"]) if day))
    bases = subject.inputs(request["bases"].values(), 120)
    return listed(lives, None if years in lives else years, f"against {bases}")


STUDIES = Analysis(
    name="study",
    path="/v1/studies",
    title=_title,
    about="Your records' actual deaths against those that a basis expects, and the adjustment that follows.",
    request=StudyRequest,
    resolved=ResolvedStudy,
    result=StudyResult,
    prepare=_prepare,
    run=_run,
    views=(
        View("/v1/studies/{id}/cells", cells, StudyCells),
        View("/v1/studies/{id}/age-chart", age_chart),
        View("/v1/studies/{id}/time-chart", time_chart),
        View("/v1/studies/{id}/exposure-chart", exposure_chart),
        View("/v1/studies/{id}/report", report),
    ),
)
