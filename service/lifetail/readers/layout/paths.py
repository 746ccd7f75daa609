"""A header as a tree. A column is known by its path: the labels that span it, from the uppermost down."""

from collections.abc import Sequence

from lifetail.readers.cells.labels import SEXES, sex_in, words

Path = tuple[str, ...]


def picked(paths: Sequence[Path], wanted: str) -> list[int]:
    """The paths that have just these words, or else those that have them all. A sex is the same in every
    language."""
    asked = {SEXES.get(word, word) for word in words(wanted)}
    held = [_meanings(path) for path in paths]
    return [index for index, own in enumerate(held) if asked == own] or [
        index for index, own in enumerate(held) if asked <= own
    ]


def _meanings(path: Path) -> set[str]:
    """Only the lowest label that speaks of men or women gives the sex, as under "Males and females"."""
    found = {SEXES.get(word, word) for label in path for word in words(label)}
    sexed = [label for label in path if {"female", "male"} & set(map(SEXES.get, words(label)))]
    return found - {"female", "male"} | {sex_in(label) or "" for label in sexed[-1:]}
