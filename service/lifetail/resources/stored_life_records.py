"""Records of lives as plain arrays, and the account of those left out."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
from pydantic_core import from_json, to_json

from lifetail.arrays import BoolArray
from lifetail.contracts.evaluation import Cause
from lifetail.observed.life_records import Category, LifeRecords
from lifetail.readers.records.reading import RecordFile
from lifetail.readers.records.spells import CheckedRecords
from lifetail.resources.library import Library, Stored
from lifetail.store.records import Arrays, Record


@dataclass(frozen=True)
class StoredLifeRecords(LifeRecords):
    arrays: Arrays = field(default_factory=dict)
    """Also what only the views need: rows, ids, and the records left out."""

    def texts(self, name: str, codes: Any) -> list[Any]:
        values = from_json(self.arrays[name].tobytes())
        return [values[code] for code in codes.tolist()]


def _json(value: Any) -> Any:
    return np.frombuffer(to_json(value), np.uint8)


def encode(spells: CheckedRecords, file: RecordFile, kept: BoolArray) -> Arrays:
    lives, ids = spells.lives, file.parts["life_id"]
    arrays: dict[str, Any] = {
        "row": file.rows[kept],
        "ids": _json(list(map(str, ids.cells))),
        "id": ids.codes[kept],
    }
    arrays["life"] = _renumbered(lives.life[kept])[1]
    for name in ("born", "entry", "exit", "died", "amount"):
        if (values := getattr(lives, name)) is not None:
            arrays[name] = values[kept]
    names = []
    for place, category in enumerate((lives.sex, lives.key, *lives.columns.values())):
        used, arrays[f"codes.{place}"] = _renumbered(category.codes[kept])
        names.append([category.names[code] for code in used])
    about = {
        "dated": lives.dated,
        "extract_date": lives.extract_date,
        "deaths_only": lives.deaths_only,
        "columns": list(lives.columns),
        "names": names,
    }
    return arrays | {"about": _json(about)} | _left_out(spells, file, ~kept)


def _renumbered(codes: Any) -> tuple[Any, Any]:
    """The codes in use, and each record's place among them."""
    used = np.bincount(codes) > 0
    return np.flatnonzero(used), (np.cumsum(used, dtype=np.int32) - 1)[codes]


def _left_out(spells: CheckedRecords, file: RecordFile, out: BoolArray) -> dict[str, Any]:
    causes = [Cause(None, "Another record of the life has a fault."), *spells.faults.places]
    first = np.zeros(len(out), np.int32)
    for number in range(len(causes) - 1, 0, -1):
        first[np.concatenate(spells.faults.places[causes[number]])] = number
    names = list(dict.fromkeys(cause.column for cause in causes))
    columns = np.array([names.index(cause.column) for cause in causes], np.int32)
    return {
        "out.row": file.rows[out],
        "out.id": file.parts["life_id"].codes[out],
        "out.died": spells.deaths_told[out],
        "out.column": columns[first[out]],
        "out.detail": first[out],
        "labels": _json([name and str(file.parts[name].label) for name in names]),
        "details": _json([cause.detail for cause in causes]),
    }


def decode(arrays: Arrays) -> StoredLifeRecords:
    about = from_json(arrays["about"].tobytes())
    sex, key, *others = (
        Category(names, arrays[f"codes.{place}"]) for place, names in enumerate(about["names"])
    )
    return StoredLifeRecords(
        life=arrays["life"],
        sex=sex,
        key=key,
        dated=about["dated"],
        born=arrays.get("born"),
        entry=arrays["entry"],
        exit=arrays["exit"],
        died=arrays["died"],
        amount=arrays.get("amount"),
        columns=dict(zip(about["columns"], others, strict=True)),
        extract_date=about["extract_date"] and date.fromisoformat(about["extract_date"]),
        deaths_only=about.get("deaths_only", False),
        arrays=arrays,
    )


def _open(record: Record, arrays: Arrays, library: Library) -> StoredLifeRecords:
    return decode(arrays)


RECORDS_OF_LIVES = Stored("records", _open)
