"""A file of members, whose rules say what each column is. Nothing is guessed from a label."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lifetail.contracts.evaluation import Cells
from lifetail.contracts.formulas import FIRST_DAY, LAST_DAY, Cell, folded
from lifetail.contracts.rules import Rules
from lifetail.days import day_number
from lifetail.errors import InheritedWarning, Invalid
from lifetail.readers.cells.dates import STAND_IN_DAYS, parse_date, warn_of_dates
from lifetail.readers.cells.labels import fold
from lifetail.readers.cells.numbers import is_error, is_missing, parse_number
from lifetail.readers.cells.sexes import read_sexes
from lifetail.readers.decoding.columns import Column, cells_at, columns_of, lengths_of
from lifetail.readers.decoding.containers import choose_sheet
from lifetail.readers.decoding.data_frames import is_unnamed_index
from lifetail.readers.layout.header import DEEPEST_HEADER
from lifetail.readers.layout.header import cell as cell_of
from lifetail.readers.people.cautions import warn_of_centuries, warn_of_ids
from lifetail.readers.people.cells import conventions, or_refuse
from lifetail.readers.people.faults import Faults
from lifetail.readers.people.questions import attempt, together
from lifetail.readers.people.rows import body_rows
from lifetail.readers.people.totals import totals_in, warn_of_totals
from lifetail.readers.people.words import FLAGS
from lifetail.readers.source import Hints, Native, Remedies, Sheet, Source, column_letters
from lifetail.settings import Settings
from lifetail.spelling import suggestion

_BARE = re.compile(r"\d{1,15}(?:\.\d+)?", re.ASCII)
_NUMERIC_KEY = re.compile(r"[-+]?\d{0,15}(?:[.,]\d+)* ?%?", re.ASCII)
_NOT_KNOWN = {"?", "x", "*", "missing", "suppressed", "not available", "unreliable", "[x]", "[c]"}
_STAND_INS = set(map(day_number, STAND_IN_DAYS))
_DASHES = "-\u2013\u2014"
_LONGEST_TEXT = 200
_REMEDIES_IN_JSON = {"ambiguous_sex": "Write female or male.", "ambiguous_date": "Write dates as 2026-01-31."}


class MemberFile(NamedTuple):
    row_numbers: Sequence[int]
    columns: Mapping[str, Column]
    """The columns that are read or kept, by their folded labels."""
    ragged: Sequence[int] = ()
    notes: Mapping[str, Mapping[int, str]] = {}
    """Each column's cells in the rows that were left out as notes or totals, by row."""

    def faults(self) -> Faults:
        """A new list of the file's faults, which begins with the rows that do not match the header."""
        return Faults(self.row_numbers, self.ragged, cells=self.columns)


def _wanted(rules: Rules) -> dict[str, str]:
    return {folded(label): label for label in (*rules.keep, *(cell.label for cell in rules.cells))}


def _header_of(sheet: Sheet, wanted: Iterable[str]) -> int | None:
    counts = [len(set(map(folded, row[:1000])).intersection(wanted)) for row in sheet.rows[:DEEPEST_HEADER]]
    return counts.index(max(counts)) if any(counts) else None


def _labels(source: Source, sheet: Sheet, index: int) -> list[str]:
    """The header's labels. A column that holds something under no label goes by its letter, so that rules
    must name it."""
    header, below = sheet.rows[index], sheet.rows[index + 1 :]
    width = len(header) if sheet.separator else int(lengths_of(sheet.rows).max())
    return [
        label or (f"Column {column_letters(at)}" if any(cells_at(below, at)) else "")
        for at, label in enumerate([*header, *[""] * (width - len(header))])
    ]


def account_for(source: Source, labels: Sequence[str], rules: Rules, *, all_needed: bool = True) -> None:
    """Refuses a column that the rules do not name, and if they are `all_needed` the lack of one that they
    do."""
    wanted, counts = _wanted(rules), Counter(map(folded, filter(None, labels)))
    unused = set(map(folded, [*rules.unused, *filter(is_unnamed_index, labels)]))
    unknown = [
        label for label in labels if label and folded(label) not in wanted and folded(label) not in unused
    ]
    faults = [
        *(
            (
                label,
                f"The rules name this column, and the file lacks it.{suggestion(label, unknown)} Add it, or "
                "change the rules.",
            )
            for key, label in wanted.items()
            if all_needed and key not in counts
        ),
        *(
            (label, "The rules do not name this column. Use it in them, or list it in keep or unused.")
            for label in unknown
        ),
        *((wanted[key], "Two columns have this label. Rename one.") for key in wanted if counts[key] > 1),
    ]
    if faults:
        listed = [{"column": label[:_LONGEST_TEXT], "detail": detail} for label, detail in faults[:100]]
        said = " ".join(f"{one['column']!r}: {one['detail']}" for one in listed[:5])
        detail = f"Columns that do not match the rules: {len(faults)}, listed in faults. {said}"
        refusal = source.refusal("columns_do_not_match", detail, faults=listed)
        raise together(source, [refusal], labels) if source.content else refusal


def read_members(source: Source, sheet_name: str | None, rules: Rules) -> MemberFile:
    wanted = _wanted(rules)
    sheet = choose_sheet(
        source, sheet_name, "sheet", lambda one: _header_of(one, wanted) is not None, alone=True
    )
    if (index := _header_of(sheet, wanted)) is None:
        detail = (
            "No header was found with the columns that the rules name, such as "
            f"{', '.join(list(wanted.values())[:5])}."
        )
        raise source.refusal("no_table", f"{detail} Check the file and rules_id.")
    account_for(source, header := _labels(source, sheet, index), rules)
    places = {folded(label): at for at, label in enumerate(header) if folded(label) in wanted}
    source.reading.left_out += [
        f"column {label!r}" for label in header if label and folded(label) not in wanted
    ]
    personal = {
        name: places[folded(rule.expression.label)]
        for name in ("sex", "age", "date_of_birth")
        if (rule := rules.groups[0].fields.get(f"life.{name}")) and isinstance(rule.expression, Cell)
    }
    body = body_rows(source, sheet, index, personal)
    return MemberFile(
        source.origin.rows(body.numbers),
        columns_of(header, body.rows, places),
        source.origin.rows(body.ragged),
        {key: {number: cell_of(row, at) for number, row in body.notes.items()} for key, at in places.items()},
    )


class _JsonSource(Source):
    """Rows that were sent as JSON. Such a request has no fields to settle an ambiguity, so its refusals say
    how to write the value instead."""

    def refusal(self, code: str, detail: str, remedies: Remedies | None = None, **where: Any) -> Invalid:
        if remedy := _REMEDIES_IN_JSON.get(code):
            detail, where["field"] = f"{detail.rpartition('. ')[0]}. {remedy}", self.part
        return super().refusal(code, detail, remedies, **where)


def json_source(field: str, settings: Settings) -> Source:
    """A source that stands for the rows that were sent in this field of a request."""
    return _JsonSource(field, field, b"", Hints(decimal="point"), settings)


def members_in(source: Source, rows: Sequence[Any], rules: Rules) -> MemberFile:
    """The members in a list of JSON objects with plain values. An object that lacks a column is blank
    there."""
    for number, row in enumerate(rows, 1):
        if not isinstance(row, dict) or any(isinstance(value, list | dict) for value in row.values()):
            detail = "A row is an object of columns with plain values. Correct this one."
            raise source.refusal("bad_policies", detail, row=number)
    account_for(
        source, labels := list(dict.fromkeys(label for row in rows for label in row)), rules, all_needed=False
    )
    given = {folded(label): label for label in labels}
    columns = {
        key: Column.of(label, (as_cell(row.get(given.get(key, label))) for row in rows))
        for key, label in _wanted(rules).items()
    }
    return MemberFile(range(1, len(rows) + 1), columns)


def as_cell(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Native(repr(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()


def cells_of(source: Source, file: MemberFile, rules: Rules) -> Cells:
    """The values of the cells that the rules read. Each distinct cell is read once. One that cannot be is a
    fault only of the rows that need it."""
    if not source.content:
        return _read_cells(source, file, rules)
    questions: list[Invalid] = []
    cells = attempt(source, questions, lambda: _read_cells(source, file, rules))
    if cells is None or questions:
        raise together(source, questions, (column.label for column in file.columns.values()))
    return cells


def _read_cells(source: Source, file: MemberFile, rules: Rules) -> Cells:
    columns = {cell: file.columns[folded(cell.label)] for cell in rules.cells}

    def texts(*kinds: str) -> list[list[str]]:
        return [list(filter(None, column.cells)) for cell, column in columns.items() if cell.type in kinds]

    money_cells = rules.money_cells
    money = [text for cell in money_cells for text in columns[cell].cells]
    mark, order = conventions(source, money, texts("number", "key"), texts("date"))
    births = {
        rule.expression for group in rules.groups for name, rule in group.fields.items() if "birth" in name
    }
    cells = Cells()
    for cell, column in columns.items():
        parse, values, errors = _parser(source, cell, column, mark, order, birth=cell in births), [], {}
        for code, text in enumerate(column.cells):
            try:
                values.append(parse(text) if text else None)
            except ValueError as error:
                values.append(None)
                errors[code] = f"{error}."
        cells.add(cell, values, column.codes, errors)
        if cell in money_cells:
            _warn_of_words(source, column, file.row_numbers)
        if cell in money_cells and source.content:
            totals = totals_in(file.notes[folded(cell.label)], parse)
            amounts = np.array(values, float)[column.codes]
            source.notices += warn_of_totals(column.label, file.row_numbers, amounts, totals)
        if cell.type == "date":
            _warn_of_days(source, column, values, order, birth=cell in births)
        if rules.member_id and cell == rules.member_id.expression:
            warn_of_ids(source, column)
    return cells


def _warn_of_words(source: Source, column: Column, rows: Sequence[int]) -> None:
    """Warns of words such as n/a in a column of money, which may mean either none or not known. A dash is
    how accounts write 0."""
    words = [code for code, text in enumerate(column.cells) if text.strip(_DASHES) and is_missing(text)]
    if words and (places := np.flatnonzero(np.isin(column.codes, words))).size:
        message = (
            f"Cells of {column.label} that have a word in place of an amount: {len(places):,}, the first "
            f"{column.cells[column.codes[places[0]]]!r} in row {rows[places[0]]}. They were read as blank, "
            "so nothing is valued for them. Fill in what is owed, or clear the cells."
        )
        source.notices.append(InheritedWarning("amounts_not_valued", message))


def _warn_of_days(source: Source, column: Column, days: list[Any], order: str, *, birth: bool) -> None:
    warn_of_dates(source, column.label, list(filter(None, column.cells)))
    if birth:
        warn_of_centuries(source, column, order)
    if found := next((text for text, day in zip(column.cells, days, strict=True) if day in _STAND_INS), None):
        message = (
            f"Some dates look like placeholders: {found[:40]} in {column.label} was taken as true. Check "
            "them."
        )
        source.notices.append(InheritedWarning("placeholder_dates", message))


def key_of(text: str, mark: str) -> str | float:
    """A cell as lookups compare it."""
    number = parse_number(text, mark) if _NUMERIC_KEY.fullmatch(text) and not is_missing(text) else None
    return folded(text) if number is None else number


def _parser(
    source: Source, cell: Cell, column: Column, mark: str, order: str, *, birth: bool
) -> Callable[[str], Any]:
    """A function that reads a column's cells that are not empty. It gives None for a missing value, and
    raises ValueError with the remedy."""
    sexes = read_sexes(source, list(filter(None, column.cells)), column.label) if cell.type == "sex" else {}

    def parse(text: str) -> Any:
        if cell.type == "number" and mark == "." and _BARE.fullmatch(text):
            return float(text)
        if text[0] in "#Ee" and is_error(text):
            raise ValueError(
                "is a spreadsheet's error, or a formula that was never calculated. Mend the cell"
            )
        if cell.type == "text":
            return or_refuse(
                str(text) if len(text) <= _LONGEST_TEXT else None, f"at most {_LONGEST_TEXT} characters"
            )
        if cell.type == "key":
            return key_of(text, mark)
        if text.lower() in _NOT_KNOWN:
            raise ValueError(
                "says that the value is not known. Fill it in, or clear the cell if there is none"
            )
        if is_missing(text):
            return None
        if cell.type == "number":
            return or_refuse(parse_number(text, mark), f"a number with the decimal mark {mark!r}")
        if cell.type == "date":
            day = parse_date(text, order, birth=birth, epoch=source.epoch)
            expected = f"a date between {FIRST_DAY} and {LAST_DAY}"
            return or_refuse(day_number(day) if FIRST_DAY <= day <= LAST_DAY else None, expected)
        if cell.type == "sex":
            return or_refuse(None if sexes[text] == "total" else sexes[text], "female or male")
        return or_refuse(FLAGS.get(fold(text)), "true or false")

    return parse
