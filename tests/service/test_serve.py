import signal

from tests.harness import QUOTE, Client, Server, alive, command, until


def test_ctrl_c_leaves_no_process_and_a_restart_gives_the_same_digits(tmp_path):
    server = Server(tmp_path).start()
    try:
        before, processes = server.client.quote(**QUOTE), server.descendants()
        second = command("serve", "--port", 0, "--data-dir", server.data_dir)
        assert second.returncode == 1 and "Another Lifetail is using" in second.stderr
    finally:
        assert server.stop() == 0
    until(lambda: not any(map(alive, processes)), 3)
    with server:
        assert server.client.quote(**QUOTE) == before


def test_kill_9_in_mid_job_loses_nothing(tmp_path):
    server = Server(tmp_path, stalled_seconds=1.5).start()
    try:
        path = server.client.post(
            "/v1/projections?wait=0", json={"fit_id": "sample-fit", "trials": 30_000}
        ).headers["location"]
        until(lambda: server.client.read(path)["progress"] > 0)
        left = server.descendants()
    finally:
        server.stop(signal.SIGKILL)
    with server:
        assert server.client.read(path, wait=60)["status"] == "succeeded"
        assert not any(map(alive, left))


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
