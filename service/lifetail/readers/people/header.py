"""The header of a file of people, and the columns that its labels name."""

from collections.abc import Mapping

from lifetail.readers.cells.labels import fold, words
from lifetail.readers.layout.header import DEEPEST_HEADER
from lifetail.readers.people.cells import ColumnType
from lifetail.readers.people.words import (
    SECOND_LIFE,
    SYNONYMS,
    UNIT_WORDS,
)
from lifetail.readers.source import Sheet, Source
from lifetail.spelling import suggestion


def names_in(
    source: Source, row: list[str], types: Mapping[str, ColumnType], synonyms: Mapping[str, str]
) -> list[str | None]:
    named = {fold(label): name for name, label in source.hints.pairs("columns").items()}
    if unknown := set(named.values()) - set(types):
        raise source.refusal(
            "bad_field",
            f"columns names {min(unknown)!r}. Use names among {', '.join(types)}."
            + suggestion(min(unknown), types),
            field="columns",
        )
    exact = {name.replace("_", ""): name for name in types if name not in named.values()}
    labels = ["".join(word for word in words(text) if word not in UNIT_WORDS) for text in row]
    # A synonym yields to the column's own name.
    spare = {
        word: name
        for word, name in synonyms.items()
        if name in exact.values() and name.replace("_", "") not in labels
    }
    spare |= {
        label: f"second_{name}"
        for word, name in {**synonyms, "dateofbirth": "date_of_birth"}.items()
        if f"second_{name}" in exact.values() and f"second{name.replace('_', '')}" not in labels
        for life in SECOND_LIFE
        for label in (life + word, word + life)
    }
    return [
        named.get(fold(text)) or exact.get(label) or spare.get(label)
        for text, label in zip(row, labels, strict=True)
    ]


def header_index(
    source: Source, sheet: Sheet, types: Mapping[str, ColumnType], synonyms: Mapping[str, str] = SYNONYMS
) -> int | None:
    counts = [
        len(set(names_in(source, row[:300], types, synonyms)) - {None}) for row in sheet.rows[:DEEPEST_HEADER]
    ]
    return counts.index(max(counts)) if counts and max(counts) >= 2 else None


def named_terms(
    source: Source, header: list[str], types: Mapping[str, ColumnType], synonyms: Mapping[str, str] = SYNONYMS
) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, (name, label) in enumerate(
        zip(names_in(source, header, types, synonyms), header, strict=True)
    ):
        if name in columns:
            raise source.refusal(
                "ambiguous_column",
                f"Two columns could be {name}. Remove one, or name one in columns.",
                column=label,
            )
        if name:
            columns[name] = column
    return columns


def fullest_row(sheet: Sheet) -> int | None:
    """The header of a sheet in which no label is known."""
    widths = [sum(map(bool, row)) for row in sheet.rows[:DEEPEST_HEADER]]
    return widths.index(max(widths)) if max(widths, default=0) >= 2 else None
