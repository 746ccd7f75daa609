"""What the record of events costs: in a stored quote beside the release, and in a page as the record
grows."""

from functools import partial

import psycopg

from benchmarks.timing import RELEASE, check_agreement, duration, in_turns, released, served
from lifetail.store.embedded import running_url
from tests.harness import QUOTE, body

PAGE, TARGETS = 100, 10
FILL = """
    INSERT INTO events (id, action, target_id, title)
    SELECT nextval('event_ids'), 'created', 'target-' || n %% %s, 'Synthetic' FROM generate_series(1, %s) AS n
"""


def within_a_fifth(work, ours, theirs):
    measured = f"{ours / theirs:.2f} times as long ({duration(ours)} against {duration(theirs)})"
    return work, measured, "1.2 times", ours <= 1.2 * theirs


def store(server):
    return body(server.client.post("/v1/quotes?store=true", json=QUOTE), 201)["price"]


def fill(server, count):
    """Numbered at once, since the trigger would take them one by one."""
    with psycopg.connect(running_url(server.data_dir)) as connection:
        connection.execute("ALTER TABLE events DISABLE TRIGGER number_event")
        connection.execute(FILL, (TARGETS, count))
        connection.execute("ALTER TABLE events ENABLE TRIGGER number_event")
        connection.execute("ANALYZE events")


def page(server, **query):
    assert len(server.client.read("/v1/events", limit=PAGE, **query)["items"]) == PAGE


def run():
    with served() as few, served() as many:
        fill(few, 1_000)
        fill(many, 1_000_000)
        middles = [partial(page, few, after=500), partial(page, many, after=500_000)]
        of_one = [partial(page, one, target_id="target-3") for one in (few, many)]
        for work, pages in (("A page of events", middles), ("A page of one target's events", of_one)):
            small, large = in_turns(pages, 200)
            yield within_a_fifth(f"{work} among a million, beside a thousand", large, small)
    with served() as ours, released() as theirs:
        check_agreement([store(ours)], [store(theirs)])
        times = in_turns([partial(store, ours), partial(store, theirs)], 300)
        yield within_a_fifth(f"A stored quote, beside {RELEASE}", *times)
