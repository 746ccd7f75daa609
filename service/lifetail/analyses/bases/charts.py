"""The charts of any basis."""

from collections.abc import Iterable

import numpy as np
from pydantic import Field, field_validator

from lifetail.analyses.bases.opening import BASES, age_warnings, as_projection, is_projection, usual_year
from lifetail.analyses.charts import ChartQuery, chart
from lifetail.analyses.forecasting.charts import fit_name
from lifetail.analyses.forecasting.fit import FIT
from lifetail.bases.basis import Basis
from lifetail.bases.history import Quantity, YearlyValues, observed_by_year, values_by_year
from lifetail.bases.readings import along_cohort, require, ultimate_ages, years_with_rates
from lifetail.errors import Invalid
from lifetail.outputs.charts import bases, futures
from lifetail.outputs.charts.canvas import shortened
from lifetail.resources.datasets import DATASET
from lifetail.resources.library import Context, Library
from lifetail.resources.titles import clipped
from lifetail.spans import Span
from lifetail.store.records import Record

_FAN_COVERAGES = (0.95, 0.8, 0.5)
_MOST_COMPARED = 5
_YEARS_SHOWN = 60


class FanQuery(ChartQuery):
    age: int | None = None
    """Exact age in years at the start of `year`. Default: 65, or the nearest age covered."""
    year: int | None = None
    """The calendar year in which the life has that age. Default: the last fitted year, or a table's base
    year or first year."""


def _usual_age(compared: list[Basis]) -> int:
    youngest = max(max(basis.ages.min, ultimate_ages(basis).min) for basis in compared)
    return max(min(65, *(basis.ages.max - 1 for basis in compared)), youngest)


def _record(basis_id: str, library: Library) -> Record:
    return library.record(basis_id, *(stored.kind for stored in BASES))


def basis_name(record: Record, basis: Basis, library: Library) -> str:
    if is_projection(record):
        fit_id = as_projection(record, library).request["fit_id"]
        return fit_name(library.record(fit_id, "fit", with_result=False))
    given = record.result.get("name") or record.request.get("name")
    name = shortened(given or record.request.get("method", "table"))
    scaled = bool(record.result.get("improvement_ages"))
    return name + ", with its scale" * scaled + ", ultimate rates" * bool(basis.select_period)


def _fit_limits(record: Record, context: Context) -> futures.FitLimits | None:
    """The lowest top age and the earliest last year among the basis's fits. None if it has only tables, which
    do not say what data they had."""
    samples = [context.open(fit_id, FIT).sample for fit_id in fits_under(record, context.library).values()]
    if not samples:
        return None
    age, year = min(int(one.ages[-1]) for one in samples), min(int(one.years[-1]) for one in samples)
    return futures.FitLimits(age, year, "the fit" if is_projection(record) else "its projection's fit")


def _fan(record: Record, query: FanQuery, context: Context, quantity: str) -> bytes:
    basis = context.open(record.id, *BASES)
    age = _usual_age([basis]) if query.age is None else query.age
    year = usual_year(record, basis) if query.year is None else query.year
    edge = _fit_limits(record, context)
    readings = {
        coverage: along_cohort(basis, age, year, coverage) for coverage in query.coverages(*_FAN_COVERAGES)
    }
    return chart(
        record, query, lambda figure: futures.fan(figure, readings, quantity, edge), age_warnings(basis, age)
    )


def mortality_chart(record: Record, query: FanQuery, context: Context) -> bytes:
    """Chart a fan of one life's q."""
    return _fan(record, query, context, "q")


def survival_chart(record: Record, query: FanQuery, context: Context) -> bytes:
    """Chart a fan of one life's survival."""
    return _fan(record, query, context, "survival")


class HistoryQuery(ChartQuery):
    quantity: Quantity = "q"
    """q is the probability of dying within a year. life_expectancy is complete, at one year's rates."""
    age: int | None = None
    """Age in years. Default: 65, or the nearest age covered."""
    first_year: int | None = None
    """The first calendar year shown. Default: the first fitted year, or a table's base year or first year."""
    last_year: int | None = None
    """The last calendar year shown. Default: the last year served, and for a table at most 60 years on."""


def fits_under(record: Record, library: Library) -> dict[str, str]:
    """Maps the id of each projection that a basis rests on to the id of its fit."""
    if record.kind == "projection":
        return {record.id: record.request["fit_id"]}
    parts = (_record(part_id, library) for part_id in record.result.get("part_ids", ()))
    return {key: fit_id for part in parts for key, fit_id in fits_under(part, library).items()}


def _observed(
    projection_id: str, fit_id: str, name: str, quantity: Quantity, age: int, years: Span, context: Context
) -> tuple[bases.Observed, str]:
    fit = context.library.open(fit_id, FIT)
    request, sample = fit.record.request, fit.value.sample
    series = context.open(request["dataset_id"], DATASET).single_ages(request["sex"])
    top = int(sample.ages[-1])
    values = observed_by_year(series, context.open(projection_id, *BASES), top, quantity, age, years)
    fitted = np.isin(years.values(), sample.years) & (age in sample.ages)
    spliced = quantity == "life_expectancy" and np.isfinite(values).any()
    note = f"Past age {top}, the observed values take the projection's rates" if spliced else ""
    return bases.Observed(name, years.values(), values, fitted), note


def _years_shown(record: Record, basis: Basis, query: HistoryQuery) -> Span:
    served, first, last = years_with_rates(basis), query.first_year, query.last_year
    if first is None:
        first = served.min if basis.trials else usual_year(record, basis)
        if last is not None and last <= first:
            first = max(served.min, min(last, served.max) - _YEARS_SHOWN)
    require("year", first, served, "first_year")
    if last is None:
        last = served.max if basis.trials else min(served.max, first + _YEARS_SHOWN)
    require("year", last, Span(first, served.max), "last_year")
    return Span(first, last)


def _history_lines(
    basis: Basis,
    quantity: Quantity,
    age: int,
    years: Span,
    last_fitted: Iterable[int],
    past: str,
    *,
    coverages: tuple[float, ...],
) -> dict[str, YearlyValues]:
    """The lines of a history chart, by label: the central path up to the earliest last fitted year, and the
    trials from there."""
    if (turn := min(last_fitted, default=None)) is None:
        return {"The basis": values_by_year(basis, quantity, age, years)}
    lines = {}
    if years.min <= turn:
        lines[past] = values_by_year(basis, quantity, age, Span(years.min, min(turn, years.max)))
    if years.max > turn:
        future = Span(max(turn, years.min), years.max)
        lines["Mean of trials"] = values_by_year(basis, quantity, age, future, coverages)
    return lines


def history_chart(record: Record, query: HistoryQuery, context: Context) -> bytes:
    """Chart one age's q or life expectancy over time.

    It shows what was observed, the fitted years, and then the fan. A derived basis shows the data of its
    projection, and none if it rests on several fits.
    """
    basis, library, quantity = context.open(record.id, *BASES), context.library, query.quantity
    age = _usual_age([basis]) if query.age is None else query.age
    require("age", age, ultimate_ages(basis))
    years, fits = _years_shown(record, basis, query), fits_under(record, library)
    past, seen = (
        ("Fitted", "Observed")
        if is_projection(record)
        else ("This basis in the fitted years", "Observed in its projection's population")
    )
    last_fitted = (int(context.open(fit_id, FIT).sample.years[-1]) for fit_id in fits.values())
    lines = _history_lines(
        basis, quantity, age, years, last_fitted, past, coverages=query.coverages(*_FAN_COVERAGES)
    )
    if not any(np.isfinite(line.mean).any() for line in lines.values()):
        detail = f"The basis lacks the rates for age {age} in {years}. Choose another age or other years."
        raise Invalid("age_outside_basis", detail, field="age")
    observed, note = None, "" if basis.valuation_years else "The rates are the same in every year"
    if len(set(fits.values())) == 1:
        observed, note = _observed(*next(iter(fits.items())), seen, quantity, age, years, context)
    elif fits:
        note = "It rests on several fits, so no observations are shown"
    name = basis_name(record, basis, library)
    return chart(
        record,
        query,
        lambda figure: bases.history(figure, lines, observed, quantity, age, name, note),
        age_warnings(basis, age),
    )


class ComparisonQuery(ChartQuery):
    others: str = Field(alias="with", max_length=400, pattern=r"^[^\x00]*$", examples=["sample-table"])
    """The ids of 1 to 5 other bases of any kind, with commas between them."""
    age: int | None = None
    """Exact age in years at the start of `year`. Default: 65, or the nearest age that all cover."""
    year: int | None = None
    """The calendar year in which the life has that age. Default: the latest of the bases' last fitted years,
    base years or first years, as far as all cover it."""

    @field_validator("others")
    @classmethod
    def _few(cls, value: str) -> str:
        ids = [one.strip() for one in value.split(",")]
        if not all(ids) or len(ids) > _MOST_COMPARED:
            raise ValueError(f"give 1 to {_MOST_COMPARED} ids, with commas between them")
        return ",".join(ids)


def comparison_chart(record: Record, query: ComparisonQuery, context: Context) -> bytes:
    """Chart one life on several bases: its q, the ratio to this basis, and its survival."""
    ids, library = [record.id, *query.others.split(",")], context.library
    compared = [context.open(basis_id, *BASES, field="with") for basis_id in ids]
    age, year = _usual_age(compared) if query.age is None else query.age, query.year
    if year is None:
        latest = max(basis.usual_year or 0 for basis in compared) or usual_year(record, compared[0])
        year = min(latest, *(years_with_rates(basis).max for basis in compared))
    names, readings, warnings = [], [], []
    for basis_id, basis in zip(ids, compared, strict=True):
        try:
            readings.append(along_cohort(basis, age, year, _FAN_COVERAGES[0]))
        except Invalid as refusal:
            raise Invalid(refusal.code, f"Basis {basis_id}: {refusal.detail}", **refusal.where) from refusal
        stored = _record(basis_id, library)
        name = clipped(stored.title, 80) + ", ultimate rates" * bool(basis.select_period)
        names.append(f"{name} ({stored.kind} {basis_id})")
        warnings += [*stored.warnings, *age_warnings(basis, age)]
    return chart(record, query, lambda figure: bases.comparison(figure, names, readings), warnings)
