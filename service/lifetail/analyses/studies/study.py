"""Studies: the deaths among a book's own lives against those that a basis expects."""

from collections.abc import Mapping

from lifetail.analyses.base import Analysis, Outcome
from lifetail.analyses.bases.opening import open_by_key
from lifetail.analyses.reports.study import study_report
from lifetail.analyses.studies import cautions
from lifetail.analyses.studies.cells import StudyCells, cells
from lifetail.analyses.studies.charts import age_chart, exposure_chart, factor_chart, time_chart
from lifetail.analyses.studies.large_rows import large_rows
from lifetail.analyses.studies.preparing import (
    further_columns,
    open_source,
    prepare,
    sexes_by_key,
)
from lifetail.analyses.studies.request import ResolvedStudy, StudyRequest
from lifetail.analyses.studies.results import StudyResult, account_of, result_of
from lifetail.analyses.studies.stored_study import arrays_of
from lifetail.bases.basis import Basis
from lifetail.bases.readings import years_with_rates
from lifetail.errors import Invalid
from lifetail.observed.life_records import LifeRecords
from lifetail.resources.kinds import View
from lifetail.resources.library import Context
from lifetail.resources.titles import Subject, listed, years_used
from lifetail.store import rights
from lifetail.studies.adjustment import findings_of
from lifetail.studies.grouped import tally_dataset
from lifetail.studies.individual import tally_lives
from lifetail.studies.scope import Reason, StudyPlan
from lifetail.studies.tally import Sum, Tally, Weight


def _coverage(bases: Mapping[str, Basis]) -> str:
    """A sentence for a refusal, on the ages and years that the first basis covers. The others are most often
    like it."""
    key, basis = next(iter(bases.items()))
    years = f" in {years_with_rates(basis)}" if basis.valuation_years else ""
    return (
        f" The basis for {key!r} has rates for ages {basis.youngest}-{basis.ages.max}{years}. A projection "
        "starts where its fit does, so for earlier records give the fit earlier years."
    )


def _require_exposure(tally: Tally, weight: Weight, bases: Mapping[str, Basis]) -> list[str]:
    """Returns the keys that have expected deaths, and refuses a study in which none has."""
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
    if tally.exposure[Reason.OUTSIDE_BASIS] and not tally.exposure[Reason.USED]:
        detail += _coverage(bases)
    raise Invalid("no_exposure", detail, account=account)


def _run(request: ResolvedStudy, context: Context) -> Outcome:
    source = open_source(request, context)
    plan = StudyPlan(
        request.ages,
        request.start_date,
        request.end_date,
        request.exclude_years,
        further_columns(request),
        request.factors,
        request.amount_increase or 0,
    )
    bases = open_by_key(request.bases, [], context)
    if isinstance(source, LifeRecords):
        tally, amounts = tally_lives(source, bases, plan), source.amount is not None
    else:
        tally, amounts = tally_dataset(source, sexes_by_key(request, source), bases, plan), False
    context.progress(0.8)
    keys, calendar = _require_exposure(tally, request.weight, bases), request.start_date is not None
    cells = arrays_of(tally, keys, calendar=calendar)
    findings = {
        key: findings_of(own, request.weight, tally.rated.get(key))
        for key, own in zip(keys, cells["cells"], strict=True)
    }
    if isinstance(source, LifeRecords) and request.start_date and request.end_date:
        context.notices += cautions.of_dates(source, tally, request.start_date, request.end_date)
    context.notices += [
        *cautions.of_scope(tally, bases),
        *cautions.of_findings(tally, findings, request.weight),
        *cautions.of_factors(tally),
        *(cautions.of_amounts(source, request) if isinstance(source, LifeRecords) else ()),
    ]
    result = result_of(tally, findings, request.weight, request.coverage, amounts=amounts, calendar=calendar)
    marks = large_rows(result, tally, source) if isinstance(source, LifeRecords) else {}
    return Outcome(result, {**cells, **marks})


def _title(subject: Subject) -> str:
    request = subject.request
    lives = subject.input("records_id" if request["records_id"] else "dataset_id", 60)
    start, end = request["start_date"], request["end_date"]
    years = years_used(range(int(start[:4]), int(end[:4]) + 1), request["exclude_years"]) if start else ""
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
    prepare=prepare,
    run=_run,
    views=(
        View("/v1/studies/{id}/cells", cells, StudyCells, needs=rights.READ),
        View("/v1/studies/{id}/age-chart", age_chart, needs=rights.READ),
        View("/v1/studies/{id}/time-chart", time_chart, needs=rights.READ),
        View("/v1/studies/{id}/exposure-chart", exposure_chart, needs=rights.READ),
        View(
            "/v1/studies/{id}/factor-chart", factor_chart, needs=rights.READ, sample_id="sample-rated-study"
        ),
        View("/v1/studies/{id}/report", study_report, needs=rights.READ),
    ),
)
