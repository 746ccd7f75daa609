"""Generated requests meet no 5xx, and no answer outside the schema."""

import os
import subprocess
import sys

import pytest

from tests.harness import Server

pytestmark = pytest.mark.faults

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
# Most generated ids name nothing, so the sample's are given wherever they fit.
CONFIGURATION = """
[dictionaries.datasets]
values = ["sample-dataset"]
[dictionaries.fits]
values = ["sample-fit"]
[dictionaries.bases]
values = ["sample-projection"]
[dictionaries.sexes]
values = ["male"]

[parameters]
"query.wait" = 0
"body.dataset_id" = { dictionary = "datasets", probability = 0.9 }
"body.sex" = { dictionary = "sexes", probability = 0.9 }
"body.fit_id" = { dictionary = "fits", probability = 0.9 }
"body.life.basis_id" = { dictionary = "bases", probability = 0.9 }
"""


def test_schemathesis_finds_nothing(tmp_path):
    """LIFETAIL_SCHEMATHESIS_EXAMPLES lengthens the run."""
    (tmp_path / "schemathesis.toml").write_text(CONFIGURATION)
    examples = os.environ.get("LIFETAIL_SCHEMATHESIS_EXAMPLES", "2")
    with Server(tmp_path, max_job_seconds=5, drain_seconds=1, max_trials=5000) as server:
        server.client.post("/v1/projections/sample-projection/lock")
        options = [
            "--checks",
            CHECKS,
            "--seed",
            "1",
            "--max-examples",
            examples,
            "--phases",
            "examples,fuzzing",
        ]
        options += [
            "--exclude-operation-id",
            "unlock_projection",
            "--suppress-health-check",
            "all",
            "--no-color",
        ]
        command = [
            sys.executable,
            "-m",
            "schemathesis.cli",
            "run",
            f"{server.address}/openapi.json",
            *options,
        ]
        run = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, env=os.environ | {"NO_PROXY": "*"}
        )
    assert run.returncode == 0 and "passed" in run.stdout, run.stdout[-8000:] + run.stderr
    assert "crashed" not in server.log.read_text()
