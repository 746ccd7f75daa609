"""The part of a request that picks periods or cohorts out of a dataset."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from lifetail.arrays import IntArray
from lifetail.errors import Invalid
from lifetail.observed.dataset import Dataset, Series, Sex
from lifetail.observed.lines import Lines, lines_held, take_lines
from lifetail.resources.library import Context
from lifetail.resources.schema import Id, Named, Schema, Year
from lifetail.spans import Span

_FIRST_SIGN_OF_PLATEAU = 90


class LinesRequest(Named):
    dataset_id: Id
    """A period or a cohort dataset."""
    sex: Sex | None = None
    """The series to use. Default: the dataset's only one."""
    ages: Span | None = None
    years: Span | list[Year] | None = None
    """Calendar years, as a range or a list; in a cohort dataset, years of birth. Default: all that have
    data."""
    cohorts: Span | list[Year] | None = None
    """Years of birth, as a range or a list, in place of years. In period data they follow the diagonals."""
    pool: int = Field(1, ge=1, le=1000)
    """How many neighbouring years or cohorts to pool into each row."""

    @model_validator(mode="after")
    def _one_axis(self) -> Self:
        if self.years is not None and self.cohorts is not None:
            raise ValueError("give years or cohorts, and not both")
        if [] in (self.years, self.cohorts):
            raise ValueError("name at least one year or cohort")
        return self


class ResolvedLines(LinesRequest):
    """A request for periods or cohorts, with its defaults filled in. Exactly one of `years` and `cohorts` is
    set."""

    sex: Sex
    ages: Span

    def lines(self, data: Dataset, beyond: int = 0) -> Lines:
        chosen = self.cohorts or self.years or []
        labels: IntArray = chosen.values() if isinstance(chosen, Span) else np.unique(chosen)
        ages, field = Span(self.ages.min, self.ages.max + beyond), "cohorts" if self.cohorts else "years"
        diagonals = self.cohorts is not None and data.kind == "period"
        return take_lines(data.series(self.sex, ages), ages, labels, field, diagonals=diagonals).pooled(
            self.pool
        )

    def labels(self, lines: Lines) -> dict[str, IntArray | None]:
        """The columns of `LineLabel`."""
        year, cohort = (None, lines.first) if self.cohorts else (lines.first, None)
        return {"year": year, "cohort": cohort, "pooled_until": lines.last if self.pool > 1 else None}

    def warn_of_pooling(self, context: Context) -> None:
        if self.pool > 1:
            context.warn(
                "pooling_bias",
                "Pooled years or cohorts mix different mortality, which biases toward deceleration. "
                "Compare with pool 1.",
            )


def resolve_lines(request: LinesRequest, data: Dataset, usual: Span, beyond: int = 0) -> ResolvedLines:
    """Checks the request against the dataset, and fills in its sex, ages and years or cohorts. `beyond` is
    how many ages past `ages` the method reads."""
    series = data.series(request.sex, request.ages or usual)
    ages = request.ages or usual_ages(series, usual, beyond)
    if len(ages) < 5:
        raise Invalid("too_few_ages", f"ages {ages} are too few. Give at least 5.", field="ages")
    read = Span(ages.min, ages.max + beyond)
    if beyond and ages.max <= series.ages[-1] < read.max:
        detail = (
            f"ages {ages} need rates up to age {read.max}, and the data ends at {series.ages[-1]}. "
            "Lower ages.max."
        )
        raise Invalid("ages_outside_data", detail, field="ages")
    chosen = request.cohorts or request.years
    if chosen is None:
        if not (held := lines_held(series, read, diagonals=False)).size:
            raise Invalid(
                "ages_outside_data", f"The data has no rates at ages {ages}. Choose others.", field="ages"
            )
        chosen = Span.of(held)
    by_cohort = request.cohorts is not None or data.kind == "cohort"
    axes = {"years": None if by_cohort else chosen, "cohorts": chosen if by_cohort else None}
    resolved = request.into(ResolvedLines, sex=data.choose_sex(request.sex), ages=ages, **axes)
    resolved.lines(data, beyond)
    return resolved


class LineLabel(Schema):
    year: int | None
    """Calendar year, or the first pooled. Null for a cohort's aging rate."""
    cohort: int | None
    """Year of birth, or the first pooled. Null for a period."""
    pooled_until: int | None
    """The last year or cohort pooled. Null without pooling."""


def warn_of_young_ages(ages: Span, context: Context) -> None:
    if ages.max < _FIRST_SIGN_OF_PLATEAU:
        context.warn(
            "ages_too_young",
            f"The ages end at {ages.max}, before mortality bends toward any plateau, so a plateau found here "
            f"says nothing of old age. Fit ages past {_FIRST_SIGN_OF_PLATEAU}.",
        )


def usual_ages(series: Series, usual: Span, beyond: int = 0) -> Span:
    """As many of the usual ages as the data has."""
    held = series.ages[np.isfinite(series.rates).any(axis=1)]
    if not (ages := held[(held >= usual.min) & (held <= min(usual.max, held.max(initial=0) - beyond))]).size:
        raise Invalid(
            "ages_outside_data", f"The data has no rates at the default ages {usual}. Set ages.", field="ages"
        )
    return Span.of(ages)
