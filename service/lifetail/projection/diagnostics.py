"""Signs that a projection should not be trusted."""

import numpy as np

from lifetail.errors import InheritedWarning, Notice
from lifetail.projection.paths import Frame
from lifetail.projection.surface import Projection

_ASTRAY_SHARE = 0.01
_MOST_REACHING_120 = 1e-3


def diagnose(projection: Projection) -> list[Notice]:
    return [
        *projection.central.extension.notices,
        *_warn_of_implausible_tail(projection),
        *_warn_of_poor_backtests(projection.frame),
    ]


def _warn_of_poor_backtests(frame: Frame) -> list[Notice]:
    if not frame.model.backtests_poorly:
        return []
    message = (
        f"Out of sample, {frame.specification.model} has missed annuity values by several times as much as "
        "cbdx3. Backtest both on your data before you price on it."
    )
    return [InheritedWarning("model_backtests_poorly", message)]


def _warn_of_implausible_tail(projection: Projection) -> list[Notice]:
    """Warns if the tail is not credible: q falls with age, or too many lives reach the oldest ages. It
    follows a life aged 70 in the last fitted year, or the nearest age in the sample."""
    frame = projection.frame
    age = int(np.clip(70, frame.sample_ages.min, frame.sample_ages.max))
    old, oldest = max(age, 95), min(120, frame.max_age - 1)
    # Neighbouring ages cross by chance.
    if oldest - old < 5:
        return []
    q = projection.simulated.q_along(frame.last_fitted_year - age, age)
    falling = np.mean(q[oldest - age] < q[old - age])
    reaching = np.prod(1 - q[: oldest - age], axis=0).mean()
    if falling <= _ASTRAY_SHARE and (oldest < 120 or reaching <= _MOST_REACHING_120):
        return []
    return [
        InheritedWarning(
            "tail_astray",
            f"In {falling:.1%} of trials mortality is lower at {oldest} than at {old}, and "
            f"{reaching:.2%} of lives aged {age} reach {oldest}. Values that rest on the oldest ages are not "
            "credible. Choose the tapered tail, or fit older ages.",
        )
    ]
