"""Two API processes and two workers on one external PostgreSQL, and what befalls them."""

import shutil
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import httpx
import psycopg
import pytest

from lifetail.store.database import connect
from tests.conftest import require
from tests.harness import QUOTE, Client, Server, body, command, problem, until
from tests.postgres import BINARIES, Postgres

pytestmark = pytest.mark.faults

SLOW = {"fit_id": "sample-fit", "trials": 40_000}
BEATING = "SELECT id FROM procrastinate_workers WHERE last_heartbeat > now() - interval '0.8 s'"
JOBS = [
    ("projections", {"fit_id": "sample-fit", "trials": 3000, "seed": n})
    if n % 10 == 0
    else (
        "fits",
        {"dataset_id": "sample-dataset", "sex": "male", "ages": {"min": 40 + n % 20, "max": 85 + n // 20}},
    )
    for n in range(200)
]


@pytest.fixture(scope="module")
def postgres():
    require(BINARIES, "PostgreSQL is not installed in /usr/lib/postgresql.")
    with Postgres() as running:
        yield running


@pytest.fixture(scope="module")
def nodes(postgres, tmp_path_factory):
    """Started together on an empty database, so that they race to migrate it and to load the sample."""
    settings = {"database_url": postgres.url(), "stalled_seconds": 2, "max_attempts": 3}
    servers = [Server(tmp_path_factory.mktemp("node"), **settings) for _ in range(2)]
    with ExitStack() as stack:
        for server in servers:
            stack.callback(server.launch().stop)
        yield [server.ready() for server in servers]


def kill_workers(nodes):
    for worker in (worker for node in nodes for worker in node.worker_processes()):
        worker.kill()


def submit(nodes, run, number):
    """As a careful client does: the same Idempotency-Key to either node, until one answers."""
    collection, request = JOBS[number]

    def accepted():
        for node in nodes[:: 1 if number % 2 else -1]:
            with suppress(httpx.TransportError):
                answer = node.client.post(
                    f"/v1/{collection}?wait=0", json=request, headers={"Idempotency-Key": f"{run}{number}"}
                )
                assert answer.status_code in (201, 202, 503), answer.text
                if answer.is_success:
                    return answer.headers["location"]
        return None

    return until(accepted, 60)


def outcomes(node, paths):
    found = [node.client.read(path, wait=60) for path in paths]
    return [(one["status"], one["result"], one["warnings"]) for one in found]


def test_no_job_is_lost_doubled_or_stuck_among_crashes(postgres, nodes):
    def finished():
        return postgres.sql("SELECT count(*) FROM resources WHERE status = 'succeeded'")[0][0]

    def paced(number):
        time.sleep(0.1)
        return submit(nodes, "stormy", number)

    quiet = outcomes(nodes[0], [submit(nodes, "quiet", number) for number in range(len(JOBS))])
    before = finished()
    with ThreadPoolExecutor(2) as pool:
        paths = pool.map(paced, range(len(JOBS)))
        until(lambda: finished() > before + 20)
        kill_workers(nodes)
        until(lambda: finished() > before + 50)
        nodes[1].stop(signal.SIGKILL)
        nodes[1].launch()
        until(lambda: finished() > before + 80)
        assert finished() < before + len(JOBS)
        postgres.crash()
        time.sleep(1)
        postgres.start()
        nodes[1].stop(signal.SIGKILL)
        nodes[1].start()
        paths = list(paths)
    assert outcomes(nodes[1], paths) == quiet and {status for status, *_ in quiet} == {"succeeded"}
    assert postgres.sql("SELECT count(*) FROM resources") == [(before + len(JOBS),)]
    until(lambda: postgres.sql("SELECT count(*) FROM procrastinate_jobs") == [(0,)])


def test_a_reader_that_follows_after_sees_each_event_once_among_races_and_a_killed_worker(postgres, nodes):
    start = postgres.sql("SELECT coalesce(max(id), 0) FROM events")[0][0]
    seen = []

    def follow():
        after = seen[-1]["id"] if seen else start
        seen.extend(page := nodes[len(seen) % 2].client.read("/v1/events", after=after, limit=7)["items"])
        return page

    def store(number):
        return body(nodes[number % 2].client.post("/v1/quotes?store=true", json=QUOTE), 201)["id"]

    job = body(nodes[0].client.post("/v1/projections?wait=0", json=SLOW | {"seed": 30}), 202)
    until(lambda: nodes[0].client.read(job["links"]["self"])["status"] == "running")
    with ThreadPoolExecutor(4) as pool:
        writers = [pool.submit(store, number) for number in range(150)]
        kill_workers(nodes)
        while not all(writer.done() for writer in writers):
            follow()
    assert nodes[0].client.read(job["links"]["self"], wait=60)["status"] == "succeeded"
    while follow():
        pass
    assert postgres.sql(f"SELECT attempt FROM resources WHERE id = '{job['id']}'")[0][0] > 1
    made = [("created", writer.result()) for writer in writers]
    expected = [*made, ("created", job["id"]), ("succeeded", job["id"])]
    assert sorted((one["action"], one["target_id"]) for one in seen) == sorted(expected)


def test_without_the_database_requests_get_503_until_it_is_back(postgres, nodes):
    client = nodes[0].client
    before = client.quote(**QUOTE)
    postgres.crash()
    try:
        for answer in (client.get("/v1/fits"), client.get("/readyz"), client.post("/v1/quotes", json=QUOTE)):
            assert problem(answer, "database_unavailable", 503) and answer.headers["retry-after"]
        assert client.read("/healthz") == {"status": "ok"}
    finally:
        postgres.start()
    until(lambda: client.get("/readyz").is_success, 5)
    assert client.quote(**QUOTE) == before and client.create("fits", **JOBS[1][1])["status"] == "succeeded"


def test_a_basis_deleted_on_one_node_stops_quoting_on_the_other(nodes):
    one, other = (node.client for node in nodes)
    path = one.create("projections", fit_id="sample-fit", trials=50)["links"]["self"]
    request = QUOTE | {"life": {"basis_id": path.rpartition("/")[2], "age": 70}}
    assert one.quote(**request) == other.quote(**request)
    one.delete(path)
    until(lambda: other.post("/v1/quotes", json=request).status_code == 404, 5)


def test_a_job_that_keeps_killing_its_worker_fails_with_the_reason(postgres, nodes):
    path = nodes[0].client.post("/v1/projections?wait=0", json=SLOW).headers["location"]
    for attempt in (1, 2, 3):
        query = f"SELECT 1 FROM resources WHERE status = 'running' AND attempt = {attempt}"
        until(lambda query=query: postgres.sql(query))
        kill_workers(nodes)
    assert nodes[0].client.read(path, wait=30)["error"]["code"] == "worker_lost"


def test_an_ousted_worker_leaves_the_job_to_its_successor(postgres, nodes):
    until(lambda: len(postgres.sql(BEATING)) == 2)
    path = nodes[0].client.post("/v1/projections?wait=0", json=SLOW).headers["location"]
    until(lambda: nodes[0].client.read(path)["progress"] > 0)
    # What recovery does to a worker that is slow, and not dead.
    retry = "SELECT procrastinate_retry_job_v2(id, now(), NULL, NULL, NULL) FROM procrastinate_jobs"
    assert len(postgres.sql(retry)) == 1
    assert nodes[0].client.read(path, wait=60)["status"] == "succeeded"
    assert postgres.sql(f"SELECT attempt FROM resources WHERE id = '{path.rpartition('/')[2]}'") == [(2,)]


def test_heartbeats_go_on_after_one_has_failed(postgres, nodes):
    waiting = "FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND query LIKE '%update_heartbeat%'"
    until(lambda: len(postgres.sql(BEATING)) == 2)
    with psycopg.connect(postgres.url()) as blocker:
        blocker.execute("SELECT FROM procrastinate_workers FOR NO KEY UPDATE")
        until(lambda: len(postgres.sql(f"SELECT pid {waiting}")) == 2)
        postgres.sql(f"SELECT pg_terminate_backend(pid, 1000) {waiting}")
    time.sleep(1)
    until(lambda: len(postgres.sql(BEATING)) == 2, 5)


def test_the_database_soon_frees_the_locks_of_a_machine_that_vanished(postgres):
    engine = connect(postgres.url())
    for _ in ("a new connection", "the same after a rollback"):
        with engine.connect() as connection:
            assert connection.exec_driver_sql("SHOW tcp_keepalives_idle").scalar() == "10"
    engine.dispose()


def test_a_database_that_needs_tls_is_backed_up_over_it(tmp_path):
    require(BINARIES and shutil.which("openssl"), "PostgreSQL or OpenSSL is not installed.")
    with Postgres() as secured:
        data, url = secured.folder / "data", f"{secured.url()}?sslmode=require"
        certify = "openssl req -x509 -nodes -subj /CN=localhost -keyout server.key -out server.crt"
        subprocess.run(certify.split(), cwd=data, check=True, capture_output=True)
        shutil.chown(data / "server.key", data.owner())
        secured.sql("ALTER SYSTEM SET ssl = on")
        secured.crash()
        secured.start()
        done = command("backup", tmp_path / "dump", database_url=url)
        assert done.returncode == 0, done.stderr


def test_a_backup_restores_and_a_newer_schema_is_refused(postgres, nodes, tmp_path):
    postgres.sql("CREATE DATABASE copy")
    assert nodes[0].command("backup", tmp_path / "dump").returncode == 0
    assert command("restore", tmp_path / "dump", database_url=postgres.url("copy")).returncode == 0
    with psycopg.connect(postgres.url("copy")) as copy:
        query = "SELECT resource_id, md5(npz) FROM arrays ORDER BY 1"
        assert copy.execute(query).fetchall() == postgres.sql(query) != []
        copy.execute("UPDATE alembic_version SET version_num = '9999'")
    refused = command("serve", "--port", 0, database_url=postgres.url("copy"))
    assert refused.returncode == 1 and "newer than Lifetail" in refused.stderr


def test_a_revoked_key_stops_on_every_node_and_the_service_stays_closed(nodes):
    key = nodes[0].make_key("only")
    clients = [Client(node.address, key) for node in nodes]
    assert clients[0].quote(**QUOTE) == clients[1].quote(**QUOTE)
    assert nodes[0].command("keys", "revoke", "only").returncode == 0
    until(lambda: {client.post("/v1/quotes", json=QUOTE).status_code for client in clients} == {401}, 5)
    problem(nodes[1].client.get("/v1/fits"), "key_needed", 401)


def test_sigterm_lets_the_running_job_finish(postgres, nodes):
    client = Client(nodes[0].address, nodes[0].make_key("last"))
    path = client.post("/v1/projections?wait=0", json=SLOW).headers["location"]
    until(lambda: client.read(path)["progress"] > 0)
    for node in nodes:
        node.process.terminate()
    assert [node.process.wait(40) for node in nodes] == [0, 0]
    query = f"SELECT status, attempt FROM resources WHERE id = '{path.rpartition('/')[2]}'"
    assert postgres.sql(query) == [("succeeded", 1)]
