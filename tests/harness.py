"""A real `lifetail serve` and a client for it, for tests and benchmarks."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("LIFETAIL_TEST_DATA", ROOT.parent / "shared" / "data"))
COMMAND = [sys.executable, "-m", "lifetail"]


QUOTE = {
    "life": {"basis_id": "sample-projection", "age": 70.5},
    "valuation_date": "2026-01-01",
    "interest": {"rate": 0.01},
    "frequency": 1,
    "timing": "arrears",
    "quantiles": [0.05, 0.95],
}


def environment(**settings):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("LIFETAIL_")}
    return clean | {f"LIFETAIL_{name.upper()}": str(value) for name, value in settings.items()}


def command(*arguments, **settings):
    arguments = [*COMMAND, *map(str, arguments)]
    return subprocess.run(arguments, env=environment(**settings), capture_output=True, text=True, timeout=60)


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.05)
    return found


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Client(httpx.Client):
    def __init__(self, address, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        super().__init__(base_url=address, timeout=90, trust_env=False, headers=headers)

    def read(self, path, **query):
        return body(self.get(path, params=query), 200)

    def create(self, collection, **request):
        return body(
            self.post(
                f"/v1/{collection}", json=request, params={"wait": 60} if "rows" not in request else {}
            ),
            201,
        )

    def submit(self, collection, fields=None, **parts):
        """A part is a path, text, bytes, or a pair of name and content."""
        files = {
            part: (file.name, file.read_bytes())
            if isinstance(file, Path)
            else file
            if isinstance(file, tuple)
            else (f"{part}.csv", file)
            for part, file in parts.items()
        }
        return self.post(f"/v1/{collection}", files=files, data=fields or {})

    def upload(self, collection, fields=None, **parts):
        return body(self.submit(collection, fields, **parts), 201)

    def quote(self, **request):
        return body(self.post("/v1/quotes", json=request), 200)

    def count(self, collection):
        return len(self.read(f"/v1/{collection}", limit=1000)["items"])


def body(response, status):
    assert response.status_code == status, response.text[:2000]
    return response.json()


def problem(response, code, status=422):
    found = body(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert (found["code"], found["status"]) == (code, status), found
    return found


class Server:
    def __init__(self, folder, workers=1, program=COMMAND, **settings):
        self.folder, self.workers, self.program, self.settings = Path(folder), workers, program, settings
        # It takes seconds to load, and one test looks at it.
        self.settings.setdefault("sample_every_kind", False)
        self.data_dir, self.log = self.folder / "data folder", self.folder / "server.log"
        self.folder.mkdir(parents=True, exist_ok=True)

    def launch(self, *flags, **options):
        flags = ["--port", "0", "--data-dir", str(self.data_dir), "--workers", str(self.workers), *flags]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [*self.program, "serve", *flags],
                env=environment(**self.settings),
                stdout=log,
                stderr=log,
                start_new_session=True,
                **options,
            )
        return self

    def ready(self):
        def address():
            assert self.process.poll() is None, self.log.read_text()
            return re.search(r"ready at (\S+)", self.log.read_text())

        self.address = until(address, 600)[1]
        self.client = Client(self.address)
        return self

    def start(self):
        try:
            return self.launch().ready()
        except AssertionError:
            self.stop()
            raise

    def command(self, *arguments):
        return command(*arguments, "--data-dir", self.data_dir, **self.settings)

    def make_key(self, name, scope="write"):
        made = self.command("keys", "create", name, "--scope", scope)
        assert made.returncode == 0, made.stderr
        return made.stdout.strip()

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def worker_processes(self):
        children = psutil.Process(self.process.pid).children()
        return [child for child in children if alive(child) and "--parent" in child.cmdline()]

    def stop(self, number=signal.SIGINT):
        """Signals the whole group, as a terminal does."""
        if self.process.poll() is None:
            left = self.descendants()
            os.killpg(self.process.pid, number)
            try:
                self.process.wait(50)
            except subprocess.TimeoutExpired:
                for process in (self.process, *left):
                    with suppress(psutil.NoSuchProcess):
                        process.kill()
                raise
        return self.process.returncode

    def __enter__(self):
        return self.start()

    def __exit__(self, *error):
        self.stop()
