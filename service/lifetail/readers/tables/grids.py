"""From a file's cells to a grid by age."""

from collections.abc import Mapping
from math import isnan

import numpy as np

from lifetail.bases.table import AgeGrid
from lifetail.errors import Invalid
from lifetail.readers.cells.labels import OLDEST_AGE

Cells = Mapping[tuple[int, int | None], float]


def grid_of(cells: Cells, field: str) -> AgeGrid:
    """A grid from cells that are keyed by age and by year, duration or None. Missing ages at either end are
    trimmed."""
    known = {key: value for key, value in cells.items() if not isnan(value)}
    columns = {column for _, column in known}
    if not known or (None in columns and len(columns) > 1) or max(known)[0] > OLDEST_AGE:
        detail = f"The table has no values, ages above {OLDEST_AGE}, or a year in only some rows. Check it."
        raise Invalid("no_table", detail, field=field)
    ages, across = np.array([(age, column or 0) for age, column in known]).T
    values = np.full((np.ptp(ages) + 1, np.ptp(across) + 1), np.nan)
    values[ages - ages.min(), across - across.min()] = list(known.values())
    return AgeGrid(int(ages.min()), values, None if None in columns else int(across.min()))
