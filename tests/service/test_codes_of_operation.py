"""Refusals that come of running the service. A command prints no code, so these are met in this process."""

import asyncio
import os
import pwd
import socket
from contextlib import contextmanager
from io import BytesIO
from itertools import repeat
from types import SimpleNamespace
from unittest.mock import MagicMock

import httpx
import pytest
from sqlalchemy import text
from starlette.requests import ClientDisconnect
from structlog.testing import capture_logs

from lifetail import cli
from lifetail.api.app import create_app
from lifetail.api.intake import Intake
from lifetail.errors import LifetailError
from lifetail.outputs import rows
from lifetail.settings import Settings
from lifetail.store import keys, records
from lifetail.store.database import connect, conninfo
from lifetail.store.embedded import embedded_server, running_url
from lifetail.store.migrate import migrate
from tests.harness import problem


@contextmanager
def refused(code, status):
    with pytest.raises(LifetailError) as caught:
        yield
    assert (caught.value.code, caught.value.status) == (code, status)


@pytest.fixture
def connection(server):
    """Nothing done on it is committed, so the shared server stays as it is."""
    engine = connect(running_url(server.data_dir))
    with engine.connect() as connection:
        yield connection
    engine.dispose()


@pytest.fixture
def run(monkeypatch):
    for name in [name for name in os.environ if name.startswith("LIFETAIL_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(cli, "configure_logs", lambda level: None)
    return lambda *arguments: cli.app([*map(str, arguments)], standalone_mode=False)


@pytest.mark.parametrize(
    ("code", "status", "arguments", "folder"),
    [
        ("no_database", 503, "keys list", "{empty}"),
        ("no_database", 503, "worker", "{empty}"),
        ("data_folder_unusable", 503, "migrate", "{file}/below"),
        ("file_exists", 409, "backup {file}", "{served}"),
        ("backup_failed", 503, "backup {empty}/absent/backup", "{served}"),
        ("database_not_empty", 409, "restore {file}", "{served}"),
        ("bad_key_name", 422, "keys create a/b", "{served}"),
        ("unknown_key", 404, "keys revoke absent", "{served}"),
    ],
)
def test_a_command_is_refused(run, server, tmp_path, code, status, arguments, folder):
    (file := tmp_path / "file").write_text("kept")
    places = {"empty": tmp_path / "empty", "file": file, "served": server.data_dir}
    with refused(code, status):
        run(*(word.format(**places) for word in [*arguments.split(), "--data-dir", folder]))
    assert file.read_text() == "kept"


def test_a_database_url_must_be_one():
    with refused("bad_database_url", 422):
        connect("not a url")


@pytest.mark.parametrize(("version", "code"), [("9", "wrong_postgres_version"), (None, "postgres_failed")])
def test_a_cluster_that_cannot_start_is_refused(run, server, tmp_path, version, code):
    (cluster := tmp_path / "postgres").mkdir(mode=0o700)
    (cluster / "PG_VERSION").write_text(version or (server.data_dir / "postgres" / "PG_VERSION").read_text())
    with refused(code, 503):
        run("migrate", "--data-dir", tmp_path)


def test_root_needs_a_user_to_run_postgres_as(run, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setattr(pwd, "getpwnam", {}.__getitem__)
    with refused("no_unprivileged_user", 503):
        run("migrate", "--data-dir", tmp_path)


def test_a_data_folder_has_one_server(server):
    with refused("data_folder_in_use", 503), embedded_server(server.data_dir, wait=0):
        pass


def test_a_port_in_use_is_refused(run, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, refused("address_unusable", 503):
        run("serve", "--port", taken.getsockname()[1], "--data-dir", tmp_path)


def test_a_keys_name_is_taken_until_it_is_revoked(connection):
    keys.create(connection, "actuary", "write")
    with refused("key_exists", 409):
        keys.create(connection, "actuary", "write")
    keys.revoke(connection, "actuary")
    assert keys.create(connection, "actuary", "write")


def test_an_input_that_has_just_gone_is_a_conflict(connection):
    with refused("input_deleted", 409):
        records.create(connection, records.Draft("fit", {}, [], inputs=["gone"]))


def test_the_database_of_a_later_version_is_refused(server):
    engine = connect(running_url(server.data_dir)).execution_options(isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        connection.execute(text("CREATE DATABASE later"))
        later = connect(f"{conninfo(running_url(server.data_dir))} dbname=later")
        migrate(later)
        with later.begin() as inner:
            inner.execute(text("UPDATE alembic_version SET version_num = '9999'"))
        with refused("database_is_newer", 503):
            migrate(later)
        later.dispose()
        connection.execute(text("DROP DATABASE later WITH (FORCE)"))
    engine.dispose()


def test_rows_past_a_worksheets_end_are_refused():
    with refused("too_many_rows", 422):
        rows.write_workbook(BytesIO(), [], repeat({}, 2**20), [])


@pytest.fixture(scope="module")
def app():
    return create_app()


def ask(app, method, path, key=None, content=None, **state):
    """Of the real application, on a stand-in for a node in a state that the shared server must not take."""

    async def look_again():
        pass

    async def exchange():
        headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {key}"} if key else {})
        async with httpx.AsyncClient(
            transport=httpx.ASGITransport(app), base_url="http://localhost"
        ) as client:
            return await client.request(method, path, headers=headers, content=content)

    known = {keys.digest_of(b"reader"): SimpleNamespace(id="1", name="reader", scope="read")} if key else {}
    watch = SimpleNamespace(keys=known, closed=bool(key), current=True, look_again=look_again)
    settings = Settings.model_construct()
    app.state.node = MagicMock(watch=watch, settings=settings, intake=Intake(settings, lambda: None), **state)
    with capture_logs():
        return asyncio.run(exchange())


@pytest.mark.parametrize(
    ("code", "status", "key"), [("bad_key", 401, "other"), ("scope_too_narrow", 403, "reader")]
)
def test_a_key_is_refused(app, code, status, key):
    problem(ask(app, "POST", "/v1/fits", key), code, status)


def test_a_process_that_is_stopping_is_not_ready(app):
    problem(ask(app, "GET", "/readyz", draining=True), "draining", 503)
    assert ask(app, "GET", "/readyz", draining=False).status_code == 200


@pytest.mark.parametrize(
    ("fault", "code", "status"),
    [(ClientDisconnect(), "incomplete_request", 422), (RuntimeError("private"), "internal_error", 500)],
)
def test_a_fault_while_a_body_is_read_is_a_problem(app, fault, code, status):
    async def content():
        yield b"{"
        raise fault

    assert "private" not in problem(ask(app, "POST", "/v1/fits", content=content()), code, status)["detail"]
