"""Tails that make some transform of the rate a straight line in age, fitted anew in every trial and year."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Literal, Self

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.errors import InheritedWarning, Invalid, Notice
from lifetail.models.fitting import Fit
from lifetail.models.links import LINKS
from lifetail.oldage.laws import Counts, S, fit_gamma_gompertz
from lifetail.projection.paths import Frame, Paths
from lifetail.projection.tails.base import Extension, FittedTail, Tail, require_between, top_ages
from lifetail.spans import Span

_NEAREST_TO_PLATEAU = 0.99
_POOLED_YEARS = 10


def logit_toward(rates: FloatArray, plateau: float) -> FloatArray:
    """logit(m / plateau). A rate at or above the plateau counts as just below it."""
    share = np.clip(rates / plateau, 1e-300, _NEAREST_TO_PLATEAU)
    return np.log(share / (1 - share))


def logistic_toward(line: FloatArray, plateau: float) -> FloatArray:
    return plateau / (1 + np.exp(np.minimum(-line, 700.0)))


def rising_line(ages: Span, values: FloatArray) -> FloatArray:
    """Fits a line to (ages, trials) by least squares: its value at the middle age, and its slope, which is
    never negative."""
    centred = ages.values() - ages.values().mean()
    return np.array([values.mean(axis=0), np.maximum(centred @ values / (centred @ centred), 0)])


def plateau_notices(central: Paths, plateau: float | None) -> tuple[Notice, ...]:
    top = Span(central.ages.max, central.ages.max)
    if plateau is None or (rate := central.across_year(central.frame.last_fitted_year, top)[0, 0]) < plateau:
        return ()
    message = (
        f"The rate at age {top} is {rate:.2f}, at or above the plateau of {plateau:.2f}, so the tail "
        "cannot rise. Raise the plateau, or fit fewer ages."
    )
    return (InheritedWarning("plateau_reached", message),)


@dataclass(frozen=True, kw_only=True)
class LineTail(Tail):
    method: str
    # A docstring here would not reach the schemas of the subclasses.
    fitted_ages: Span | None = field(
        default=None,
        metadata={
            "description": "Ages whose rates the line is fitted to. Default: the top 16 of the sample."
        },
    )

    def limit(self) -> float | None:
        """The plateau. Without one, the line is in ln m."""
        return None

    def straighten(self, rates: FloatArray) -> FloatArray:
        return (
            logit_toward(rates, plateau) if (plateau := self.limit()) else np.log(np.maximum(rates, 1e-300))
        )

    def bend(self, line: FloatArray) -> FloatArray:
        return logistic_toward(line, plateau) if (plateau := self.limit()) else LINKS["log"].rate(line)

    def ages_fitted(self, sample: Span) -> Span:
        return top_ages(sample, self.fitted_ages)

    def resolved(self, frame: Frame) -> Self:
        return replace(self, fitted_ages=self.ages_fitted(frame.sample_ages))

    def extend(self, paths: Paths, central: Paths) -> Extension:
        fitted_ages = self.ages_fitted(paths.frame.sample_ages)
        frame, middle = paths.frame, fitted_ages.values().mean()

        def line(source: Paths, year: int) -> FloatArray:
            return rising_line(fitted_ages, self.straighten(source.across_year(year, fitted_ages)))

        @cache
        def lines() -> FloatArray:
            return np.array([line(paths, year) for year in frame.years.values().tolist()])

        def rates(cohort: int, ages: Span) -> FloatArray:
            met = lines()[Span(cohort + ages.min, cohort + ages.max).within(frame.years)]
            return self.bend(met[:, 0] + met[:, 1] * (ages.values() - middle)[:, None])

        level, slope = line(central, frame.last_fitted_year)[:, 0].tolist()
        fitted = FittedTail(
            self.method, paths.ages.max + 1, fitted_ages, [slope, float(level - slope * middle)], self.limit()
        )
        return Extension(fitted, rates, plateau_notices(central, self.limit()))


@dataclass(frozen=True, kw_only=True)
class GompertzTail(LineTail):
    """ln m is linear in age: no deceleration."""

    method: Literal["gompertz"]
    """Names the tail."""


@dataclass(frozen=True, kw_only=True)
class KannistoTail(LineTail):
    """logit m is linear in age, so the plateau is 1."""

    method: Literal["kannisto"]
    """Names the tail."""

    def limit(self) -> float:
        return 1.0


@dataclass(frozen=True, kw_only=True)
class LinearTail(LineTail):
    """Lindbergson (2001): m is linear in age."""

    method: Literal["linear"]
    """Names the tail."""

    def straighten(self, rates: FloatArray) -> FloatArray:
        return rates

    def bend(self, line: FloatArray) -> FloatArray:
        return line


@dataclass(frozen=True, kw_only=True)
class GammaGompertzTail(LineTail):
    """The gamma-Gompertz law, in which logit(m / plateau) is linear in age."""

    method: Literal["gamma_gompertz"]
    """Names the tail."""
    plateau: float | None = None
    """The central death rate, per year, that the tail tends to. Default: that of the law fitted to the deaths
    at fitted_ages in the last ten fitted years, without a trend's pandemic years."""

    def limit(self) -> float | None:
        return self.plateau

    def ages_fitted(self, sample: Span) -> Span:
        return top_ages(sample, self.fitted_ages, fewest=5)

    def resolved(self, frame: Frame) -> Self:
        require_between("plateau", 1 if self.plateau is None else self.plateau, 0.1, 10)
        return super().resolved(frame)

    def calibrated(self, fit: Fit, pandemic_years: Sequence[int]) -> Self:
        if self.plateau is not None:
            return self
        fitted_ages = self.ages_fitted(sample := fit.sample.specification.ages)
        rows, usual = fitted_ages.within(sample), ~np.isin(fit.sample.years, pandemic_years)
        pooled = (
            counts.compress(usual, axis=1)[None, rows, -_POOLED_YEARS:].sum(axis=2)
            for counts in (fit.sample.deaths, fit.sample.exposure)
        )
        law = fit_gamma_gompertz(Counts(fitted_ages.values().astype(float), *pooled))
        if not law.sound[0]:
            detail = (
                "The gamma-Gompertz law could not be fitted to these ages. Give tail.plateau, or more "
                "fitted_ages."
            )
            raise Invalid("not_converged", detail, field="tail.plateau")
        return replace(self, plateau=float(1 / law.theta[0, S]) if law.theta[0, S] > 0 else None)

    def extend(self, paths: Paths, central: Paths) -> Extension:
        extension = super().extend(paths, central)
        if self.plateau is not None and 0.5 <= self.plateau <= 2:
            return extension
        found = (
            "shows no deceleration, so it is Gompertz's law"
            if self.plateau is None
            else f"has a plateau of {self.plateau:.2f}"
        )
        message = (
            f"The tail {found}. National data to age 109 mostly gives 0.7 to 1.5. Give tail.plateau, or "
            "fit older ages."
        )
        return replace(
            extension,
            notices=(
                *extension.notices,
                Notice("no_plateau" if self.plateau is None else "unusual_plateau", message),
            ),
        )
