import errno
import signal
import subprocess
import sys
from unittest.mock import Mock

import pytest
from pydantic import ValidationError

from lifetail.processes import cannot_start
from lifetail.serving.supervisor import Supervisor
from lifetail.settings import Settings
from lifetail.store.embedded import running_url
from tests.harness import QUOTE, Client, Server, alive, command, environment, until

pytestmark = pytest.mark.faults


def test_kill_9_in_mid_job_loses_nothing_and_ctrl_c_leaves_no_process(tmp_path):
    server = Server(tmp_path, stalled_seconds=1.5).start()
    try:
        before = server.client.quote(**QUOTE)
        second = command("serve", "--port", 0, "--data-dir", server.data_dir)
        assert second.returncode == 1 and "Another Lifetail is using" in second.stderr
        path = server.client.post(
            "/v1/projections?wait=0", json={"fit_id": "sample-fit", "trials": 30_000}
        ).headers["location"]
        until(lambda: server.client.read(path)["progress"] > 0)
        orphans = server.descendants()
    finally:
        server.stop(signal.SIGKILL)
    with server:
        assert server.client.read(path, wait=60)["status"] == "succeeded"
        assert server.client.quote(**QUOTE) == before and not any(map(alive, orphans))
        processes = server.descendants()
    assert server.process.returncode == 0
    until(lambda: not any(map(alive, processes)), 3)


def test_a_backup_of_a_running_service_restores_whole_and_never_over_data(tmp_path):
    file, copy = tmp_path / "backup.dump", Server(tmp_path / "copy")
    with Server(tmp_path / "original", workers=0) as server:
        waiting = server.client.post("/v1/fits?wait=0", json={"dataset_id": "sample-dataset", "sex": "male"})
        before, key = server.client.quote(**QUOTE), server.make_key("kept")
        assert server.command("backup", file).returncode == 0 and file.stat().st_mode & 0o077 == 0
        assert "exists" in server.command("backup", file).stderr
        assert "new data folder" in server.command("restore", file).stderr
    (cut := tmp_path / "cut.dump").write_bytes(file.read_bytes()[:-5000])
    assert copy.command("restore", cut).returncode == 1
    assert copy.command("restore", file).returncode == 0
    with copy, Client(copy.address, key) as client:
        assert client.quote(**QUOTE) == before
        assert client.read(waiting.headers["location"], wait=30)["status"] == "succeeded"


def test_a_worker_is_replaced_even_if_the_first_try_fails(monkeypatch):
    dead, living = Mock(pid=1, returncode=-9), Mock(**{"poll.return_value": None})
    spawn = Mock(side_effect=[dead, OSError(errno.ENOMEM, "Cannot allocate memory"), living])
    monkeypatch.setattr(Supervisor, "_spawn", spawn)
    supervisor = Supervisor(Settings(workers=1), None)
    try:
        until(lambda: spawn.call_count == 3, 3)
    finally:
        supervisor.stop()


@pytest.mark.parametrize(("workers", "child"), [(1, "a worker"), (0, "a process to read uploads")])
def test_serve_says_why_it_cannot_start_a_child(server, workers, child):
    script = "import sys; from lifetail.__main__ import main; sys.executable = '/absent/python'; main()"
    settings = environment(database_url=running_url(server.data_dir), port=0, workers=workers)
    done = subprocess.run(
        [sys.executable, "-c", script, "serve"], env=settings, capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 1 and f"lifetail: Cannot start {child}: " in done.stderr, done.stderr


def test_the_port_that_kubernetes_sets_is_passed_over_and_other_nonsense_is_not(monkeypatch):
    monkeypatch.setenv("LIFETAIL_PORT", "tcp://127.0.0.1:80")
    assert (Settings().port, Settings(port=81).port) == (8000, 81)
    monkeypatch.setenv("LIFETAIL_PORT", "eighty")
    with pytest.raises(ValidationError):
        Settings()


def test_a_child_that_cannot_start_is_a_503_that_says_why():
    problem = cannot_start("a worker", "no memory").problem()
    assert (problem["code"], problem["status"]) == ("cannot_start_process", 503)
    assert "a worker: no memory" in problem["detail"]
