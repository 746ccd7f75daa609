"""A valuation in parts, on real workers."""

import signal
import subprocess

import pytest

from lifetail.store.database import connect
from lifetail.store.embedded import running_url
from tests.harness import COMMAND, QUOTE, Server, environment, until

pytestmark = pytest.mark.faults

LEFT = "SELECT (SELECT count(*) FROM parts) + (SELECT count(*) FROM procrastinate_jobs)"
RUNNING = "SELECT count(*) FROM procrastinate_jobs WHERE task_name = 'lifetail.part' AND status = 'doing'"


class Book:
    """No two lives share both an age and a multiplier, which makes many parts of few policies."""

    def __init__(self, server):
        self.server, self.client = server, server.client
        self.engine = connect(running_url(server.data_dir))
        rows = "".join(
            f"P{n},male,{18.5 + n // 16},1000,12,advance,{1.1 + n % 16 / 50}\n" for n in range(1500)
        )
        header = "policy_id,sex,age,annual_amount,frequency,timing,mortality_multiplier\n"
        self.request = {
            "portfolio_id": self.client.upload("portfolios", file=header + rows)["id"],
            "bases": {"male": "sample-projection"},
            **{name: QUOTE[name] for name in ("valuation_date", "interest")},
        }

    def count(self, query):
        with self.engine.begin() as connection:
            return connection.exec_driver_sql(query).scalar()

    def begin(self):
        path = self.client.post("/v1/valuations?wait=0", json=self.request).headers["location"]
        until(lambda: self.count(RUNNING))
        return path


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("parts"), stalled_seconds=2, max_queued_jobs=1) as server:
        yield (book := Book(server))
        book.engine.dispose()


@pytest.fixture(scope="module")
def alone(book):
    """On one worker, with a fit sent after it."""
    path = book.begin()
    fit = book.client.create("fits", dataset_id="sample-dataset", sex="male")
    return fit, book.client.read(path, wait=60)


def test_a_fit_overtakes_a_valuation_on_one_worker(alone):
    fit, valuation = alone
    assert fit["status"] == valuation["status"] == "succeeded"
    assert fit["finished_at"] < valuation["finished_at"]


@pytest.mark.parametrize("end", [lambda c, path: c.post(f"{path}/cancel"), lambda c, path: c.delete(path)])
def test_cancelling_or_deleting_leaves_no_part(book, end):
    assert end(book.client, book.begin()).is_success
    assert book.count("SELECT count(*) FROM parts") == 0
    until(lambda: book.count(LEFT) == 0, 5)


def test_two_workers_give_the_same_digits_though_one_is_killed(book, alone):
    arguments = [*COMMAND, "worker", "--data-dir", book.server.data_dir]
    with subprocess.Popen(arguments, env=environment(stalled_seconds=2)) as second:
        try:
            until(lambda: book.count("SELECT count(*) FROM procrastinate_workers") == 2)
            path = book.begin()
            until(lambda: book.count(RUNNING) == 2)
        finally:
            second.kill()
    valuation = book.client.read(path, wait=60)
    assert (valuation["result"], valuation["warnings"]) == (alone[1]["result"], alone[1]["warnings"])
    until(lambda: book.count(LEFT) == 0, 5)


def test_a_part_that_keeps_killing_its_worker_fails_the_valuation(book):
    path = book.begin()
    book.count(
        "WITH worn AS (UPDATE procrastinate_jobs SET attempts = 3 WHERE status = 'todo' RETURNING 1) "
        "SELECT count(*) FROM worn"
    )
    assert book.client.read(path, wait=30)["error"]["code"] == "worker_lost"
    until(lambda: book.count(LEFT) == 0, 5)


def test_the_time_limit_counts_all_parts_together(book):
    path = book.begin()
    book.count("UPDATE parts SET seconds = 3600 WHERE npz IS NULL RETURNING 1")
    assert "MAX_JOB_SECONDS" in book.client.read(path, wait=30)["error"]["detail"].upper()
    until(lambda: book.count(LEFT) == 0, 5)


def test_a_part_is_handed_back_when_its_worker_is_stopped(book, alone):
    path = book.begin()
    book.server.worker_processes()[0].send_signal(signal.SIGINT)
    assert book.client.read(path, wait=60)["result"] == alone[1]["result"]
