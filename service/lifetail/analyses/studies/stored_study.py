"""A stored study: its cells, and the level that it found for each key."""

import hashlib
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.bases.derived import StudyLevel
from lifetail.bases.factors import Factor, RatingFactors
from lifetail.errors import Invalid
from lifetail.readers.records.reading import BLANK
from lifetail.resources.library import Library, Stored
from lifetail.spans import Span
from lifetail.store.records import Arrays, Record
from lifetail.studies.tally import Sum, Tally

_OF_FACTORS = ("means", "mode", "covariance", "log_amounts")


@dataclass(frozen=True)
class StoredStudy:
    """A study's cells, and the level that it found for each key. `cells` is
    (keys, ages from 0, years, `Sum`), for the keys of `levels`. `years` is None where the records have no
    calendar, and there is then one column."""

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
    } | {
        f"factors.{place}.{name}": np.asarray(getattr(tally.rated[key].factors, name))
        for place, key in enumerate(keys)
        if key in tally.rated
        for name in _OF_FACTORS
    }


def _factors(rows: list[dict[str, Any]], arrays: Arrays, place: int) -> RatingFactors:
    """Rebuilds one key's rating factors from a stored study. `rows` are those of the result's factors for the
    key at that `place`."""
    factors = tuple(
        Factor(name, tuple("" if row["value"] == BLANK else row["value"] for row in own if row["value"]))
        for name, own in groupby(rows, lambda row: row["factor"])
    )
    means, mode, covariance, log_amounts = (arrays[f"factors.{place}.{name}"] for name in _OF_FACTORS)
    return RatingFactors(factors, means, mode, covariance, tuple(log_amounts.tolist()))


def _seed(key: str, cells: FloatArray) -> int:
    """The seed of the draws of a key's level, made from its deaths. So two studies of the same deaths share
    their draws, as they share their error."""
    deaths = np.trim_zeros(cells[..., Sum.DEATHS].sum(axis=1).round().astype(int), "b").tolist()
    return int.from_bytes(hashlib.sha256(f"{key} {deaths}".encode()).digest()[:8])


def _decode(record: Record, arrays: Arrays, library: Library) -> StoredStudy:
    levels, result = {}, library.record(record.id, "study").result
    for place, (row, cells) in enumerate(zip(result["rows"], arrays["cells"], strict=True)):
        key, shared = row["key"], row["ab_covariance"]
        covariance = np.array([[row["a_sd"] ** 2, shared], [shared, row["b_sd"] ** 2]])
        rated = [one for one in result.get("factors", ()) if one["key"] == key]
        factors = _factors(rated, arrays, place) if rated else None
        levels[key] = StudyLevel(
            record.request["bases"][key],
            np.array([row["a"], row["b"]]),
            covariance,
            _seed(key, cells),
            factors,
        )
    return StoredStudy(
        levels, Span(*arrays["years"].tolist()) if arrays["years"].size else None, arrays["cells"]
    )


STUDY = Stored("study", _decode)
