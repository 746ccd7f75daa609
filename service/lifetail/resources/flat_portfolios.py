"""Importing a portfolio without rules: each row has the flat terms of one policy."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lifetail.arrays import BoolArray, distinct
from lifetail.contracts.evaluation import Cause
from lifetail.errors import Invalid, Notice
from lifetail.readers.cells.numbers import is_missing
from lifetail.readers.decoding.columns import Column
from lifetail.readers.people.cautions import warn_of_amounts
from lifetail.readers.people.faults import MOST_FAULTS, Faults
from lifetail.readers.people.totals import warn_of_totals
from lifetail.readers.people.trade_names import trade_name
from lifetail.readers.policies.file import PolicyFile
from lifetail.readers.policies.increases import read_revaluation
from lifetail.readers.source import Source
from lifetail.resources.policy_checks import check_policies
from lifetail.resources.policy_columns import COLUMN_TYPES, PolicyColumns, encode_column, encode_kept
from lifetail.resources.policy_members import Restatement, numbered
from lifetail.resources.portfolio_schema import PortfolioBody, PortfolioFields, PortfolioOptions
from lifetail.resources.stored_portfolio import portfolio_draft, require_size
from lifetail.settings import Settings
from lifetail.spelling import suggestion
from lifetail.store.records import Draft

_USUAL_TERMS = {"frequency": 12, "timing": "advance"}


def _encode(
    read: PolicyFile, options: PortfolioOptions, faults: Faults
) -> tuple[PolicyColumns, list[Notice]]:
    cells, parsers, rows = read.cells, dict(read.parsers), read.row_numbers
    if "policy_id" not in cells and "member_id" in cells:
        cells["policy_id"], parsers["policy_id"] = numbered(cells["member_id"]), parsers["member_id"]
    shares = cells.get("proportion_married")
    own_share = (
        shares.each(x is not None and not is_missing(str(x)) for x in shares.cells)
        if shares
        else np.zeros(len(rows), dtype=bool)
    )
    arrays: dict[str, Any] = {"row": np.array(rows, dtype=np.int32)}

    def put(name: str, column: Column, parse: Callable[[Any], Any]) -> None:
        arrays.update(encode_column(name, column, parse, faults))

    for name in list(cells):
        put(name, cells.pop(name), parsers[name])
    for column in read.kept.values():
        arrays.update(encode_kept(column))
    notices = _restate(Restatement(arrays, faults), read, options, own_share)
    stated = PolicyColumns(dict(arrays))
    for name, usual in _USUAL_TERMS.items():
        if (given := getattr(options, name)) is None and not any(stated.distinct(name)):
            given = usual
            notices.append(
                Notice(
                    f"{name}_assumed",
                    f"No policy states its {name}, so {usual} was taken. Set the field {name} to "
                    "change that.",
                )
            )
        put(name, _filled(stated, [name], given), _unchanged)
    for prefix in ("", "second_"):
        put(f"{prefix}basis", _filled(stated, [f"{prefix}basis", f"{prefix}sex"]), _unchanged)
    book = PolicyColumns(arrays)
    check_policies(book, faults)
    amounts = book.numbers("annual_amount", slice(None))
    return book, notices + _warn_of_missing_start_dates(book) + _warn_of_life_expectancies(
        book
    ) + warn_of_amounts(read.labels.get("annual_amount", "annual_amount"), amounts)


def _restate(
    scheme: Restatement, read: PolicyFile, options: PortfolioOptions, own_share: BoolArray
) -> list[Notice]:
    scheme.members()
    scheme.ages_beside_births()
    scheme.statuses(read.statuses)
    if any(trade_name(read.labels.get(name, "")) == name for name in ("escalation_floor", "escalation_cap")):
        scheme.limits_of_fixed_rises()
    unsettled = scheme.spouses(
        options.proportion_married, options.spouse_age_gap, own_share, read.statuses.get("dependant")
    )
    if unsettled.any():
        faults = Faults(read.row_numbers, labels=read.labels)
        faults.mark(unsettled, "reversion", "reversion needs a second life.")
        remedy = (
            f"Policies without one: {unsettled.sum():,}. Add their second lives, or assume spouses with the "
            "fields proportion_married and spouse_age_gap, such as 0.8 and 3. proportion_married=0 is no "
            "spouse."
        )
        try:
            faults.refuse("bad_policies", remedy, field="proportion_married")
        except Invalid as question:
            read.questions.append(question)
    return scheme.notices


def _filled(book: PolicyColumns, names: list[str], otherwise: Any = None) -> Column:
    """Each policy's first value among these columns."""
    firsts, kinds = distinct(*(book.codes(name, slice(None)) for name in names))
    filled = Column.of(names[0], (next(filter(None, row), otherwise) for row in book.rows(names, firsts)))
    return Column(filled.label, filled.cells, filled.codes[kinds])


def _warn_of_missing_start_dates(book: PolicyColumns) -> list[Notice]:
    """Warns of guarantees and terms without a start date. A book is mostly of policies in force, whose
    guarantees and terms have partly run."""
    timed = book.stated("guarantee_years") | book.stated("term_years")
    if not (rows := book.arrays["row"][timed & ~book.stated("start_date") & ~book.given("start_age")]).size:
        return []
    message = (
        f"Policies with a guarantee or a term but no start_date: {len(rows):,}, the first in row {rows[0]}. "
        "They are valued as new, with all of it still to run. Give start_date for those in force."
    )
    return [Notice("start_date_assumed", message)]


def _warn_of_life_expectancies(book: PolicyColumns) -> list[Notice]:
    """Warns of lives that are rated by a life expectancy. A file may hold an expectancy as information, which
    another system worked out."""
    if not (rated := book.given("life_expectancy") | book.given("second_life_expectancy")).any():
        return []
    message = (
        f"Policies with a life expectancy: {rated.sum():,}. Each such life is rated to have it at the "
        "valuation date, whatever the basis. If the column is only information, remove or rename it."
    )
    return [Notice("rated_by_life_expectancy", message)]


def _unchanged(value: Any) -> Any:
    return value


def from_columns(read: PolicyFile, form: PortfolioFields, source: Source, settings: Settings) -> Draft:
    """A portfolio from the columns that were read from a file."""
    read_revaluation(source, read, form.assumed_revaluation)
    require_size(len(read.row_numbers), settings)
    faults = Faults(read.row_numbers, read.ragged, labels=read.labels)
    book, notices = _encode(read, form, faults)
    faults.refuse("bad_policies", field="file", file=source.name)
    amounts = book.numbers("annual_amount", slice(None))
    notices += warn_of_totals(read.labels["annual_amount"], read.row_numbers, amounts, read.totals)
    return portfolio_draft(form.name or source.name, book, source.notices + notices, form, [source.reading])


def from_rows(body: PortfolioBody) -> Draft:
    """A portfolio from policies that came as JSON."""
    rows: list[Any] = body.rows
    faults = Faults(range(1, len(rows) + 1))
    remedy = "A policy is an object of known fields with plain values. Correct or remove this one."
    unknown = (
        (place, Cause(name, remedy + ("" if name in COLUMN_TYPES else suggestion(name, COLUMN_TYPES))))
        for place, row in enumerate(rows)
        for name, value in (row.items() if isinstance(row, dict) else [(None, None)])
        if name not in COLUMN_TYPES or isinstance(value, list | dict)
    )
    faults.add_each(unknown, MOST_FAULTS)
    faults.refuse("bad_policies", field="rows")
    given = set().union(*rows)
    cells = {name: Column.of(name, (row.get(name) for row in rows)) for name in COLUMN_TYPES if name in given}
    parsers = dict.fromkeys(cells, _unchanged) | {
        "policy_id": lambda value: value if value is None else str(value)
    }
    read = PolicyFile(range(1, len(rows) + 1), cells, {}, parsers)
    book, notices = _encode(read, body, faults)
    faults.refuse("bad_policies", field="rows")
    if read.questions:
        raise read.questions[0]
    return portfolio_draft(body.name, book, notices, body, [])
