"""Telling whether a pooler, such as PgBouncer, stands between us and the database."""

from typing import Any

import psycopg

_PROBES = 20


def _backend(connection: psycopg.Connection[Any]) -> int:
    with connection.transaction():
        return connection.execute("SELECT pg_backend_pid()").fetchall()[0][0]


def is_pooled(connection: psycopg.Connection[Any]) -> bool:
    """Whether the connection goes through a pooler, which shows by the made-up process id that it gives a
    client."""
    return _backend(connection) != connection.info.backend_pid


def shares_sessions(conninfo: str) -> bool:
    """Whether a pooler pools by transaction: two clients then meet in one session, or one moves among
    several."""
    with psycopg.connect(conninfo, prepare_threshold=None) as one:
        if not is_pooled(one):
            return False
        with psycopg.connect(conninfo, prepare_threshold=None) as other:
            seen = {(_backend(one), _backend(other)) for _ in range(_PROBES)}
    return len(seen) > 1 or any(first == second for first, second in seen)
