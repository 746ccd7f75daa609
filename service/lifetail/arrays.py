"""Names for the array types that the numerical core passes around."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Struct: TypeAlias = Any
"""An array with named fields, or one of its items."""
Numbers = TypeVar("Numbers", float, FloatArray)


def distinct(*columns: Any) -> tuple[IntArray, IntArray]:
    """The first row of each distinct combination of values, and which of those each row has."""
    key = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        if not (column == column[:1]).all():
            whole = column.dtype.kind != "f"
            codes = (
                column.astype(np.int64) - int(column.min())
                if whole
                else np.unique(column, return_inverse=True)[1]
            )
            key = (np.unique(key, return_inverse=True)[1] if key.max() > 2**31 else key) * (
                codes.max() + 1
            ) + codes
    return np.unique(key, return_index=True, return_inverse=True)[1:]
