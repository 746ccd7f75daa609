"""Running the commands on a page of the manual."""

import csv
import re
import shlex
import subprocess

from tests.harness import COMMAND, ROOT

STRICT = 'set -euo pipefail\ncurl() { command curl --fail --noproxy "*" "$@"; }\n'


def run_requests(page, server, folder):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    script = "".join(block for block in blocks if not block.startswith("make "))
    script = STRICT + script.replace("http://127.0.0.1:8000", server.address)
    script = script.replace(".venv/bin/lifetail", shlex.join(COMMAND))
    script = script.replace("/tmp/lifetail-practice", shlex.quote(str(server.data_dir)))
    done = subprocess.run(["bash", "-c", script], cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout


def rows_in(file):
    return list(csv.DictReader(file.read_text(encoding="utf-8-sig").splitlines()))
