"""The record of who did what. An event is written in the transaction of its change, and never changes."""

from typing import Any, Literal, Protocol

from sqlalchemy import Connection, insert, select

from lifetail.store.tables import events

Action = Literal[
    "created",
    "succeeded",
    "failed",
    "cancelled",
    "locked",
    "unlocked",
    "deleted",
    "labelled",
    "approved",
    "withdrawn",
    "erased",
    "exported",
    "key_created",
    "key_revoked",
]
PERSONAL_KINDS = ("records", "portfolio", "quote")
"""Their titles may name a person."""
_INSERT = insert(events)


class Target(Protocol):
    """What an event is about, such as a resource or a key."""

    @property
    def id(self) -> str: ...
    @property
    def kind(self) -> str: ...
    @property
    def title(self) -> str: ...


def write(connection: Connection, action: Action, target: Target, key: str | None) -> None:
    """Records an event. `key` names the API key that acted, if any did."""
    title = target.kind if target.kind in PERSONAL_KINDS else target.title
    connection.execute(_INSERT, {"action": action, "target_id": target.id, "title": title, "key": key})


def after(connection: Connection, last: int, target_id: str | None, limit: int) -> list[dict[str, Any]]:
    """The events after the one whose id is `last`, oldest first."""
    query = select(*(column for column in events.c if column.name != "position")).where(events.c.id > last)
    query = query if target_id is None else query.where(events.c.target_id == target_id)
    return [dict(row) for row in connection.execute(query.order_by(events.c.id).limit(limit)).mappings()]
