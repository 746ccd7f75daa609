"""A service behind PgBouncer in transaction mode, databases that refuse work, and those unfit to start on."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psycopg
import pytest

from lifetail.errors import LifetailError
from lifetail.store.database import connect, conninfo
from lifetail.store.migrate import migrate
from lifetail.store.pooling import is_pooled, shares_sessions
from tests.conftest import require
from tests.harness import Server, command, problem, until
from tests.main_job import run_main_job
from tests.postgres import BINARIES, PGBOUNCER, PgBouncer, Postgres

pytestmark = pytest.mark.faults

FIT = {"dataset_id": "sample-dataset", "sex": "male"}
CURVE = {"rows": [{"term": 1, "rate": 0.02}]}


@pytest.fixture(scope="module")
def postgres():
    require(BINARIES, "PostgreSQL is not installed in /usr/lib/postgresql.")
    with Postgres() as running:
        yield running


@pytest.fixture(scope="module")
def pooler(postgres):
    require(PGBOUNCER, "PgBouncer is not installed.")
    with PgBouncer(postgres) as running:
        yield running


@pytest.fixture(scope="module")
def pooled(pooler, tmp_path_factory):
    # Kubernetes sets this port for the worker too, which has no flag to override it.
    settings = {"database_url": pooler.url(), "port": "tcp://127.0.0.1:8000", "stalled_seconds": 3}
    with Server(tmp_path_factory.mktemp("pooled"), **settings) as server:
        yield server


def test_the_main_job_and_concurrent_uploads_pass_through_pgbouncer(postgres, pooled):
    def upload(number):
        once = {"Idempotency-Key": str(number // 2)}
        return pooled.client.post("/v1/curves", json=CURVE, headers=once).status_code

    run_main_job(pooled.client)
    with ThreadPoolExecutor(8) as threads:
        assert set(threads.map(upload, range(80))) == {201}
    assert pooled.client.count("curves") == 40
    assert "worker" not in pooled.log.read_text() and '"level":"error"' not in pooled.log.read_text()


def test_nothing_is_left_on_the_sessions_that_pgbouncer_lends(pooler, pooled):
    pooled.client.create("fits", **FIT)
    left = (
        "SELECT name FROM pg_prepared_statements UNION SELECT pg_listening_channels() "
        "UNION SELECT name FROM pg_settings WHERE source = 'session' AND name LIKE 'tcp%' "
        "UNION SELECT 'a lock' FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()"
    )
    with psycopg.connect(pooler.url(), autocommit=True, prepare_threshold=None) as connection:
        assert [row for _ in range(30) for row in connection.execute(left)] == []


def test_a_pooler_is_told_from_a_database_and_no_backup_goes_through_it(postgres, pooler, tmp_path):
    for url, expected in ((postgres.url(), False), (pooler.url(), True)):
        with psycopg.connect(url) as connection:
            assert is_pooled(connection) == shares_sessions(url) == expected
    refused = command("backup", tmp_path / "dump", database_url=pooler.url())
    assert refused.returncode == 1 and "the database's own address" in refused.stderr


@contextmanager
def failing(postgres, event, condition, when="true"):
    """The server raises the condition on that event. Yields a count of how often the event came."""
    postgres.sql(
        "CREATE SEQUENCE tries; CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
        f"PERFORM nextval('tries'); IF {when} THEN RAISE 'a secret' USING ERRCODE = '{condition}'; END IF; "
        f"RETURN NEW; END $$; CREATE TRIGGER fail BEFORE {event} FOR EACH ROW EXECUTE FUNCTION fail()"
    )
    try:
        yield lambda: postgres.sql("SELECT last_value FROM tries")[0][0]
    finally:
        postgres.sql("DROP FUNCTION fail CASCADE; DROP SEQUENCE tries")


@pytest.mark.parametrize(
    ("condition", "code", "status"),
    [
        ("disk_full", "database_full", 507),
        ("deadlock_detected", "database_contended", 503),
        ("query_canceled", "database_refused", 503),
        ("read_only_sql_transaction", "database_refused", 503),
        ("cannot_connect_now", "database_unavailable", 503),
    ],
)
def test_a_refused_write_is_called_what_it_is(postgres, pooled, condition, code, status):
    client, before = pooled.client, pooled.client.count("fits")
    with failing(postgres, "INSERT ON resources", condition):
        assert "secret" not in problem(client.post("/v1/curves", json=CURVE), code, status)["detail"]
    # The queue's library wraps the error, and a large body is handled in another process.
    padded = b'{"dataset_id": "sample-dataset", "sex": "male"}' + b" " * 2**16
    with failing(postgres, "INSERT ON procrastinate_jobs", condition):
        problem(client.post("/v1/fits", content=padded), code, status)
    assert client.count("fits") == before and client.get("/readyz").is_success


@pytest.mark.parametrize(
    ("condition", "code", "status", "expected"),
    [("disk_full", "database_full", 507, 1), ("deadlock_detected", "database_contended", 503, 3)],
)
def test_a_job_whose_result_is_refused_fails_and_says_why(
    postgres, pooled, condition, code, status, expected
):
    with failing(postgres, "INSERT ON arrays", condition) as tries:
        problem(pooled.client.post("/v1/fits", json=FIT), code, status)
        assert tries() == expected


def test_a_job_outlives_one_deadlock(postgres, pooled):
    with failing(postgres, "INSERT ON arrays", "deadlock_detected", when="currval('tries') = 1"):
        assert pooled.client.create("fits", **FIT)["status"] == "succeeded"


def test_a_job_is_not_computed_again_while_even_its_failure_finds_no_room(postgres, pooled):
    with failing(postgres, "INSERT ON job_times", "disk_full") as tries:
        path = pooled.client.post("/v1/fits?wait=0", json=FIT).headers["location"]
        until(lambda: tries() >= 2)
    assert pooled.client.read(path, wait=30)["error"]["code"] == "database_full"
    assert postgres.sql(f"SELECT attempt FROM resources WHERE id = '{path.rpartition('/')[2]}'") == [(1,)]


def test_a_role_that_cannot_create_tables_is_told_the_grant_that_works(postgres):
    postgres.sql("CREATE DATABASE guarded")
    postgres.sql(f"CREATE ROLE guest LOGIN PASSWORD '{postgres.password}'")
    url = postgres.url("guarded").replace("//lifetail:", "//guest:")
    refused = command("migrate", database_url=url)
    assert refused.returncode == 1 and "Traceback" not in refused.stderr
    assert "GRANT USAGE, CREATE ON SCHEMA public" in refused.stderr
    postgres.sql("REVOKE ALL ON SCHEMA public FROM public", "guarded")
    assert refusal_to_migrate(url) == "database_forbidden"
    postgres.sql("GRANT USAGE, CREATE ON SCHEMA public TO guest", "guarded")
    assert refusal_to_migrate(url) is None


def refusal_to_migrate(url):
    engine = connect(url)
    try:
        return migrate(engine)
    except LifetailError as refusal:
        return refusal.code
    finally:
        engine.dispose()


def test_another_applications_database_is_left_alone(postgres):
    postgres.sql("CREATE DATABASE theirs")
    versions = "CREATE TABLE alembic_version AS SELECT unnest(ARRAY[{}]::text[]) AS version_num"
    others = [versions.format(found) for found in ("'ae1027a6acf'", "'0001'", "'0002'", "'a', 'b'", "")]
    for statement in (*others, "CREATE TABLE resources ()", "CREATE TABLE procrastinate_jobs ()"):
        postgres.sql(f"DROP SCHEMA public CASCADE; CREATE SCHEMA public; {statement}", "theirs")
        assert refusal_to_migrate(postgres.url("theirs")) == "database_not_ours", statement
        assert postgres.sql("SELECT count(*) FROM pg_tables WHERE schemaname = 'public'", "theirs") == [(1,)]


@pytest.mark.parametrize(
    ("url", "named"),
    [
        ("postgresql://me:secret@127.0.0.1/db?sslmode=require&pgbouncer=true", "parameter pgbouncer,"),
        ("postgresql+asyncpg://me:secret@127.0.0.1/db?schema=public", "parameter schema,"),
        ("mysql://me:secret@127.0.0.1/db?charset=utf8", "not a PostgreSQL URL"),
        ("postgresql://me:secret%zz@127.0.0.1/db", "not a PostgreSQL URL"),
    ],
)
def test_an_unknown_parameter_of_the_url_is_named_and_the_password_is_not(url, named):
    with pytest.raises(LifetailError, match=named) as refusal:
        conninfo(url)
    assert refusal.value.code == "bad_database_url" and "secret" not in refusal.value.detail
