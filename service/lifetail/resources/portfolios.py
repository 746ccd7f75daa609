"""Portfolios: books of policies, to be valued on any bases."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import AliasChoices, Field, SkipValidation, field_validator

from lifetail.arrays import distinct
from lifetail.errors import Invalid, Notice
from lifetail.processes import collector_paused
from lifetail.readers.decoding.columns import Column
from lifetail.readers.policies.reading import PolicyFile, read_policies
from lifetail.readers.source import FileReading, Source
from lifetail.resources.kinds import Upload, UploadFields, View
from lifetail.resources.library import Context, Library, Stored
from lifetail.resources.policy_checks import check_policies
from lifetail.resources.policy_columns import (
    COLUMN_TYPES,
    MOST_FAULTS,
    Faults,
    PolicyColumns,
    PolicyRow,
    encode_column,
)
from lifetail.resources.schema import PagedRowsQuery, Schema, Text, example
from lifetail.resources.terms import Frequency, Timing
from lifetail.settings import Settings
from lifetail.store.records import Arrays, Draft, Record, pack

_USUAL_TERMS = {"frequency": 12, "timing": "advance"}


class PortfolioOptions(Schema):
    frequency: Frequency | None = None
    """Payments a year, for policies that do not say. Default: 12 with a warning, if no policy says."""
    timing: Timing | None = None
    """Timing of payments, for policies that do not say. Default: advance with a warning, if no policy
    says."""

    @field_validator("frequency", mode="before")
    @classmethod
    def _from_form(cls, value: Any) -> Any:
        return int(value) if isinstance(value, str) and value.isdecimal() else value


class PortfolioFields(PortfolioOptions, UploadFields):
    row_limit: ClassVar[str] = "max_policies"

    sheet: Text | None = None
    """The sheet that holds the policies. Default: the only one with their columns."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether 03/04/1950 has the day or the month first. Default: as the other dates in the file show."""


class PortfolioBody(PortfolioOptions):
    model_config = example(
        {
            "name": "Synthetic book",
            "rows": [
                {
                    "policy_id": "A1",
                    "sex": "male",
                    "age": 70,
                    "annual_amount": 12000,
                    "frequency": 12,
                    "timing": "advance",
                }
            ],
        }
    )

    name: Text | None = None
    """A label of your own. Default: none."""
    rows: list[SkipValidation[PolicyRow]] = Field(validation_alias=AliasChoices("rows", "policies"))
    """The policies. Faults count the first as row 1."""


class PortfolioSummary(Schema):
    name: str | None
    """The caller's label, or the file's name."""
    policies: int
    """Number of policies."""
    total_annual_amount: float
    """Sum of their yearly amounts, in money."""
    bases: list[str]
    """The keys that a valuation's bases must have."""
    reading: list[FileReading]
    """How the file was read, and what was left out."""


def basis_keys(book: PolicyColumns) -> list[str]:
    return sorted({key for name in ("basis", "second_basis") for key in book.distinct(name)} - {None})


def _encode(
    cells: dict[str, Column],
    parsers: Mapping[str, Callable[[Any], Any]],
    rows: Sequence[int],
    options: PortfolioOptions,
    faults: Faults,
) -> tuple[PolicyColumns, list[Notice]]:
    arrays: dict[str, Any] = {"row": np.array(rows, dtype=np.int32)}
    faulty, notices = np.isin(arrays["row"], [fault["row"] for fault in faults.found]), []

    def put(name: str, column: Column, parse: Callable[[Any], Any]) -> None:
        encoded, bad = encode_column(name, column, parse, rows, faults)
        arrays.update(encoded)
        faulty[bad] = True

    for name in list(cells):
        put(name, cells.pop(name), parsers[name])
    read = PolicyColumns(dict(arrays))
    for name, usual in _USUAL_TERMS.items():
        if (given := getattr(options, name)) is None and not any(read.distinct(name)):
            given = usual
            notices.append(
                Notice(
                    f"{name}_assumed",
                    f"No policy states its {name}, so {usual} was taken. Set the field {name} to "
                    "change that.",
                )
            )
        put(name, _filled(read, [name], given), _unchanged)
    for prefix in ("", "second_"):
        put(f"{prefix}basis", _filled(read, [f"{prefix}basis", f"{prefix}sex"]), _unchanged)
    book = PolicyColumns(arrays)
    check_policies(book, faulty, faults)
    return book, notices + _undated(book)


def _filled(book: PolicyColumns, names: list[str], otherwise: Any = None) -> Column:
    """Each policy's first value among these columns."""
    firsts, kinds = distinct(*(book.codes(name, slice(None)) for name in names))
    filled = Column.of(names[0], (next(filter(None, row), otherwise) for row in book.rows(names, firsts)))
    return Column(filled.label, filled.cells, filled.codes[kinds])


def _undated(book: PolicyColumns) -> list[Notice]:
    """A book is mostly of policies in force, whose guarantees and terms have partly run."""
    timed = book.stated("guarantee_years") | book.stated("term_years")
    if not (rows := book.arrays["row"][timed & ~book.stated("start_date")]).size:
        return []
    message = (
        f"Policies with a guarantee or a term but no start_date: {len(rows):,}, the first in row {rows[0]}. "
        "They are valued as new, with all of it still to run. Give start_date for those in force."
    )
    return [Notice("start_date_assumed", message)]


def _unchanged(value: Any) -> Any:
    return value


def _draft(
    name: str | None,
    book: PolicyColumns,
    notices: list[Notice],
    options: PortfolioOptions,
    reading: list[FileReading],
) -> Draft:
    total = float(book.numbers("annual_amount", slice(None)).cumsum()[-1])
    summary = PortfolioSummary(
        name=name,
        policies=len(book),
        total_annual_amount=total,
        bases=basis_keys(book)[:1000],
        reading=reading,
    )
    request = options.model_dump(mode="json", exclude={"rows", "dry_run"})
    return Draft("portfolio", request, list(notices), summary.model_dump(mode="json"), pack(book.arrays))


def _require_size(count: int, settings: Settings) -> None:
    settings.limit("max_policies", count, "policies in a portfolio")
    if not count:
        raise Invalid("no_policies", "There are no policies. Send at least one.")


@collector_paused()
def _from_files(form: PortfolioFields, sources: dict[str, Source], settings: Settings) -> Draft:
    source = sources["file"]
    return read_policies(
        source, form.sheet, COLUMN_TYPES, lambda read: _from_columns(read, form, source, settings)
    )


def _from_columns(read: PolicyFile, form: PortfolioFields, source: Source, settings: Settings) -> Draft:
    for names in (("policy_id",), ("sex", "basis"), ("age", "date_of_birth"), ("annual_amount",)):
        if not read.cells.keys() & set(names):
            detail = (
                f"There is no column {' or '.join(names)}. Add it, or name it in columns, as in "
                f"{names[0]}=label."
            )
            raise source.refusal("missing_column", detail, column=names[0])
    _require_size(len(read.row_numbers), settings)
    faults = Faults(read.labels)
    for row in read.ragged[:MOST_FAULTS]:
        faults.add(row, None, "The row's cells do not match the header. Look for a stray or lost separator.")
    book, notices = _encode(read.cells, read.parsers, read.row_numbers, form, faults)
    faults.refuse("bad_policies", field="file", file=source.name)
    return _draft(form.name or source.name, book, source.notices + notices, form, [source.reading])


def _from_json(body: PortfolioBody, settings: Settings) -> Draft:
    _require_size(len(body.rows), settings)
    rows: list[Any] = body.rows
    faults = Faults()
    for number, row in enumerate(rows, 1):
        for name, value in row.items() if isinstance(row, dict) else [(None, None)]:
            if (name not in COLUMN_TYPES or isinstance(value, list | dict)) and len(
                faults.found
            ) < MOST_FAULTS:
                faults.add(
                    number,
                    name,
                    "A policy is an object of known fields with plain values. Correct or remove this one.",
                )
    faults.refuse("bad_policies", field="rows")
    cells = {name: Column.of(name, (row.get(name) for row in rows)) for name in set().union(*rows)}
    parsers = dict.fromkeys(cells, _unchanged) | {
        "policy_id": lambda value: value if value is None else str(value)
    }
    book, notices = _encode(cells, parsers, range(1, len(rows) + 1), body, faults)
    faults.refuse("bad_policies", field="rows")
    return _draft(body.name, book, notices, body, [])


def _decode(record: Record, arrays: Arrays, library: Library) -> PolicyColumns:
    return PolicyColumns(arrays)


PORTFOLIO = Stored("portfolio", _decode)


class Policies(Schema):
    rows: list[PolicyRow]
    """In the order given, with the columns that were given."""
    next_cursor: str | None
    """The cursor of the next page. Null on the last."""


def policies(record: Record, query: PagedRowsQuery, context: Context) -> dict[str, Any]:
    """The policies as they were read."""
    book = context.open(record.id, PORTFOLIO)
    part, cursor = query.page(len(book))
    names = [
        name for name in dict.fromkeys(["policy_id", "sex", *COLUMN_TYPES]) if f"{name}.values" in book.arrays
    ]
    return {
        "rows": (dict(zip(names, row, strict=True)) for row in book.rows(names, part)),
        "next_cursor": cursor,
    }


PORTFOLIOS = Upload(
    name="portfolio",
    collection="portfolios",
    result=PortfolioSummary,
    parts={"file": "Policies, one to a row, as text, a workbook or Parquet."},
    required_parts=("file",),
    fields=PortfolioFields,
    body=PortfolioBody,
    from_files=_from_files,
    from_json=_from_json,
    views=(View(policies, Policies),),
)
