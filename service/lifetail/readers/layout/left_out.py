"""Numbers that a file holds and that are not read: telling them from labels, and warning of them."""

from collections.abc import Sequence
from itertools import pairwise

from lifetail.errors import InheritedWarning, Notice
from lifetail.readers.cells.labels import heading, parse_year
from lifetail.readers.cells.numbers import as_printed, is_missing, is_number
from lifetail.readers.layout.paths import cell
from lifetail.readers.source import Source
from lifetail.spans import in_runs

_MOST_NAMED = 8
_NEGLIGIBLE_SHARE = 0.001


def counts_rows(values: Sequence[float]) -> bool:
    """Whether the numbers go up by one from 0 or 1, as R and pandas write them beside a table."""
    return len(values) > 1 and values[0] in (0, 1) and all(b - a == 1 for a, b in pairwise(values))


def holds_values(cells: Sequence[str]) -> bool:
    """Whether a column is mostly numbers, and neither one code throughout nor a count of the rows."""
    filled = [text for text in cells[:2000] if not is_missing(text)]
    values = list(as_printed(filled))
    is_code = len(values) > 2 and len(set(values)) == 1
    return len(values) > len(filled) / 2 and not is_code and not counts_rows(values)


def is_like_data(row: list[str], below: list[str], age_column: int) -> bool:
    """Whether a row has values wherever the row `below` has, and does not label columns with years,
    durations or their own numbers."""
    label = heading(cell(row, age_column))
    columns = [c for c in range(age_column + 1, min(len(below), 300)) if is_number(below[c])]
    cells = [text for c in columns if not is_missing(text := cell(row, c))]
    if label.dimension or not cells or not all(map(is_number, cells)) or all(map(parse_year, cells)):
        return False
    values = list(dict.fromkeys(as_printed(cells)))
    steps = {b - a for a, b in pairwise(values)}
    is_run = steps <= {1} and values[0] in (0, 1, 2)
    return not (is_run or (len(values) > 2 and steps in ({1}, {5})))


def warn_of_columns(source: Source, labels: list[str], remedy: str) -> None:
    if labels:
        names = ", ".join(repr(label[:60]) for label in labels[:_MOST_NAMED])
        more = f" and {len(labels) - _MOST_NAMED:,} more" if len(labels) > _MOST_NAMED else ""
        message = (
            f"These columns of {source.name} hold numbers, but were left out since no label says what they "
            f"are: {names}{more}. {remedy}"
        )
        source.notices.append(Notice("numbers_left_out", message))


def warn_of_rows(source: Source, numbers: list[int], where: str) -> None:
    if numbers:
        message = (
            f"{source.name} has numbers {where}, which were left out (row {_listed(source, numbers)}). If "
            "they are data, move them into the table and label them. If not, leave them out of range."
        )
        source.notices.append(InheritedWarning("row_left_out", message))


def warn_of_unknown(
    source: Source, unknown: dict[int, list[str]], kept: list[list[str]], columns: list[int]
) -> None:
    """Warns of rows of unknown age, year or sex, if they hold enough to move a rate. National counts often
    have a few. `unknown` has those rows by their numbers."""

    def matters(column: int) -> bool:
        if not (lost := sum(as_printed(cell(row, column) for row in unknown.values()))):
            return False
        cells = [cell(row, column) for row in kept]
        return holds_values(cells) and lost > _NEGLIGIBLE_SHARE * sum(as_printed(cells))

    if (numbers := list(unknown)) and any(map(matters, columns)):
        message = (
            f"{source.name} has numbers of unknown age, year or sex, which were left out (row "
            f"{_listed(source, numbers)}). To count them, share them out among the other rows."
        )
        source.notices.append(Notice("numbers_left_out", message))


def _listed(source: Source, numbers: list[int]) -> str:
    first = in_runs(source.origin.rows(numbers[:_MOST_NAMED]))
    return first + (f" and {len(numbers) - _MOST_NAMED:,} more" if len(numbers) > _MOST_NAMED else "")
