"""A stored study: its cells, and the level that it found for each key."""

import hashlib
from dataclasses import dataclass

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.bases.derived import StudyLevel
from lifetail.errors import Invalid
from lifetail.resources.library import Library, Stored
from lifetail.spans import Span
from lifetail.store.records import Arrays, Record
from lifetail.studies.tally import Sum, Tally


@dataclass(frozen=True)
class StoredStudy:
    """`cells` is (keys, ages from 0, years, `Sum`), for the keys of `levels`. `years` is None where the
    records have no calendar, and there is then one column."""

    levels: dict[str, StudyLevel]
    years: Span | None
    cells: FloatArray

    def key_named(self, key: str | None) -> str:
        if key is None and len(self.levels) == 1:
            return next(iter(self.levels))
        if key is None or key not in self.levels:
            detail = (
                f"The study has exposure for {', '.join(map(repr, list(self.levels)[:20]))}. Set key to one."
            )
            raise Invalid("unknown_key", detail, field="key", choices=list(self.levels))
        return key


def arrays_of(tally: Tally, keys: list[str], *, calendar: bool) -> Arrays:
    cells = tally.cells[[tally.keys.index(key) for key in keys]]
    return {
        "cells": cells if calendar else cells.sum(axis=2, keepdims=True),
        "years": np.array([tally.years.min, tally.years.max] if calendar else [], dtype=int),
    }


def _seed(key: str, cells: FloatArray) -> int:
    """Two studies of the same deaths share their draws, as they share their error."""
    deaths = np.trim_zeros(cells[..., Sum.DEATHS].sum(axis=1).round().astype(int), "b").tolist()
    return int.from_bytes(hashlib.sha256(f"{key} {deaths}".encode()).digest()[:8])


def _decode(record: Record, arrays: Arrays, library: Library) -> StoredStudy:
    levels = {}
    for row, cells in zip(library.record(record.id, "study").result["rows"], arrays["cells"], strict=True):
        key, shared = row["key"], row["ab_covariance"]
        covariance = np.array([[row["a_sd"] ** 2, shared], [shared, row["b_sd"] ** 2]])
        levels[key] = StudyLevel(
            record.request["bases"][key], np.array([row["a"], row["b"]]), covariance, _seed(key, cells)
        )
    return StoredStudy(
        levels, Span(*arrays["years"].tolist()) if arrays["years"].size else None, arrays["cells"]
    )


STUDY = Stored("study", _decode)
