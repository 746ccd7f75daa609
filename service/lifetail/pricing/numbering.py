"""Numbering the rows that are alike. A library's sort would cost a quote more than its sum does."""

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.compiling import compiled

_MIXER = np.uint64(0x9E3779B97F4A7C15)


@compiled
def number_alike(keys: FloatArray) -> tuple[IntArray, IntArray]:
    """Numbers the distinct rows of `keys`, (rows, columns). Gives the first row of each, in order, and which
    of those each row is."""
    size = 2
    while size < 2 * len(keys):
        size *= 2
    slots, firsts = np.zeros(size, np.int32), np.empty(len(keys), np.int64)
    bits, numbers, count = keys.view(np.uint64), np.empty(len(keys), np.int64), 0
    for row in range(len(keys)):
        mixed = np.uint64(0)
        for column in range(bits.shape[1]):
            mixed = (mixed ^ bits[row, column]) * _MIXER
            mixed ^= mixed >> np.uint64(32)
        slot = np.int64(mixed * _MIXER >> np.uint64(32)) & (size - 1)
        while slots[slot]:
            other, same = firsts[slots[slot] - 1], True
            for column in range(bits.shape[1]):
                same &= bits[row, column] == bits[other, column]
            if same:
                break
            slot = (slot + 1) & (size - 1)
        if not slots[slot]:
            firsts[count], count = row, count + 1
            slots[slot] = count
        numbers[row] = slots[slot] - 1
    return firsts[:count], numbers
