"""Programs written against each release keep working, and what it stored opens whole."""

import copy
import gzip
import json
import re
from pathlib import Path

import pytest

from tests.harness import ROOT, Client, Server, body
from tests.released import reruns
from tests.released.breaks import breaks
from tests.released.changes import WIDENED, assert_holds
from tests.service.test_outputs import download, sheets

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/database.dump"))
CURRENT = json.loads((ROOT / "openapi" / "openapi.json").read_text())
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def assert_titled(api, reads):
    """By more than its kind, and by no id."""
    stored = [api.read(path) for path, read in reads.items() if read.get("links", {}).get("self") == path]
    for one in stored:
        assert one["title"] == one.get("name") or len(one["title"].split()) > 2
        assert not any(other["id"] in one["title"] for other in stored)
    found = api.read("/v1/projections", search="m7")["items"]
    assert [one["title"] for one in found] == ["Synthetic, men, M7, 2005-2019, random walk, Model tail"]
    (file,) = api.read("/v1/portfolios", search="file.csv")["items"][0]["files"]
    assert (file["name"], file["sha256"]) == ("file.csv", None)


@pytest.mark.acceptance
@each_release
def test_what_was_stored_opens_whole_and_gives_the_same_prices(release, tmp_path):
    answers, server = (
        json.loads(gzip.decompress((release / "answers.json.gz").read_bytes())),
        Server(tmp_path),
    )
    server.command("restore", release / "database.dump").check_returncode()
    with server, Client(server.address, answers["key"]) as api:
        for path, expected in answers["reads"].items():
            assert_holds(body(api.get(path), 200), expected, release.name, f"read {path}")
        if release.name == "0.1.0":
            assert_titled(api, answers["reads"])
        for number, (request, expected) in enumerate(answers["quotes"]):
            assert_holds(api.quote(**request), expected, release.name, f"quote {number}")
        for stored in api.read("/v1/valuations")["items"]:
            if stored["status"] == "succeeded":
                result = api.read(stored["links"]["self"])["result"]
                book = sheets(download(api, stored["links"]["workbook"]))
                assert sum(row[1] for row in book["policies"][1:]) == pytest.approx(result["net_value"])
                assert download(api, stored["links"]["cash-flow-chart"])
        bases = {
            one["kind"]: one for one in api.read("/v1/bases")["items"] if not one["id"].startswith("sample-")
        }
        for stored in (*api.read("/v1/valuations")["items"][-1:], *bases.values()):
            if "report" in stored["links"] and not stored["id"].startswith("sample-"):
                page = download(api, stored["links"]["report"]).decode()
                assert (
                    stored["id"] in page
                    and "<img" in page
                    and "None" not in re.sub("<img .*?>|None of", "", page)
                )
        request, expected = answers["valuation"]
        assert_holds(api.create("valuations", **request)["result"], expected, release.name, "valuation")


@pytest.mark.parametrize(
    "file", sorted(Path(__file__).parent.glob(f"*/{reruns.FILE}")), ids=lambda f: f.parent.name
)
def test_a_released_request_keeps_its_digits(api, file):
    for number, (path, found, released) in enumerate(reruns.replay(api, file.parent)):
        assert_holds(found, released, file.parent.name, f"rerun {number} {path.split('/')[2]}")


@each_release
def test_the_interface_has_not_broken(release):
    found = breaks(json.loads((release / "openapi.json").read_text()), CURRENT)
    assert [fault for fault in found if not re.match(WIDENED, fault)] == []


def fields(document, name):
    return document["components"]["schemas"][name]["properties"]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda new: new["paths"].pop("/v1/quotes"), "post /v1/quotes is gone"),
        (lambda new: fields(new, "Quote").pop("price"), "price is gone"),
        (lambda new: fields(new, "Quote")["price"].update(type="string"), "price has another type"),
        (
            lambda new: fields(new, "QuoteRequest")["timing"]["anyOf"][0]["enum"].pop(),
            "timing takes fewer values",
        ),
        (
            lambda new: fields(new, "QuoteRequest")["loading"].update(maximum=0.5),
            "loading takes fewer values",
        ),
        (
            lambda new: fields(new, "QuoteRequest")["loading"].update(default=0.1),
            "loading has another default",
        ),
        (lambda new: fields(new, "TaperedTail").pop("fade_age"), "fade_age is gone"),
        (
            lambda new: new["components"]["schemas"]["FitRequest"]["required"].append("sex"),
            "sex has become required",
        ),
        (lambda new: fields(new, "Quote").update(more={"type": "number"}), None),
    ],
)
def test_a_break_is_noticed_and_an_addition_is_not(change, expected):
    change(new := copy.deepcopy(CURRENT))
    found = breaks(CURRENT, new)
    assert RELEASES and (any(expected in fault for fault in found) if expected else found == [])
