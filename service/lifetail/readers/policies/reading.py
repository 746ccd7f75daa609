"""A policy file as columns of values. Every row below the header is a policy or a fault, or is listed as
left out."""

from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import TypeVar

import numpy as np

from lifetail.errors import InheritedWarning, Invalid
from lifetail.readers.cells.dates import date_order
from lifetail.readers.cells.labels import words
from lifetail.readers.decoding.columns import cells_at, columns_of
from lifetail.readers.decoding.containers import choose_sheet
from lifetail.readers.decoding.merged import spread
from lifetail.readers.layout.header import DEEPEST_HEADER, cell
from lifetail.readers.people.cautions import warn_of_placeholders
from lifetail.readers.people.cells import ColumnType, column_parsers
from lifetail.readers.people.header import header_index, named_terms
from lifetail.readers.people.questions import together, try_answer
from lifetail.readers.people.rows import body_rows
from lifetail.readers.people.totals import totals_in
from lifetail.readers.people.trade_names import group_of, trade_name
from lifetail.readers.policies.file import PolicyFile
from lifetail.readers.policies.header import (
    guessed_terms,
    leave_out,
    misspelt_terms,
)
from lifetail.readers.policies.increases import read_increases
from lifetail.readers.policies.questions import missing_columns
from lifetail.readers.policies.scheme_signs import warn_of_flat_terms
from lifetail.readers.policies.side_columns import (
    kept_columns,
    note_deaths,
    read_statuses,
    settle_second_lives,
)
from lifetail.readers.source import Sheet, Source

T = TypeVar("T")
_REQUIRED = {"sex", "age", "date_of_birth", "annual_amount"}
_EVERYDAY = ("member_id", "revaluation", "expense")
"""Terms whose names, as ordinary words, may label something else."""
_ONLY_BY_NAME = ("member_id", "hazard_ratio", "life_expectancy")
"""Terms for which a label that is nearly their name raises no question."""


def header_of(source: Source, sheet: Sheet, types: Mapping[str, ColumnType]) -> int | None:
    if (index := header_index(source, sheet, types)) is not None:
        return index
    for at, row in enumerate(sheet.rows[:DEEPEST_HEADER]):
        names = {trade_name(label) for label in row[:300]} - {None}
        if len(names) >= 2 and names & _REQUIRED:
            return at
    return None


def read_policies(
    source: Source, sheet_name: str | None, types: Mapping[str, ColumnType], build: Callable[[PolicyFile], T]
) -> T:
    """What `build` makes of the file. Where a question is open, the reading goes on under a trial answer, so
    that one refusal can ask them all."""
    sheet = choose_sheet(
        source,
        sheet_name,
        "sheet",
        lambda sheet: header_of(source, sheet, types) is not None,
        spreads=True,
        alone=True,
    )
    index = header_of(source, sheet, types)
    cautions = (
        warn_of_flat_terms(sheet.rows[index or 0], sheet.rows[(index or 0) + 1 :]) if sheet.rows else []
    )
    source.notices += cautions
    try:
        return _read_sheet(source, sheet, index, types, build)
    except Invalid as refusal:
        raise Invalid(
            refusal.code, " ".join([*(one.message for one in cautions), refusal.detail]), **refusal.where
        ) from None


def _read_sheet(
    source: Source,
    sheet: Sheet,
    index: int | None,
    types: Mapping[str, ColumnType],
    build: Callable[[PolicyFile], T],
) -> T:
    if index is None:
        detail = (
            "No header was found. A policy file has the columns policy_id, sex, age or date_of_birth, and "
            "annual_amount."
        )
        raise source.refusal("no_table", detail)
    table = _Table(source, sheet, index, types)
    try:
        built = table.read(build)
    except Invalid as refusal:
        if not table.questions + table.late:
            raise
        if refusal not in table.questions:
            table.late.append(refusal)
    if questions := table.questions + table.late:
        raise together(source, questions, sheet.rows[index])
    return built


class _Table:
    """A policy file while its columns are being settled. A column that is known only by a trade name may hold
    something else. If it is refused, it is left out with a warning."""

    def __init__(self, source: Source, sheet: Sheet, index: int, types: Mapping[str, ColumnType]) -> None:
        self._source, self._types = source, types
        self._header = header = sheet.rows[index]
        merged = spread(source, sheet, index + 1)
        self._columns = columns = named_terms(source, header, types)
        self._guessed = guessed = guessed_terms(header, sheet.rows[index + 1 :], columns)
        required = _REQUIRED | (set() if "policy_id" in columns else {"member_id"})
        for name in set(_EVERYDAY) & set(columns) - set(source.hints.pairs("columns")):
            if header[columns[name]] != name:
                guessed[name] = columns.pop(name)
        columns |= {name: guessed.pop(name) for name in sorted(required & set(guessed))}
        if shared := [area for area in merged if area.left == columns.get("annual_amount")]:
            message = (
                "An amount is merged over several policies, first at "
                f"{sheet.origin.cell_name(*shared[0][:2])}. Each was given the whole of it. If it is their "
                "sum, unmerge the cells and give each its share."
            )
            source.notices.append(InheritedWarning("merged_cells", message))
        self._body = body_rows(source, sheet, index, columns)
        self._rows = self._body.rows
        if (at := guessed.get("member_id")) is not None:
            members = list(filter(None, cells_at(self._rows, at)))
            if len(set(members)) == len(members):
                del guessed["member_id"]
        self._reasons: dict[str, str] = {}
        self.questions: list[Invalid] = []
        self.late: list[Invalid] = []

    def _ask(self, questions: list[Invalid]) -> bool:
        self.questions += questions
        for question in questions:
            answer = question.where.get("answer", {})
            self._columns |= {name: self._header.index(label) for name, label in answer.items()}
        return bool(questions)

    def read(self, build: Callable[[PolicyFile], T]) -> T:
        source, guessed = self._source, self._guessed
        self._ask(missing_columns(source, self._header, self._rows, self._columns | guessed))
        notices, left_out = source.notices, source.reading.left_out
        while True:
            source.notices, source.reading.left_out, self.late = list(notices), list(left_out), []
            labels = {
                name: self._header[at]
                for name, at in sorted((self._columns | guessed).items(), key=itemgetter(1))
            }
            try:
                if file := self._file(labels):
                    if unanswered := [
                        one
                        for one in self.questions
                        if one.code == "missing_column" and "answer" not in one.where
                    ]:
                        raise unanswered[0]
                    return build(file)
            except Invalid as refusal:
                declined = _blamed(refusal, labels, guessed) or self._only_doubtful_dates(refusal)
                if not declined and try_answer(source, refusal):
                    self.questions.append(refusal)
                    continue
                if not declined:
                    raise
                for name in declined:
                    self._reasons[self._header[guessed.pop(name)]] = _reason(refusal)

    def _only_doubtful_dates(self, refusal: Invalid) -> list[str]:
        """The column of retirement dates, to be left out if it alone has dates of unclear order. They should
        not hold up a file of pensioners."""
        used = self._columns | self._guessed
        if refusal.code != "ambiguous_date" or "start_date" not in self._guessed or "start_age" in used:
            return []
        others = {
            name: at for name, at in used.items() if self._types[name] == "date" and name != "start_date"
        }
        try:
            date_order(self._source, (text for at in others.values() for text in cells_at(self._rows, at)))
        except Invalid:
            return []
        return ["start_date"]

    def _file(self, labels: dict[str, str]) -> PolicyFile | None:
        """The file under these labels, or None if more columns were found to read and it must be tried
        again."""
        source, header, rows, guessed = self._source, self._header, self._rows, self._guessed
        used = {name: (self._columns | guessed)[name] for name in labels}
        source.reading.columns = dict(labels)
        cells = columns_of(self._body.with_units, rows, used)
        read = {*used.values(), *settle_second_lives(source, header, rows, cells, guessed=guessed)}
        unread = {at: label for at, label in enumerate(header) if label and at not in read}
        absent = [name for name in self._types if name not in used and not name.endswith(_ONLY_BY_NAME)]
        unknown = {at: label for at, label in unread.items() if "_".join(words(label)) not in _EVERYDAY}
        if self._ask(misspelt_terms(source, rows, unknown, absent, self._reasons)):
            return None
        kept = kept_columns(source, header, rows, unread)
        file = PolicyFile(
            source.origin.rows(self._body.numbers),
            cells,
            labels,
            column_parsers(source, cells, self._types),
            source.origin.rows(self._body.ragged),
            kept,
            {},
            self.late,
        )
        if (at := used.get("annual_amount")) is not None:
            notes = {number: cell(row, at) for number, row in self._body.notes.items()}
            file.totals.update(totals_in(notes, file.parsers["annual_amount"]))
        warn_of_placeholders(
            source, cells, file.parsers, [name for name in cells if self._types[name] == "date"]
        )
        if "first_life_dead" in guessed:
            column = cells["first_life_dead"]
            dead = column.each(_is_true(file.parsers["first_life_dead"], text) for text in column.cells)
            note_deaths(source, column.label, dead)
        understood = read_statuses(source, file, self._reasons)
        leave_out(
            source, header, rows, used, {at: x for at, x in unread.items() if x != understood}, self._reasons
        )
        everyone = np.ones(len(rows), dtype=bool)
        for name, status in (("start_date", "retired"), ("start_age", "by_retirement_age")):
            if trade_name(labels.get(name, "")) == name:
                file.statuses[status] = everyone
        read_increases(source, file, guessed_index="inflation_index" in guessed)
        return file


def _is_true(parse: Callable[[str], object], text: str) -> bool:
    try:
        return bool(parse(text))
    except ValueError:
        return False


def _blamed(refusal: Invalid, labels: Mapping[str, str], guessed: Mapping[str, int]) -> list[str]:
    """The guessed columns that a refusal may be due to."""
    if not (column := refusal.where.get("column")) or refusal.code == "missing_column":
        return []
    names = [name for name, label in labels.items() if column == label or column.startswith(f"{label} (")]
    return [name for name in guessed if group_of(name) in map(group_of, names or [column])]


def _reason(refusal: Invalid) -> str:
    for fault in refusal.where.get("faults", ()):
        return f"Row {fault['row']}, column {fault['column']}: {fault['detail']}"
    return refusal.detail
