"""What every tail provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from lifetail.arrays import FloatArray
from lifetail.errors import Invalid, Notice
from lifetail.models.fitting import Fit
from lifetail.projection.paths import Frame, Paths
from lifetail.spans import Setting, Span


@dataclass(frozen=True)
class FittedTail(Setting):
    """The tail as fitted, on the central path in the last fitted year."""

    method: str
    """The tail's method."""
    first_age: int
    """First age whose rates come from the tail."""
    fitted_ages: Span | None = None
    """Ages that the tail was fitted to."""
    coefficients: list[float] | None = None
    """Polynomial in age, highest power first: of alpha, or of the transformed rate that the method makes
    linear."""
    plateau: float | None = None
    """The central death rate, per year, that the tail tends to. Null where it has none."""


@dataclass(frozen=True)
class Extension:
    """A tail fitted to simulated paths. `rates(cohort, ages)` gives central death rates as (ages, trials),
    from the cohort's first tail age."""

    fitted: FittedTail
    rates: Callable[[int, Span], FloatArray]
    notices: tuple[Notice, ...] = ()


class Tail(Setting, ABC):
    graduates: ClassVar[bool] = True
    """Whether `graduation: auto` may smooth the effects under this tail."""

    @abstractmethod
    def resolved(self, frame: Frame) -> Self:
        """The settings, checked against the fit and with their defaults filled in.

        `extend` finds the same defaults by itself, so it holds for settings as sent too.
        """

    def fading_by(self, age: int | None) -> Self:
        """The settings with this default for the age from which rates do not change with time, if the tail
        has such an age."""
        return self

    def calibrated(self, fit: Fit, pandemic_years: Sequence[int]) -> Self:
        """The settings with what is estimated once from the deaths, outside the years of a fading excess."""
        return self

    @abstractmethod
    def extend(self, paths: Paths, central: Paths) -> Extension: ...


def top_ages(sample: Span, given: Span | None, count: int = 16, fewest: int = 3) -> Span:
    """The ages that a tail is fitted to: as given, or the top `count` of the sample."""
    ages = given or Span(max(sample.min, sample.max - count + 1), sample.max)
    if not sample.covers(ages):
        fix = (
            f"Lower fitted_ages.max to {sample.max}"
            if ages.max > sample.max
            else f"Raise fitted_ages.min to {sample.min}"
        )
        detail = f"fitted_ages {ages} reach past the fit's ages {sample}. {fix}, or fit more ages."
        raise Invalid("fitted_ages_outside_fit", detail, field="tail.fitted_ages")
    if len(ages) < fewest:
        detail = f"fitted_ages {ages} are too few for this tail. Give it at least {fewest} ages."
        raise Invalid("too_few_ages", detail, field="tail.fitted_ages")
    return ages


def require_between(name: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        detail = f"tail.{name} is {value}. With this fit, set it between {lowest:g} and {highest:g}."
        raise Invalid("tail_setting_out_of_range", detail, field=f"tail.{name}")
