"""Which groups have enough members for their sums to be shown to someone who may not see persons."""

import numpy as np

from lifetail.arrays import BoolArray, IntArray

FEWEST_MEMBERS = 5
_SAMPLE = 10_000


def large_groups(group: IntArray, member: IntArray, groups: int) -> BoolArray:
    """Whether each of the `groups` has enough members, given each row's group and member. A member may have
    several rows."""
    span = int(member.max(initial=0)) + 1

    def large_among(rows: BoolArray | slice) -> BoolArray:
        pairs = np.unique(group[rows].astype(np.int64) * span + member[rows])
        return np.bincount(pairs // span, minlength=groups) >= FEWEST_MEMBERS

    # A sample settles most groups, which spares a sort of every row.
    settled = large_among(slice(None, None, len(group) // _SAMPLE + 1))
    return settled | large_among(~settled[group])
