"""The exponential for large arrays, on which simulation spends most of its time.

Without AVX-512, NumPy takes doubles one at a time. This loop has no call in it, so it compiles to vector
instructions. The method is that of Cody and Waite (1980).
"""

from math import factorial, log

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.compiling import compiled

# Ln 2 in two parts. The first ends in zeros, so that its multiples are exact.
_LN2_HIGH, _LN2_LOW, _PER_LN2 = 6.93147180369123816490e-01, 1.90821492927058770002e-10, 1 / log(2)
# Adding this rounds to a whole number k, and leaves the exponent of 2**k in the last bits of the sum.
_ROUNDER = 1.5 * 2.0**52 + 1023
# At these that exponent is the one of zero, and of infinity.
_LOWEST, _HIGHEST = -709.0, 710.0
_TAYLOR = tuple(1 / factorial(power) for power in range(14))


def exponentiate(values: FloatArray, times: float = 1.0, cap: float = _HIGHEST) -> FloatArray:
    """exp(min(times * values, cap)), to one unit in the last place. It may overwrite `values`.

    Results under 1e-307 may be zero, and those over 1e308 infinite.
    """
    if not (values.flags.carray and values.dtype == np.float64):
        values = np.array(values, float, order="C")
    _exponentiate(values.ravel(), float(times), min(float(cap), _HIGHEST))
    return values


@compiled
def _exponentiate(values: FloatArray, times: float, cap: float) -> None:
    """exp(x) is 2**k exp(r), where r = x - k ln 2 is small enough for a short series."""
    c = _TAYLOR
    for index in range(len(values)):
        x = times * values[index]
        x = _LOWEST if x < _LOWEST else cap if x > cap else x
        rounded = x * _PER_LN2 + _ROUNDER
        k = rounded - _ROUNDER
        r = x - k * _LN2_HIGH - k * _LN2_LOW
        # In groups that do not wait for each other.
        r2 = r * r
        r4 = r2 * r2
        low = c[2] + c[3] * r + (c[4] + c[5] * r) * r2
        middle = c[6] + c[7] * r + (c[8] + c[9] * r) * r2
        high = c[10] + c[11] * r + (c[12] + c[13] * r) * r2
        series = 1 + (r + r2 * (low + r4 * (middle + r4 * high)))
        values[index] = series * np.int64(np.float64(rounded).view(np.int64) << 52).view(np.float64)
