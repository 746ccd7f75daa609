import json
import os
import shutil
from functools import cache

import pytest
from hypothesis import settings
from playwright.sync_api import sync_playwright
from threadpoolctl import threadpool_limits

from lifetail.observed.synthetic import synthetic_dataset
from tests.harness import DATA, ROOT, Client, Server

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests run in one process, and so do all files that share a costly fixture. Those go first and
    the quick ones last, so that the processes end together. A test in a browser or with keys is one of
    acceptance."""
    groups = {item.path: name for name in ("hmd", "closed") for item in items if name in item.fixturenames}
    for item in items:
        if {"browser", "closed"} & set(item.fixturenames) and not item.get_closest_marker("faults"):
            item.add_marker(pytest.mark.acceptance)
        item.add_marker(pytest.mark.xdist_group(groups.get(item.path, item.module.__name__)))
    items.sort(
        key=lambda item: (item.path not in groups, item.path.parent.name not in ("released", "service"))
    )


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(scope="session")
def api(server):
    return server.client


@pytest.fixture(scope="session")
def closed(tmp_path_factory):
    """A server that needs keys. The first is made before its first start, and the others while it runs."""
    server = Server(tmp_path_factory.mktemp("closed"))
    first = server.command("keys", "create", "actuary")
    assert f"NEW database in {server.data_dir}" in first.stderr
    server.keys = {"write": first.stdout.strip()}
    with server:
        server.keys |= {scope: server.make_key(f"{scope} app", scope) for scope in ("read", "quote")}
        server.writer, server.reader = (Client(server.address, server.keys[one]) for one in ("write", "read"))
        yield server


@pytest.fixture(scope="session")
def data():
    require(DATA.is_dir(), f"The publishers' data is not at {DATA}. Point LIFETAIL_TEST_DATA to it.")
    return DATA


@pytest.fixture(scope="session")
def hmd(api, data):
    """The id of a population's dataset, uploaded when first asked for."""

    @cache
    def upload(folder, shape="1x1"):
        folder = data / "hmd" / folder.removeprefix("hmd/")
        return api.upload(
            "datasets", deaths=folder / f"Deaths_{shape}.txt", exposures=folder / f"Exposures_{shape}.txt"
        )["id"]

    return upload


@pytest.fixture(scope="session")
def england_wales(api, data):
    return api.upload("datasets", {"sex": "male"}, file=data / "england_wales_male.csv")["id"]


@pytest.fixture(scope="session")
def synthetic():
    return synthetic_dataset()


@pytest.fixture(scope="module")
def browser():
    """It can reach nothing but this machine. Playwright holds an event loop, so it ends with the module."""
    require(
        chromium := shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium is not on PATH."
    )
    with sync_playwright() as playwright:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=chromium, args=[offline, "--no-proxy-server"])
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    with browser.new_context() as context:
        yield context.new_page()


def require(present, reason):
    """What a developer's machine may lack, CI must have."""
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())
