"""Recording that rows about persons were read."""

from collections.abc import Sequence

import structlog
from fastapi import Request
from sqlalchemy import text

from lifetail.api.node import node_of
from lifetail.api.storing import key_name
from lifetail.store import events
from lifetail.store.records import Record

log = structlog.get_logger()


def record_export(request: Request, exported: Sequence[Record]) -> None:
    """Stores an `exported` event for each resource, or logs it if that fails. A database that is full, locked
    or read-only must not keep data from its owner."""
    try:
        with node_of(request).library.engine.begin() as connection:
            connection.execute(text("SET LOCAL lock_timeout = '2s'"))
            for record in exported:
                events.write(connection, "exported", record, key_name(request))
    except Exception as error:
        for record in exported:
            facts = {"action": "exported", "target_id": record.id, "key": key_name(request)}
            log.warning("event not stored", **facts, cause=type(error).__name__)
