"""Cutting a book into batches whose lives share their cohorts."""

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.pricing.numbering import number_alike
from lifetail.pricing.trials import FEW_MULTIPLIERS

# Work is counted in policies. Following a life's trials costs `_LIFE` of them. Among many multipliers the
# trials are followed once for each cohort in a batch, so batches are as large as their arrays allow.
_LIFE, _AMONG_MANY = 300, 1
_BATCH, _BENEFIT, _RATED = 40_000, 0.3, 0.5


def in_batches(
    ages: FloatArray,
    multipliers: FloatArray,
    members: IntArray | None,
    rated: BoolArray,
    bases: IntArray,
    benefits: IntArray | int = 0,
) -> list[IntArray]:
    """The rows of a book in batches of like work. `ages`, `multipliers` and whether a life is `rated` by a
    hazard ratio are (2, policies), and the age of a life that is not there is NaN. `bases` numbers that of
    each first life, and `benefits` counts those of each policy that lists them. Rows with one number in
    `members` stay together. The batches depend on nothing else, and so neither do the sums over them."""
    joint, whole = ~np.isnan(ages[1]), np.nan_to_num(ages).clip(0, 255).astype(np.uint16)
    work = 1.0 + 2 * joint + _BENEFIT * benefits
    life = _AMONG_MANY if len(np.unique(multipliers[multipliers != 1])) > FEW_MULTIPLIERS else _LIFE
    for side, weight in enumerate((life, 2 * life * joint)):
        if multipliers[side].min() < multipliers[side].max():
            lives = number_alike(np.column_stack([whole[side], multipliers[side]]))[1]
            work += weight / np.bincount(lives)[lives]
    work += _RATED * (rated * (1 + joint)).sum(axis=0)
    key = whole[0] * np.uint16(256) + whole[1]
    if rated.any():
        # A rated cohort takes much of the cache, so a batch has couples on one basis, near in both ages.
        bits = (
            ((whole[side] >> bit) & 1).astype(int) << (2 * bit + side) for side in (0, 1) for bit in range(8)
        )
        key = np.where(joint, sum(bits) + ((1 + bases) << 16), key)
    if members is None:
        order, starts = np.argsort(key, kind="stable"), np.arange(len(key))
    else:
        firsts, member = number_alike(members.astype(float)[:, None])
        order = np.argsort(member, kind="stable")
        order = order[np.argsort(key[firsts[member[order]]], kind="stable")]
        starts = np.flatnonzero(np.diff(member[order], prepend=-1))
    return np.split(order, starts[1:][np.diff(np.cumsum(work[order])[starts] // _BATCH) > 0])
