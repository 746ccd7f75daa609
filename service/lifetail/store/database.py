"""Connections to PostgreSQL."""

import re
from enum import IntEnum
from typing import Any

import psycopg
import sqlalchemy
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from pydantic_core import from_json, to_json
from sqlalchemy import Connection, Engine, event, func, select

from lifetail.errors import Invalid
from lifetail.store.pooling import is_pooled

DRIVER_OPTIONS: dict[str, Any] = {"prepare_threshold": None}
"""A prepared statement belongs to a session, and a pooler may give each transaction another."""

_UNKNOWN_PARAMETER = re.compile(r'invalid (?:URI query parameter:|connection option) "([\w.-]+)"')
# Without these a lost network would hang a request for as long as the kernel cares to wait.
_DEFAULTS: dict[str, Any] = {
    "connect_timeout": 3,
    "keepalives_idle": 10,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 15_000,
    "application_name": "lifetail",
    "client_encoding": "utf8",
}


class Lock(IntEnum):
    """Advisory locks. The high bits spell "life"."""

    MIGRATION = 0x6C696665_00000001
    SAMPLE = 0x6C696665_00000002
    RECOVERY = 0x6C696665_00000003
    QUEUE = 0x6C696665_00000004
    LABELS = 0x6C696665_00000005
    EVENTS = 0x6C696665_00000006  # taken by the database, as a transaction with an event commits


def conninfo(url: str) -> str:
    """A libpq connection string from a URL, which may name a SQLAlchemy driver."""
    scheme, separator, rest = url.partition("://")
    try:
        given = conninfo_to_dict(scheme.partition("+")[0] + separator + rest if separator else url)
    except psycopg.ProgrammingError as error:
        # The driver's whole message may quote the password.
        if separator and (unknown := _UNKNOWN_PARAMETER.match(str(error))):
            detail = (
                f"LIFETAIL_DATABASE_URL has the parameter {unknown[1]}, which PostgreSQL's client does not "
                "know. Remove it, or use libpq's name for it, such as sslmode."
            )
        else:
            detail = (
                "LIFETAIL_DATABASE_URL is not a PostgreSQL URL. Write "
                "postgresql://user:password@host:5432/database."
            )
        raise Invalid("bad_database_url", detail) from None
    return make_conninfo("", **{**_DEFAULTS, **given})


def connect(url: str) -> Engine:
    engine = sqlalchemy.create_engine(
        "postgresql+psycopg://",
        connect_args=conninfo_to_dict(conninfo(url)) | DRIVER_OPTIONS,
        pool_pre_ping=True,
        pool_size=5,
        max_overflow=10,
        pool_timeout=10,
        hide_parameters=True,
        json_serializer=lambda value: to_json(value, inf_nan_mode="null"),
        json_deserializer=from_json,
    )
    event.listen(engine, "connect", _request_keepalives)
    return engine


def _request_keepalives(connection: psycopg.Connection, _record: object) -> None:
    """Asks the server to send keepalives, since the options above guard only our end. If this machine
    vanished in mid-transaction, the server would keep its locks for two hours. Behind a pooler this is
    skipped: the session is not ours to set, nor are we the server's peer."""
    if is_pooled(connection):
        return
    connection.execute(
        "SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 2; SET tcp_keepalives_count = 3; "
        "SET tcp_user_timeout = 60000"
    )
    connection.commit()


def driver(connection: Connection) -> Any:
    """psycopg's own connection, in the same transaction."""
    return connection.connection.driver_connection


def hold(connection: Connection, lock: int) -> None:
    """Wait for an advisory lock, and keep it until the transaction ends."""
    connection.execute(select(func.pg_advisory_xact_lock(int(lock))))
