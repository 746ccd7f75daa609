"""A dataset's cells, and the single-age series that the methods work on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.errors import Invalid
from lifetail.spans import Span

Sex = Literal["female", "male", "total"]
Kind = Literal["period", "cohort"]
SEXES: tuple[Sex, ...] = ("female", "male", "total")
OPEN = 0
"""The width of an open age group such as 110+."""


def age_label(age: int, width: int) -> str:
    return f"{age}+" if width == OPEN else str(Span(age, age + width - 1))


@dataclass(frozen=True)
class Series:
    """One sex at single ages. Arrays are (ages, years), with NaN where a value is missing."""

    ages: IntArray
    years: IntArray
    deaths: FloatArray
    exposure: FloatArray
    rates: FloatArray
    sex: Sex

    @cached_property
    def observed(self) -> BoolArray:
        """Cells that carry weight. Zero deaths is an observation; zero exposure is not."""
        return np.isfinite(self.deaths) & (self.exposure > 0)

    def counts(self) -> tuple[FloatArray, FloatArray]:
        """Deaths and exposure, both zero in the cells without weight."""
        return np.where(self.observed, self.deaths, 0.0), np.where(self.observed, self.exposure, 0.0)

    def select(self, ages: Span, years: Span) -> "Series":
        for field, wanted, held in (
            ("ages", ages, Span.of(self.ages)),
            ("years", years, Span.of(self.years)),
        ):
            if not held.covers(wanted):
                aside = " (an open age group is never a single age)" if field == "ages" else ""
                detail = f"{field} {wanted} lie outside the data, which has {field} {held}{aside}."
                raise Invalid(f"{field}_outside_data", f"{detail} Choose {field} within {held}.", field=field)
        cells = ages.within(Span.of(self.ages)), years.within(Span.of(self.years))
        return Series(
            ages.values(),
            years.values(),
            self.deaths[cells],
            self.exposure[cells],
            self.rates[cells],
            self.sex,
        )


@dataclass(frozen=True)
class Dataset:
    """A population's deaths, exposures and rates. Arrays are (sexes, age groups, years). In cohort data the
    years are years of birth.

    An age group starts at `ages` and is `widths` years wide. `listed` marks the cells that the source
    named, with or without a value.
    """

    kind: Kind
    sexes: tuple[Sex, ...]
    ages: IntArray
    widths: IntArray
    years: IntArray
    deaths: FloatArray
    exposure: FloatArray
    rates: FloatArray
    listed: BoolArray

    @property
    def nbytes(self) -> int:
        return 3 * self.deaths.nbytes + self.listed.nbytes

    def choose_sex(self, sex: Sex | None) -> Sex:
        if sex is None and len(self.sexes) == 1:
            return self.sexes[0]
        if sex is None or sex not in self.sexes:
            detail = f"The dataset holds {', '.join(self.sexes)}. Set sex to one of these."
            raise Invalid("sex_needed" if sex is None else "sex_not_in_data", detail, field="sex")
        return sex

    def series(self, sex: Sex | None, wanted: Span | None = None) -> Series:
        """The single ages of one sex. Refused where the `wanted` ages come only in groups."""
        sex = self.choose_sex(sex)
        held = self.listed[self.sexes.index(sex)].any(axis=1)
        self._refuse_groups(held & (self.widths > 1), held & (self.widths == 1), wanted)
        return self.single_ages(sex)

    def single_ages(self, sex: Sex) -> Series:
        """The series by single age of a sex that has some, whatever groups stand beside them."""
        layer = self.sexes.index(sex)
        single = self.listed[layer].any(axis=1) & (self.widths == 1)
        ages = Span.of(self.ages[single]).values()
        years = Span.of(self.years[self.listed[layer].any(axis=0)])

        def spread(values: FloatArray) -> FloatArray:
            grid = np.full((len(ages), len(years)), np.nan)
            grid[self.ages[single] - ages[0]] = values[layer, single, years.within(Span.of(self.years))]
            return grid

        deaths, exposure, given = spread(self.deaths), spread(self.exposure), spread(self.rates)
        rates = np.divide(deaths, exposure, out=given, where=np.isnan(given) & (exposure > 0))
        return Series(ages, years.values(), deaths, exposure, rates, sex)

    def _refuse_groups(self, grouped: BoolArray, single: BoolArray, wanted: Span | None) -> None:
        if wanted is not None:
            grouped = grouped & (self.ages <= wanted.max) & (self.ages + self.widths > wanted.min)
        groups = [
            age_label(age, width)
            for age, width in zip(self.ages[grouped], self.widths[grouped], strict=True)
            if not np.isin(np.arange(age, age + width), self.ages[single]).all()
        ]
        if groups or not single.any():
            raise Invalid(
                "grouped_ages",
                f"The dataset has age groups ({', '.join(groups[:3]) or 'open ones'}), and this method needs "
                "single ages. Ungroup it with POST /v1/ungroupings, and use the dataset that this makes.",
                field="dataset_id",
            )

    def require_counts(self, method: str) -> None:
        lacking = [name for name in ("deaths", "exposure") if np.isnan(getattr(self, name)).all()]
        if lacking:
            detail = f"{method} needs counts, and the dataset has no {' and no '.join(lacking)}."
            remedy = "Upload deaths and exposures, or rates together with exposures."
            raise Invalid("counts_needed", f"{detail} {remedy}", field="dataset_id")

    def require_periods(self, method: str) -> None:
        if self.kind != "period":
            detail = f"{method} needs period data, and this dataset is by year of birth. Upload period files."
            raise Invalid("period_data_needed", detail, field="dataset_id")
