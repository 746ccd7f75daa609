"""A population's departure from its reference, as the AR(1) of Li and Lee (2005)."""

from dataclasses import dataclass

import numpy as np

from lifetail.arrays import FloatArray, IntArray

MAX_COEFFICIENT = 0.98


@dataclass(frozen=True)
class Departure:
    coefficient: float
    intercept: float
    estimate: float
    """The coefficient before it was held within MAX_COEFFICIENT of zero."""
    shocks: FloatArray
    """One for each pair of consecutive years."""

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.shocks @ self.shocks / (len(self.shocks) - 2)))

    def correlation(self, years: IntArray, kappa: FloatArray) -> float:
        """The correlation of the departure's shocks with the steps of the reference's factor, whose `years`
        are the first of the fit's."""
        steps = np.diff(kappa)[np.diff(years) == 1]
        theirs, ours = (values - values.mean() for values in (steps, self.shocks[: len(steps)]))
        scale = np.linalg.norm(theirs) * np.linalg.norm(ours)
        return float(theirs @ ours / scale) if scale else 0.0


def departure(years: IntArray, kappa: FloatArray) -> Departure:
    """Fits the AR(1) by least squares. A step across excluded years is left out."""
    pairs = np.diff(years) == 1
    earlier, later = kappa[:-1][pairs], kappa[1:][pairs]
    centred = earlier - earlier.mean()
    estimate = float(centred @ later / (centred @ centred)) if centred.any() else 0.0
    coefficient = float(np.clip(estimate, -MAX_COEFFICIENT, MAX_COEFFICIENT))
    rest = later - coefficient * earlier
    return Departure(coefficient, float(rest.mean()), estimate, rest - rest.mean())
