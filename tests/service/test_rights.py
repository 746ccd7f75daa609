"""What each scope may do and see, a second key's approval, and the record of exports."""

import json
import re
import socket
from types import SimpleNamespace
from typing import get_args

import httpx
import psycopg
import pytest

from lifetail.store import keys
from lifetail.store.database import connect
from lifetail.store.embedded import running_url
from lifetail.store.labels import Labels
from lifetail.store.rights import Scope
from tests.harness import QUOTE, ROOT, Client, Server, body, problem, until
from tests.service.test_outputs import sheets
from tests.service.test_products import DAY, POLICY, RULES, ask, curve

pytestmark = pytest.mark.acceptance
SCOPES = get_args(Scope)
PERSONS = r"records/x/.+|portfolios/x/.+|valuations/x/(policies(\.csv)?|workbook)|quotes(/x)?"
ROWS = {
    "Read `/metrics`": "GET /metrics",
    "Quote through a product": "POST /v1/products/x/quotes",
    "Store such a quote": r"POST /v1/products/x/quotes\?store=true",
    "Quote on terms of its own, or a batch": "POST /v1/quotes(/batch)?",
    "Store a quote on terms of its own": r"POST /v1/quotes\?store=true",
    "Read rows about persons": f"GET /v1/({PERSONS})",
    "Read resources, labels and events": "GET .*",
    "Approve a label's entry": "POST .*/approve",
    "Label, withdraw, unlock, delete and erase": "DELETE .*|POST .*/(labels|withdraw|unlock|erasures)",
    "Upload, run, cancel and lock": "POST .*",
}
"""The first that matches a request is its row in the manual."""
TABLE = {"male": "sample-table", "female": "sample-table"}
MARKET = {"bases": TABLE, "valuation_date": DAY, "interest": {"rate": 0.03}}


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    """It needs approval, and has a client for each scope. `early` was posted before there was any key."""
    with Server(tmp_path_factory.mktemp("office"), require_approval=True) as server:
        early = post_entry(server.client, "early", "sample-table")
        problem(decide(server.client, early, "approve"), "second_key_needed", 403)
        engine = connect(running_url(server.data_dir))
        with engine.begin() as connection:
            made = {scope: keys.create(connection, scope, scope) for scope in SCOPES}
        clients = {scope: Client(server.address, key) for scope, key in made.items()}
        yield SimpleNamespace(server=server, engine=engine, early=early, keys=made, **clients)
        engine.dispose()


def post_entry(client, name, target):
    return body(
        client.post("/v1/labels", json={"name": name, "target_id": target, "effective_from": DAY}), 201
    )


def decide(client, entry, action):
    return client.post(f"/v1/labels/{entry['name']}/entries/{entry['id']}/{action}")


def events_of(office, target_id):
    return [
        (one["action"], one["key"]) for one in office.read.read("/v1/events", target_id=target_id)["items"]
    ]


def texts(client, resource, *paths):
    """The resource, its list and these paths below it, as one text."""
    own = resource["links"]["self"]
    answers = [client.get(path) for path in (own, own.rpartition("/")[0], *(own + path for path in paths))]
    assert all(one.status_code == 200 for one in answers), [one.text[:300] for one in answers]
    return "".join(
        str(sheets(one.content)) if "sheet" in one.headers["content-type"] else one.text for one in answers
    )


def test_every_operation_admits_the_scopes_that_the_manual_prints(office):
    lines = (ROOT / "docs" / "rights.md").read_text().split("\n\n")[2].splitlines()
    (_, *heads), _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    printed = {
        name: [head.strip("`") for head, cell in zip(heads, cells, strict=True) if cell]
        for name, *cells in rows
    }
    assert printed.keys() == ROWS.keys()
    asked = {
        f"{method.upper()} {re.sub(r'{[a-z_]+}', 'x', path)}": operation["x-scopes"]
        for path, operations in office.write.read("/openapi.json")["paths"].items()
        for method, operation in operations.items()
        if operation.get("security") != []
    }
    assert len(asked) > 150
    stored = dict.fromkeys(["POST /v1/quotes?store=true", "POST /v1/products/x/quotes?store=true"])
    for request, stated in (asked | stored).items():
        expected = printed[next(name for name, pattern in ROWS.items() if re.fullmatch(pattern, request))]
        answers = {scope: getattr(office, scope).request(*request.split()) for scope in SCOPES}
        assert all(one.status_code < 500 and "unknown_route" not in one.text for one in answers.values()), (
            request
        )
        admitted = [scope for scope, one in answers.items() if "scope_too_narrow" not in one.text]
        assert admitted == expected == (stated or expected), request


@pytest.mark.parametrize("path", ["/v1/records", "/v1/quotes", "/v1/quotes?format=csv"])
def test_the_refusal_comes_before_any_of_the_body(office, path):
    address = httpx.URL(office.server.address)
    with socket.create_connection((address.host, address.port), 5) as connection:
        head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {office.keys['sell']}\r\n"
        connection.sendall(f"{head}Content-Length: 1000\r\n\r\n".encode())
        assert connection.recv(12) == b"HTTP/1.1 403"


def test_an_entry_waits_for_another_key_and_the_later_to_take_effect_holds(office):
    elsewhere = Labels()

    def basis():
        answer = office.read.post(
            "/v1/quotes", json=QUOTE | {"life": {"basis_id": "@live", "age": 70}, "valuation_date": DAY}
        )
        found = answer.json()["request"]["life"]["basis_id"] if answer.is_success else None
        with office.engine.connect() as connection:
            label = elsewhere.refresh(connection).get("live")
        assert (label and label.targets[-1]) == found
        return found

    first, second, third = (
        post_entry(office.write, "live", f"sample-{one}") for one in ("table", "projection", "long-term")
    )
    assert first["status"] == "pending" and basis() is None
    problem(decide(office.write, first, "approve"), "second_key_needed", 403)
    problem(decide(office.approve, first | {"name": "early"}, "approve"), "unknown_id", 404)
    assert body(decide(office.approve, second, "approve"), 200)["approved_by"]["name"] == "approve"
    assert basis() == "sample-projection"
    body(decide(office.approve, first, "approve"), 200)
    body(decide(office.write, third, "withdraw"), 200)
    problem(decide(office.approve, third, "approve"), "not_pending", 409)
    problem(decide(office.write, first, "withdraw"), "not_pending", 409)
    assert basis() == "sample-table"
    history = [(one["id"], one["status"]) for one in office.read.read("/v1/labels/live")["entries"]]
    assert history == [(first["id"], "effective"), (second["id"], "effective"), (third["id"], "withdrawn")]
    assert events_of(office, first["id"]) == [("labelled", "write"), ("approved", "approve")]
    assert events_of(office, third["id"]) == [("labelled", "write"), ("withdrawn", "write")]


def test_a_pending_entry_holds_its_names_sort_and_one_posted_without_keys_can_be_approved(office):
    entry = post_entry(office.write, "mistaken", curve(office.write, 0.03))
    again = {"name": "mistaken", "target_id": "sample-table", "effective_from": DAY}
    problem(office.write.post("/v1/labels", json=again), "label_keeps_its_sort", 409)
    body(decide(office.write, entry, "withdraw"), 200)
    body(office.write.post("/v1/labels", json=again), 201)
    assert office.read.read("/v1/labels/mistaken")["stands_for"] == "basis"
    assert body(decide(office.write, office.early, "approve"), 200)["status"] == "effective"


@pytest.fixture(scope="module")
def rules(office):
    return body(office.analyse.post("/v1/rules", json=RULES), 201)["id"]


def test_a_seller_names_an_approved_label_and_gets_its_own_retry_but_reads_nothing(office, rules):
    terms = {"rules_id": rules, "bases": TABLE, "interest": {"rate": 0.03}}
    product = body(office.analyse.post("/v1/products", json=terms), 201)["id"]
    entry = post_entry(office.write, "retail", product)
    for query in ("", "?store=true"):
        problem(ask(office.sell, product, query=query), "label_needed", 403)
    problem(ask(office.sell, "@retail"), "unknown_label", 404)
    body(decide(office.approve, entry, "approve"), 200)
    assert body(ask(office.sell, "@retail"), 200)["price"] == body(ask(office.quote, product), 200)["price"]
    request = {"json": {"valuation_date": DAY, "policy": POLICY}, "headers": {"Idempotency-Key": "1"}}
    first, retry = (
        body(office.sell.post("/v1/products/@retail/quotes?store=true", **request), 201) for _ in range(2)
    )
    assert first == retry
    problem(office.sell.get(first["links"]["self"]), "scope_too_narrow", 403)
    office.read.read(first["links"]["self"])
    office.approve.read("/v1/quotes")
    assert events_of(office, first["id"]) == [
        ("created", "sell"),
        ("exported", "read"),
        ("exported", "approve"),
    ]


@pytest.fixture(scope="module")
def book(office):
    """Five members in the North, and in Lundy one with five policies."""
    rows = [f"SECRET-{n},M{n},male,{60 + n},1000,{0.01 + n / 1000},,North" for n in range(5)]
    rows += [f"SECRET-L{n},ML,male,80,7777,,13,Lundy" for n in range(5)]
    header = "policy_id,member_id,sex,age,annual_amount,escalation,guarantee_years,region"
    portfolio = office.write.upload("portfolios", file="\n".join([header, *rows]))
    request = MARKET | {"portfolio_id": portfolio["id"], "group_by": ["region"]}
    return portfolio, office.analyse.create("valuations", **request)


def test_analyse_sees_no_policy_no_range_and_no_group_of_few_members(office, book):
    valuation = book[1]
    assert [one["region"] for one in valuation["result"]["groups"]] == ["North"]
    assert "small_groups_hidden" in {one["code"] for one in valuation["warnings"]}
    paths = "/report", "?format=csv&table=groups", "?format=xlsx&table=groups"
    whole, seen = (texts(client, valuation, *paths) for client in (office.read, office.analyse))
    for secret in ("SECRET", "Lundy", "Guaranteed for 13", "1% to 1.4%"):
        assert secret in whole and secret not in seen, secret
    assert "North" in seen and "Fixed increases" in seen
    assert [one for one in events_of(office, valuation["id"]) if one[0] == "exported"] == [
        ("exported", "read")
    ]


def test_analyse_sees_no_totals_of_a_small_group_or_a_rare_benefit(office, rules):
    options = ["Single"] * 4 + ["Joint 50", "Refund"]
    rows = [POLICY | {"Ref": f"R{n}", "Option": one, "Protected": 9000} for n, one in enumerate(options)]
    portfolio = office.write.create("portfolios", rules_id=rules, rows=rows)
    assert len(portfolio["groups"]) == 2
    assert [one["name"] for one in office.analyse.read(portfolio["links"]["self"])["groups"]] == ["Plain"]
    valuation = office.analyse.create("valuations", portfolio_id=portfolio["id"], **MARKET)
    assert [(one["group"], one["name"]) for one in valuation["result"]["benefits"]] == [("Plain", "Annuity")]
    assert len(office.read.read(valuation["links"]["self"])["result"]["benefits"]) == 4
    assert "9,000" in texts(office.read, valuation, "/report")
    assert "9,000" not in texts(office.analyse, valuation, "/report") + texts(
        office.analyse, portfolio, "?format=csv&table=groups"
    )


def test_a_failed_valuation_tells_analyse_the_row_and_not_the_cell(office):
    rows = [{"policy_id": "A", "sex": "male", "age": 3.25, "annual_amount": 1}]
    request = MARKET | {"portfolio_id": office.write.create("portfolios", rows=rows)["id"]}
    refusal = problem(office.analyse.post("/v1/valuations", json=request), "policies_outside_bases")
    whole, seen = (one.read(refusal["instance"])["error"] for one in (office.read, office.analyse))
    assert "3.25" in str(whole) and "3.25" not in f"{seen}{refusal}" and seen["faults"][0]["row"] == 1


def test_no_cell_of_records_reaches_analyse_through_a_study_its_basis_or_a_price(office):
    rows = [
        f"{n},M,1940-01-01,2015-01-01,{2019 - n % 7 // 5}-12-31,{n % 7 // 5},"
        f"{'Lundy' if n < 4 else 'NS'[n % 2]}"
        for n in range(200)
    ]
    rows += ["F,F,1941-01-01,2015-01-01,2019-12-31,0,N", "X,M,SECRET,2015-01-01,2019-12-31,0,N"]
    rows += ["Y,M,1940-01-01,2015-01-01,2019-12-31,Deceased,N"]
    file = "\n".join(["life_id,sex,date_of_birth,entry_date,exit_date,died,region", *rows])
    records = office.write.upload("records", {"on_fault": "leave_out", "death_codes": "1"}, file=file)
    study = office.analyse.create(
        "studies", records_id=records["id"], bases=TABLE, group_by=["region"], factors=["region"]
    )
    result = study["result"]
    assert [one["group"] for one in result["groups"] if one["by"] in ("sex", "region")] == ["male", "N", "S"]
    assert {one["key"] for table in ("rows", "by_age", "factors") for one in result[table]} == {"male"}
    problem(office.analyse.get(study["links"]["age-chart"], params={"key": "female"}), "too_few_lives")
    assert "female" not in office.analyse.get(study["links"]["cells"]).text
    basis = office.analyse.create("bases", method="experience", study_id=study["id"], key="male")
    quote = QUOTE | {"life": {"basis_id": basis["id"], "age": 70}}
    unseen = QUOTE | {"life": quote["life"] | {"factors": {"region": "West"}}}

    def everything(client):
        prices = [
            client.post(f"/v1/quotes{query}", json=one)
            for one in (quote, unseen)
            for query in ("", "?format=json")
        ]
        prices.append(client.post("/v1/quotes/batch", json=[quote, unseen]))
        return [
            texts(client, records),
            texts(client, study, "/report", "?format=xlsx&table=factors"),
            texts(client, basis, "/report"),
            str(sheets(client.post("/v1/quotes?format=xlsx", json=quote).content)),
            *(one.text for one in prices),
        ]

    whole = everything(office.read)
    assert "SECRET" in whole[0] and all(re.search("(?i)lundy|deceased", one) for one in whole)
    assert not any(re.search("(?i)secret|lundy|deceased", one) for one in everything(office.analyse))


def test_each_reading_of_persons_is_an_event_or_else_a_line_of_the_log(office, book):
    portfolio = book[0]
    own = portfolio["links"]["self"]
    for path in ("", "/policies", "/policies?format=csv", f"/members/SECRET-0?valuation_id={book[1]['id']}"):
        assert office.read.get(own + path).status_code == 200
    assert events_of(office, portfolio["id"]) == [("created", "write"), *[("exported", "read")] * 3]
    with psycopg.connect(running_url(office.server.data_dir)) as connection:
        connection.execute("LOCK events IN SHARE MODE")
        assert len(office.read.read(own + "/policies")["rows"]) == 10
    line = until(lambda: re.search(r".*event not stored.*", office.server.log.read_text()))[0]
    assert (
        json.loads(line).items()
        >= {"action": "exported", "target_id": portfolio["id"], "key": "read"}.items()
    )
