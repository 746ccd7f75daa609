"""The chance that a life is alive at any time, from its cohorts' survivors at whole ages."""

import numpy as np

from lifetail.arrays import FloatArray, Struct
from lifetail.compiling import compiled

PLACE = np.dtype([("life", np.int64), ("fraction", float), ("later_share", float)])
"""Which of a batch's distinct lives this is, or -1 for none; how far it is into its year of age; and how
much of its chance it takes from the next cohort."""
# Stands in for the infinite force of a year in which all die, and keeps interpolation finite.
_CERTAIN_DEATH = 1e6


@compiled
def alive(survivors: FloatArray, place: Struct, constant_force: bool, times: FloatArray) -> FloatArray:
    """`survivors` is (its own cohort and the next, years from its last birthday)."""
    lived, own, later = place.fraction, 1 - place.later_share, place.later_share
    if constant_force:
        chances = np.zeros(len(times))
        for side, share in enumerate((own, later)):
            hazard = _cumulative_hazard(survivors[side])
            hazard -= lived * hazard[1]
            chances += share * np.exp(-np.maximum(interpolated(hazard, lived, times), 0.0))
        return chances
    own, later = own / (1 - lived + lived * survivors[0, 1]), later / (1 - lived + lived * survivors[1, 1])
    return interpolated(own * survivors[0] + later * survivors[1], lived, times)


@compiled
def interpolated(nodes: FloatArray, offset: float, times: FloatArray) -> FloatArray:
    """`nodes` are a year apart, and are taken at `offset` plus each of the rising `times`."""
    values, whole, before, after = np.empty(len(times)), -1.0, 0.0, 0.0
    for number in range(len(times)):
        position = offset + times[number]
        if position >= whole + 1:
            whole, before, after = np.floor(position), nodes[int(position)], nodes[int(position) + 1]
        values[number] = (1 - (position - whole)) * before + (position - whole) * after
    return values


@compiled
def _cumulative_hazard(survivors: FloatArray) -> FloatArray:
    hazard = np.empty(len(survivors))
    for age, share in enumerate(survivors):
        hazard[age] = -np.log(max(share, 1e-300)) if share > 0 else _CERTAIN_DEATH * (age + 1)
    return hazard
