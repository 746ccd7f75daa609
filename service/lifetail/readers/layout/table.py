"""A table by age: its header, its labelled rows, and the numbers in them."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.errors import Invalid
from lifetail.readers.cells.labels import fold, is_not_an_age, measures_in, parse_age, shared_bounds
from lifetail.readers.cells.numbers import decimal_mark, is_number, parse_number
from lifetail.readers.cells.slips import is_slip
from lifetail.readers.decoding.containers import choose_sheet
from lifetail.readers.layout.header import DEEPEST_HEADER, Header, cell, find_header, infer_header
from lifetail.readers.layout.headings import rising_ages
from lifetail.readers.layout.left_out import holds_values, is_like_data, warn_of_rows
from lifetail.readers.layout.open_flags import with_open_groups
from lifetail.readers.layout.rows import Row, labelled_rows, unreadable
from lifetail.readers.layout.where import told_apart
from lifetail.readers.source import Sheet, Source


@dataclass(frozen=True)
class Layout:
    source: Source
    sheet: Sheet
    header: Header
    rows: list[Row]

    @property
    def stacked(self) -> bool:
        """Whether each measure is a block with a title of its own."""
        return self.rows[0].measure is not None and not self.header.columns_of("measure")

    def label(self, column: int) -> str:
        return (
            self.header.headings[column].text or " ".join(self.header.paths[column]) or f"number {column + 1}"
        )

    def ages(self) -> set[tuple[int, int]]:
        down, across = {row.age for row in self.rows}, {found.age for found in self.header.headings}
        return set(filter(None, down | across))

    def value_columns(self) -> list[int]:
        """Columns that are no label of the rows, and hold some number."""
        unlabelled = [
            column
            for column, found in enumerate(self.header.headings)
            if not found.dimension and found.text and not found.text.startswith("Unnamed: ")
        ]
        return [
            column for column in unlabelled if any(is_number(cell(row.cells, column)) for row in self.rows)
        ]

    def unexplained_columns(self, read: Collection[int]) -> list[int]:
        """Columns of values that are not `read`, though no label or field says that they are not needed."""
        filters = set(map(fold, self.source.hints.pairs("where")))
        return [
            column
            for column, found in enumerate(self.header.headings)
            if column not in read
            and not (found.dimension or found.measure or found.sex == "total" or fold(found.text) in filters)
            and not found.text.startswith("Unnamed: ")
            and holds_values([cell(row.cells, column) for row in self.rows])
        ]

    def numbers(self, columns: list[int]) -> FloatArray:
        """The values of these columns, as (rows, columns), with NaN for a missing one. Notes the columns as
        read, and the others as left out."""
        texts = [[cell(row.cells, column) for column in columns] for row in self.rows]
        quantities: dict[str | None, set[str]] = {}
        for position, column in enumerate(columns):
            quantities.setdefault(self.header.headings[column].measure, set()).update(
                row[position] for row in texts
            )
        mark = decimal_mark(self.source, quantities.values())
        parsed = {text: parse_number(text, mark) for cells in quantities.values() for text in cells}
        if None in parsed.values():
            row, column, text = next(
                (row, column, text)
                for row, cells in zip(self.rows, texts, strict=True)
                for column, text in zip(columns, cells, strict=True)
                if parsed[text] is None
            )
            detail = (
                f"{text[:40]!r} is not a number with the decimal mark {mark!r}. Correct it, or leave it "
                "blank if it is missing."
            )
            raise self.source.refusal("not_a_number", detail, row=row.number, column=self.label(column))
        reading = self.source.reading
        reading.columns["values"] = ", ".join(
            map(self.label, columns if len(columns) < 7 else [*columns[:3], columns[-1]])
        )
        reading.columns["values"] += f" ({len(columns)} columns)" if len(columns) >= 7 else ""
        unused = [
            c
            for c, found in enumerate(self.header.headings)
            if (found.text or (self.header.paths[c] and is_number(cell(self.rows[0].cells, c))))
            and not found.dimension
            and c not in columns
        ]
        reading.left_out += [f"column {self.label(column)!r}" for column in unused[:30]]
        return np.array([[parsed[text] for text in row] for row in texts], dtype=float)

    def duplicate(self, first: Row, second: Row, what: str, used: list[int]) -> Invalid:
        """The refusal for two rows that give one cell."""
        if first.cohort != second.cohort:
            detail = "The file has Lexis triangles, two cohorts to a year and age. Send the 1x1 file instead."
            return self.source.refusal("lexis_triangles", detail, row=second.number)
        others = (row for row in self.rows if row is not first and row is not second)
        keyed = [((r.age, r.year, r.cohort, r.sex, r.measure), r.cells) for r in (first, second, *others)]
        if first is not second and (advice := told_apart(self.header, keyed, used, self.source.hints.where)):
            return self.source.refusal(
                "several_series",
                f"{what} is also in row {self.source.origin.row(first.number)}. {advice}",
                field="where",
                row=second.number,
            )
        again = (
            f"is also in row {self.source.origin.row(first.number)}"
            if first is not second
            else "stands in two columns"
        )
        detail = f"{what} {again}. Duplicate cells are never summed: remove one"
        detail += ", or name the right column in columns." if first is second else "."
        # Where the first row recurs further down, a second table begins.
        begins = first.number == self.rows[0].number and self.rows.index(second) > 1
        before = self.source.range_of(1, second.number - 1, len(self.header.headings))
        remedies = {"To read only the rows above it": before} if begins else {}
        return self.source.refusal("duplicate_cell", detail, remedies, row=second.number)


def read_layout(source: Source, sheet_name: str | None, sheet_field: str) -> Layout:
    return layout_of(source, table_sheet(source, sheet_name, sheet_field))


def table_sheet(source: Source, name: str | None, field: str) -> Sheet:
    """The sheet that holds the table. A sheet whose header names the age goes before one whose header must be
    inferred."""
    sheet = choose_sheet(
        source, name, field, partial(find_header, source), may_hold=partial(infer_header, source)
    )
    return _with_age_labels(source, sheet)


def _with_age_labels(source: Source, sheet: Sheet) -> Sheet:
    """Puts the ages that the caller gives in place of the file's words for them."""
    if not (ages := source.hints.pairs("age_labels")):
        return sheet
    if any(is_number(label) or not parse_age(age) for label, age in ages.items()):
        detail = "age_labels must pair words of the file with an age, as in 100 e oltre=100+."
        raise source.refusal("bad_field", detail, field="age_labels")
    return replace(sheet, rows=[[ages.get(text, text) for text in row] for row in sheet.rows])


def header_of(source: Source, sheet: Sheet) -> Header:
    header = find_header(source, sheet) or infer_header(source, sheet)
    if header is None:
        rows = [row for row in sheet.rows[:DEEPEST_HEADER] if len(row) > 1]
        runs = {rising_ages(rows[at : at + 3], 30) for at in range(len(rows))}
        remedies = {
            f"If column {letter[1:]} holds the ages": ("columns", f"age={letter}")
            for letter in map(source.pointer, sorted(column for column in runs if column is not None))
            if "age" not in source.hints.pairs("columns")
        }
        detail = "No table by age was found. Send one whose header names the ages, with numbers below it."
        raise source.refusal("no_table", detail, remedies)
    return header


def layout_of(source: Source, sheet: Sheet, header: Header | None = None) -> Layout:
    header = header or header_of(source, sheet)
    source.note_header(header.index + 1)
    source.title = header.title
    for number in (number for number, row in enumerate(sheet.rows[: header.index], 1) if row):
        source.skip(number, "above the header")
    rows = list(labelled_rows(source, sheet, header))
    if not rows:
        raise source.refusal(
            "no_table", "The table has no rows of data. Check the file, and any where field."
        )
    _refuse_damaged_labels(source, header, rows)
    _check_rows_above(source, sheet, header, rows[0])
    rows = with_open_groups(source, header, rows)
    if len({found.year for found in header.headings} - {None}) > 1 and not header.columns_of("year"):
        rows = [row._replace(year=None) for row in rows]
    if short := shared_bounds(Layout(source, sheet, header, rows).ages()):
        rows = [row._replace(age=short[row.age]) if row.age in short else row for row in rows]
        headings = [h._replace(age=short[h.age]) if h.age in short else h for h in header.headings]
        header = replace(header, headings=headings)
        source.reading.columns["age groups"] = "each stops short of the age at which the next begins"
    return Layout(source, sheet, header, _with_block_measures(header, rows))


def _refuse_damaged_labels(source: Source, header: Header, rows: list[Row]) -> None:
    """Refuses a damaged label among ages or years that run across, since its column would be left out."""
    for name in ("age", "year"):
        if header.columns_of(name) or sum(bool(getattr(found, name)) for found in header.headings) < 2:
            continue
        for column, found in enumerate(header.headings):
            # A label in the row above may stand before the column's own.
            label = found.text.rpartition(" ")[2]
            if is_slip(label) and any(is_number(cell(row.cells, column)) for row in rows):
                raise unreadable(source, header.index + 1, name, label, found.text)


def _check_rows_above(source: Source, sheet: Sheet, header: Header, first: Row) -> None:
    """Checks that no row of data was taken for a header or a title."""
    if not (columns := header.columns_of("age")):
        return
    ages = {
        number: age
        for number, row in enumerate(sheet.rows[: header.index + 1], 1)
        if not is_not_an_age(age := cell(row, columns[0])) and is_like_data(row, first.cells, columns[0])
    }
    if own := ages.get(header.index + 1):
        detail = (
            f"The row has values like those below it, but {own[:40]!r} was not read as an age. Write it as "
            "in 0, 1-4 or 80, or leave the row out of range."
        )
        raise source.refusal("unreadable_age", detail, row=header.index + 1)
    lost = [number for number, age in ages.items() if parse_age(age) or number == header.index + 1]
    warn_of_rows(source, lost, "in or above its header")


def _with_block_measures(header: Header, rows: list[Row]) -> list[Row]:
    """The rows with their measures, where blocks such as deaths and exposures each stand under a title of
    their own."""
    measures = {title: measures_in(title) for title in {row.title for row in rows}}
    if (
        header.columns_of("measure")
        or len({found.measure for found in header.headings} - {None}) > 1
        or not all(measures.values())
    ):
        return rows
    # The first block's title follows that of the whole file.
    first = rows[0].title
    own = {title: found[-(title == first)] for title, found in measures.items()}
    if len(set(own.values())) < 2 or any(len(set(measures[title])) > 1 for title in own if title != first):
        return rows
    return [row._replace(measure=own[row.title]) for row in rows]
