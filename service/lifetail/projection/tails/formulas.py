"""Tails in which the model's loadings run on by their formulas."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.polynomial import Polynomial, polynomial

from lifetail.arrays import FloatArray
from lifetail.errors import Invalid, Notice
from lifetail.projection.paths import Frame, Paths
from lifetail.projection.tails.base import Extension, FittedTail, Tail, require_between, top_ages
from lifetail.spans import Span


def _run_on(paths: Paths, ages: Span, alpha: FloatArray) -> Paths:
    frame = paths.frame
    beta, loading = (
        frame.period_loadings(ages.values()),
        frame.model.cohort_loading(ages.values(), frame.scale),
    )
    return replace(paths, ages=ages, alpha=alpha, beta=beta[..., None], cohort_loading=loading[:, None])


@dataclass(frozen=True)
class PolynomialTail(Tail):
    """Dowd and Blake (2022): a polynomial continues the age effect."""

    method: Literal["polynomial"]
    """Names the tail."""
    degree: int = 2
    """Degree of the polynomial, from 1 to 5."""
    fitted_ages: Span | None = None
    """Ages whose alpha the polynomial is fitted to. Default: the top 26 of the sample."""
    splice_age: int | None = None
    """First age that takes the polynomial. Default: the first age past the sample."""

    graduates: ClassVar[bool] = False

    def _ages(self, sample: Span) -> tuple[Span, int]:
        """The fitted ages and the splice age."""
        splice_age = sample.max + 1 if self.splice_age is None else self.splice_age
        require_between("splice_age", splice_age, sample.min, sample.max + 1)
        return top_ages(sample, self.fitted_ages, 26, self.degree + 1), splice_age

    def resolved(self, frame: Frame) -> Self:
        if not frame.model.age_effect or frame.model.bilinear:
            detail = (
                f"{frame.specification.model} lacks the age effect or the loading formulas that the "
                "polynomial tail continues."
            )
            raise Invalid(
                "tail_unsuited", f"{detail} Choose another tail, such as tapered.", field="tail.method"
            )
        require_between("degree", self.degree, 1, 5)
        fitted_ages, splice_age = self._ages(frame.sample_ages)
        return replace(self, fitted_ages=fitted_ages, splice_age=splice_age)

    def extend(self, paths: Paths, central: Paths) -> Extension:
        fitted_span, splice_age = self._ages(paths.frame.sample_ages)
        fitted_ages, ages = fitted_span.values(), Span(splice_age, paths.frame.max_age)
        rows, centre = fitted_span.within(paths.ages), fitted_ages.mean()
        coefficients = polynomial.polyfit(fitted_ages - centre, paths.alpha[rows], self.degree)
        alpha = polynomial.polyval(ages.values() - centre, coefficients).T
        curve = Polynomial.fit(fitted_ages, central.alpha[rows, 0], self.degree)
        fitted = FittedTail(self.method, ages.min, fitted_span, curve.convert().coef[::-1].tolist())
        falls = (
            ages.min > paths.ages.min and curve(ages.min) < central.alpha[ages.min - 1 - paths.ages.min, 0]
        )
        message = (
            f"The age effect falls at the splice, age {ages.min}. Change fitted_ages, or choose the "
            "tapered tail."
        )
        notices = (Notice("tail_falls_at_splice", message),) if falls else ()
        return Extension(fitted, _run_on(paths, ages, alpha).along_cohort, notices)


@dataclass(frozen=True)
class ModelTail(Tail):
    """The model's own formula, for the models without an age effect."""

    method: Literal["model"]
    """Names the tail."""

    def resolved(self, frame: Frame) -> Self:
        if frame.model.age_effect:
            detail = f"{frame.specification.model} has an age effect, and so no formula past its ages."
            raise Invalid(
                "tail_unsuited", f"{detail} Choose another tail, such as tapered.", field="tail.method"
            )
        return self

    def extend(self, paths: Paths, central: Paths) -> Extension:
        ages = Span(paths.ages.max + 1, paths.frame.max_age)
        return Extension(
            FittedTail(self.method, ages.min), _run_on(paths, ages, np.zeros((len(ages), 1))).along_cohort
        )
