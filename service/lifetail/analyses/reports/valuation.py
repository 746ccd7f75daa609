"""The report of a valuation."""

from collections.abc import Callable, Iterator, Mapping
from itertools import groupby
from typing import Any

import numpy as np

from lifetail.analyses.reports import basis_words, book_words, rule_words
from lifetail.analyses.reports.common import ReportQuery, as_read, picture, report_page, truncated
from lifetail.analyses.valuation.valuation_schema import ResolvedValuation
from lifetail.analyses.valuation.valuation_views import (
    VALUATION,
    capital_chart,
    cash_flow_chart,
    distribution_chart,
    portfolio_as_valued,
)
from lifetail.analyses.valuation.workbook import OF_RISK_MARGIN, RULED_AMOUNT
from lifetail.arrays import FloatArray
from lifetail.outputs.pages.page import Block, Heading, Table
from lifetail.outputs.pages.wording import (
    NONE,
    change,
    counted,
    day,
    listed,
    money_format,
    quoted,
    rate,
    sentences,
)
from lifetail.resources.library import Context, Library
from lifetail.resources.policy_columns import PolicyColumns
from lifetail.resources.ruled_columns import RuledColumns
from lifetail.resources.screening import hides_persons
from lifetail.resources.stored_portfolio import PORTFOLIO
from lifetail.store.records import Record

Money = Callable[[float], str]
_LARGEST, _BAND_YEARS, _LAST_BAND = 5, 10, 5
_CAPITAL_STEP = 5
_OF_SHOCK = (
    "The shocked value nets policies whose value falls against those whose value rises, and leaves out "
    "expenses. So it is not by itself the longevity stress of Solvency II."
)
_FIGURES = (
    ("net_value", "Net value", "Expected present value of the benefits, with no loading"),
    ("expense_value", "Expenses", "Their expected present value, which is not in the net value"),
    ("shocked_value", "Shocked value", "The net value with every probability of death a fifth lower"),
    ("pv01", "PV01", "The rise in value if every rate of interest falls by 0.01 of a point"),
    ("lifetime_sd", "Chance in lifetimes", "Standard deviation of the total over the times of death"),
    ("simulation_error", "Simulation error", "Standard error of the net value from the number of trials"),
)


def _spread(result: Mapping[str, Any], money: Money) -> Iterator[Block]:
    spread = result["distribution"]
    if not spread["trials"]:
        return
    both = spread.get("level_sd") and spread.get("trend_sd")
    yield sentences(
        f"Over {spread['trials']:,} simulated futures, the value has a standard deviation of "
        f"{money(spread['sd'])}.",
        both
        and f"The level of mortality alone gives {money(spread['level_sd'])}, "
        f"and the trend alone {money(spread['trend_sd'])}.",
        spread["measures"],
    )
    rows = [
        (
            rate(one["probability"]),
            money(one["value"]),
            change(one["value"], result["net_value"]),
            money(one["expected_shortfall"]),
        )
        for one in spread["quantiles"]
    ]
    if rows:
        head = ("Quantile", "Value", "Against the net value", "Mean of the values above it")
        yield truncated(Table("The value over simulated futures", head, rows), "the workbook")


def _scenario(row: Mapping[str, Any]) -> str:
    shifts = [
        f"{name} {100 * row[f'{name}_shift']:+.6g} points"
        for name in ("interest", "inflation")
        if row[f"{name}_shift"]
    ]
    factor = row["mortality_multiplier"]
    return listed(shifts + [f"probabilities of death at {rate(factor)}"] * (factor != 1)) or "nothing"


def _label(value: object) -> str:
    return "(blank)" if value is None or value == "" else str(value)


def _cash_flows(result: Mapping[str, Any], money: Money) -> Table:
    rows, columns = [], {"expected_amount": "Expected payments", "present_value": "Present value"}
    if result.get("capital"):
        columns |= {"expenses": "Expected expenses", "shocked": "Payments under the shock"}
    for band, group in groupby(result["cash_flows"], lambda row: min(row["year"] // _BAND_YEARS, _LAST_BAND)):
        flows, first = list(group), band * _BAND_YEARS + 1
        years = f"{first} and later" if band == _LAST_BAND else f"{first}-{first + _BAND_YEARS - 1}"
        rows.append(
            [
                years,
                *(money(sum(row[name] for row in flows)) for name in columns),
            ]
        )
    return Table("When the benefits fall due", ("Years ahead", *columns.values()), rows)


def _capital(capital: Mapping[str, Any], cost: Mapping[str, float], money: Money) -> Iterator[Block]:
    yield sentences(
        f"The risk margin is {money(capital['risk_margin'])}, at a cost of capital of {rate(cost['rate'])} a "
        "year.",
        cost["taper"] < 1
        and (
            f"The capital of year t counts with {cost['taper']:g} to the power t, and at least "
            f"{cost['floor']:g}."
        ),
        "A year's capital is the rise in the value of benefits and expenses if every probability of death "
        "is a fifth lower from then on. A member whose value falls adds nothing.",
    )
    rows = [
        (str(row["year"]), money(row["longevity_capital"]))
        for row in capital["rows"]
        if row["year"] < _CAPITAL_STEP or row["year"] % _CAPITAL_STEP == 0
    ]
    note = "Each is in the money of its time. The workbook has every year."
    yield Table("Longevity capital", ("Years ahead", "Capital"), rows, note=note)


def _largest(book: PolicyColumns, values: FloatArray, total: float, money: Money) -> Table:
    places = np.argsort(-values, kind="stable")[:_LARGEST]
    rows = [
        (policy_id, money(amount), money(value), f"{value / total:.1%}" if total else NONE)
        for (policy_id, amount), value in zip(
            book.rows(("policy_id", "annual_amount"), places), values[places], strict=True
        )
    ]
    return Table("The policies of greatest value", ("Policy", "Annual amount", "Net value", "Share"), rows)


def _results(record: Record, money: Money) -> Iterator[Block]:
    result = record.result
    figures = [
        (name, meaning, money(result[field]))
        for field, name, meaning in _FIGURES
        if result.get(field) or field == "net_value"
    ]
    if capital := result.get("capital"):
        figures.append(("Risk margin", OF_RISK_MARGIN.rstrip("."), money(capital["risk_margin"])))
    yield Table(
        "Values, in the money of the amounts", ("Figure", "Meaning", "Value"), figures, "ll", _OF_SHOCK
    )
    yield from _spread(result, money)
    if scenarios := result.get("scenarios"):
        rows = [
            [
                row["name"],
                _scenario(row),
                money(row["net_value"]),
                money(row["change"]),
                change(row["net_value"], result["net_value"]),
            ]
            for row in scenarios
        ]
        yield Table(
            "Other assumptions", ("Scenario", "What differs", "Net value", "Change", "In percent"), rows, "ll"
        )
    if benefits := result.get("benefits"):
        yield rule_words.values_of(benefits, money)
    if groups := result.get("groups"):
        by = list(dict.fromkeys(record.request["group_by"]))
        rows = [
            [
                *(_label(row[name]) for name in by),
                f"{row['policies']:,}",
                money(row["total_annual_amount"]),
                money(row["net_value"]),
            ]
            for row in groups
        ]
        head = (*by, "Policies", "Annual amount", "Net value")
        yield truncated(Table(f"By {listed(by)}", head, rows, "l" * len(by)), "the workbook")
    if result["cash_flows"]:
        yield _cash_flows(result, money)
    if capital:
        yield from _capital(capital, record.request["cost_of_capital"], money)


def _data(portfolio: Record, book: PolicyColumns, money: Money, *, hidden: bool) -> Iterator[Block]:
    valued = portfolio.result["policies"]
    yield sentences(
        f"The portfolio {quoted(portfolio.title)} has {counted(valued, 'policy', 'policies')}, with "
        f"annual amounts of {money(portfolio.result['total_annual_amount'])} in all.",
        len(book) < valued and f"Erasures have left {len(book):,}, and what is said of policies is of those.",
        book_words.members_of(book),
    )
    if isinstance(book, RuledColumns):
        yield sentences(
            "It was read by rules, and each policy is one member.",
            f"Members with a benefit: {book.valued.sum():,}. Any others are worth nothing.",
            RULED_AMOUNT,
        )
        yield rule_words.control_totals(portfolio.result["groups"])
        yield from rule_words.terms_of(book.rules)
    else:
        yield book_words.terms_of(book, money, hidden=hidden)
    yield from as_read(portfolio)


def _method(
    request: ResolvedValuation,
    book: PolicyColumns,
    bases: Mapping[str, str],
    library: Library,
    *,
    trials: int,
) -> Iterator[Block]:
    yield Heading("The valuation")
    yield sentences(
        "Each policy is valued by itself, as the sum over its payments of the amount, the chance that it "
        "is paid and the discount factor.",
        trials and "That chance is the mean over the simulated futures.",
        "Deaths are spread evenly within each year of age"
        + ", unless a policy says otherwise" * ("constant_force" in book.distinct("deaths_within_year"))
        + ".",
        (book.given("second_sex") | book.given("second_basis")).any()
        and (
            "Two lives are independent within each simulated future."
            if trials
            else "Two lives are taken as independent."
        ),
    )
    yield Heading("Financial assumptions")
    yield from book_words.market_of(request, book, library)
    yield basis_words.by_key(bases, library)


def _charts(record: Record, context: Context) -> Iterator[Block]:
    yield picture(
        cash_flow_chart, record, context, "Expected payments in each year, and their present value."
    )
    if record.result.get("capital"):
        yield picture(capital_chart, record, context, "Longevity capital in each year, as the book runs off.")
    if record.result["distribution"]["trials"]:
        yield picture(distribution_chart, record, context, "The value in each simulated future.")


def valuation_report(record: Record, query: ReportQuery, context: Context) -> bytes:
    """Report on the valuation, in one page to print."""
    request, result, library = (
        ResolvedValuation.model_validate(record.request),
        record.result,
        context.library,
    )
    portfolio, book = (
        portfolio_as_valued(record, context),
        context.open(request.portfolio_id, PORTFOLIO),
    )
    money, value, spread = money_format(result["net_value"]), result["net_value"], result["distribution"]
    answer = sentences(
        f"The benefits of {counted(result['policies'], 'policy', 'policies')} are valued at {money(value)}"
        + (f" on {day(request.valuation_date)}" if request.valuation_date else "")
        + f", discounted at {book_words.discounting(request, library)}.",
        result.get("expense_value") and f"Expenses add {money(result['expense_value'])}.",
        result.get("capital")
        and f"The risk margin for longevity alone is {money(result['capital']['risk_margin'])}.",
        f"If every probability of death were a fifth lower, the net value would be "
        f"{money(result['shocked_value'])} ({change(result['shocked_value'], value)}).",
    )
    figures = {"Net value": money(value), "Annual amount": money(portfolio.result["total_annual_amount"])}
    if result.get("duration") is not None:
        figures["Macaulay duration"] = f"{result['duration']:.1f} years"
    hidden = hides_persons(library)
    used = {key: request.bases[key] for key in portfolio.result["bases"]}
    bases = basis_words.with_parts(used.values(), library)
    return report_page(
        record,
        context,
        "Valuation report",
        answer,
        figures,
        results=[
            *_results(record, money),
            *(
                []
                if hidden
                else [_largest(book, context.open(record.id, VALUATION)["net_values"], value, money)]
            ),
        ],
        data=[*_data(portfolio, book, money, hidden=hidden), *basis_words.data_of(bases, library)],
        method=[
            *_method(request, book, used, library, trials=spread["trials"]),
            *basis_words.method_of(bases, library),
        ],
        charts=_charts(record, context),
    )
