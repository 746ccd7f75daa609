"""What pandas says of a data frame only in the metadata of its Parquet file."""

import json
import re
from typing import Any

import numpy as np

_PERIODS_IN_A_DAY = {"D": 1, "h": 24, "H": 24, "min": 1440, "T": 1440, "s": 86_400, "S": 86_400}
_MALFORMED = (ValueError, LookupError, TypeError, OverflowError, RecursionError)


def is_unnamed_index(label: str) -> bool:
    """Whether pandas made this column of a frame's row labels, as it does after filtering or sorting."""
    return bool(re.fullmatch(r"__index_level_\d+__", label))


def range_index(schema: Any, rows: int) -> tuple[str, range] | None:
    """The name and values of an index of evenly spaced integers. Without a name it only counts the rows."""
    try:
        [index] = json.loads(schema.metadata[b"pandas"])["index_columns"]
        name, values = index["name"], range(index["start"], index["stop"], index["step"])
        # Rows that were filtered by another program no longer match the index.
        fits = isinstance(name, str) and name and name not in schema.names and len(values) == rows
        return (name, values) if fits and max(abs(values.start), abs(values.stop)) < 2**63 else None
    except _MALFORMED:
        return None


def period_frequency(field: Any) -> str | None:
    """The frequency of a column of pandas periods, such as D or Q-DEC. Periods are stored as counts from
    1970."""
    stored, metadata = field.type, field.metadata or {}
    # Arrow gives the column a type of its own once pandas has registered one.
    if getattr(stored, "extension_name", None) == "pandas.period":
        return str(stored.freq)
    if metadata.get(b"ARROW:extension:name") != b"pandas.period" or str(stored) != "int64":
        return None
    try:
        return str(json.loads(metadata[b"ARROW:extension:metadata"])["freq"])[:20]
    except _MALFORMED:
        return "unknown"


def period_text(count: int, frequency: str) -> str:
    """A pandas period as text. Only a period that lies within one day is written as a date."""
    unit = frequency.partition("-")[0]
    if unit in _PERIODS_IN_A_DAY:
        return str(np.datetime64(count // _PERIODS_IN_A_DAY[unit], "D"))
    if unit == "M":
        return str(np.datetime64(count, "M"))
    if unit == "Q":
        return f"{1970 + count // 4}Q{count % 4 + 1}"
    return str(1970 + count) if unit in ("Y", "A") else f"{frequency} period {count}"
