"""A study's request checked against its lives, and its defaults filled in."""

from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np

from lifetail.analyses.bases.opening import open_by_key
from lifetail.analyses.studies.factor_checks import check_factors, check_increase
from lifetail.analyses.studies.request import ResolvedStudy, StudyRequest
from lifetail.bases.basis import Basis, swapped_sex_warnings
from lifetail.days import day_of
from lifetail.errors import Invalid
from lifetail.observed.dataset import Dataset, Sex
from lifetail.observed.life_records import LifeRecords
from lifetail.resources.datasets import DATASET
from lifetail.resources.erased_rows import require_someone
from lifetail.resources.library import Context
from lifetail.resources.stored_life_records import RECORDS_OF_LIVES
from lifetail.spans import Span, in_runs

PANDEMIC_YEARS = [2020, 2021, 2022]
MOST_GROUPS = 1000
_OWN_GROUPS = ("sex", "age_band", "year", "month", "amount_band")


def open_source(request: StudyRequest, context: Context) -> LifeRecords | Dataset:
    if request.records_id:
        lives = context.open(request.records_id, RECORDS_OF_LIVES, field="records_id")
        require_someone(len(lives), "records_id")
        lives.require_exposure("An experience study", "records_id")
        return lives
    return context.open(request.dataset_id or "", DATASET, field="dataset_id")


def _dates_of_lives(
    request: StudyRequest, lives: LifeRecords, bases: Mapping[str, Basis]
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


def _check_lives(request: StudyRequest, lives: LifeRecords) -> None:
    check_factors(request, lives)
    check_increase(request, lives)
    if request.weight == "amounts" and lives.amount is None:
        detail = "The records have no annual_amount. Upload them with it, or set weight to lives."
        raise Invalid("amounts_needed", detail, field="weight")
    for name in further_columns(request):
        if name not in lives.columns:
            choices = [one for one in lives.columns if one not in _OWN_GROUPS]
            detail = (
                f"The records have no column {name!r} to group by. They have: {', '.join(choices) or 'none'}."
            )
            raise Invalid("unknown_column", detail, field="group_by", choices=choices)
        if len(lives.columns[name].names) > MOST_GROUPS:
            detail = f"{name!r} has over {MOST_GROUPS:,} values. Upload the records with a coarser column."
            raise Invalid("too_many_groups", detail, field="group_by")


def further_columns(request: StudyRequest) -> list[str]:
    """The columns in `group_by`, less the groups that every study has anyway."""
    return [name for name in dict.fromkeys(request.group_by) if name not in _OWN_GROUPS]


def sexes_by_key(request: StudyRequest, data: Dataset) -> dict[str, Sex]:
    if len(data.sexes) == len(request.bases) == 1 and not {"female", "male"} >= {*data.sexes, *request.bases}:
        return dict(zip(request.bases, data.sexes, strict=True))
    sexes = {str(sex): sex for sex in data.sexes if sex in request.bases}
    if len(sexes) < len(request.bases) or ("total" in sexes and len(sexes) > 1):
        detail = (
            f"The dataset holds {', '.join(data.sexes)}. Key bases by some of these, and by total only alone."
        )
        raise Invalid("sex_not_in_data", detail, field="bases")
    return sexes


def _dates_of_dataset(request: StudyRequest, data: Dataset) -> tuple[date, date]:
    data.require_counts("A study")
    data.require_periods("A study")
    for sex in sexes_by_key(request, data).values():
        data.series(sex, request.ages)
    of_records = {
        "weight": request.weight == "amounts",
        "group_by": further_columns(request),
        "factors": request.factors,
        "amount_increase": request.amount_increase,
    }
    if given := [name for name, value in of_records.items() if value]:
        detail = (
            f"A dataset has no amounts and no further columns. Remove {' and '.join(given)}, or study "
            "records."
        )
        raise Invalid("records_needed", detail, field=given[0])
    start = request.start_date or date(data.years[0], 1, 1)
    end = request.end_date or date(data.years[-1], 12, 31)
    for field, day in (("start_date", start), ("end_date", end + timedelta(1))):
        if (day.month, day.day) != (1, 1):
            detail = "A dataset has whole years. Start on 1 January, and end on 31 December."
            raise Invalid("whole_years_needed", detail, field=field)
    return start, end


def prepare(request: StudyRequest, context: Context) -> ResolvedStudy:
    source = open_source(request, context)
    keys = source.key.names if isinstance(source, LifeRecords) else list(request.bases)
    bases = open_by_key(request.bases, keys, context)
    context.notices += swapped_sex_warnings({key: bases[key] for key in keys})
    if isinstance(source, LifeRecords):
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
        excluded = [] if all(bases[key].knows_pandemic for key in keys) else PANDEMIC_YEARS
        if start and end and (met := [year for year in excluded if start.year <= year <= end.year]):
            context.warn(
                "pandemic_years_excluded",
                f"{in_runs(met)} was left out, since a projection does not know the deaths of the pandemic. "
                "To count every year, set exclude_years to [].",
            )
    if (
        isinstance(source, LifeRecords)
        and np.isinf(source.exit).any()
        and not (request.end_date or source.extract_date)
    ):
        context.warn(
            "end_date_assumed",
            f"Lives without an exit are counted to {end}, the latest date in the records. Set end_date, or "
            "upload the records with their extract_date.",
        )
    return request.into(ResolvedStudy, start_date=start, end_date=end, ages=ages, exclude_years=excluded)
