"""API keys. A key is 256 random bits, so a fast hash is enough to keep it out of the database."""

import hashlib
import re
import secrets
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, func, or_, select, update
from sqlalchemy.dialects.postgresql import insert

from lifetail.errors import Conflict, Invalid, NotFound
from lifetail.store import events
from lifetail.store.rights import Scope
from lifetail.store.tables import api_keys

_NAME = re.compile(r"\w[\w .@+-]{0,63}")


@dataclass(frozen=True)
class Key:
    id: str
    name: str
    scope: Scope
    digest: str
    created_at: datetime
    revoked_at: datetime | None

    kind = "key"

    @property
    def title(self) -> str:
        return f"{self.name}, with the scope {self.scope}"


def digest_of(secret: bytes) -> str:
    return hashlib.sha256(secret).hexdigest()


def create(connection: Connection, name: str, scope: Scope) -> str:
    """Makes a key and returns its secret, which cannot be had again."""
    if not _NAME.fullmatch(name):
        raise Invalid("bad_key_name", "Name a key with up to 64 letters, digits, spaces and . _ - + @.")
    secret = f"lifetail_{secrets.token_hex(32)}"
    values = {"id": secrets.token_hex(6), "name": name, "scope": scope, "digest": digest_of(secret.encode())}
    statement = insert(api_keys).values(values).on_conflict_do_nothing().returning(api_keys)
    if not (made := connection.execute(statement).mappings().first()):
        raise Conflict(
            "key_exists", f"A key named {name!r} is in use. Choose another name, or revoke it first."
        )
    events.write(connection, "key_created", Key(**made), None)
    return secret


def every(connection: Connection) -> list[Key]:
    """All keys, oldest first. Revoked ones are kept for good: they show that the service once required a
    key."""
    return [
        Key(**row) for row in connection.execute(select(api_keys).order_by(api_keys.c.created_at)).mappings()
    ]


def revoke(connection: Connection, name_or_id: str) -> None:
    named = or_(api_keys.c.name == name_or_id, api_keys.c.id == name_or_id)
    statement = update(api_keys).where(named, api_keys.c.revoked_at.is_(None)).values(revoked_at=func.now())
    if not (revoked := connection.execute(statement.returning(api_keys)).mappings().all()):
        raise NotFound("unknown_key", "No key in use has that name or id. `lifetail keys list` shows them.")
    for row in revoked:
        events.write(connection, "key_revoked", Key(**row), None)
