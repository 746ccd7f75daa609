import signal

from tests.harness import Server, alive, command, until

QUOTE = {
    "life": {"basis_id": "sample-projection", "age": 70.5},
    "valuation_date": "2026-01-01",
    "interest": {"rate": 0.01},
    "frequency": 1,
    "timing": "arrears",
    "quantiles": [0.05, 0.95],
}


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
