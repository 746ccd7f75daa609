"""What it means when the database does not do as it was asked."""

import psycopg
from procrastinate.exceptions import ConnectorException
from sqlalchemy import exc

from lifetail.errors import LifetailError, Unavailable

FAILURES = (exc.DBAPIError, exc.TimeoutError, psycopg.Error, ConnectorException)
"""What the driver, and the two libraries over it, raise."""

# SQLSTATEs, or their first characters: a lost connection, a server that stops or starts, and one that has no
# connection to spare or ends an idle one.
_AWAY = ("08", "57P", "53300", "25P03")
# A deadlock, a failure to serialize, and a lock that was waited for too long.
_CONTENDED = ("40", "55P03")
_DISK_FULL = "53100"
_FORBIDDEN = (psycopg.errors.InsufficientPrivilege, psycopg.errors.ReadOnlySqlTransaction)


class Away(Unavailable):
    """The database cannot be reached. The work can succeed once it is back."""


class Contended(Unavailable):
    """The work clashed with another transaction, and is likely to succeed at the next try."""


class Full(LifetailError):
    status = 507
    title = "There is no room to store it"


def database_away() -> Away:
    return Away("database_unavailable", "The database cannot be reached. Retry in a few seconds.")


def cause_of(error: BaseException) -> BaseException:
    """The driver's own error, where a library has wrapped it."""
    if isinstance(error, exc.DBAPIError) and error.orig:
        return error.orig
    if isinstance(error, ConnectorException) and error.__cause__:
        return cause_of(error.__cause__)
    return error


def refusal_by_database(error: BaseException) -> LifetailError | None:
    """The refusal that a database's error amounts to, or None for a fault of our own. The server's message
    may quote a row, so it is never passed on."""
    cause = cause_of(error)
    if not isinstance(cause, psycopg.Error):
        return database_away() if isinstance(cause, exc.TimeoutError) else None
    if cause.sqlstate is None:
        lost = isinstance(cause, psycopg.OperationalError | psycopg.InterfaceError)
        return database_away() if lost else None
    if cause.sqlstate.startswith(_AWAY):
        return database_away()
    if cause.sqlstate.startswith(_CONTENDED):
        return Contended(
            "database_contended",
            "The work met a deadlock or a held lock in the database, and was undone. Send it again.",
        )
    if cause.sqlstate == _DISK_FULL:
        return Full(
            "database_full",
            "The database's disk is full, and the write was undone. Give it more room, then send this again.",
        )
    if isinstance(cause, (psycopg.OperationalError, *_FORBIDDEN)):
        return Unavailable(
            "database_refused",
            f"The database refused the work ({type(cause).__name__}, SQLSTATE {cause.sqlstate}). Its log "
            "says why. Mend that, then send this again.",
        )
    return None
