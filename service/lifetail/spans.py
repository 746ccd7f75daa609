"""Ranges of ages and years."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, ClassVar

import numpy as np

from lifetail.arrays import IntArray
from lifetail.describing import DESCRIBING


class Setting:
    """Base of the core's dataclasses that callers fill in, and whose docstrings document the API."""

    __pydantic_config__: ClassVar[Any] = {"extra": "forbid", "allow_inf_nan": False} | DESCRIBING


@dataclass(frozen=True)
class Span(Setting):
    """A range of whole ages or years, both ends included."""

    min: int
    """First age or year."""
    max: int
    """Last age or year."""

    def __post_init__(self) -> None:
        if self.min > self.max:
            raise ValueError(f"min {self.min} is above max {self.max}: swap them")
        if self.min < 0 or self.max > 9999:
            raise ValueError("ages and years lie between 0 and 9999")

    def __str__(self) -> str:
        return f"{self.min}-{self.max}" if self.min < self.max else str(self.min)

    def __len__(self) -> int:
        return self.max - self.min + 1

    @classmethod
    def of(cls, values: IntArray) -> "Span":
        return cls(int(values.min()), int(values.max()))

    def values(self) -> IntArray:
        return np.arange(self.min, self.max + 1)

    def covers(self, other: "Span") -> bool:
        return self.min <= other.min and other.max <= self.max

    def within(self, outer: "Span") -> slice:
        """Where this range lies in an array that runs over `outer`."""
        return slice(self.min - outer.min, self.max - outer.min + 1)

    def diagonals(self, years: "Span") -> Iterator[tuple[int, "Span"]]:
        """Each cohort that has some of these ages in `years`, the oldest first, with the ages that it has."""
        for cohort in range(years.min - self.max, years.max - self.min + 1):
            yield cohort, Span(max(self.min, years.min - cohort), min(self.max, years.max - cohort))


def in_runs(values: Iterable[int]) -> str:
    """Whole numbers for a message: `1914-1918, 1940`."""
    numbered = enumerate(sorted({int(value) for value in values}))
    runs = [[value for _, value in run] for _, run in groupby(numbered, lambda pair: pair[1] - pair[0])]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
