"""The field `where`: the rows that it picks, and advice on what to set it to."""

from collections.abc import Callable, Sequence

from lifetail.readers.cells.labels import (
    fold,
)
from lifetail.readers.layout.header import Header, cell
from lifetail.readers.source import Source
from lifetail.spelling import suggestion


def row_filter(source: Source, labels: list[str]) -> Callable[[list[str]], bool]:
    """The test that the `where` field sets."""
    columns, tests = {fold(label): column for column, label in enumerate(labels)}, []
    for label, value in source.hints.pairs("where").items():
        if fold(label) not in columns:
            detail = (
                f"where names the column {label!r}. The columns are {', '.join(filter(None, labels[:30]))}."
            )
            raise source.refusal("unknown_column", detail + suggestion(label, labels[:300]), field="where")
        tests.append((columns[fold(label)], value.casefold()))
    return lambda row: all(cell(row, column).casefold() == value for column, value in tests)


def told_apart(
    header: Header, rows: Sequence[tuple[object, list[str]]], used: list[int], where: str | None = None
) -> str | None:
    """Advice on picking one series, if columns that play no part tell apart the first two rows that share a
    key. `rows` have their keys, such as age and year. The example adds to the caller's own `where`."""
    spare = {
        column: found.text
        for column, found in enumerate(header.headings)
        if column not in used
        and found.text
        and not (found.dimension or found.measure or found.year or found.age or found.sex)
    }
    names: dict[str, None] = {}
    pairs: list[str] = []
    while twins := _first_twins(rows):
        one, other = twins
        differing = [column for column in spare if cell(one, column) != cell(other, column)]
        picks = {c: [row for row in rows if cell(row[1], c) == cell(one, c)] for c in differing[:10]}
        # A note or a count differs too, but picking by it would lose some ages or years.
        kept = {column: len({key for key, _ in picked}) for column, picked in picks.items()}
        best = max(reversed(kept), key=kept.__getitem__, default=None)
        if best is None or (pairs and kept[best] < len({key for key, _ in rows})):
            break
        names |= dict.fromkeys(spare[column] for column in differing)
        pairs.append(f"{spare[best]}={cell(one, best)}")
        rows = picks[best]
    if not pairs:
        return None
    return (
        f"The rows differ in {', '.join(names)}, and are never summed. Pick one series with where, as in "
        f"{';'.join(filter(None, [where, *pairs]))}."
    )


def _first_twins(rows: Sequence[tuple[object, list[str]]]) -> tuple[list[str], list[str]] | None:
    """The cells of the first two rows that share a key."""
    seen: dict[object, list[str]] = {}
    return next(((seen[key], cells) for key, cells in rows if seen.setdefault(key, cells) is not cells), None)
