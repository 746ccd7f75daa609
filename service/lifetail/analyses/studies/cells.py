"""A stored study's cells, as rows."""

from typing import Any

import numpy as np

from lifetail.analyses.studies.stored_study import STUDY
from lifetail.resources.library import Context
from lifetail.resources.schema import (
    RowsQuery,
    Schema,
    rows_of,
)
from lifetail.store.records import Record
from lifetail.studies.tally import Sum


class StudyCell(Schema):
    key: str
    """As in the request's bases."""
    age: int
    """Age last birthday, in years."""
    year: int | None
    """Calendar year. Null where the records have no dates."""
    exposure: float
    """Years lived under observation."""
    deaths: float
    """Number of deaths."""
    expected: float
    """Exposure times the basis's central death rate."""


class StudyCells(Schema):
    rows: list[StudyCell]
    """Each cell that has exposure or a death, by key, age and year."""


def cells(record: Record, query: RowsQuery, context: Context) -> dict[str, Any]:
    """Exposure, deaths and expected deaths by age and year."""
    study = context.open(record.id, STUDY)
    # A screened result lacks the keys that have few lives.
    shown = np.isin(list(study.levels), [row["key"] for row in record.result["rows"]])
    key, age, year = place = np.nonzero(study.cells.any(axis=-1) & shown[:, None, None])
    sums = {name: study.cells[place][:, Sum[name.upper()]] for name in ("exposure", "deaths", "expected")}
    keys = np.array(list(study.levels), dtype=object)
    return {
        "rows": rows_of(
            {"key": keys[key], "age": age, "year": study.years and study.years.min + year, **sums}
        )
    }
