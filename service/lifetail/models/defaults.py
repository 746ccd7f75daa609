"""The ages and years of a fit that names none. The manual's page on defaults gives the evidence."""

import numpy as np

from lifetail.errors import Invalid
from lifetail.observed.dataset import Series
from lifetail.spans import Span

AGES = Span(55, 95)
YEARS = 30
PANDEMIC_YEARS = (2020, 2021, 2022)


def default_years(series: Series, ages: Span | None) -> Span:
    ages = ages or AGES
    counted = series.observed[(series.ages >= ages.min) & (series.ages <= ages.max)].any(axis=0)
    years = series.years[counted] if counted.any() else series.years
    return Span.of(years[years > years[-1] - YEARS])


def default_ages(series: Series, years: Span) -> Span:
    """As many of the usual ages as have deaths."""
    deaths = series.counts()[0][:, (series.years >= years.min) & (series.years <= years.max)]
    usual = (series.ages >= AGES.min) & (series.ages <= AGES.max)
    ages = series.ages[usual & (deaths.sum(axis=1) > 0)] if deaths.size else series.ages[usual]
    if not np.size(ages):
        detail = (
            f"The data has no deaths with exposure at the default ages {AGES}. Set ages to those that it has."
        )
        raise Invalid("ages_outside_data", detail, field="ages")
    return Span.of(ages)
