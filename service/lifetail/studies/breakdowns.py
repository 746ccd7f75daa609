"""A study's sums by what its cells do not tell: the records' columns, bands of amount, and months."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.observed.life_records import Category, LifeRecords
from lifetail.observed.small_groups import large_groups
from lifetail.studies.exposure import Exposed
from lifetail.studies.scope import Reason
from lifetail.studies.spells import Spells
from lifetail.studies.tally import Breakdown, Sum

_AMOUNT_QUANTILES = (0.2, 0.4, 0.6, 0.8, 0.95)


def breakdowns(
    lives: LifeRecords,
    groups: Mapping[str, Category],
    spells: Spells,
    exposed: Exposed,
    deaths: Spells,
    first_day: float,
) -> dict[str, Breakdown]:
    """Sums a study by each of the `groups`, by band of amount and by month. `exposed` is that of the
    `spells`, and `deaths` are those that count."""
    used = exposed.reasons == Reason.USED
    life = lives.life[spells.record[used]]

    def by(names: list[str], of_spells: IntArray, of_deaths: IntArray) -> Breakdown:
        sums = [np.bincount(of_spells, column, len(names)) for column in exposed.spells.T]
        large = large_groups(of_spells[used], life, len(names))
        return Breakdown(names, np.column_stack([*sums, *_dying(of_deaths, deaths, len(names))]), large)

    found = {
        name: by(one.names, one.codes[spells.record], one.codes[deaths.record])
        for name, one in groups.items()
    }
    if lives.amount is not None and used.any():
        names, edges = _amount_bands(lives.life, spells, used)
        found["amount_band"] = by(
            names, *(np.searchsorted(edges, one.amount, "right") for one in (spells, deaths))
        )
    if len(exposed.daily) > 1:
        found["month"] = _months(exposed.daily, deaths, first_day)
    return found


def _dying(group: IntArray, deaths: Spells, count: int) -> tuple[FloatArray, FloatArray]:
    lives, amounts = np.bincount(group, minlength=count), np.bincount(group, deaths.amount, count)
    return lives.astype(float), amounts.astype(float)


def _months(daily: FloatArray, deaths: Spells, first_day: float) -> Breakdown:
    dates = (first_day + np.arange(len(daily) - 1)).astype("datetime64[D]")
    months, month = np.unique(dates.astype("datetime64[M]"), return_inverse=True)
    paces = np.cumsum(daily[:-1], axis=0)
    # A day on which anyone is exposed has at least 1/366. Less is what rounding left of those who have gone.
    paces[paces[:, Sum.EXPOSURE] < 1e-3] = 0
    sums = [np.bincount(month, column) for column in paces.clip(0, None).T]
    dying = _dying(month[(deaths.stop - 1 - first_day).astype(int)], deaths, len(months))
    return Breakdown(months.astype(str).tolist(), np.column_stack([*sums, *dying]))


def _amount_bands(life: IntArray, spells: Spells, used: BoolArray) -> tuple[list[str], FloatArray]:
    """The names and round edges of the bands of amount: fifths of the lives by their highest amount, with the
    top twentieth apart."""
    highest = np.full(life.max() + 1, -1.0)
    np.maximum.at(highest, life[spells.record[used]], spells.amount[used])
    highest = highest[highest >= 0]
    edges = np.unique([float(f"{edge:.2g}") for edge in np.quantile(highest, _AMOUNT_QUANTILES)])
    edges = edges[edges > highest.min()]
    lowest = [f"{edge:,.10g}" for edge in (0, *edges)]
    names = [f"{low} to under {high}" for low, high in pairwise(lowest)]
    return [*names, f"{lowest[-1]} and over"], edges
