"""Keys, scopes, and what the logs may hold."""

import json
import re

import psycopg
import pytest
import yaml

from lifetail.store.embedded import running_url
from tests.harness import QUOTE, ROOT, Client, command, problem, until

FIT = {"dataset_id": "sample-dataset", "sex": "male"}


def routes(server):
    paths = server.client.read("/openapi.json")["paths"]
    return [(method.upper(), re.sub(r"{\w+}", "x", path)) for path in paths for method in paths[path]]


@pytest.mark.parametrize("key", [None, "lifetail_wrong"])
def test_only_health_and_docs_answer_without_a_key(closed, key):
    client = Client(closed.address, key)
    docs = ["/", "/docs", "/openapi.json", "/openapi/pricing.json", "/docs/assets/swagger-ui.css"]
    asked = [*routes(closed), *(("GET", path) for path in (*docs, "/healthz/", "/docs/oauth2-redirect"))]
    answered = {path for method, path in asked if client.request(method, path).status_code != 401}
    assert len(asked) > 100 and answered == {"/healthz", "/readyz", *docs}


def test_each_resource_records_its_key_and_no_key_is_stored(closed):
    rebuilt = closed.writer.create("rebuilds", dataset_id="sample-dataset")
    creator = closed.reader.read(f"/v1/datasets/{rebuilt['result']['dataset_id']}")["created_by"]
    assert creator == rebuilt["created_by"] and creator["name"] == "actuary"
    listed = closed.command("keys", "list").stdout
    with psycopg.connect(running_url(closed.data_dir)) as connection:
        stored = str(connection.execute("SELECT * FROM api_keys").fetchall())
    assert creator["id"] in listed and not any(key[9:] in listed + stored for key in closed.keys.values())


def test_logs_are_json_with_a_request_id_and_hold_no_key_and_no_policyholder(closed):
    policy, key = (
        {"policy_id": "PRIVATE-1", "sex": "male", "date_of_birth": "1951-07-19"},
        closed.keys["write"],
    )
    closed.writer.create("portfolios", rows=[policy | {"annual_amount": 1}])
    closed.writer.submit(
        "portfolios", file=("PRIVATE.csv", "policy_id,sex,age,annual_amount\nPRIVATE,?,70,1")
    )
    closed.writer.get(f"/v1/fits/{key}", params={"PRIVATE": key}, headers={"X-Request-ID": key})
    assert (
        closed.writer.get("/v1/fits", headers={"X-Request-ID": "trace-7"}).headers["x-request-id"]
        == "trace-7"
    )
    until(lambda: "trace-7" in closed.log.read_text())
    log = closed.log.read_text() + (closed.data_dir / "postgres.log").read_text()
    assert not any(secret in log for secret in ("PRIVATE", "1951-07-19", key[9:]))
    lines = [json.loads(line) for line in closed.log.read_text().splitlines() if "ready at" not in line]
    assert lines[-1].items() >= {"request_id": "trace-7", "route": "/v1/fits", "status": 200}.items()


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Host": "insurer.example"}, "foreign_host"),
        ({"Host": "127.0.0.1.example"}, "foreign_host"),
        ({"Origin": "https://other.example"}, "foreign_origin"),
        ({"Origin": "http://localhost:1"}, "foreign_origin"),
        ({"Origin": "null"}, "foreign_origin"),
    ],
)
def test_a_foreign_host_or_origin_is_refused_only_while_there_is_no_key(api, closed, headers, code):
    problem(api.post("/v1/quotes", json=QUOTE, headers=headers), code, 403)
    assert closed.reader.post("/v1/quotes", json=QUOTE, headers=headers).status_code == 200


def test_without_a_key_it_will_not_listen_beyond_loopback(tmp_path):
    refused = command("serve", "--host", "0.0.0.0", "--port", 0, "--data-dir", tmp_path)
    assert refused.returncode == 1 and "lifetail keys create" in refused.stderr


def test_compose_has_no_default_secret():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"].values()
    secrets = [
        value for service in services for name, value in service["environment"].items() if "PASSWORD" in name
    ]
    assert len(secrets) == 3 and all(value.startswith("${POSTGRES_PASSWORD:?") for value in secrets)


def test_an_idempotency_key_belongs_to_its_api_key(closed):
    other, once = Client(closed.address, closed.make_key("other")), {"Idempotency-Key": "1"}
    assert (
        len(
            {
                client.post("/v1/fits", json=FIT, headers=once).json()["id"]
                for client in (closed.writer, other)
            }
        )
        == 2
    )
