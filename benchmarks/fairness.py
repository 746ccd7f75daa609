"""Short work beside long, a large batch beside small ones, and the memory that large answers take."""

import io
import json
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.timing import PeakMemory, duration, once, served
from benchmarks.valuation import book, valuation_request
from lifetail.api.intake import SMALL_BODY
from lifetail.readers.policies.side_columns import LONGEST_KEPT, MOST_KEPT
from tests.harness import QUOTE, Client, body

POLICIES, WIDE_ROWS, SMALL_BATCH = 40_000, 30_000, 50
MONTHLY = QUOTE | {"frequency": 12, "timing": "advance"}
SMALL_FILE = "policy_id,sex,age,annual_amount\nA,male,70,1000\nB,female,71,1000\n"


def joint_quotes(multiplier=lambda number: 1.0):
    """Each multiplier that is new has its own survival worked out in every trial."""

    def life(age, number):
        return {"basis_id": "sample-projection", "age": age, "mortality_multiplier": multiplier(number)}

    return [
        MONTHLY | {"life": life(60 + n % 30, n), "second_life": life(58 + n % 29, n), "reversion": 0.5}
        for n in range(1000)
    ]


def price(api, quotes):
    items = body(api.post("/v1/quotes/batch", json=quotes), 200)["items"]
    return [item["result"]["price"] for item in items]


def mebibytes(address, method, path, **request):
    """The size of an answer, which is not kept."""
    with Client(address) as api, api.stream(method, path, timeout=600, **request) as response:
        assert response.status_code == 200, response.read()
        return sum(map(len, response.iter_raw())) / 2**20


def processes(server):
    return [psutil.Process(server.process.pid), *server.descendants()]


def batch_cost(server):
    api, quotes = server.client, joint_quotes()
    small = [quotes[start : start + SMALL_BATCH] for start in range(0, len(quotes), SMALL_BATCH)]
    assert len(json.dumps(small[0])) < SMALL_BODY < len(json.dumps(quotes))

    def used():
        return sum(sum(process.cpu_times()[:2]) for process in processes(server))

    def cost(batches):
        before = used()
        prices = [one for batch in batches for one in price(api, batch)]
        return (used() - before) / len(quotes), prices

    price(api, quotes)
    (whole, prices), (in_parts, expected) = cost([quotes]), cost(small)
    assert prices == expected
    work = f"Processor time a quote in a batch of 1,000, beside batches of {SMALL_BATCH}"
    measured = f"{whole / in_parts:.2f} times ({duration(whole)} against {duration(in_parts)})"
    return work, measured, "1.5 times", whole <= 1.5 * in_parts


def beside_long_work(server):
    api = server.client
    valuation = api.create("valuations", **valuation_request(api, book(POLICIES))[0])["id"]
    short = {
        "stored quote": lambda: body(api.post("/v1/quotes?store=true", json=MONTHLY), 201),
        "small upload": lambda: api.upload("portfolios", file=SMALL_FILE),
        "warm quote": lambda: api.quote(**MONTHLY),
    }
    waits = {name: [] for name in short}
    batches = [joint_quotes(lambda n, least=least: least + n / 10_000) for least in (1.1, 1.3)]
    with ThreadPoolExecutor(5) as pool, PeakMemory(lambda: processes(server)) as memory:
        loads = [pool.submit(mebibytes, server.address, "POST", "/v1/quotes/batch", json=b) for b in batches]
        path = f"/v1/valuations/{valuation}/workbook"
        loads += [pool.submit(mebibytes, server.address, "GET", path) for _ in range(3)]
        while not all(load.done() for load in loads):
            for name, action in short.items():
                time.sleep(0.2)
                waits[name].append(once(action)[0])
        assert all(load.result() for load in loads)
    beside = f"two batches of 1,000 joint quotes and three workbooks of {POLICIES:,} policies"
    for name, taken in waits.items():
        yield f"The slowest {name} beside {beside}", duration(max(taken)), "1 s", max(taken) < 1
        beside = "the same"
    yield "The peak memory of any process meanwhile", f"{memory.peak:.0f} MiB", "2 GiB", memory.peak < 2048


def wide_book():
    """As many further columns as are kept, each as long as it may be."""
    note = pa.DictionaryArray.from_arrays([0] * WIDE_ROWS, ["x" * LONGEST_KEPT])
    notes = {f"note_{n}": note for n in range(MOST_KEPT)}
    terms = {"sex": ["male"] * WIDE_ROWS, "age": [70] * WIDE_ROWS, "annual_amount": [1000] * WIDE_ROWS}
    table = pa.table({"policy_id": [f"P{n}" for n in range(WIDE_ROWS)], **terms, **notes})
    pq.write_table(table, file := io.BytesIO())
    return file.getvalue()


def large_answers(server):
    api = server.client
    valuation = api.create("valuations", **valuation_request(api, wide_book())[0])["id"]
    wide = f"/v1/valuations/{valuation}/policies?include=kept_columns&limit={WIDE_ROWS}&format="
    flows = [MONTHLY | {"life": QUOTE["life"] | {"age": 55}, "include": ["cash_flows"]}] * 1000
    answers = {"a batch of 1,000 with cash flows": ("POST", "/v1/quotes/batch", flows)} | {
        f"{WIDE_ROWS:,} policies with {MOST_KEPT} long notes as {form}": ("GET", wide + form, None)
        for form in ("csv", "json", "parquet")
    }
    for name, (method, path, content) in answers.items():
        with PeakMemory(lambda: processes(server)) as memory:
            size = mebibytes(server.address, method, path, json=content)
        assert size > 200 or path.endswith("parquet")
        measured = f"{memory.peak:.0f} MiB, for an answer of {size:.1f} MiB"
        yield f"The peak memory of any process for {name}", measured, "2 GiB", memory.peak < 2048


def run():
    with served() as server:
        # First, while the caches hold little that would hide what the answers take.
        yield from large_answers(server)
        yield batch_cost(server)
        yield from beside_long_work(server)
