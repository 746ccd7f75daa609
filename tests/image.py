"""Runs the main job in a built image, on a volume, and finds the same price in a second container on that
volume. `.ci/image` builds the image and calls this: `python -m tests.image docker|buildah IMAGE FOLDER`."""

import json
import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from tests.harness import QUOTE, Client, until
from tests.main_job import run_main_job

USER = 10001
PATIENCE = 600

# A worker needs a database, and this gives it one without a server that the health check could ask.
WORKER_ALONE = """
import pathlib, signal, subprocess
from lifetail.store.embedded import embedded_server
with embedded_server(pathlib.Path("/data")):
    worker = subprocess.Popen(["lifetail", "worker"])
    signal.signal(signal.SIGTERM, lambda *_: worker.terminate())
    print("The worker has started.", flush=True)
    worker.wait()
"""


def output(*command):
    return subprocess.run(
        command, stdout=subprocess.PIPE, text=True, check=True, timeout=PATIENCE
    ).stdout.strip()


class Docker:
    def __init__(self, image, folder):
        self.image = self.name = image
        self.config = json.loads(output("docker", "image", "inspect", image))[0]["Config"]
        self.serve = self.config["Cmd"]

    @contextmanager
    def volume(self):
        output("docker", "volume", "create", self.name)
        try:
            yield
        finally:
            output("docker", "volume", "rm", self.name)

    @contextmanager
    def container(self, program, *arguments):
        """Gives the command that starts it."""
        options = [
            "--name",
            self.name,
            "--init",
            "--volume",
            f"{self.name}:/data",
            "--publish",
            "127.0.0.1::8000",
        ]
        output("docker", "create", *options, "--entrypoint", program, self.image, *arguments)
        try:
            yield ["docker", "start", "--attach", self.name]
        finally:
            output("docker", "rm", "--force", self.name)

    def inside(self, *command):
        return ["docker", "exec", self.name, *command]

    def address(self, announced):
        return f"http://{output('docker', 'port', self.name, '8000')}"

    def stop(self, process):
        output("docker", "stop", "-t", "45", self.name)


class Buildah:
    def __init__(self, image, folder):
        self.image, self.name, self.data = image, f"{image}-container", folder / "volume"
        self.config = json.loads(output("buildah", "inspect", "--type", "image", image))["Docker"]["config"]
        # The container has this machine's network, so the image's own host would be open to others.
        self.serve = [*self.config["Cmd"], "--host", "127.0.0.1", "--port", "0"]

    @contextmanager
    def volume(self):
        """It goes with the folder that holds it."""
        self.data.mkdir()
        os.chown(self.data, USER, USER)
        yield

    @contextmanager
    def container(self, *command):
        """Gives the command that starts it."""
        output("buildah", "from", "--pull-never", "--name", self.name, self.image)
        try:
            yield self.inside(*command)
        finally:
            output("buildah", "rm", self.name)

    def inside(self, *command):
        return ["buildah", "run", "--volume", f"{self.data}:/data", self.name, "--", *command]

    def address(self, announced):
        return announced

    def stop(self, process):
        """As Docker does: SIGTERM to the container's first process, and later SIGKILL to all that is left."""
        family = psutil.Process(process.pid).children(recursive=True)
        try:
            next(one for one in family if not one.cmdline()[0].startswith("buildah")).terminate()
            process.wait(45)
        finally:
            for one in family:
                with suppress(psutil.NoSuchProcess):
                    one.kill()


class Trial:
    def __init__(self, engine, folder):
        self.engine, self.log = engine, folder / "container.log"
        self.program = engine.config["Entrypoint"]

    @contextmanager
    def running(self, *command):
        with self.engine.container(*command) as start, self.log.open("w") as log:
            self.began = time.monotonic()
            self.process = subprocess.Popen(
                start, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
            )
            try:
                yield
                assert self.process.poll() is None, "The container stopped by itself."
            except BaseException:
                print(self.log.read_text()[-4000:], file=sys.stderr)
                raise
            finally:
                if self.process.poll() is None:
                    self.engine.stop(self.process)
            assert self.process.wait(PATIENCE) == 0, self.log.read_text()

    def logged(self, pattern):
        def found():
            assert self.process.poll() is None, "The container stopped by itself."
            return re.search(pattern, self.log.read_text())

        return until(found, PATIENCE)

    def ready_address(self, start):
        address = self.engine.address(self.logged(r"ready at (\S+)")[1])
        period = self.engine.config["Healthcheck"]["StartPeriod"] / 1e9
        print(f"The {start} start took {time.monotonic() - self.began:.0f} s of the {period:.0f} s allowed.")
        return address

    def health(self):
        """The exit status and the words of the image's own check."""
        form, *check = self.engine.config["Healthcheck"]["Test"]
        assert form == "CMD"
        done = subprocess.run(self.engine.inside(*check), capture_output=True, text=True, timeout=PATIENCE)
        return done.returncode, done.stderr

    def run(self):
        with self.engine.container(*self.program, "keys", "create", "admin") as start:
            key = output(*start)

        with self.running(*self.program, *self.engine.serve):
            status, _ = until(lambda: "not listening" in (found := self.health())[1] and found, 60)
            assert status == 1
            address = self.ready_address("first")
            assert self.health() == (0, "")
            assert output(*self.engine.inside("id", "-u")) == str(USER)
            assert Client(address).get("/v1/projections").status_code == 401
            client = Client(address, key)
            price = run_main_job(client)
            (basis,) = (one["id"] for one in client.read("/v1/projections")["items"] if one["created_by"])
            output(*self.engine.inside(*self.program, "backup", "/data/backup.dump"))

        with self.running(*self.program, *self.engine.serve):
            client = Client(self.ready_address("second"), key)
            assert self.health() == (0, "")
            assert client.quote(**QUOTE | {"life": {"basis_id": basis, "age": 70.5}})["price"] == price
        print(f"The main job gives a price of {price:.4f}, and the same after a restart.")

        with self.running("python", "-c", WORKER_ALONE):
            self.logged("The worker has started")
            assert self.health() == (0, "")
        print("The health check fails a server until it is ready, and passes a worker that has no port.")


if __name__ == "__main__":
    name, image, folder = sys.argv[1], sys.argv[2], Path(sys.argv[3])
    engine = {"docker": Docker, "buildah": Buildah}[name](image, folder)
    with engine.volume():
        Trial(engine, folder).run()
