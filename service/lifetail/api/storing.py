"""Storing what a POST makes: under the caller's key, and once however often it is retried."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any

from fastapi import Header, Request
from sqlalchemy import Connection

from lifetail.store import idempotency, records
from lifetail.store.idempotency import Ticket
from lifetail.store.keys import Key
from lifetail.store.records import Draft, Record

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description=(
            "Any unique text. A retry with the same text and body returns the first resource. Default: none."
        ),
    ),
]


def _digest(*parts: Any) -> str:
    def of_bytes(content: bytes) -> str:
        return hashlib.sha256(content).hexdigest()

    return of_bytes(json.dumps(parts, sort_keys=True, default=of_bytes).encode())


def key_name(request: Request) -> str | None:
    """The name of the request's key. None while the service has no keys."""
    return key.name if (key := request.scope["key"]) else None


@dataclass(frozen=True)
class Caller:
    key: Key | None
    idempotency_key: str | None

    @classmethod
    def of(cls, request: Request, idempotency_key: str | None) -> "Caller":
        return cls(request.scope["key"], idempotency_key)

    def ticket(self, kind: str, content: Callable[[], Any]) -> Ticket | None:
        """The ticket by which a retry is known, or None without an Idempotency-Key. `content` gives the body
        as plain data, so that its spacing, order and form boundary do not count."""
        if self.idempotency_key is None:
            return None
        return Ticket(_digest(self.key and self.key.id, self.idempotency_key), _digest(kind, content()))

    def earlier(self, connection: Connection, kind: str, ticket: Ticket | None) -> Record | None:
        """What an earlier request with this ticket made."""
        found = idempotency.earlier(connection, ticket) if ticket else None
        return records.fetch(connection, found, kind) if found else None

    def store(self, connection: Connection, draft: Draft, ticket: Ticket | None) -> Record:
        """Stores the draft and gives its record, or gives what an earlier request with this ticket made."""
        if earlier := self.earlier(connection, draft.kind, ticket):
            return earlier
        signed = replace(draft, created_by={"id": self.key.id, "name": self.key.name} if self.key else None)
        record = records.create(connection, signed)
        if ticket:
            idempotency.remember(connection, ticket, record.id)
        return record
