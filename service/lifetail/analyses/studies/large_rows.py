"""Which rows of a study's result have enough lives to be shown to a key that may not see persons."""

import numpy as np

from lifetail.analyses.studies.results import StudyResult
from lifetail.bases.factors import comparable
from lifetail.observed.life_records import LifeRecords
from lifetail.observed.small_groups import FEWEST_MEMBERS, large_groups
from lifetail.resources.screening import LARGE
from lifetail.store.records import Arrays
from lifetail.studies.tally import Tally


def _common_values(lives: LifeRecords, tally: Tally, factor: str) -> set[tuple[str, str]]:
    """The pairs of a key and a value of the factor that have enough lives to be shown."""
    assert tally.used is not None
    column, keys, used = lives.columns[factor], lives.key.names, tally.used
    values, places = np.unique([comparable(name) for name in column.names], return_inverse=True)
    pair = places[column.codes[used]] * len(keys) + lives.key.codes[used]
    large = large_groups(pair, lives.life[used], len(values) * len(keys))
    return {(keys[one % len(keys)], str(values[one // len(keys)])) for one in np.flatnonzero(large)}


def large_rows(result: StudyResult, tally: Tally, lives: LifeRecords) -> Arrays:
    keys = {row.key for row in result.rows if (row.lives or 0) >= FEWEST_MEMBERS}
    small = {
        (by, name)
        for by, (names, _, large) in tally.groups.items()
        if large is not None
        for name, enough in zip(names, large, strict=True)
        if not enough
    }
    rated = {row.factor for row in result.factors if row.value is not None}
    common = {factor: _common_values(lives, tally, factor) for factor in rated}
    marks = {
        "rows": [row.key in keys for row in result.rows],
        "by_age": [row.key in keys for row in result.by_age],
        "groups": [bool(keys) and (row.by, row.group) not in small for row in result.groups],
        "factors": [
            row.key in keys and (row.value is None or (row.key, comparable(row.value)) in common[row.factor])
            for row in result.factors
        ],
    }
    return {LARGE + table: np.array(large, dtype=bool) for table, large in marks.items()}
