"""Backups, in the custom format of pg_dump."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import inspect

from lifetail.errors import Conflict, Unavailable
from lifetail.store.database import Lock, connect, conninfo, hold
from lifetail.store.embedded import MAJOR_VERSION, binaries
from lifetail.store.migrate import migrate
from lifetail.store.pooling import shares_sessions


def back_up(url: str, file: Path) -> None:
    """Writes one consistent snapshot to `file`, also while the service runs. Only its owner can read the
    file."""
    if file.exists():
        raise Conflict("file_exists", f"{file} exists. Choose another name, or remove it.")
    try:
        with tempfile.NamedTemporaryFile(dir=file.parent, prefix=f".{file.name}.") as partial:
            _run("pg_dump", url, "--format=custom", f"--file={partial.name}")
            os.link(partial.name, file)
    except OSError as error:
        raise Unavailable(
            "backup_failed", f"Cannot write {file}: {error.strerror}. Choose another."
        ) from None


def restore(url: str, file: Path) -> None:
    """Restores a backup and migrates it. The restore is all or nothing, and never over existing data."""
    engine = connect(url)
    with engine.begin() as connection:
        hold(connection, Lock.MIGRATION)
        if inspect(connection).has_table("resources"):
            detail = (
                "This database is in use by Lifetail. Restore into a new data folder, or an empty database."
            )
            raise Conflict("database_not_empty", detail)
        _run("pg_restore", url, "--single-transaction", "--no-owner", "--no-privileges", str(file.absolute()))
    migrate(engine)
    engine.dispose()


def _locate(program: str, url: str) -> str | Path:
    """Finds a PostgreSQL program that suits this server. The bundled ones speak no TLS, and pg_dump refuses a
    server that is newer than itself."""
    with psycopg.connect(conninfo(url)) as connection:
        encrypted, version = connection.pgconn.ssl_in_use, connection.info.server_version // 10_000
    if (encrypted or version > MAJOR_VERSION) and (installed := shutil.which(program)):
        return installed
    if encrypted:
        detail = (
            f"The database uses TLS, and the bundled {program} cannot. Put PostgreSQL {version}'s own on "
            "PATH, or add ?sslmode=disable to LIFETAIL_DATABASE_URL."
        )
        raise Unavailable("backup_failed", detail)
    return binaries() / program


def _run(program: str, url: str, *arguments: str) -> None:
    if shares_sessions(conninfo(url)):
        detail = (
            f"LIFETAIL_DATABASE_URL leads to a pooler in transaction mode, where {program} would leave its "
            "settings in other clients' sessions. For this command, set it to the database's own address."
        )
        raise Unavailable("backup_failed", detail)
    path = _locate(program, url)
    # A command line is open to every user of the machine, so the password goes by the environment.
    target = conninfo_to_dict(conninfo(url))
    secret = {"PGPASSWORD": str(target.pop("password"))} if "password" in target else {}
    command = [str(path), f"--dbname={make_conninfo('', **target)}", "--no-password", *arguments]
    done = subprocess.run(command, env=os.environ | secret, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise Unavailable("backup_failed", f"{program} failed, and changed nothing:\n{done.stderr.strip()}")
