"""Connections to PostgreSQL."""

from enum import IntEnum
from typing import Any

import procrastinate.exceptions
import psycopg
import sqlalchemy
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from pydantic_core import from_json, to_json
from sqlalchemy import Connection, Engine, exc, func, select

from lifetail.errors import Invalid

AWAY = (
    exc.OperationalError,
    exc.InterfaceError,
    exc.TimeoutError,
    psycopg.OperationalError,
    procrastinate.exceptions.ConnectorException,
)
"""What is raised while the database cannot be reached."""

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


def conninfo(url: str) -> str:
    """A libpq connection string from a URL, which may name a SQLAlchemy driver."""
    scheme, separator, rest = url.partition("://")
    try:
        given = conninfo_to_dict(scheme.partition("+")[0] + separator + rest if separator else url)
    except psycopg.ProgrammingError:
        detail = "LIFETAIL_DATABASE_URL is not a PostgreSQL URL. Write postgresql://user:password@host:5432/database."
        raise Invalid("bad_database_url", detail) from None
    return make_conninfo("", **{**_DEFAULTS, **given})


def connect(url: str) -> Engine:
    return sqlalchemy.create_engine(
        "postgresql+psycopg://",
        connect_args=conninfo_to_dict(conninfo(url)),
        pool_pre_ping=True,
        pool_size=5,
        max_overflow=10,
        pool_timeout=10,
        hide_parameters=True,
        json_serializer=lambda value: to_json(value, inf_nan_mode="null"),
        json_deserializer=from_json,
    )


def hold(connection: Connection, lock: int) -> None:
    """Wait for an advisory lock, and keep it until the transaction ends."""
    connection.execute(select(func.pg_advisory_xact_lock(int(lock))))
