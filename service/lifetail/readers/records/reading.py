"""A file of lives as columns: which one plays which part, and which are kept to group by."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lifetail.arrays import IntArray
from lifetail.errors import Invalid, Notice
from lifetail.observed.life_records import Category
from lifetail.readers.cells.labels import fold, words
from lifetail.readers.cells.numbers import holds_numbers
from lifetail.readers.decoding.columns import Column, columns_of
from lifetail.readers.decoding.containers import choose_sheet
from lifetail.readers.decoding.merged import spread
from lifetail.readers.layout.header import cell
from lifetail.readers.people.header import fullest_row, header_index, named_terms
from lifetail.readers.people.rows import Body, body_rows
from lifetail.readers.people.trade_names import trade_name
from lifetail.readers.records.questions import missing_parts
from lifetail.readers.records.words import (
    BIRTH_YEARS,
    LOOSE_LABELS,
    POLICY_NUMBERS,
    STATUSES,
    SYNONYMS,
    TYPES,
)
from lifetail.readers.source import Source
from lifetail.spelling import suggestion

MOST_OTHER_COLUMNS, MOST_VALUES, LONGEST_VALUE = 40, 10_000, 200
BLANK = "(blank)"
_DATES, _AGES = ("entry_date", "exit_date", "date_of_death"), ("entry_age", "exit_age")
_YEAR = re.compile(r"(1[6-9]|2[01])\d\d([.,]\d+)?")
_AGE = re.compile(r"(1[0-5]\d\d|\d{1,3})([.,]\d+)?")
"""An age, in years or in months."""


@dataclass(frozen=True)
class RecordFile:
    rows: IntArray
    """Each record's row in the file."""
    parts: dict[str, Column]
    others: dict[str, Category]
    ragged: list[int]
    header: list[str]
    questions: list[Invalid]
    """The open questions about the columns. They wait to be asked together with those about the cells."""


def joined(label: str) -> str:
    return "".join(words(label))


def read_records(source: Source, sheet_name: str | None) -> RecordFile:
    known = {label: name for name, labels in LOOSE_LABELS.items() for label in labels} | SYNONYMS
    sheet = choose_sheet(
        source,
        sheet_name,
        "sheet",
        lambda one: header_index(source, one, TYPES, known) is not None,
        spreads=True,
        alone=True,
    )
    index = header_index(source, sheet, TYPES, known)
    if index is None and ((index := fullest_row(sheet)) is None or holds_numbers(sheet.rows[index])):
        detail = (
            "No header was found. A file of lives has the columns life_id, sex, date_of_birth, entry_date, "
            "exit_date and died. Rename yours, or name them in columns, as in life_id=label."
        )
        raise source.refusal("no_table", detail)
    spread(source, sheet, index + 1)
    header = sheet.rows[index]
    columns, questions = find_parts(source, header, sheet.rows[index + 1 : index + 1001])
    return by_column(source, header, columns, body_rows(source, sheet, index, columns), questions)


def find_parts(
    source: Source, header: list[str], sample: Sequence[list[str]]
) -> tuple[dict[str, int], list[Invalid]]:
    """The place of each column that is read, and what is left open. Dates are preferred to ages, unless
    `columns` names the ages."""
    stated = source.hints.pairs("columns")
    columns = named_terms(source, header, TYPES, SYNONYMS)
    if lost := [label for name, label in stated.items() if name not in columns]:
        detail = f"columns names {lost[0]!r}. The columns are {', '.join(filter(None, header[:30]))}."
        raise source.refusal("unknown_column", detail + suggestion(lost[0], header[:300]), field="columns")
    questions = _add_loose(source, header, sample, columns)
    in_years = {name for name, at in columns.items() if TYPES[name] == "date" and _holds(_YEAR, sample, at)}
    born = "date_of_birth" in columns.keys() - in_years
    dated = (
        born and "entry_date" in columns and bool(columns.keys() & _DATES[1:]) and not stated.keys() & _AGES
    )
    if not dated and (
        columns.keys() >= set(_AGES) or (columns.keys() & _AGES and not columns.keys() & _DATES)
    ):
        unused: tuple[str, ...] = _DATES
    else:
        unused = ("date_of_birth", "exit_age") if "entry_age" in columns and not born else _AGES
        if "entry_date" in in_years:
            detail = (
                "Entries and exits are not read as years, whole or decimal. Give dates, or subtract a "
                "decimal year of birth from each, and send the results as entry_age and exit_age."
            )
            questions.append(source.refusal("years_for_dates", detail, column=header[columns["entry_date"]]))
        elif not born and "entry_age" not in columns:
            questions += _year_of_birth(source, header, columns)
    columns = {name: at for name, at in columns.items() if name not in unused}
    missing = missing_parts(source, header, sample, columns)
    years_only = any(one.code == "year_of_birth_only" for one in questions)
    questions += [one for one in missing if not (years_only and one.where["column"] == "date_of_birth")]
    if "life_id" in columns.keys() - stated and joined(label := header[columns["life_id"]]) in (
        "policyid",
        *POLICY_NUMBERS,
    ):
        message = (
            f"Lives are told apart by {label}. Someone with several policies then counts as several lives, "
            "and intervals are too narrow. Add life_id if you can."
        )
        source.notices.append(Notice("policies_as_lives", message))
    return dict(sorted(columns.items(), key=lambda item: item[1])), questions


def _year_of_birth(source: Source, header: list[str], columns: dict[str, int]) -> list[Invalid]:
    """The question for a file that has a year of birth and no full date."""
    at = columns.get("date_of_birth")
    years = [label for label in header if joined(label) in BIRTH_YEARS] if at is None else [header[at]]
    detail = (
        "The file has only a year of birth, which leaves each age in doubt by a year, and mortality by "
        "about a tenth. Give date_of_birth in full, or exact ages in entry_age and exit_age."
    )
    return [source.refusal("year_of_birth_only", detail, column=label) for label in years[:1]]


def _add_loose(
    source: Source, header: list[str], sample: Sequence[list[str]], columns: dict[str, int]
) -> list[Invalid]:
    """Adds the columns of looser labels to `columns`, and asks where several could play one part."""
    questions = []
    for name, labels in LOOSE_LABELS.items():
        if name in columns:
            continue
        free = [at for at in range(len(header)) if at not in columns.values()]
        found = [at for at in free if joined(header[at]) in labels]
        if name == "annual_amount":
            found = [at for at in free if trade_name(header[at]) == name] or found
        if name == "died" and "date_of_death" in columns and not source.hints.death_codes:
            # A date of death settles who died, and a status beside it may tell of something else.
            found = [
                at
                for at in found
                if any(STATUSES.get(joined(cell(row, at))) in ("dead", "left") for row in sample)
            ]
        if name == "life_id":
            found = [at for at in found if joined(header[at]) not in ("policyid", *POLICY_NUMBERS)] or found
        if len(found) > 1 and name != "annual_amount":
            if (age := name.replace("_date", "_age")) != name and age in columns:
                continue
            choices = " and ".join(header[at] for at in found[:5])
            detail = f"{choices} could each be {name}. Name one in columns, as in {name}={header[found[0]]}."
            labelled = [header[at] for at in found]
            questions.append(source.refusal("ambiguous_column", detail, column=labelled[1], choices=labelled))
            del found[1:]
        if len(found) == 1:
            ages = name in _DATES and _holds(_AGE, sample, found[0])
            columns.setdefault(name.replace("_date", "_age") if ages else name, found[0])
    return questions


def _holds(pattern: re.Pattern[str], sample: Sequence[list[str]], at: int) -> bool:
    cells = [text for row in sample if (text := cell(row, at))]
    return 2 * sum(bool(pattern.fullmatch(text)) for text in cells) > len(cells)


def by_column(
    source: Source,
    header: list[str],
    columns: dict[str, int],
    body: Body,
    questions: list[Invalid],
) -> RecordFile:
    rows = body.rows
    source.settings.limit("max_records", len(rows), "records of lives")
    if not rows:
        raise source.refusal("no_records", "There are no records. Send at least one.")
    source.reading.columns = {name: header[at] for name, at in columns.items()}
    # A unit would hide what the label of a status says of its flags.
    numeric = {at for name, at in columns.items() if TYPES[name] == "number"}
    labels = [body.with_units[at] if at in numeric else label for at, label in enumerate(header)]
    parts = columns_of(labels, rows, columns)
    others: dict[str, Category] = {}
    unkept = []
    free = [(at, label) for at, label in enumerate(header) if label and at not in columns.values()]
    read = columns_of(header, rows, {str(at): at for at, _ in free[:MOST_OTHER_COLUMNS]})
    for place, (at, label) in enumerate(free):
        taken = fold(label) in {*columns, "row", "basis", "exit_date", "died"}
        name = f"{label} (as sent)" if taken else str(label)
        fits = place < MOST_OTHER_COLUMNS and name not in others and len(label) <= LONGEST_VALUE
        if fits and is_short(column := read[str(at)]):
            others[name] = column.category([text or BLANK for text in column.cells])
        else:
            unkept.append(label[:LONGEST_VALUE])
    if unkept:
        source.reading.left_out += [f"column {label!r}" for label in unkept[:100]]
        message = (
            f"These columns cannot be grouped by, and were left out: {', '.join(unkept[:30])}. The first "
            f"{MOST_OTHER_COLUMNS} are kept, if each has a label of its own and at most {MOST_VALUES:,} "
            f"values of at most {LONGEST_VALUE} characters."
        )
        source.notices.append(Notice("columns_left_out", message))
    numbers, ragged = source.origin.rows(body.numbers), source.origin.rows(body.ragged)
    return RecordFile(np.array(numbers, np.int32), parts, others, ragged, header, questions)


def is_short(column: Column) -> bool:
    return len(column.cells) <= MOST_VALUES and max(map(len, column.cells)) <= LONGEST_VALUE
