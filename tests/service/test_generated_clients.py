"""A client that openapi-python-client makes from each document. `make faults` installs the generator."""

import csv
import os
import shutil
import subprocess
from importlib import import_module
from io import BytesIO

import pytest

from tests.conftest import require
from tests.harness import QUOTE, ROOT

pytestmark = pytest.mark.faults
BOOK = (
    b"policy_id,sex,age,annual_amount,frequency,timing\nA,male,65,1000,12,advance\nB,male,70,500,1,arrears\n"
)


@pytest.fixture(params=["openapi", "openapi/pricing"])
def generated(request, api, tmp_path, monkeypatch):
    """Imports a module of the client. Only the whole document needs the generator's settings."""
    places = [str(ROOT / ".venv" / "generator" / "bin"), os.environ["PATH"]]
    generator = shutil.which("openapi-python-client", path=os.pathsep.join(places))
    require(generator, "openapi-python-client is not installed.")
    package, document, config = request.param.replace("/", "_") + "_client", "api.json", "config.yml"
    (tmp_path / document).write_bytes(api.get(f"/{request.param}.json").content)
    settings = (ROOT / "openapi" / "python-client.yml").read_text() if request.param == "openapi" else ""
    # The hooks only format the code.
    (tmp_path / config).write_text(f"{settings}post_hooks: []\n")
    options = ["--path", document, "--config", config, "--meta", "none", "--output-path", package]
    subprocess.run([generator, "generate", "--fail-on-warning", *options], cwd=tmp_path, check=True)
    monkeypatch.syspath_prepend(tmp_path)
    return lambda name: import_module(f"{package}.{name}")


def test_a_generated_client_quotes_uploads_runs_a_job_and_downloads_csv(generated, api, server):
    models = generated("models")
    with generated("client").Client(server.address) as client:

        def call(operation, **arguments):
            return generated(f"api.{operation}").sync(client=client, **arguments)

        quote = call("quotes.create_quote", body=models.QuoteRequest.from_dict(QUOTE))
        assert quote.price == api.quote(**QUOTE)["price"]
        form = models.CreatePortfolioFilesBody(file=generated("types").File(BytesIO(BOOK), "book.csv"))
        request = {
            "portfolio_id": call("portfolios.create_portfolio", body=form).id,
            "bases": {"male": "sample-table"},
            "valuation_date": "2026-01-01",
            "interest": {"rate": 0.03},
        }
        job = call("valuations.create_valuation", body=models.ValuationRequest.from_dict(request), wait=0)
        valuation = call("valuations.get_valuation", id=job.id, wait=60)
        text = call("valuations.get_valuation_policies_csv", id=job.id)
    assert text == api.get(f"/v1/valuations/{job.id}/policies?format=csv").text
    values = [float(row["net_value"]) for row in csv.DictReader(text.splitlines())]
    assert len(values) == 2 and sum(values) == pytest.approx(valuation.result.net_value)
