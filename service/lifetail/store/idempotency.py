"""Which resource each Idempotency-Key made. It is remembered for as long as the resource exists."""

from typing import NamedTuple

from sqlalchemy import Connection, insert, select

from lifetail.errors import Invalid
from lifetail.store.database import hold
from lifetail.store.tables import idempotency_keys


class Ticket(NamedTuple):
    """Identifies a request that has an Idempotency-Key. `digest` stands for the caller and the header, and
    `fingerprint` for the route and the body."""

    digest: str
    fingerprint: str


def earlier(connection: Connection, ticket: Ticket) -> str | None:
    """The id of the resource that an earlier request made. A racing request waits here for our
    transaction."""
    hold(connection, int(ticket.digest[:15], 16))
    row = connection.execute(
        select(idempotency_keys).where(idempotency_keys.c.digest == ticket.digest)
    ).first()
    if row and row.fingerprint != ticket.fingerprint:
        detail = "This Idempotency-Key was used for another request. Send the same request, or use a new key."
        raise Invalid("idempotency_key_reused", detail, field="Idempotency-Key")
    return row.resource_id if row else None


def remember(connection: Connection, ticket: Ticket, resource_id: str) -> None:
    connection.execute(insert(idempotency_keys).values(**ticket._asdict(), resource_id=resource_id))
