"""Merged cells. A workbook keeps the value in the first cell alone, and shows it over them all."""

from lifetail.errors import InheritedWarning
from lifetail.readers.decoding.columns import lengths_of
from lifetail.readers.source import Area, Native, Sheet, Source


def _at(sheet: Sheet, row: int, column: int) -> str:
    return (
        sheet.rows[row][column] if 0 <= row < len(sheet.rows) and 0 <= column < len(sheet.rows[row]) else ""
    )


def spread(source: Source, sheet: Sheet, first_row: int) -> list[Area]:
    """From `first_row` on, gives a merged value to each row that it covers and that has cells of its own.
    Text that runs across is a note, so only a number is spread sideways. Returns the filled areas."""
    width, cells, filled = int(lengths_of(sheet.rows).max(initial=0)), 0, []
    for area in sheet.merged:
        if area.top < first_row or not (value := _at(sheet, area.top, area.left)):
            continue
        rows = sheet.rows[area.top : area.bottom + 1]
        stop = min(area.right + 1, width) if type(value) is Native else area.left + 1
        cells += len(rows) * max(stop, 1)
        source.settings.limit("max_file_cells", cells, "cells in rows with merged cells", source.part)
        rows = [row for row in rows if row]
        for row in rows:
            row += [""] * (stop - len(row))
            row[area.left : stop] = [text or value for text in row[area.left : stop]]
        if len(rows) > 1 or stop > area.left + 1:
            filled.append(area)
    return filled


def warn_of_merged_numbers(source: Source, sheet: Sheet) -> None:
    """Warns of a number that is merged among other numbers, since it may be each cell's rate or the sum of
    their counts. Merged labels, to the left of the numbers or above them, pass."""
    for top, left, bottom, right in sheet.merged:
        value, after = _at(sheet, top, left), _at(sheet, top, right + 1)
        if (
            type(value) is Native
            and not (value.isdigit() and 1700 < int(value) < 2300)
            and (type(after) is Native or not after)
            and any(_at(sheet, top, column) for column in range(max(left - 3, 0), left))
            and Native in (type(_at(sheet, top - 1, left)), type(_at(sheet, bottom + 1, right)))
        ):
            message = (
                f"{source.name} has a number merged over several cells, first at "
                f"{sheet.origin.cell_name(top, left)}. It counts for the first cell alone, and the others "
                "are missing. Unmerge them, and give each its own number."
            )
            source.notices.append(InheritedWarning("merged_cells", message))
            return
