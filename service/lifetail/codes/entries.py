"""What the catalogue says of one code."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Entry:
    code: str
    kind: Literal["refusal", "warning", "inherited"]
    meaning: str
    """One plain sentence, for the manual."""
    quotes_cells: bool
    """Whether a message may quote a cell of a person's row, or let it be worked out. Such a message is
    withheld from a key that may not read about persons."""
    statuses: tuple[int, ...] = ()
    """The HTTP statuses of a refusal."""


def refusal(code: str, meaning: str, *statuses: int, quotes_cells: bool = False) -> Entry:
    """The code of a `LifetailError`. Its status is 422 unless others are given."""
    return Entry(code, "refusal", meaning, quotes_cells, statuses or (422,))


def warning(code: str, meaning: str, *, quotes_cells: bool = False) -> Entry:
    """The code of a `Notice`, which stays with its own result."""
    return Entry(code, "warning", meaning, quotes_cells)


def inherited(code: str, meaning: str, *, quotes_cells: bool = False) -> Entry:
    """The code of an `InheritedWarning`, which is repeated by whatever rests on its resource. Where it bears
    on no price, the same code may be given to a `Notice`."""
    return Entry(code, "inherited", meaning, quotes_cells)
