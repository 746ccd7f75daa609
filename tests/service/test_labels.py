"""Labels, stored quotes, and the scope that may store them."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from lifetail.api.asking import Asking
from lifetail.api.quotes import _answer_one
from lifetail.caching import NotCached, from_cache_only
from lifetail.resources.library import Library
from lifetail.settings import Settings
from lifetail.store.embedded import running_url
from tests.harness import QUOTE, Client, Server, body, command, problem, until

PLAIN, LONG_TERM = "sample-projection", "sample-long-term"


def library_of(server):
    return Library(Settings(database_url=running_url(server.data_dir)))


@pytest.fixture
def api(closed):
    return closed.writer


def label(api, name, target, day="2020-01-01", **options):
    return api.post("/v1/labels", json={"name": name, "target_id": target, "effective_from": day}, **options)


def on(basis, day="2026-01-01", **more):
    return QUOTE | {"life": {"basis_id": basis, "age": 70}, "valuation_date": day} | more


def curve(api, rate):
    return api.create("curves", rows=[{"term": 1, "rate": rate}, {"term": 100, "rate": rate}])["id"]


def store(api, request, once=None):
    return api.post("/v1/quotes?store=true", json=request, headers={"Idempotency-Key": once} if once else {})


def test_the_valuation_date_picks_the_entry_and_the_later_posted_wins_a_tie(api):
    posted = [
        body(label(api, "picked", target, day), 201)
        for target, day in (("sample-basis", "2026-01-01"), (PLAIN, "2025-01-01"), (LONG_TERM, "2026-01-01"))
    ]
    for day, basis in (("2025-01-01", PLAIN), ("2025-12-31", PLAIN), ("2026-01-01", LONG_TERM)):
        assert api.quote(**on("@picked", day)) == api.quote(**on(basis, day))
    refused = problem(api.post("/v1/quotes", json=on("@picked", "2024-12-31")), "label_not_in_effect")
    assert refused["field"] == "life.basis_id" and "2025-01-01" in refused["detail"]
    assert api.read("/v1/labels/picked")["entries"] == posted and posted[0]["created_by"]["name"] == "actuary"
    assert api.read(f"/v1/labels/{posted[0]['id']}")["entries"] == posted
    assert api.read("/v1/labels", name="picked")["items"] == posted[::-1]


def test_a_label_is_refused_where_it_would_be_a_guess(api):
    label(api, "table", "sample-table")
    problem(api.post("/v1/quotes", json=on("@table", None)), "label_needs_date")
    problem(api.post("/v1/quotes", json=on("@Table")), "unknown_label", 404)
    assert "as @table." in problem(api.post("/v1/quotes", json=on("table")), "unknown_id", 404)["detail"]
    problem(api.post("/v1/quotes", json=on(PLAIN, interest={"curve_id": "@table"})), "label_of_other_sort")
    problem(label(api, "table", curve(api, 0.01)), "label_keeps_its_sort", 409)
    problem(label(api, "fit", "sample-fit"), "unknown_id", 404)
    for name in ("@table", "a/b", "x" * 64, "a\n", ""):
        problem(label(api, name, PLAIN), "invalid_request")
    for name in ("fit", "%00"):
        problem(api.get(f"/v1/labels/{name}"), "unknown_label", 404)


def test_neither_a_label_nor_any_target_in_its_history_can_be_deleted(api):
    first, once = curve(api, 0.01), {"headers": {"Idempotency-Key": "kept"}}
    assert body(label(api, "kept", first, **once), 201) == body(label(api, "kept", first, **once), 201)
    entry = body(label(api, "kept", curve(api, 0.02)), 201)
    problem(api.delete(f"/v1/curves/{first}"), "labelled", 409)
    problem(api.delete("/v1/labels/kept"), "method_not_allowed", 405)
    problem(api.delete(f"/v1/quotes/{entry['id']}"), "unknown_id", 404)
    assert len(api.read("/v1/labels/kept")["entries"]) == 2


def test_racing_first_entries_leave_a_name_one_sort(api):
    with ThreadPoolExecutor(4) as pool:
        answers = pool.map(lambda target: label(api, "raced", target), [PLAIN, curve(api, 0.01)] * 2)
    assert sorted(answer.status_code for answer in answers) == [201, 201, 409, 409]


def test_labels_serve_in_every_request_and_the_id_is_what_is_kept(api):
    rates, later = curve(api, 0.02), str(datetime.now(UTC).date() + timedelta(2))
    for entry in (("men", PLAIN), ("men", LONG_TERM, later), ("rates", rates), ("base", "sample-table")):
        body(label(api, *entry), 201)

    def market(one):
        linked = {"curve_id": one}
        return {"interest": linked, "inflation": linked, "indices": {"@RPI": linked}}

    named, plain = on("@men", later, **market("@rates")), on(LONG_TERM, later, **market(rates))
    expected = api.quote(**plain)
    assert body(api.post("/v1/quotes", content=json.dumps(named).replace("@", "\\u0040")), 200) == expected
    assert body(api.post("/v1/quotes", content=json.dumps(named) + " " * 40_000), 200) == expected
    items = body(api.post("/v1/quotes/batch", json=[named, on("@none")]), 200)["items"]
    assert items[0]["result"] == expected and items[1]["status"] == 404
    assert len({api.post("/v1/quotes?format=csv", json=one).text for one in (named, plain)}) == 1

    book = {"portfolio_id": "sample-portfolio", "bases": {"male": "@men"}, "valuation_date": later}
    kept = api.create("valuations", **book, **market("@rates"))["request"]
    assert (kept["bases"], kept["indices"]["@RPI"]["curve_id"]) == ({"male": LONG_TERM}, rates)
    # These have no valuation date, and the later entry is not in effect today.
    kept = api.create("studies", records_id="sample-records", bases={"male": "@men"})["request"]
    assert kept["bases"] == {"male": PLAIN}
    kept = api.create("bases", method="rebased", table_id="@base", projection_id="@men", base_year=2015)
    assert kept["result"]["part_ids"] == ["sample-table", PLAIN]
    kept = api.create("bases", method="blended", name="@men", parts=[{"basis_id": "@men", "weight": 1}])
    assert (kept["request"]["parts"][0]["basis_id"], kept["request"]["name"]) == (PLAIN, "@men")
    contract = on(
        PLAIN, later, life={"age": 70}, second_life=named["life"], reversion=0.5, **market("@rates")
    )
    del contract["quantiles"]
    grid = {"dataset_id": "sample-dataset", "sex": "male", "settings": {"trials": 100}, "grid": {}}
    kept = api.create("sensitivities", contract=contract, **grid)["request"]["contract"]
    assert (kept["second_life"]["basis_id"], kept["interest"]["curve_id"]) == (LONG_TERM, rates)


def test_a_warm_quote_on_a_label_needs_no_database(api, closed):
    library, sent = library_of(closed), json.dumps(on("@warm")).encode()
    label(api, "warm", PLAIN)
    with pytest.raises(NotCached):
        from_cache_only(_answer_one, Asking(), library, sent, True)
    cold = _answer_one(Asking(), library, sent)
    library.engine.dispose()
    library.engine = None
    assert from_cache_only(_answer_one, Asking(), library, sent, True).body == cold.body


@pytest.mark.faults
def test_an_entry_holds_at_once_on_its_node_and_within_five_seconds_on_another(api, closed, tmp_path):
    def basis(client):
        return client.quote(**on("@moved"))["request"]["life"]["basis_id"]

    with Server(tmp_path, workers=0, database_url=running_url(closed.data_dir), max_label_entries=1) as node:
        other = Client(node.address, closed.keys["write"])
        for client in (api, other):
            client.quote(**on(LONG_TERM))
        label(api, "moved", PLAIN)
        assert basis(other) == basis(api) == PLAIN
        label(api, "moved", LONG_TERM)
        assert basis(api) == LONG_TERM
        until(lambda: basis(other) == LONG_TERM, 5)
        assert (
            problem(label(other, "moved", PLAIN), "limit_exceeded")["limit"] == "LIFETAIL_MAX_LABEL_ENTRIES"
        )
        assert len(api.read("/v1/labels/moved")["entries"]) == 2


def test_a_stored_quote_is_the_quote_and_holds_what_it_rests_on_until_it_is_deleted(api, closed):
    rates = curve(api, 0.02)
    basis = api.create("bases", method="blended", parts=[{"basis_id": PLAIN, "weight": 1}])["id"]
    request = on(basis, interest={"curve_id": rates}, include=["cash_flows"], reference="PRIVATE/1")
    made = store(api, request)
    stored, path = body(made, 201), made.headers["location"]
    assert stored == stored | api.quote(**request) == api.read(path) and stored["cash_flows"]
    assert api.read("/v1/quotes", reference="PRIVATE/1")["items"] == [stored | {"cash_flows": None}]
    assert api.read("/v1/quotes", reference="PRIVATE")["items"] == []
    inputs = (f"/v1/bases/{basis}", f"/v1/curves/{rates}")
    for held in inputs:
        problem(api.delete(held), "in_use", 409)
    assert [api.delete(one).status_code for one in (path, *inputs)] == [204] * 3
    problem(api.get(path), "unknown_id", 404)
    assert "PRIVATE" not in closed.log.read_text()


def test_retries_store_one_quote_whatever_the_label_has_become(api):
    label(api, "retried", PLAIN)
    request = on("@retried", reference="retried")
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(lambda _: body(store(api, request, "once"), 201), range(3))
    short = api.create("tables", rows=[{"age": age, "q": min(1, (age - 79) / 20)} for age in range(80, 100)])
    label(api, "retried", short["id"])
    assert store(api, request).status_code == 422
    assert others == [first] * 2 and body(store(api, request, "once"), 201) == first
    problem(store(api, request | {"loading": 0.1}, "once"), "idempotency_key_reused")
    assert len(api.read("/v1/quotes", reference="retried")["items"]) == 1


def test_a_request_to_store_is_never_passed_over(api):
    for path in ("?store=true&format=csv", "?store=true&reference=1", "?store=please"):
        problem(api.post(f"/v1/quotes{path}", json=QUOTE), "invalid_request")
    problem(api.post("/v1/quotes/batch?store=true", json=[QUOTE]), "invalid_request")


def test_a_read_key_cannot_store_and_a_quote_key_can_do_nothing_else(closed):
    reader, quoter = closed.reader, Client(closed.address, closed.keys["quote"])
    for query in ("store=true", "store=1", "format=csv&store=on", "store=false&store=true", "%73tore=true"):
        problem(reader.post(f"/v1/quotes?{query}", json=QUOTE), "scope_too_narrow", 403)
    assert reader.post("/v1/quotes?store=false", json=QUOTE).status_code == 200
    stored = body(store(quoter, QUOTE), 201)
    assert reader.read(stored["links"]["self"])["created_by"]["name"] == "quote app"
    paths = reader.read("/openapi.json")["paths"]
    routes = [(method, re.sub("{.*?}", "x", path)) for path in paths for method in paths[path]]
    assert {route for route in routes if quoter.request(*route).status_code != 403} == {
        ("post", "/v1/quotes"),
        ("post", "/v1/quotes/batch"),
        ("post", "/v1/products/x/quotes"),
        ("get", "/healthz"),
        ("get", "/readyz"),
    }


@pytest.mark.faults
def test_a_service_started_from_a_backup_has_the_labels_and_the_same_stored_quote(api, closed, tmp_path):
    label(api, "saved", PLAIN)
    stored = store(api, on("@saved", include=["cash_flows"]))
    label(api, "saved", LONG_TERM)
    restored, dump = Server(tmp_path, workers=0), tmp_path / "lifetail.dump"
    assert closed.command("backup", dump).returncode == 0
    assert command("restore", dump, "--data-dir", restored.data_dir).returncode == 0
    with restored:
        again = Client(restored.address, closed.keys["write"])
        assert again.get(stored.headers["location"]).content == stored.content
        assert again.read("/v1/labels/saved") == api.read("/v1/labels/saved")
        assert again.quote(**on("@saved"))["request"]["life"]["basis_id"] == LONG_TERM
        problem(again.delete(f"/v1/bases/{PLAIN}"), "labelled", 409)
