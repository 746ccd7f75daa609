"""Labels. Each entry is a resource that rests on its target, and none is ever changed or removed."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from threading import Lock
from typing import Literal

from sqlalchemy import Connection, select

from lifetail.store.tables import resources

KIND = "label"
Sort = Literal["basis", "curve", "product"]


@dataclass(frozen=True)
class LabelHistory:
    """`dates` rise, and each has the target that was posted last for it."""

    sort: Sort
    dates: tuple[date, ...] = ()
    targets: tuple[str, ...] = ()

    def on(self, day: date) -> str | None:
        """The id in effect. None before the first entry."""
        passed = bisect_right(self.dates, day)
        return self.targets[passed - 1] if passed else None

    def amended(self, entries: Mapping[date, str]) -> "LabelHistory":
        merged = {**dict(zip(self.dates, self.targets, strict=True)), **entries}
        return LabelHistory(self.sort, *zip(*sorted(merged.items()), strict=True))


class Labels:
    """One process's copy. `known` is replaced and never altered, so whoever holds it has one moment's
    view."""

    def __init__(self) -> None:
        self.known: Mapping[str, LabelHistory] = {}
        self.entries = self._position = 0
        self._lock = Lock()

    def refresh(self, connection: Connection) -> Mapping[str, LabelHistory]:
        """Entries are written under `Lock.LABELS`, so none can commit behind the last position seen."""
        columns = resources.c
        query = select(columns.position, columns.reference, columns.result).where(
            columns.kind == KIND, columns.position > self._position
        )
        rows = connection.execute(query).all()
        with self._lock:
            if rows := [row for row in rows if row.position > self._position]:
                known = dict(self.known)
                rows.sort(key=lambda row: (row.reference, row.position))
                for name, group in groupby(rows, lambda row: row.reference):
                    posted = [row.result for row in group]
                    entries = {date.fromisoformat(one["effective_from"]): one["target_id"] for one in posted}
                    known[name] = known.get(name, LabelHistory(posted[0]["stands_for"])).amended(entries)
                self.known, self._position = known, max(row.position for row in rows)
                self.entries += len(rows)
            return self.known
