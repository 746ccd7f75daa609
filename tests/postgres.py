"""The system's own PostgreSQL and PgBouncer on loopback ports, as an external database."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg

from tests.harness import until

BINARIES = max(
    Path("/usr/lib/postgresql").glob("*/bin"), key=lambda path: int(path.parent.name), default=None
)
PGBOUNCER = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


class Postgres:
    def __init__(self):
        self.folder, self.password = Path(tempfile.mkdtemp(dir="/tmp")), secrets.token_hex()
        self.user = {"user": "postgres"} if os.geteuid() == 0 else {}
        if self.user:
            shutil.chown(self.folder, "postgres")
        self.port = _free_port()
        (self.folder / "password").write_text(self.password)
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
        return f"postgresql://lifetail:{self.password}@127.0.0.1:{self.port}/{database}"

    def sql(self, statement, database="postgres"):
        with psycopg.connect(self.url(database), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def _run(self, program, *arguments):
        command = [BINARIES / program, "-D", "data", *arguments]
        subprocess.run(command, cwd=self.folder, check=True, capture_output=True, timeout=60, **self.user)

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


class PgBouncer:
    """In transaction mode before `postgres`, with its other settings as they come. Sessions are lent in turn,
    so that whatever relies on keeping one fails at once."""

    def __init__(self, postgres):
        self._postgres, self.port = postgres, _free_port()
        (postgres.folder / "users").write_text(f'"lifetail" "{postgres.password}"\n')
        (postgres.folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = scram-sha-256\nauth_file = users\nlogfile = pgbouncer.log\n"
            "pool_mode = transaction\ndefault_pool_size = 5\nserver_round_robin = 1\n"
        )

    def url(self, database="postgres"):
        return self._postgres.url(database).replace(f":{self._postgres.port}/", f":{self.port}/")

    def _listens(self):
        assert self._process.poll() is None, "PgBouncer did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def __enter__(self):
        command = [PGBOUNCER, "--quiet", "pgbouncer.ini"]
        self._process = subprocess.Popen(command, cwd=self._postgres.folder, **self._postgres.user)
        until(self._listens)
        return self

    def __exit__(self, *error):
        self._process.kill()
        self._process.wait()
