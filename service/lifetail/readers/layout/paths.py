"""A header of several rows as a tree, whose leaves are the labels in its lowest row. A column is known by its
path: the labels that span it, from the uppermost down."""

from collections.abc import Sequence
from itertools import groupby, pairwise, takewhile

from lifetail.readers.cells.labels import SEXES, heading, sex_in, words

Path = tuple[str, ...]
DEEPEST_TREE = 8


def cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def rows_above(rows: Sequence[list[str]], index: int) -> list[list[str]]:
    """The header's rows above its leaves, from the uppermost. A line of one first cell is a title."""
    upper = (row for row in reversed(rows[max(index - DEEPEST_TREE, 0) : index]) if row)
    return list(takewhile(lambda row: len(row) > 1, upper))[::-1]


def branches(leaves: list[str]) -> list[list[int]]:
    """The columns of values in runs: each begins where the first label recurs, or else after a blank column
    or one of ages. `leaves` are blank but for the columns of values."""
    columns = [column for column, text in enumerate(leaves) if text]
    starts = [at for at, column in enumerate(columns) if leaves[column] == leaves[columns[0]]]
    if len(starts) > 1:
        return [columns[start:stop] for start, stop in pairwise([*starts, len(columns)])]
    return [list(run) for filled, run in groupby(range(len(leaves)), lambda c: bool(leaves[c])) if filled]


def aligned(row: list[str], leaves: list[str]) -> list[str]:
    """The row, with labels that were centred over runs of columns moved to the first of each."""
    if not (runs := branches(leaves)):
        return row
    spots = [column for column, text in enumerate(row[: runs[-1][-1] + 1]) if text]
    inner = [column for column in spots if column >= runs[0][0]]
    # A label over the first ages is the first run's, unless it names them or each run has its own.
    if len(inner) == len(runs) or any(heading(text).dimension for text in row[: runs[0][0]]):
        spots = inner
    if len(spots) < 2 or len(runs) % len(spots):
        return row
    size = len(runs) // len(spots)
    starts, ends = [run[0] for run in runs[::size]], [run[-1] for run in runs[size - 1 :: size]]
    set_apart = size == 1 and not any(leaves[start - 1] for start in starts[1:])
    if (spots[0] <= starts[0] and not set_apart) or not all(
        before < spot <= end for before, spot, end in zip([-1, *ends], spots, ends, strict=False)
    ):
        return row
    moved = list(row)
    for spot, start in zip(spots, starts, strict=True):
        if spot > start:
            moved[start], moved[spot] = row[spot], ""
    return moved


def column_paths(
    above: list[list[str]], own: list[str], below: list[list[str]], leaves: list[str]
) -> list[Path]:
    """The path of each column. An upper label spans the blank cells to its right, up to the next label in its
    row or in a higher one. One that spans every column is a title."""
    runs = branches(leaves)
    first = runs[0][0] if runs else 0
    paths: list[list[str]] = [[] for _ in own]
    bounds: set[int] = set()
    for row in (aligned(row, leaves) for row in above):
        if not any(row[first + 1 :]):
            continue
        label, used = "", False
        for column, path in enumerate(paths):
            if text := cell(row, column):
                label, used = "" if heading(text).dimension and not leaves[column] else text, False
            elif column in bounds and used:
                label = ""
            used = used or bool(leaves[column])
            path.append(label)
        # A label that stands off the first column of a run may be centred, and bounds nothing.
        starts = {run[0] for run in runs}
        bounds |= {c for c, text in enumerate(row) if text and (c in starts or not cell(leaves, c))}
    return [
        tuple(dict.fromkeys(filter(None, [*path, own[column], *(cell(row, column) for row in below)])))
        for column, path in enumerate(paths)
    ]


def picked_by(paths: Sequence[Path], wanted: str) -> list[int]:
    """The paths that have just these words, or else those that have them all. A sex is the same in every
    language."""
    asked = {SEXES.get(word, word) for word in words(wanted)}
    held = [_meanings(path) for path in paths]
    return [index for index, own in enumerate(held) if asked == own] or [
        index for index, own in enumerate(held) if asked <= own
    ]


def _meanings(path: Path) -> set[str]:
    """The words of a path, with its sex in English. Only the lowest label that speaks of men or women gives
    the sex, as under "Males and females"."""
    found = {SEXES.get(word, word) for label in path for word in words(label)}
    sexed = [label for label in path if {"female", "male"} & set(map(SEXES.get, words(label)))]
    return found - {"female", "male"} | {sex_in(label) or "" for label in sexed[-1:]}
