"""Labels. Each entry is a resource that rests on its target, and none is ever removed. Only the
status of a pending one changes."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from threading import Lock
from typing import Any, Literal

from sqlalchemy import Connection, func, select, text, update

from lifetail.store.tables import resources

KIND = "label"
Sort = Literal["basis", "curve", "product"]
Status = Literal["pending", "effective", "withdrawn"]
_STATUS = func.coalesce(resources.c.result["status"].as_string(), "effective")


@dataclass(frozen=True)
class LabelHistory:
    """What one label stands for over time. `dates` rise, and each has the target that took effect last for
    it."""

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


def status_of(entry: Mapping[str, Any]) -> Status:
    """An entry's status. One that needed no approval states none, and is effective."""
    return entry.get("status", "effective")


def sort_of(connection: Connection, name: str) -> Sort | None:
    """What the name's entries stand for. A pending one counts, and a withdrawn one does not."""
    query = select(resources.c.result["stands_for"].as_string()).where(
        resources.c.kind == KIND, resources.c.reference == name, _STATUS != "withdrawn"
    )
    return connection.execute(query.limit(1)).scalar()


def count(connection: Connection) -> int:
    return connection.execute(select(func.count()).where(resources.c.kind == KIND)).scalar_one()


def rewrite(connection: Connection, entry_id: str, entry: Mapping[str, Any]) -> None:
    """Stores a changed entry. The caller holds `Lock.LABELS`. An entry that takes effect gets a new position,
    so that every node reads it, and reads it after those that took effect before."""
    moved = {"position": text("DEFAULT")} if status_of(entry) == "effective" else {}
    connection.execute(update(resources).where(resources.c.id == entry_id).values(result=entry, **moved))


class Labels:
    """One process's copy of all labels. `known` is replaced and never altered, so whoever holds it has one
    moment's view."""

    def __init__(self) -> None:
        self.known: Mapping[str, LabelHistory] = {}
        self._position = 0
        self._lock = Lock()

    def refresh(self, connection: Connection) -> Mapping[str, LabelHistory]:
        """Reads the entries that took effect since the last refresh. They do so under `Lock.LABELS`, so none
        can commit behind the last position seen."""
        columns = resources.c
        query = select(columns.position, columns.reference, columns.result).where(
            columns.kind == KIND, columns.position > self._position
        )
        rows = connection.execute(query).all()
        with self._lock:
            if rows := [row for row in rows if row.position > self._position]:
                known = dict(self.known)
                effective = [row for row in rows if status_of(row.result) == "effective"]
                effective.sort(key=lambda row: (row.reference, row.position))
                for name, group in groupby(effective, lambda row: row.reference):
                    posted = [row.result for row in group]
                    entries = {date.fromisoformat(one["effective_from"]): one["target_id"] for one in posted}
                    known[name] = known.get(name, LabelHistory(posted[0]["stands_for"])).amended(entries)
                self.known, self._position = known, max(row.position for row in rows)
            return self.known
