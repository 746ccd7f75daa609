"""Putting the cells of one or several files on one grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.errors import Invalid, Notice
from lifetail.observed.dataset import OPEN, SEXES, Dataset, Kind, Sex, age_label
from lifetail.readers.datasets.age_groups import sum_to_shared_groups
from lifetail.readers.datasets.counts import MEASURES, NO_SEX, KeyedValues
from lifetail.settings import Settings
from lifetail.spans import in_runs

ExposureType = Literal["central", "initial", "january_population"]


@dataclass(frozen=True)
class Assembled:
    dataset: Dataset
    exposure_type: ExposureType
    notices: list[Notice]


def assemble(
    files: Sequence[KeyedValues],
    settings: Settings,
    *,
    sex: Sex | None = None,
    year: int | None = None,
    kind: Kind | None = None,
    exposure_type: ExposureType | None = None,
) -> Assembled:
    kind = _agreed_kind(files, kind)
    keys, values = (
        np.concatenate([file.keys for file in files]),
        np.concatenate([file.values for file in files]),
    )
    notices = _settle_sex(keys)
    exposure_type = _exposure_type(files, keys, exposure_type)
    if exposure_type == "january_population":
        keys, values = _mean_populations(keys, values)
    for column, field, wanted in ((1, "sex", sex and SEXES.index(sex)), (4, "year", year)):
        if wanted is not None:
            if not (picked := keys[:, column] == wanted).any():
                raise Invalid(
                    f"{field}_not_in_data",
                    f"The data has no such {field}. Change or remove the field {field}.",
                    field=field,
                )
            keys, values = keys[picked], values[picked]

    sexes, sex_at = np.unique(keys[:, 1], return_inverse=True)
    groups, age_at = np.unique(keys[:, 2] * 1000 + keys[:, 3], return_inverse=True)
    years = np.arange(keys[:, 4].min(), keys[:, 4].max() + 1)
    settings.limit("max_cells", len(sexes) * len(groups) * len(years), "cells in a dataset")
    grid = np.full((len(MEASURES), len(sexes), len(groups), len(years)), np.nan)
    listed = np.zeros(grid.shape, dtype=bool)
    place = keys[:, 0], sex_at, age_at, keys[:, 4] - years[0]
    grid[place], listed[place] = values, True
    ages, widths = np.divmod(groups, 1000)
    notices += _drop_subtotals(grid, listed, ages, widths)
    notices += sum_to_shared_groups(grid, listed, ages, widths) + _shared_years(grid, years)

    deaths, exposure, rates = grid
    if exposure_type == "initial":
        exposure = _central_from_initial(deaths, exposure)
    if np.isnan(deaths).all():
        deaths = rates * exposure
    elif np.isnan(exposure).all():
        exposure = np.divide(deaths, rates, out=exposure, where=rates > 0)
    named = np.asarray(listed.any(axis=0))
    kept = np.asarray(named.any(axis=(0, 2)))
    layers = deaths[:, kept], exposure[:, kept], rates[:, kept], named[:, kept]
    dataset = Dataset(kind, tuple(SEXES[sex] for sex in sexes), ages[kept], widths[kept], years, *layers)
    return Assembled(dataset, exposure_type, notices)


def _agreed_kind(files: Sequence[KeyedValues], given: Kind | None) -> Kind:
    populations = sorted({file.population for file in files if file.population})
    if len(populations) > 1:
        detail = (
            f"The files are of different populations: {' and '.join(name.title() for name in populations)}."
        )
        raise Invalid(
            "different_populations", f"{detail} Send the deaths and exposures of one.", field="exposures"
        )
    kinds = {kind for kind in (given, *(file.kind for file in files)) if kind}
    if len(kinds) > 1:
        detail = (
            "Period and cohort data are mixed. Send files of one kind, and leave out the field kind if "
            "they state it."
        )
        raise Invalid("kinds_mixed", detail, field="kind")
    return kinds.pop() if kinds else "period"


def _settle_sex(keys: IntArray) -> list[Notice]:
    unstated = keys[:, 1] == NO_SEX
    if not unstated.any():
        return []
    if not unstated.all():
        raise Invalid("sex_needed", "Part of the data states no sex. Give it in the field sex.", field="sex")
    keys[:, 1] = SEXES.index("total")
    return [
        Notice(
            "sex_not_stated",
            "The data states no sex, and is stored as total. Set the field sex if it is of one.",
        )
    ]


def _exposure_type(files: Sequence[KeyedValues], keys: IntArray, given: ExposureType | None) -> ExposureType:
    signed = keys[:, 5] != 0
    if (signed & (keys[:, 0] != 1)).any():
        detail = (
            "Years such as 1914- and 1914+ belong to populations on 1 January. Send that file as exposures."
        )
        raise Invalid("parts_swapped", detail, field="deaths")
    january = signed.any() or any(file.january for file in files)
    if january and given not in (None, "january_population"):
        detail = (
            f"The file holds populations on 1 January, not {given} exposure. Set exposure_type to "
            "january_population."
        )
        raise Invalid("exposure_type_contradicted", detail, field="exposure_type")
    initial = any(file.initial for file in files)
    return given or ("january_population" if january else "initial" if initial else "central")


def _mean_populations(keys: IntArray, values: FloatArray) -> tuple[IntArray, FloatArray]:
    """Turns populations on 1 January into exposures. A year's exposure is the mean of its first day's
    population and the next year's, on the same territory."""
    population = keys[:, 0] == 1
    counted = dict(zip(map(tuple, keys[population].tolist()), values[population].tolist(), strict=True))
    means = {}
    for (*cell, year, sign), opening in counted.items():
        closing = counted.get((*cell, year + 1, -1), counted.get((*cell, year + 1, 0)))
        if sign >= 0 and closing is not None:
            means[(*cell, year, 0)] = (opening + closing) / 2
    if not means:
        detail = (
            "Exposure from populations on 1 January needs two neighbouring years. Add the following year's."
        )
        raise Invalid("too_few_years", detail, field="exposures")
    return np.concatenate([keys[~population], list(means)]), np.append(
        values[~population], list(means.values())
    )


def _central_from_initial(deaths: FloatArray, initial: FloatArray) -> FloatArray:
    if np.isnan(deaths).all():
        raise Invalid(
            "counts_needed",
            "Initial exposure can only be made central with the deaths. Send them too.",
            field="deaths",
        )
    if (deaths > 2 * initial).any():
        detail = (
            "Some cells have over twice as many deaths as lives at the start of the year. Check the files "
            "and exposure_type."
        )
        raise Invalid("deaths_exceed_exposures", detail, field="exposure_type")
    return initial - deaths / 2


def _drop_subtotals(grid: FloatArray, listed: BoolArray, ages: IntArray, widths: IntArray) -> list[Notice]:
    """Drops a group such as 85+ that stands beside its own single ages, since it would count them twice."""
    ends, dropped = np.where(widths == OPEN, 1000, ages + widths), []
    for group in np.flatnonzero(widths != 1):
        inside = (ages >= ages[group]) & (ends <= ends[group]) & (np.arange(len(ages)) != group)
        doubled = listed[:, :, group] & np.isfinite(grid[:, :, inside]).any(axis=2)
        if doubled.any():
            grid[:, :, group][doubled], listed[:, :, group][doubled] = np.nan, False
            dropped.append(age_label(ages[group], widths[group]))
    message = (
        f"The groups {', '.join(dropped)} repeat finer ages in the same table, and were left out where "
        "they do."
    )
    return [Notice("subtotals_left_out", message)] if dropped else []


def _shared_years(grid: FloatArray, years: IntArray) -> list[Notice]:
    known = np.array([layer for layer in np.isfinite(grid) if layer.any()])
    if not known.size:
        raise Invalid("no_table", "Every value is missing, or lacks its neighbouring year. Check the data.")
    if not known.all(axis=0).any():
        detail = (
            "The files have no sex, age and year in common. Send files of one population, with the same "
            "age groups."
        )
        raise Invalid("no_shared_cells", detail, field="exposures")
    by_year = np.asarray(known.any(axis=(1, 2)))
    if (by_year == by_year[0]).all():
        return []
    shared = in_runs(years[by_year.all(axis=0)])
    return [
        Notice("years_differ", f"The files share only the years {shared}. The other years cannot be fitted.")
    ]
