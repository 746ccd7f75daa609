"""The job that Lifetail is for, from synthetic files to a price and a valuation. As a program, it runs that
job on an installed copy: `python -m tests.main_job PATH/bin/lifetail`."""

import sys
import tempfile
import time

from tests.files import hmd_text
from tests.harness import QUOTE, Server


def run_main_job(client):
    dataset = client.upload("datasets", deaths=hmd_text("deaths"), exposures=hmd_text("exposure"))["id"]
    fit = client.create("fits", dataset_id=dataset, sex="male")["id"]
    basis = client.create("projections", fit_id=fit, trials=200)["id"]
    price = client.quote(**QUOTE | {"life": {"basis_id": basis, "age": 70.5}})["price"]
    assert 10 < price < 20

    policies = "policy_id,sex,age,annual_amount,frequency,timing\nA1,male,70.5,1000,1,arrears\n"
    terms = {name: QUOTE[name] for name in ("valuation_date", "interest")}
    book = client.upload("portfolios", file=policies)["id"]
    valuation = client.create("valuations", portfolio_id=book, bases={"male": basis}, **terms)["id"]
    (policy,) = client.read(f"/v1/valuations/{valuation}/policies")["rows"]
    assert abs(policy["net_value"] - 1000 * price) < 0.01

    assert client.get(f"/v1/fits/{fit}/residuals-chart?format=png").content.startswith(b"\x89PNG")
    assert client.get(f"/v1/fits/{fit}?format=xlsx").content.startswith(b"PK")
    assert all(client.get(path).is_success for path in ("/docs", "/openapi.json", "/openapi/pricing.json"))
    return price


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        server = Server(folder, program=sys.argv[1:])
        try:
            client = server.launch(cwd=folder).ready().client
            started = time.perf_counter()
            client.quote(**QUOTE)
            print(f"The first quote took {time.perf_counter() - started:.3f} s.")
            price = run_main_job(client)
            print(f"The main job gives a price of {price:.4f}.")
        finally:
            server.stop()
