"""The risk in the coefficients of rating factors. A trial moves a value by its gradient times their
departures."""

import numpy as np

from lifetail.arrays import FloatArray, Struct
from lifetail.bases.experienced import fading_weights
from lifetail.compiling import compiled
from lifetail.pricing.lives import Lives

_FADE = fading_weights(np.arange(500))[:, 0].copy()


def add_factor_movements(
    moved: FloatArray, lives: Lives, survivors: FloatArray, sensitivities: FloatArray
) -> None:
    """Adds to `moved` each trial's change in value from the coefficients of rating factors. `survivors` and
    `sensitivities` are by distinct life. Lives with one hazard ratio have the same factors."""
    records = lives.records.reshape(-1)
    for basis, rows, terms in lives.factor_terms:
        own = records[rows]
        _, firsts, which = np.unique(own["life"], return_index=True, return_inverse=True)
        examples = own[firsts]
        examples["fraction"] = np.bincount(which, own["fraction"]) / np.bincount(which)
        gradient = _by_log_ratio(examples, survivors, sensitivities, _FADE) @ terms[firsts]
        moved += gradient @ basis.factor_departures()[:, : len(moved)]


@compiled
def _by_log_ratio(
    lives: Struct, survivors: FloatArray, sensitivities: FloatArray, fade: FloatArray
) -> FloatArray:
    """The derivative of the value by the log of each life's hazard ratio."""
    gradient, slopes = np.zeros(len(lives)), np.zeros(survivors.shape[2])
    for number, life in enumerate(lives):
        multiplier, lived, age = life.mortality_multiplier, life.fraction, int(life.rated_age)
        for side in range(2):
            alive, rests, relative, at_once = (
                survivors[life.life, side],
                sensitivities[life.life, side],
                0.0,
                0.0,
            )
            for year in range(len(alive) - 1):
                if alive[year] < 1e-12:
                    break
                p = alive[year + 1] / alive[year]
                if p > 0:
                    # Before the multiplier, which acts on q.
                    unmultiplied = max(1 - (1 - p) / multiplier, 1e-300)
                    relative += multiplier * unmultiplied * np.log(unmultiplied) * fade[age + year] / p
                slopes[year + 1] = relative * alive[year + 1]
                between = (1 - lived) * alive[year] + lived * alive[year + 1]
                slope = ((1 - lived) * slopes[year] + lived * slopes[year + 1]) / between
                at_once = at_once if year else slope
                gradient[number] += rests[year] * (slope - at_once)
    return gradient
