"""A study of deaths and exposures that are counted already."""

from collections.abc import Mapping

import numpy as np

from lifetail.bases.basis import Basis
from lifetail.observed.dataset import Dataset, Sex
from lifetail.spans import Span
from lifetail.studies.scope import Reason, StudyPlan, scope_of
from lifetail.studies.tally import Breakdown, Sum, Tally


def tally_dataset(
    data: Dataset, sexes: Mapping[str, Sex], bases: Mapping[str, Basis], plan: StudyPlan
) -> Tally:
    """Sums a study of a dataset. `sexes` gives each key's series. A cell stands for a record. Groups of ages
    are outside the ages, and so are deaths without exposure."""
    layers, years = [data.sexes.index(sex) for sex in sexes.values()], Span.of(data.years)
    deaths, exposure = data.deaths[layers], data.exposure[layers]
    scope = scope_of(
        {key: bases[key] for key in sexes}, int(data.ages.max()), years, plan.ages, plan.exclude_years
    )
    reasons = scope.reasons[:, data.ages]
    unusable = (data.widths[:, None] != 1) | np.isnan(deaths) | ~(exposure > 0)
    reasons[unusable & (reasons != Reason.OUTSIDE_BASIS)] = Reason.OUTSIDE_AGES
    first, last = (day.year if day else year for day, year in ((plan.start_date, 0), (plan.end_date, 9999)))
    reasons[..., (data.years < first) | (data.years > last)] = Reason.OUTSIDE_DATES

    key, group, year = used = np.nonzero(reasons == Reason.USED)
    cells, cell = np.zeros((*scope.rates.shape, len(Sum))), (key, data.ages[group], year)
    expected = exposure[used] * scope.rates[cell]
    cells[cell] = np.column_stack([exposure[used], expected, expected, expected, deaths[used], deaths[used]])
    records, dead, exposed = (
        np.bincount(reasons.ravel(), np.nan_to_num(values).ravel(), len(Reason)).astype(float)
        for values in (data.listed[layers], deaths, exposure)
    )
    exposed[Reason.OUTSIDE_DATES] = 0
    by_sex = Breakdown(list(sexes.values()), cells.sum(axis=(1, 2)))
    return Tally(scope.keys, years, cells, records, dead, exposed, None, {"sex": by_sex})
