"""The report of an experience study."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

from lifetail.analyses.reports import basis_words
from lifetail.analyses.reports.common import ReportQuery, as_read, picture, report_page, truncated
from lifetail.analyses.studies.charts import age_chart, exposure_chart, factor_chart, time_chart
from lifetail.outputs.pages.page import Block, Heading, Table
from lifetail.outputs.pages.wording import NONE, counted, day, figure, quoted, rate, sentences, span
from lifetail.resources.library import Context, Library
from lifetail.spans import in_runs
from lifetail.store.records import Record

_AGES, _MOST_KEYS_DRAWN = (55, 65, 75, 85, 95), 6
_GROUPS = {"sex": "sex", "age_band": "age", "year": "calendar year", "amount_band": "annual amount"}
_ACCOUNT = {
    "read": "Read",
    "used": "Used",
    "outside_dates": "Left out: outside the study's dates",
    "outside_basis": "Left out: outside what the basis covers",
    "outside_ages": "Left out: outside the study's ages",
    "excluded_year": "Left out: in an excluded year",
    "same_death": "Left out: the same death in another record",
}


def _interval(row: Mapping[str, Any], name: str = "ratio") -> str:
    lower, upper = row[f"{name}_lower"], row[f"{name}_upper"]
    return NONE if lower is None or upper is None else f"{lower:.1%} to {upper:.1%}"


def _compared(record: Record, by: str, rows: Mapping[str, Mapping[str, Any]]) -> Table:
    weight, coverage = record.request["weight"], rate(record.request["coverage"])
    head = ("", "Exposure, years", "Deaths", "Expected deaths", f"A/E by {weight}", f"{coverage} interval")
    cells = [
        [
            name,
            figure(row["exposure"]),
            figure(row["deaths"]),
            figure(row["expected"], ",.1f"),
            figure(row["ratio"], ".1%"),
            _interval(row),
        ]
        for name, row in rows.items()
    ]
    return truncated(Table(f"Actual over expected (A/E), by {by}", head, cells), "the study's groups")


def _results(record: Record) -> Iterator[Block]:
    result, coverage = record.result, rate(record.request["coverage"])
    yield _compared(record, "basis", {row["key"]: row for row in result["rows"]})
    for by, group in groupby(result["groups"], lambda row: row["by"]):
        if len(rows := {row["group"]: row for row in group}) > 1 and by != "month":
            yield _compared(record, _GROUPS.get(by, by), rows)
    factors = [
        [
            row["key"],
            str(row["age"]),
            f"{row['factor']:.1%}",
            _interval(row, "factor"),
            f"{row['credibility']:.0%}",
        ]
        for row in result["by_age"]
        if row["age"] in _AGES
    ]
    if factors:
        head = ("Basis", "Age", "Factor on the death rate", f"{coverage} interval", "Credibility")
        yield truncated(Table("The fitted adjustment", head, factors), "the study's results by age")
    if result.get("factors"):
        yield _rating_factors(record)
    yield Table(
        "Does the adjusted basis fit?",
        ("Basis", "p, across ages", "p, across years"),
        [
            [row["key"], *(_p_value(row[f"p_value_by_{by}"]) for by in ("age", "year"))]
            for row in result["rows"]
        ],
        note="Pearson's test of the residuals. A small p suggests that a pattern is left.",
    )


def _rating_factors(record: Record) -> Table:
    coverage = rate(record.request["coverage"])
    head = ("Basis", "Factor", "Value", "Deaths", "Hazard ratio", f"{coverage} interval", "p, of the factor")
    rows = [
        [
            row["key"],
            row["factor"],
            row["value"] or "2.72 times as large",
            figure(row["deaths"]),
            f"{row['hazard_ratio']:.1%}",
            _interval(row, "hazard_ratio"),
            _p_value(row["p_value"]),
        ]
        for row in record.result["factors"]
    ]
    note = (
        "Each ratio is against the average life, with the other factors held. It is whole up to age 59, and "
        "fades to 100% at 110. A large p suggests that the factor adds nothing."
    )
    return truncated(Table("Rating factors", head, rows, "lllrrrr", note=note), "the study's factors")


def _p_value(p: float | None) -> str:
    return "not tested" if p is None else "under 0.001" if p < 0.001 else f"{p:.3f}"


def _data(record: Record, library: Library) -> Iterator[Block]:
    request, of_lives = record.request, bool(record.request.get("records_id"))
    source = library.record(request.get("records_id") or request["dataset_id"], "records", "dataset")
    held, start, end = source.result, request["start_date"], request["end_date"]
    excluded = [year for year in request["exclude_years"] if start and start[:4] <= f"{year:04}" <= end[:4]]
    if of_lives:
        yield sentences(
            f"The records {quoted(source.title)} hold {counted(held['lives'], 'life', 'lives')} and "
            f"{counted(held['deaths'], 'death')}.",
            held["extract_date"] and f"They were extracted on {day(held['extract_date'])}.",
            (faulty := held["left_out"])["records"]
            and f"Faults kept out a further {counted(faulty['lives'], 'life', 'lives')} at upload, "
            f"with {counted(faulty['deaths'], 'death')}.",
        )
    else:
        yield f"The deaths and exposures are those of the dataset {quoted(source.title)}."
    yield sentences(
        f"The study counts ages {span(request['ages'])}{_period(request)}.",
        excluded and f"It leaves out {in_runs(excluded)}.",
    )
    rows = [
        [_ACCOUNT[row["item"]], figure(row["records"]), figure(row["deaths"]), figure(row["exposure"])]
        for row in record.result["account"]
        if row["records"] or row["deaths"] or row["exposure"]
    ]
    yield Table("What was used", ("", "Records" if of_lives else "Cells", "Deaths", "Exposure, years"), rows)
    yield from as_read(source)


def _period(request: Mapping[str, Any]) -> str:
    return (
        f" from {day(request['start_date'])} to {day(request['end_date'])}" if request["start_date"] else ""
    )


def _bases(record: Record) -> dict[str, str]:
    """The ids of the bases of the keys that have exposure."""
    return {row["key"]: record.request["bases"][row["key"]] for row in record.result["rows"]}


def _method(record: Record, library: Library) -> Iterator[Block]:
    request = record.request
    yield Heading("The study")
    yield sentences(
        request.get("records_id")
        and "Exposure is the time that each life was observed, by age last birthday. "
        "A life's overlapping records count once.",
        "Expected deaths are exposure times the basis's central death rate.",
        "Each life counts once, and the intervals are the exact Poisson ones (Garwood 1936)."
        if request["weight"] == "lives"
        else "The ratio weights each life by its annual amount, and its interval is the Poisson one "
        "for as many equal "
        "lives as give the same variance. Deaths and expected deaths in the tables still count lives.",
    )
    yield (
        "The adjustment is a smooth factor on the death rate, with two parameters, which fades to 1 at age "
        "110. A prior draws it towards the basis, so few deaths move it little. Credibility is the share "
        "of the prior variance that the data removed."
    )
    if request.get("factors"):
        yield (
            "The rating factors are fitted together with the adjustment, which is then that of the average "
            "life. A prior draws each ratio towards 100%. The test of a factor is Wald's, on the differences "
            "between its values."
        )
    if increase := request.get("amount_increase"):
        yield (
            f"The amount of each life that left is raised by {rate(increase)} a year, to the end of the "
            "study, or of the records if that is later."
        )
    yield basis_words.by_key(_bases(record), library)


def _charts(record: Record, context: Context) -> Iterator[Block]:
    keys = [row["key"] for row in record.result["rows"]]
    for key in keys[:_MOST_KEYS_DRAWN]:
        yield picture(
            age_chart,
            record,
            context,
            f"Actual over expected by age, and the fitted adjustment: {key}.",
            key=key,
        )
        yield picture(exposure_chart, record, context, f"Where the evidence lies: {key}.", key=key)
        if record.result.get("factors"):
            yield picture(factor_chart, record, context, f"The rating factors: {key}.", key=key)
    if record.request["start_date"]:
        yield picture(time_chart, record, context, "Actual over expected over time.")
    if len(keys) > _MOST_KEYS_DRAWN:
        yield f"Only the first {_MOST_KEYS_DRAWN} of {len(keys)} keys are drawn by age."


def _verdict(result: Mapping[str, Any], coverage: float) -> str:
    if result["ratio_lower"] is None or result["ratio_upper"] is None:
        return ""
    if result["ratio_lower"] <= 1 <= result["ratio_upper"]:
        return (
            f"In total, the difference from the basis is not significant at the {rate(1 - coverage)} level."
        )
    side = "lighter" if result["ratio"] < 1 else "heavier"
    return f"In total, mortality was {side} than the basis, significantly at the {rate(1 - coverage)} level."


def study_report(record: Record, query: ReportQuery, context: Context) -> bytes:
    """Report on the study, in one page to print."""
    result, request, library = record.result, record.request, context.library
    answer = sentences(
        f"The study found {counted(result['deaths'], 'death')}{_period(request)}, against "
        f"{result['expected']:,.1f} expected.",
        f"By {request['weight']}, actual over expected is {figure(result['ratio'], '.1%')}, with a "
        f"{rate(request['coverage'])} interval of {_interval(result)}.",
        _verdict(result, request["coverage"]),
    )
    figures = {
        f"Actual over expected, by {by}": f"{ratio:.1%}"
        for by in ("lives", "amounts")
        if (ratio := result[f"ratio_by_{by}"]) is not None
    } | {"Deaths": figure(result["deaths"]), "Exposure, years": figure(result["exposure"])}
    bases = basis_words.with_parts(_bases(record).values(), library)
    return report_page(
        record,
        context,
        "Experience study report",
        answer,
        figures,
        results=_results(record),
        data=[*_data(record, library), *basis_words.data_of(bases, library)],
        method=[*_method(record, library), *basis_words.method_of(bases, library)],
        charts=_charts(record, context),
    )
