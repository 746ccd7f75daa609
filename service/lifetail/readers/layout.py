"""A table by age: its header, its labelled rows, and the numbers in them."""

from dataclasses import dataclass

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.errors import Invalid
from lifetail.readers.containers import choose_sheet
from lifetail.readers.header import Header, cell, find_header
from lifetail.readers.numbers import decimal_mark, is_number, parse_number
from lifetail.readers.rows import Row, labelled_rows, told_apart
from lifetail.readers.source import Sheet, Source


@dataclass(frozen=True)
class Layout:
    source: Source
    sheet: Sheet
    header: Header
    rows: list[Row]

    def label(self, column: int) -> str:
        return self.header.headings[column].text or f"number {column + 1}"

    def value_columns(self) -> list[int]:
        """Columns that are no label of the rows, and hold some number."""
        unlabelled = [
            column for column, found in enumerate(self.header.headings) if not found.dimension and found.text
        ]
        return [
            column for column in unlabelled if any(is_number(cell(row.cells, column)) for row in self.rows)
        ]

    def numbers(self, columns: list[int]) -> FloatArray:
        """(rows, columns), with NaN for a missing value. Notes the columns as read, and the others as
        left out."""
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
            if found.text and not found.dimension and c not in columns
        ]
        reading.left_out += [f"column {self.label(column)!r}" for column in unused[:30]]
        return np.array([[parsed[text] for text in row] for row in texts], dtype=float)

    def duplicate(self, first: Row, second: Row, what: str, used: list[int]) -> Invalid:
        """The refusal for two rows that give one cell."""
        if first.cohort != second.cohort:
            detail = "The file has Lexis triangles, two cohorts to a year and age. Send the 1x1 file instead."
            return self.source.refusal("lexis_triangles", detail, row=second.number)
        if advice := told_apart(self.header, first.cells, second.cells, used):
            return self.source.refusal(
                "several_series",
                f"{what} is also in row {first.number}. {advice}",
                field="where",
                row=second.number,
            )
        again = f"is also in row {first.number}" if first is not second else "stands in two columns"
        detail = (
            f"{what} {again}. Duplicate cells are never summed: remove one, or name the right column in "
            "columns."
        )
        return self.source.refusal("duplicate_cell", detail, row=second.number)


def read_layout(source: Source, sheet_name: str | None, sheet_field: str) -> Layout:
    return layout_of(
        source, choose_sheet(source, sheet_name, sheet_field, lambda sheet: find_header(source, sheet))
    )


def layout_of(source: Source, sheet: Sheet) -> Layout:
    header = find_header(source, sheet)
    if header is None:
        detail = (
            "No table by age was found. It needs a header that names the age column (or say which, as in "
            "columns=age=Alter), with rows of numbers below it."
        )
        raise source.refusal("no_table", detail)
    source.reading.header_row = header.index + 1
    for number in (number for number, row in enumerate(sheet.rows[: header.index], 1) if row):
        source.skip(number, "above the header")
    rows = list(labelled_rows(source, sheet, header))
    if not rows:
        raise source.refusal(
            "no_table", "The table has no rows of data. Check the file, and any where field."
        )
    return Layout(source, sheet, header, rows)
