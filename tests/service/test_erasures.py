"""Erasing people. All the lives here are synthetic."""

import gzip
import io
import json
import signal
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from secrets import token_hex

import numpy as np
import pyarrow.parquet as pq
import pytest
from sqlalchemy import inspect

from lifetail.analyses.erasure.erasure import TARGETS, ErasureRequest, erase
from lifetail.analyses.registry import ANALYSES
from lifetail.analyses.valuation.valuation_views import PoliciesQuery, policies
from lifetail.api.downloads import read_view
from lifetail.days import day_number
from lifetail.errors import Conflict
from lifetail.jobs import queue
from lifetail.resources.kinds import View
from lifetail.resources.library import Library
from lifetail.resources.stored_portfolio import PORTFOLIO
from lifetail.settings import Settings
from lifetail.store import records
from lifetail.store.embedded import running_url
from tests.harness import QUOTE, ROOT, Client, Server, body, problem, until

BASES = {"male": "sample-projection", "female": "sample-projection"}
MARKET = {"bases": BASES, "valuation_date": "2026-01-01", "interest": {"rate": 0.03}}


def library_of(server):
    return Library(Settings(database_url=running_url(server.data_dir)))


@pytest.fixture(scope="module")
def library(server):
    library = library_of(server)
    yield library
    library.engine.dispose()


def erased(api, target, *ids):
    request = {"target_id": target["id"]} | ({"ids": ids} if ids else {})
    return body(api.post("/v1/erasures", json=request), 200)


def unpacked(content):
    if content.startswith(b"PAR1"):
        table = pq.read_table(io.BytesIO(content))
        return f"{table.to_pylist()} {table.schema.metadata}".encode()
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return b"".join(map(archive.read, archive.namelist()))
    return content


def whole_database(library, upload):
    """Without the resources from before the upload, in which another life may have the same birthday."""
    earlier = f"(SELECT id FROM resources WHERE position < {library.record(upload['id'], *TARGETS).position})"
    later = {"resources": f"WHERE id NOT IN {earlier}", "arrays": f"WHERE resource_id NOT IN {earlier}"}
    with library.engine.connect() as connection:
        return b"\n".join(
            unpacked(cell) if isinstance(cell, bytes) else str(cell).encode()
            for table in inspect(connection).get_table_names()
            for row in connection.exec_driver_sql(f"SELECT * FROM {table} {later.get(table, '')}")
            for cell in row
        )


def every_download(api, *resources):
    found = []
    for resource in resources:
        for name, link in resource["links"].items():
            rows = name in ("policies", "rows", "left-out")
            if not name.endswith("chart") and name not in ("capital", "cohort", "period", "table", "scale"):
                for query in (
                    [{"format": one} for one in ("json", "csv", "xlsx", "parquet")] if rows else [{}]
                ):
                    response = api.get(link, params=query)
                    assert response.status_code == 200, (link, query, response.text)
                    found.append(unpacked(response.content))
    return b"\n".join(found)


def traces(content, *words, born):
    """Those of a person that it holds. A date may be text, a day's number, or a workbook's serial number."""
    forms = [str(born), f"{born:%d/%m/%Y}", f"{born:%d/%m/%y}", f"<v>{(born - date(1899, 12, 30)).days}</v>"]
    sought = [*(one.encode() for one in (*words, *forms)), np.float64(day_number(born)).tobytes()]
    return [one for one in sought if one in content]


def codes(resource):
    return [one["code"] for one in resource["warnings"]]


def flat_book(api, member, born):
    """The member has two policies, and is named in a kept column too."""
    rows = [f"{member},male,{born:%d/%m/%y},{amount},NI-{member},Depot" for amount in (90_000, 500)]
    rows += [f"OTHER{n},female,{13 + n}/03/1950,{1000 + n},NI-{n},Depot" for n in range(6)]
    file = "\n".join(["member_id,sex,date_of_birth,annual_amount,Insurance,Site", *rows])
    response = api.post(
        "/v1/portfolios",
        files={"file": ("book.csv", file)},
        headers={"Idempotency-Key": token_hex()},
    )
    book = body(response, 201)
    group_by = ["member_id", "date_of_birth", "Insurance", "Site"]
    return book, api.create("valuations", portfolio_id=book["id"], group_by=group_by, **MARKET)


def labelled_lives(api, life, born):
    """The life has a sound record. Its twin's is left out for a fault that quotes the date of birth."""
    rows = [f"{life},male,{born},2010-01-01,2012-03-04,D,Name-{life}"]
    rows += [f"{life}-twin,male,{born}x,2010-01-01,2019-12-31,A,Name-{life}-twin"]
    rows += ["QUOTED,male,1940-01-01,2010-01-01,2019-12-31,Dead,Other"]
    rows += [
        f"L{n},male,{1935 + n % 9}-02-02,2010-01-01,{end},Other"
        for n in range(80)
        for end in ["2019-12-31,A" if n % 4 else f"{2011 + n % 9}-06-07,D"]
    ]
    file = "\n".join(["life_id,sex,date_of_birth,entry_date,exit_date,died,Known as", *rows])
    lives = api.upload("records", {"on_fault": "leave_out", "death_codes": "D"}, file=file)
    study = api.create(
        "studies", records_id=lives["id"], bases={"male": BASES["male"]}, group_by=["Known as"]
    )
    basis = api.create("bases", method="experience", study_id=study["id"], key="male")
    entry = {"name": f"of-{lives['id']}", "target_id": basis["id"], "effective_from": "2020-01-01"}
    body(api.post("/v1/labels", json=entry), 201)
    return lives, study, basis, QUOTE | {"life": {"basis_id": f"@{entry['name']}", "age": 70}}


def person_in(row):
    return row.get("life_id") or row.get("member_id") or row["policy_id"]


def price(api, quote):
    return {name: one for name, one in api.quote(**quote).items() if name != "warnings"}


def test_a_member_leaves_no_trace_and_the_others_keep_their_values(api, server, library):
    member, born = "ZQ77123", date(1927, 8, 23)
    book, valuation = flat_book(api, member, born)
    api.create("reconciliations", from_valuation_id=valuation["id"], to_valuation_id=valuation["id"])
    rows = api.read(valuation["links"]["policies"])["rows"]
    assert len(traces(whole_database(library, book), member, born=born)) == 2

    assert erased(api, book, member, member, "NOBODY-HERE") == {
        "target_id": book["id"],
        "erased": 1,
        "unmatched": 1,
    }
    for content in (
        whole_database(library, book),
        every_download(api, book, valuation),
        server.log.read_bytes(),
    ):
        assert traces(content, member, "NOBODY-HERE", born=born) == []
    left, result = api.read(valuation["links"]["policies"]), api.read(valuation["links"]["self"])["result"]
    assert (left["rows"], codes(left)) == (rows[2:], ["lives_erased"])
    assert (
        api.get(book["links"]["policies"], params={"format": "csv"}).headers["Lifetail-Warning"]
        == "lives_erased"
    )
    assert result | {"groups": []} == valuation["result"] | {"groups": []}
    assert sum(row["net_value"] for row in result["groups"]) == pytest.approx(result["net_value"])
    assert (result["groups"][-1]["member_id"], result["groups"][-1]["Site"]) == ("(erased)", "Depot")
    assert "erased" in [one["action"] for one in api.read("/v1/events", target_id=book["id"])["items"]]

    again = api.create("valuations", portfolio_id=book["id"], **MARKET)
    assert again["result"]["net_value"] == pytest.approx(sum(row["net_value"] for row in rows[2:]), rel=1e-12)
    assert "lives_erased" in codes(again)
    assert "annual amounts of 6,015" in api.get(again["links"]["report"]).text
    api.create("reconciliations", from_valuation_id=again["id"], to_valuation_id=again["id"])
    lost = {"from_valuation_id": valuation["id"], "to_valuation_id": again["id"]}
    problem(api.post("/v1/reconciliations", json=lost), "valuation_lost_rows", 409)

    assert erased(api, book)["erased"] == 6
    assert b"OTHER" not in every_download(api, book, valuation)
    assert api.read(again["links"]["policies"])["rows"] == []
    assert api.read(valuation["links"]["self"])["result"]["groups"][0]["Site"] == "Depot"
    problem(api.post("/v1/valuations", json={"portfolio_id": book["id"], **MARKET}), "nobody_left", 409)


def test_a_life_leaves_no_trace_and_a_labelled_price_is_unmoved(api, server, library):
    life, born = "XW55901", date(1931, 11, 17)
    lives, study, basis, quote = labelled_lives(api, life, born)
    table = api.create("tabulations", study_id=study["id"])["result"]["dataset_id"]
    stored, before = body(api.post("/v1/quotes?store=true", json=quote), 201), price(api, quote)
    copies = [stored["links"]["self"], f"/v1/datasets/{table}", basis["links"]["self"]]
    assert all("'Dead'" in api.get(one).text for one in copies)
    assert len(traces(whole_database(library, lives), life, born=born)) == 3

    assert erased(api, lives, life, f"{life}-twin", "QUOTED")["erased"] == 3
    for content in (
        whole_database(library, lives),
        every_download(api, lives, study, basis),
        server.log.read_bytes(),
    ):
        assert traces(content, life, born=born) == []
    assert not any("'Dead'" in api.get(one).text for one in copies)
    assert "'Dead'" not in str(api.quote(**quote))
    assert price(api, quote) == before
    result = api.read(study["links"]["self"])["result"]
    assert result | {"groups": []} == study["result"] | {"groups": []}
    assert [(row["group"], row["deaths"]) for row in result["groups"] if row["by"] == "Known as"] == [
        ("Other", 20),
        ("(erased)", 1),
    ]
    request = {"records_id": lives["id"], "bases": {"male": BASES["male"]}}
    again = api.create("studies", **request)
    assert (again["result"]["lives"], again["result"]["deaths"], "lives_erased" in codes(again)) == (
        80,
        20,
        True,
    )

    assert erased(api, lives)["erased"] == 80
    assert b"1935-02-02" not in every_download(api, lives, study)
    problem(api.post("/v1/studies", json=request), "nobody_left", 409)
    assert price(api, quote) == before


def test_a_book_that_was_read_by_rules_loses_the_cells_that_they_read(api, library):
    folder, member, born = ROOT / "examples" / "british", "RK40417", date(1968, 10, 29)
    rules = body(api.post("/v1/rules", json=json.loads((folder / "rules.json").read_text())), 201)
    header, *rows = (folder / "members.csv").read_text().splitlines()[:30]
    own = f"{member},P1,Office,Deferred,M,{born:%d/%m/%Y},60,27/07/2008,,567.31,4840.87,,"
    book = api.upload("portfolios", {"rules_id": rules["id"]}, file="\n".join([header, own, *rows]))
    request = json.loads((folder / "valuation.json").read_text()) | {
        "portfolio_id": book["id"],
        "bases": BASES,
    }
    valuation = api.create("valuations", **request)
    values, amount = api.read(valuation["links"]["policies"])["rows"], np.float64(4840.87).tobytes()
    assert amount in whole_database(library, book)
    erased(api, book, member)
    assert traces(content := whole_database(library, book), member, born=born) == []
    assert amount not in content
    again = api.create("valuations", **request)
    assert [row["net_value"] for row in api.read(again["links"]["policies"])["rows"]] == pytest.approx(
        [row["net_value"] for row in values[1:]], rel=1e-12
    )
    assert erased(api, book)["erased"] == 29
    assert traces(every_download(api, valuation), member, born=born) == []


def test_a_failed_valuation_loses_the_faults_of_the_erased(api):
    rows = [
        {"policy_id": name, "sex": "male", "age": age, "annual_amount": 1}
        for name, age in (("AB123", 170.25), ("B", 171))
    ]
    book = api.create("portfolios", rows=rows, name="With AB123")
    failed = problem(
        api.post("/v1/valuations", json={"portfolio_id": book["id"], **MARKET}), "policies_outside_bases"
    )
    erased(api, book, "AB123")
    assert "AB123" not in api.get(failed["instance"]).text + api.get(book["links"]["self"]).text
    error = api.read(failed["instance"])["error"]
    assert "170.2" in str(failed) and "170.2" not in str(error)
    assert [fault["row"] for fault in error["faults"]] == [2]


@pytest.mark.parametrize("ids", [[], None, ["A"] * 10_001], ids=["empty", "null", "too many"])
def test_ids_that_name_nobody_or_too_many_are_refused(api, ids):
    assert api.post("/v1/erasures", json={"target_id": "no-such-book", "ids": ids}).status_code == 422


def test_a_job_comes_wholly_before_an_erasure_or_wholly_after(api, library):
    book, _ = flat_book(api, "JB10001", date(1948, 1, 19))
    request = ANALYSES["valuation"].request.model_validate({"portfolio_id": book["id"], **MARKET})
    draft = queue.prepare(library, ANALYSES["valuation"], request)
    with ThreadPoolExecutor(1) as pool, library.engine.connect() as connection:
        records.create(connection, draft)
        racing = pool.submit(api.post, "/v1/erasures", json={"target_id": book["id"]})
        until(lambda: waiting(library))
        connection.commit()
        problem(racing.result(), "job_unfinished", 409)
    body(api.post(f"/v1/valuations/{draft.id}/cancel"), 200)
    assert erased(api, book)["erased"] == 7
    with pytest.raises(Conflict) as refusal, library.engine.begin() as connection:
        records.create(connection, replace(draft, id="prepared-before"))
    assert refusal.value.code == "input_erased"


def waiting(library):
    with library.engine.connect() as connection:
        return connection.exec_driver_sql("SELECT count(*) FROM pg_locks WHERE NOT granted").scalar()


def test_a_download_that_an_erasure_interrupts_pairs_no_old_row_with_a_new_value(api, library, monkeypatch):
    book, valuation = flat_book(api, "DL20002", date(1949, 2, 21))
    rows, open_resource = api.read(valuation["links"]["policies"])["rows"], library.open

    def erase_before_the_values(resource_id, *kinds, **options):
        if resource_id == valuation["id"]:
            erase(library, ErasureRequest(target_id=book["id"], ids=["DL20002"]), None)
        return open_resource(resource_id, *kinds, **options)

    monkeypatch.setattr(library, "open", erase_before_the_values)
    record, file = library.record(valuation["id"], "valuation"), io.BytesIO()
    read_view(library, file, View("/policies", policies), record, PoliciesQuery(limit=2))
    assert json.loads(file.getvalue())["rows"] == rows[2:4]


@pytest.mark.faults
def test_an_erasure_is_whole_after_a_kill_on_a_second_node_and_after_a_restart(tmp_path):
    member, born = "KL30003", date(1946, 5, 27)
    with Server(tmp_path / "first") as first:
        api, library = first.client, library_of(first)
        book, valuation = flat_book(api, member, born)
        lives, study, _, quote = labelled_lives(api, member, born)
        before, rows = price(api, quote), api.read(valuation["links"]["policies"])
        second = Server(tmp_path / "second", workers=0, database_url=running_url(first.data_dir))
        with second, ThreadPoolExecutor(1) as pool, library.engine.begin() as connection:
            # The erasure has rewritten the upload and its valuation when it comes to its event.
            connection.exec_driver_sql("LOCK TABLE events")
            pool.submit(second.client.post, "/v1/erasures", json={"target_id": book["id"]})
            until(lambda: waiting(library))
            second.stop(signal.SIGKILL)
        assert api.read(valuation["links"]["policies"]) == rows
        assert api.read(book["links"]["self"]) == book

        with second:
            assert traces(every_download(second.client, book, lives), member, born=born)
            assert "'Dead'" in str(second.client.quote(**quote))
            library.open(book["id"], PORTFOLIO)
            library.keep_forgetting()
            erased(api, book, member)
            erased(api, lives, member, f"{member}-twin")
            until(lambda: not library.opened.items() and "'Dead'" not in str(second.client.quote(**quote)), 5)
            assert (
                traces(every_download(second.client, book, valuation, lives, study), member, born=born) == []
            )
        assert traces(first.log.read_bytes() + second.log.read_bytes(), member, born=born) == []
    with first:
        assert price(first.client, quote) == before
        assert (
            first.client.read(valuation["links"]["self"])["result"]["net_value"]
            == valuation["result"]["net_value"]
        )


@pytest.mark.faults
@pytest.mark.parametrize(
    "release", sorted(ROOT.glob("tests/released/*/database.dump")), ids=lambda dump: dump.parent.name
)
def test_what_a_release_stored_can_be_erased(release, tmp_path):
    key, server = (
        json.loads(gzip.decompress(release.with_name("answers.json.gz").read_bytes()))["key"],
        Server(tmp_path),
    )
    server.command("restore", release).check_returncode()
    with server, Client(server.address, key) as api:
        valuations = [api.read(one["links"]["self"]) for one in api.read("/v1/valuations")["items"]]
        for upload in (*api.read("/v1/portfolios")["items"], *api.read("/v1/records")["items"]):
            link = upload["links"].get("policies") or upload["links"]["rows"]
            rows = api.read(link, limit=100_000)["rows"]
            erased(api, upload, person := person_in(rows[0]))
            assert api.read(link, limit=100_000)["rows"] == [row for row in rows if person_in(row) != person]
            erased(api, upload)
            assert api.read(link)["rows"] == []
        for one in (one for one in valuations if one["result"]):
            assert api.read(one["links"]["policies"])["rows"] == []
            assert api.read(one["links"]["self"])["result"]["net_value"] == one["result"]["net_value"]
            assert api.get(one["links"]["workbook"]).status_code == 200
