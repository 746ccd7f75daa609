"""Old-age populations rebuilt from deaths. Arrays are (ages, years).

Without Lexis triangles, each cell's deaths are split equally between the two cohorts that pass through it.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from lifetail.arrays import FloatArray
from lifetail.errors import Invalid


def cohort_deaths(deaths: FloatArray) -> FloatArray:
    """Deaths during each year among those who had each age on its first day."""
    return (deaths + np.vstack([deaths[1:], np.zeros_like(deaths[:1])])) / 2


def populations(dying: FloatArray, survivors: FloatArray) -> FloatArray:
    """The population by age on 1 January of each year and the one after the last: all who later died, and the
    `survivors` by age on that last date. NaN spreads back along a cohort from an unknown value."""
    alive = np.empty((len(dying), dying.shape[1] + 1))
    alive[:, -1] = survivors
    for year in reversed(range(dying.shape[1])):
        alive[:, year] = dying[:, year] + np.append(alive[1:, year + 1], 0)
    return alive


def exposure_of(alive: FloatArray) -> FloatArray:
    return (alive[:, 1:] + alive[:, :-1]) / 2


@dataclass(frozen=True)
class SurvivorRatios:
    """The survivor ratio method, for cohorts that are not yet extinct. Rows from `first` up to but not
    including `extinct` have survivors. `years` is k, and `cohorts` is m."""

    dying: FloatArray
    first: int
    extinct: int
    years: int
    cohorts: int

    def survivors(self, correction: float = 1.0) -> FloatArray:
        """The survivors by age on 1 January after the last year, worked out from the top age down."""
        dying = np.vstack([self.dying, np.zeros((self.cohorts + 1, self.dying.shape[1]))])
        alive, end = np.where(np.arange(len(dying)) >= self.extinct, 0.0, np.nan), dying.shape[1]

        def died(row: int, year: int, count: int) -> float:
            """A cohort's deaths in the `count` years before it reached this row on 1 January of this year."""
            back = np.arange(1, count + 1)
            return float(dying[row - back, year - back].sum())

        earlier = range(1, self.cohorts + 1)
        for row in reversed(range(self.first, self.extinct)):
            reached = sum(alive[row + lag] + died(row + lag, end, lag) for lag in earlier)
            lost = sum(died(row, end - lag, self.years) for lag in earlier)
            alive[row] = correction * reached / lost * died(row, end, self.years) if lost != 0 else 0.0
        return alive[: len(self.dying)]

    def correction_for(self, official: float, from_row: int) -> float:
        """Kannisto and Thatcher's factor on the ratios, which makes the survivors from a row add up to
        `official`."""

        def miss(correction: float) -> float:
            return float(self.survivors(correction)[from_row:].sum() - official)

        if not miss(0.5) < 0 < miss(2):
            detail = (
                f"The deaths imply {miss(1) + official:,.0f} survivors, and no correction from 0.5 to 2 "
                f"gives {official:,.0f}. Check official_population."
            )
            raise Invalid("official_population_unreachable", detail, field="official_population")
        return float(scipy.optimize.brentq(miss, 0.5, 2))
