"""An open age group that a column of true and false marks, as in R's HMDHFDplus."""

from lifetail.errors import InheritedWarning
from lifetail.observed.dataset import OPEN
from lifetail.readers.cells.labels import fold
from lifetail.readers.cells.numbers import is_missing
from lifetail.readers.layout.header import Header, cell
from lifetail.readers.layout.rows import Row
from lifetail.readers.source import Source

_WORDS = dict.fromkeys(["true", "yes", "vrai", "oui", "wahr", "ja", "verdadero", "si", "waar", "sant"], True)
_WORDS |= dict.fromkeys(
    ["false", "no", "faux", "non", "falsch", "nein", "falso", "onwaar", "nee", "falskt", "nej"], False
)
_FLAGS = _WORDS | dict.fromkeys(["1", "1.0", "t", "y", "x", "+", "*", "open"], True)
_FLAGS |= dict.fromkeys(["0", "0.0", "f", "n", "closed"], False)


def with_open_groups(source: Source, header: Header, rows: list[Row]) -> list[Row]:
    """The rows, with the flagged ages made open groups. A flag counts where its label speaks of an open group
    and it marks only highest ages. Where just one of the two holds, it is warned of."""
    if not header.columns_of("age"):
        return rows
    for column, found in enumerate(header.headings):
        if found.dimension == "open":
            marked = [row for row in rows if _flag(source, row, column, found.text)]
        elif not found.dimension and all(fold(cell(row.cells, column)) in _WORDS for row in rows):
            marked = [row for row in rows if _WORDS[fold(row.cells[column])]]
        else:
            continue
        if not (ages := {row.number: row.age[0] for row in marked if row.age and row.age[1] != OPEN}):
            continue
        highest = _are_highest(marked, rows)
        if highest and found.dimension:
            source.reading.columns["open age group"] = found.text
            rows = [row._replace(age=(ages[row.number], OPEN)) if row.number in ages else row for row in rows]
        elif found.dimension or (highest and len(marked) < len(rows)):
            message = (
                f"The column {found.text!r} of {source.name} may mark an open age group, but the ages were "
                "read as they stand. If the highest age is an open group, write it as in 100+."
            )
            source.notices.append(InheritedWarning("open_group_doubtful", message))
    return rows


def _flag(source: Source, row: Row, column: int, label: str) -> bool:
    text = cell(row.cells, column)
    if fold(text) not in _FLAGS and not is_missing(text):
        detail = f"{text[:40]!r} does not say whether the age group is open. Write true or false."
        raise source.refusal("unreadable_age", detail, row=row.number, column=label)
    return _FLAGS.get(fold(text), False)


def _are_highest(marked: list[Row], rows: list[Row]) -> bool:
    def series(row: Row) -> tuple[object, ...]:
        return row.year or row.cohort, row.sex, row.measure, row.title

    highest = {series(row): row.age for row in sorted(rows, key=lambda row: row.age or (0, 0))}
    return all(row.age == highest[series(row)] for row in marked)
