"""The system's own PostgreSQL on a loopback port, as an external database for several nodes."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

BINARIES = max(
    Path("/usr/lib/postgresql").glob("*/bin"), key=lambda path: int(path.parent.name), default=None
)


class Postgres:
    def __init__(self):
        self.folder, self._password = Path(tempfile.mkdtemp(dir="/tmp")), secrets.token_hex()
        self._user = {"user": "postgres"} if os.geteuid() == 0 else {}
        if self._user:
            shutil.chown(self.folder, "postgres")
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        (self.folder / "password").write_text(self._password)
        self._run(
            "initdb",
            "--username=lifetail",
            "--auth=scram-sha-256",
            "--pwfile=password",
            "-E",
            "UTF8",
            "--no-sync",
        )

    def url(self, database="postgres"):
        return f"postgresql://lifetail:{self._password}@127.0.0.1:{self.port}/{database}"

    def _run(self, program, *arguments):
        command = [BINARIES / program, "-D", "data", *arguments]
        subprocess.run(command, cwd=self.folder, check=True, capture_output=True, timeout=60, **self._user)

    def start(self):
        self._run("pg_ctl", "start", "-l", "log", "-o", f"-h 127.0.0.1 -p {self.port} -k ''")

    def crash(self):
        self._run("pg_ctl", "stop", "--mode=immediate")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        if (self.folder / "data" / "postmaster.pid").exists():
            self.crash()
        shutil.rmtree(self.folder)
