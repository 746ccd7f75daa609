"""A valuation's whole answer in one workbook."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
from pydantic_core import from_json

from lifetail.analyses.valuation.risk_margin import YearlyCapital
from lifetail.analyses.valuation.subtotals import SUMS, period_start
from lifetail.analyses.valuation.valuation_schema import GroupBenefitValue, ScenarioValue
from lifetail.arrays import FloatArray
from lifetail.outputs.workbooks import SHEET_ROWS, Fact, Report, Style, add_provenance, new_workbook
from lifetail.resources.policy_columns import COLUMN_TYPES, GROUP, KEPT, PolicyColumns
from lifetail.resources.ruled_columns import RuledColumns
from lifetail.store.records import Arrays, Record

RULED_AMOUNT = (
    "Annual amounts count the annuities that do not wait for a death, as they are stated and before any "
    "growth."
)
OF_RISK_MARGIN = "The part of the risk margin that comes from longevity alone."
_POLICIES_AT_ONCE = 10_000
_VALUES = ("net_value", "shocked_value", "expense_value")
_MONEY = (
    *_VALUES,
    "annual_amount",
    "total_annual_amount",
    "expense",
    "expected_amount",
    "present_value",
    "change",
    "expenses",
    "shocked",
    "longevity_capital",
)
_RATES = (
    "escalation",
    "escalation_floor",
    "escalation_cap",
    "revaluation",
    "reversion",
    "interest_shift",
    "inflation_shift",
)
_STYLES: dict[str, Style] = {
    "policies": "count",
    **dict.fromkeys(_MONEY, "money"),
    **dict.fromkeys(_RATES, "percent"),
}
_FIGURES: tuple[tuple[str, str, Style, str], ...] = (
    ("net_value", "Net value", "money", "Expected present value of the payments, without expenses."),
    ("expense_value", "Expense value", "money", "Expected present value of the expenses."),
    ("shocked_value", "Shocked value", "money", "The net value with every q 20% lower."),
    ("policies", "Policies", "count", ""),
    ("duration", "Duration", "decimal", "Macaulay duration, in years."),
    ("pv01", "PV01", "money", "What the net value gains when every spot rate of interest falls by 0.0001."),
    ("lifetime_sd", "Lifetime sd", "money", "Standard deviation of the total over the times of death."),
    (
        "simulation_error",
        "Simulation error",
        "money",
        "Standard error of the net value from the number of trials.",
    ),
)


def values_by_policy(arrays: Arrays) -> dict[str, FloatArray]:
    """A valuation's arrays of each policy's values, by name. Version 0.1.0 stored no expense values: its
    policies had no expenses."""
    none = np.broadcast_to(0.0, len(arrays["net_values"]))
    return {name: arrays.get(f"{name}s", none) for name in _VALUES}


def kept_columns(book: PolicyColumns, taken: Iterable[str]) -> dict[str, str]:
    """The stored name of each kept column, under a label that hides no other column."""
    used, columns = set(taken), {}
    for label in book.kept:
        free = label
        while free in used:
            free += " (file)"
        used.add(free)
        columns[free] = KEPT + label
    return columns


def dated_cash_flows(record: Record) -> list[dict[str, Any]]:
    """The valuation's cash flows, with the first day of each period if it has a date."""
    rows: list[dict[str, Any]] = record.result["cash_flows"]
    if not (day := _day(record)):
        return rows
    return [row | {"date": period_start(day, row.get("month", 12 * row["year"]))} for row in rows]


def _day(record: Record) -> date | None:
    return date.fromisoformat(day) if (day := record.request.get("valuation_date")) else None


def _summary(record: Record, portfolio: Record, titles: Mapping[str, str]) -> Iterator[Fact]:
    result, distribution = record.result, record.result["distribution"]
    yield Fact(record.title)
    for field, name, style, remark in _FIGURES:
        if result.get(field) is not None:
            yield Fact(name, result[field], style, remark)
    if capital := result.get("capital"):
        cost = record.request["cost_of_capital"]
        yield Fact("Risk margin", capital["risk_margin"], "money", OF_RISK_MARGIN)
        yield Fact(
            "Cost of capital",
            cost["rate"],
            "percent",
            f"With a taper of {cost['taper']:g} and a floor of {cost['floor']:g}.",
        )
    yield Fact("Warnings" if record.warnings else "No warnings")
    yield from (Fact(warning.code, remark=warning.message) for warning in record.warnings)
    yield Fact("What was valued")
    yield Fact("Valuation", record.id, remark=record.title)
    if day := _day(record):
        yield Fact("Valuation date", day)
    yield Fact("Portfolio", portfolio.id, remark=portfolio.title)
    if rules := portfolio.result.get("rules_id"):
        yield Fact("Rules", rules, remark=titles[rules])
    total = portfolio.result["total_annual_amount"]
    yield Fact("Total annual amount", total, "money", RULED_AMOUNT if rules else "")
    for key, basis in record.request["bases"].items():
        yield Fact("Basis", basis, remark=f"For {key}: {titles[basis]}")
    if (rate := record.request["interest"].get("rate")) is not None:
        yield Fact("Interest", rate, "percent")
    elif segment_rates := record.request["interest"].get("segment_rates"):
        for place, one in zip(("first", "second", "third"), segment_rates, strict=True):
            yield Fact(f"Interest, {place} segment", one, "percent")
    elif curve := record.request["interest"].get("curve_id"):
        yield Fact("Interest", curve, remark=titles[curve])
    else:
        yield Fact("Interest", "a curve", remark="The sheet provenance has it.")
    if result["policies"] >= SHEET_ROWS:
        remark = (
            f"A sheet holds {SHEET_ROWS - 1:,} policies. The rest go on in policies 2 and those after it."
        )
        yield Fact("Sheets of policies", -(-result["policies"] // (SHEET_ROWS - 1)), "count", remark)
    if not distribution["trials"]:
        return
    yield Fact("The net value over trials")
    yield Fact("Trials", distribution["trials"], "count")
    yield Fact("Standard deviation", distribution["sd"], "money", distribution["measures"])
    for part in ("level", "trend"):
        if distribution.get(f"{part}_sd") is not None:
            yield Fact(f"From the {part} alone", distribution[f"{part}_sd"], "money")
    for field, name in (("value", "Quantile at"), ("expected_shortfall", "Expected shortfall beyond")):
        for quantile in distribution["quantiles"]:
            yield Fact(f"{name} {100 * quantile['probability']:g}%", quantile[field], "money")


def _styled(names: Iterable[str]) -> list[tuple[str, Style]]:
    return [(name, _STYLES.get(name, "plain")) for name in names]


def _add_rows(report: Report, name: str, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    report.add_table(name, _styled(columns), ([row[column] for column in columns] for row in rows))


def _add_policies(report: Report, book: PolicyColumns, values: Mapping[str, FloatArray]) -> None:
    """Adds the sheet of policies. The values stand next to the ids, before the terms that the file gave."""
    first = (GROUP, "member_id", "sex", "age", "date_of_birth", "annual_amount")
    terms = [
        name
        for name in dict.fromkeys([*first, *COLUMN_TYPES])
        if name != "policy_id" and f"{name}.codes" in book.arrays and book.given(name).any()
    ]
    names = ["policy_id", *values, *terms]
    kept = kept_columns(book, names)

    def rows() -> Iterator[Sequence[Any]]:
        for part in book.batches(_POLICIES_AT_ONCE):
            yield from zip(
                book.column("policy_id", part),
                *(each[part].tolist() for each in values.values()),
                *(book.column(name, part) for name in (*terms, *kept.values())),
                strict=True,
            )

    report.add_table("policies", _styled([*names, *kept]), rows())


def _places(value: Any, place: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Each single value of a document, with its place."""
    if value and isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _places(inner, (*place, str(key)))
    else:
        yield ".".join(place), "none" if value in (None, [], {}) else value


def _add_rules(report: Report, record: Record, portfolio: Record, book: RuledColumns) -> None:
    _add_rows(report, "benefits", list(GroupBenefitValue.model_fields), record.result["benefits"])
    groups = portfolio.result["groups"]
    labels = list(groups[0]["totals"])
    columns: list[tuple[str, Style]] = [(GROUP, "plain"), ("rows", "count")]
    columns += [(label, "money") for label in labels]
    rows = ([one["name"], one["rows"], *map(one["totals"].get, labels)] for one in groups)
    report.add_table("control totals", columns, rows)
    report.add_table("rules", _styled(("place", "value")), _places(from_json(book.arrays["rules"].tobytes())))


def valuation_workbook(
    record: Record,
    arrays: Arrays,
    portfolio: Record,
    book: PolicyColumns,
    titles: Mapping[str, str],
    provenance: Iterable[tuple[str, Any]],
) -> bytes:
    """Writes a valuation's workbook. Every sheet but capital is there whatever was asked for, so that links
    to the workbook hold."""
    result, flows, buffer = record.result, dated_cash_flows(record), io.BytesIO()
    total = {"expense_value": 0.0, **result, "total_annual_amount": portfolio.result["total_annual_amount"]}
    periods = [name for name in ("date", "year", "month") if name == "year" or (flows and name in flows[0])]
    amounts = [
        "expected_amount",
        "present_value",
        *(("expenses", "shocked") if result.get("capital") else ()),
    ]
    with new_workbook(buffer) as workbook:
        report = Report(workbook)
        report.add_facts("summary", _summary(record, portfolio, titles))
        by = dict.fromkeys(record.request.get("group_by", ()))
        _add_rows(report, "groups", [*by, *SUMS], result.get("groups") or [total])
        _add_rows(report, "scenarios", list(ScenarioValue.model_fields), result.get("scenarios", ()))
        _add_rows(report, "cash flows", [*periods, *amounts], flows)
        if capital := result.get("capital"):
            _add_rows(report, "capital", list(YearlyCapital.model_fields), capital["rows"])
        _add_policies(report, book, values_by_policy(arrays))
        if isinstance(book, RuledColumns):
            _add_rules(report, record, portfolio, book)
        add_provenance(workbook, provenance)
    return buffer.getvalue()
