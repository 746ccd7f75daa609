"""A life's records as spells that do not overlap."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.compiling import compiled


class Spells(NamedTuple):
    """Periods in which lives were observed. `record` is the one that gives each spell its groups, and
    `amount` is that of all that cover it."""

    record: IntArray
    start: FloatArray
    stop: FloatArray
    amount: FloatArray

    def taken(self, rows: IntArray | BoolArray) -> "Spells":
        return Spells(self.record[rows], self.start[rows], self.stop[rows], self.amount[rows])


def disjoint(life: IntArray, records: Spells, ties: Sequence[IntArray]) -> Spells:
    """Cuts each life's records into spells that do not overlap. Time that several records cover counts once,
    and goes to the record that began first. `ties` decide between those that began together, so that the
    order of the rows does not."""
    shared = np.bincount(life)[life] > 1
    if not shared.any():
        return records
    rows = np.flatnonzero(shared)
    rows = rows[
        np.lexsort([*(tie[rows] for tie in ties), -records.stop[rows], records.start[rows], life[rows]])
    ]
    bounds = np.flatnonzero(np.diff(life[rows], prepend=-1, append=-1))
    cut = _cut(bounds, records.taken(rows))
    return Spells._make(map(np.concatenate, zip(records.taken(~shared), cut, strict=True)))


@compiled
def _cut(bounds: IntArray, records: Spells) -> Spells:
    """The kernel of `disjoint`. Records are sorted by life and start, and each life's lie between two
    `bounds`."""
    most = 2 * len(records.start)
    cut, count = Spells(np.empty(most, np.int64), np.empty(most), np.empty(most), np.empty(most)), 0
    for life in range(len(bounds) - 1):
        first, last = bounds[life], bounds[life + 1]
        starts, stops = records.start[first:last], records.stop[first:last]
        times = np.unique(np.concatenate((starts, stops)))
        change = np.zeros(len(times))
        for row in range(first, last):
            change[np.searchsorted(times, records.start[row])] += records.amount[row]
            change[np.searchsorted(times, records.stop[row])] -= records.amount[row]
        leader, amount = first, 0.0
        for step in range(len(times) - 1):
            amount += change[step]
            while records.stop[leader] <= times[step]:
                leader += 1
            if records.start[leader] <= times[step]:
                cut.record[count], cut.amount[count] = records.record[leader], max(amount, 0.0)
                cut.start[count], cut.stop[count] = times[step], times[step + 1]
                count += 1
    return Spells(cut.record[:count], cut.start[:count], cut.stop[:count], cut.amount[:count])
