"""What every trend provides."""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal

from lifetail.arrays import FloatArray
from lifetail.errors import Notice
from lifetail.models.fitting import Fit
from lifetail.models.sample import Specification
from lifetail.projection.dynamics import Dynamics
from lifetail.spans import Setting, Span

Uncertainty = Literal["process", "drift", "bootstrap", "one_year"]


class Trend(Setting, ABC):
    has_drift: ClassVar[bool] = True
    """Whether it goes on at the pace of the fit's own steps. Only then do drift_years, the bootstrap and an
    observed jump-off apply."""
    tail_sd: ClassVar[float] = 0.0
    """The default."""

    def check(self, specification: Specification) -> list[Notice]:
        """Refuses settings that are wrong, or that do not suit the fit."""
        return []

    def fade_age(self, sample: Span) -> int | None:
        """Where a tail's change with time should end, if the trend has a view."""
        return None

    def cautions(self, fit: Fit) -> list[Notice]:
        return []

    @property
    def pandemic_years(self) -> list[int]:
        """The years whose deaths the trend takes for an excess that fades."""
        return []

    def excess(self, fit: Fit) -> dict[int, FloatArray]:
        """The pandemic's excess in ln m by age, in each fitted year from its first."""
        return {}

    @abstractmethod
    def dynamics(self, fit: Fit, uncertainty: Uncertainty, drift_years: int | None) -> Dynamics: ...
