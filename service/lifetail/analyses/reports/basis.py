"""The report of a basis of any kind."""

from collections.abc import Iterator

from lifetail.analyses.bases.charts import history_chart, mortality_chart, survival_chart
from lifetail.analyses.bases.improvements import improvement_chart
from lifetail.analyses.bases.opening import BASES, as_projection
from lifetail.analyses.forecasting.charts import excess_chart, residuals_chart
from lifetail.analyses.forecasting.tail_chart import tail_chart
from lifetail.analyses.reports import basis_words
from lifetail.analyses.reports.common import ReportQuery, as_read, picture, report_page
from lifetail.bases.basis import Basis
from lifetail.bases.readings import Reading, along_cohort, ultimate_ages
from lifetail.outputs.pages.page import Block, Table
from lifetail.outputs.pages.wording import sentences
from lifetail.resources.library import Context
from lifetail.store.records import Record

_AGES, _USUAL_AGE, _COVERAGE = (55, 65, 75, 85, 95), 65, 0.9


def _readings(record: Record, basis: Basis) -> tuple[int, dict[int, Reading]]:
    """A year, and readings along a cohort from a few ages in it. The year is that in which the basis was
    stored, or the nearest that it serves, so that a report never changes."""
    year, youngest = record.created_at.year, max(basis.ages.min, ultimate_ages(basis).min)
    if served := basis.valuation_years:
        year = min(max(year, served.min), served.max)
    ages = [age for age in _AGES if youngest <= age < basis.ages.max] or [youngest]
    return year, {age: along_cohort(basis, age, year, _COVERAGE) for age in ages}


def _interval(reading: Reading, decimals: int = 1) -> str:
    return " to ".join(f"{end:.{decimals}f}" for end in reading.life_expectancy[1:])


def _results(record: Record, basis: Basis, year: int, readings: dict[int, Reading]) -> Iterator[Block]:
    head = [
        "Age",
        "Probability of death within a year",
        "Life expectancy, years",
        f"{_COVERAGE:.0%} interval",
    ]
    rows = [
        [str(age), f"{one.columns['q_mean'][0]:.5f}", f"{one.life_expectancy[0]:.2f}", _interval(one, 2)]
        for age, one in readings.items()
    ]
    width = len(head) if basis.trials else len(head) - 1
    note = sentences(
        "Life expectancy is complete"
        + (", and follows each life through the later years' rates." if basis.valuation_years else "."),
        basis.trials and "The interval measures uncertainty in the rates, not the chance in one lifetime.",
        basis.select_period and "These are the ultimate rates.",
    )
    caption = f"Lives of exact age on 1 January {year}" if basis.valuation_years else "Lives of exact age"
    yield Table(caption, head[:width], [row[:width] for row in rows], note=note)
    if pace := [row for row in record.result.get("rows", ()) if row["age"] in _AGES]:
        yield Table(
            "Yearly improvement on the scale of the model, without cohort effects",
            ("Age", f"In {record.result['valuation_years']['min']}", "In the long term"),
            [
                [str(row["age"]), f"{row['current_rate']:z.2%}", f"{row['long_term_rate']:z.2%}"]
                for row in pace
            ],
        )
    years = basis.valuation_years
    yield f"The basis covers ages {basis.ages}, and values lives {f'in {years}' if years else 'at any date'}."


def _charts(record: Record, basis: Basis, context: Context, age: int, year: int) -> Iterator[Block]:
    life = f"a life aged {age}" + f" at the start of {year}" * bool(basis.valuation_years)
    yield picture(
        survival_chart,
        record,
        context,
        f"The chance that {life} reaches each age.",
        _COVERAGE,
        age=age,
        year=year,
    )
    yield picture(
        mortality_chart,
        record,
        context,
        f"The yearly probability of death of {life}.",
        _COVERAGE,
        age=age,
        year=year,
    )
    if basis.valuation_years:
        yield picture(
            history_chart, record, context, f"Mortality at age {age} over time.", _COVERAGE, age=age
        )
        yield picture(improvement_chart, record, context, "Yearly improvement by age and year.")
    if record.kind == "projection":
        fit = context.library.record(record.request["fit_id"], "fit")
        if record.result.get("pandemic_excess"):
            yield picture(excess_chart, record, context, "The pandemic's excess by year, and how it fades.")
        yield picture(tail_chart, record, context, "How the rates go on past the fitted ages.", _COVERAGE)
        yield picture(
            residuals_chart,
            fit,
            context,
            "The fit's residuals. Any pattern in them is something that the model misses.",
        )


def basis_report(record: Record, query: ReportQuery, context: Context) -> bytes:
    """Report on the basis, in one page to print."""
    basis, library = context.open(record.id, *BASES), context.library
    year, readings = _readings(record, basis)
    age = min(readings, key=lambda age: abs(age - _USUAL_AGE))
    when = f" on 1 January {year}" * bool(basis.valuation_years)
    answer = sentences(
        f"On this basis, a life aged {age}{when} can expect to live {readings[age].life_expectancy[0]:.1f} "
        "more years.",
        f"In {_COVERAGE:.0%} of {basis.trials:,} simulated futures, that expectation is "
        f"{_interval(readings[age])} years."
        if basis.trials
        else "The basis has one set of rates, and gives no range around that.",
        basis.one_year and "Those futures hold one year of news about the trend, and no more.",
        not basis.valuation_years
        and "Its rates are the same in every year, so it adds no future improvement.",
    )
    figures = {
        f"Life expectancy at {one}": f"{reading.life_expectancy[0]:.1f} years"
        for one, reading in readings.items()
        if age <= one <= age + 20
    }
    bases, source = basis_words.with_parts([record.id], library), as_projection(record, library)
    return report_page(
        record,
        context,
        "Mortality basis report",
        answer,
        figures,
        results=_results(source, basis, year, readings),
        data=[*basis_words.data_of(bases, library), *(as_read(record) if record.kind == "table" else ())],
        method=basis_words.method_of(bases, library),
        charts=_charts(source, basis, context, age, year),
        also=[notice for one in readings for notice in basis.notices_for(year - one, one)],
    )
