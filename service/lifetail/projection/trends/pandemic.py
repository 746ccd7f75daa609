"""The settings of a pandemic's excess mortality, which fades."""

from dataclasses import dataclass, field

import numpy as np

from lifetail.errors import Invalid
from lifetail.models.defaults import PANDEMIC_YEARS
from lifetail.models.sample import Specification
from lifetail.spans import Setting, Span, in_runs

# Of a pandemic year's jump in level, slope and curvature. These are judgement.
JUMP_SD = np.array([0.12, 0.03, 0.015])
_MOST_YEARS = 10


@dataclass(frozen=True)
class Pandemic(Setting):
    """Mortality may jump in the pandemic's years, and that excess then fades."""

    years: Span = field(default=Span(PANDEMIC_YEARS[0], PANDEMIC_YEARS[-1]))
    """The calendar years in which the excess may jump: ten at most. The fit must not leave them out."""
    half_life: float = field(default=1.0, metadata={"ge": 0.1, "le": 10})
    """The years in which the excess halves. It is your judgement."""
    lasting: float = field(default=0.0, metadata={"ge": 0, "le": 1})
    """The share of the last fitted year's excess that never fades, as a fraction."""

    @property
    def decay(self) -> float:
        """The share of the excess that is left a year later."""
        return float(0.5 ** (1 / self.half_life))

    def check(self, specification: Specification) -> None:
        if len(self.years) > _MOST_YEARS:
            detail = (
                f"The pandemic's years {self.years} are more than {_MOST_YEARS}, so its excess could not be "
                "told from the trend. Name fewer years."
            )
            raise Invalid("trend_setting_out_of_range", detail, field="trend.pandemic.years")
        excluded = set(specification.exclude_years)
        if missing := excluded & set(self.years.values().tolist()):
            detail = (
                f"The fit leaves out {in_runs(missing)}, from which the pandemic's excess is estimated. Fit "
                f"with exclude_years set to {sorted(excluded - missing)}, or set trend.pandemic to null."
            )
            raise Invalid("pandemic_years_not_fitted", detail, field="trend.pandemic")
