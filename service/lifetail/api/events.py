"""The route that lists events, and that waits for the next."""

import asyncio
from datetime import UTC, datetime
from time import monotonic
from typing import Annotated, Any

from fastapi import FastAPI, Query, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from lifetail.api.access import needs
from lifetail.api.answers import answer
from lifetail.api.collections import LONGEST_WAIT
from lifetail.api.disconnects import while_connected
from lifetail.api.node import Node, node_of
from lifetail.resources.schema import Schema
from lifetail.store import events, rights

_LOOK_EVERY = 0.1


class Event(Schema):
    id: int
    """Ids rise in the order in which changes took effect, with gaps."""
    at: datetime
    """When, in UTC."""
    key: str | None
    """The name of the key that acted, or that started the job. Null for the command line, and without
    keys."""
    action: events.Action
    """What was done."""
    target_id: str
    """The id of the resource, of the label's entry, or of the key."""
    title: str
    """The target's title. For records, portfolios and quotes it is only the kind."""


class EventPage(Schema):
    items: list[Event]
    """Oldest first. Pass the last id as after to get the next, until there are none."""


class EventQuery(Schema):
    after: int = Field(0, ge=0, lt=2**63)
    """The last id that was seen. No later event is missed, and none comes twice."""
    target_id: str | None = Field(None, max_length=64, pattern=r"^[^\x00]*$")
    """Only the events of this target. Default: those of all."""
    limit: int = Field(100, ge=1, le=1000)
    """Most items on the page."""
    wait: float = Field(0, ge=0, le=LONGEST_WAIT)
    """Seconds to wait for an event, if there is none yet."""


async def _next_events(node: Node, query: EventQuery) -> list[dict[str, Any]]:
    def look() -> list[dict[str, Any]]:
        with node.library.engine.connect() as connection:
            return events.after(connection, query.after, query.target_id, query.limit)

    deadline = monotonic() + query.wait
    while (
        not (found := await run_in_threadpool(look))
        and (left := deadline - monotonic()) > 0
        and not node.draining
    ):
        await asyncio.sleep(min(_LOOK_EVERY, left))
    return [one | {"at": one["at"].astimezone(UTC)} for one in found]


def add_events(app: FastAPI) -> None:
    about: dict[str, Any] = {
        "tags": ["events"],
        "operation_id": "list_event",
        "summary": "List events, or wait for one",
    }

    @app.get("/v1/events", response_model=EventPage, **about)
    @needs(rights.READ)
    async def list_page(request: Request, query: Annotated[EventQuery, Query()]) -> Response:
        return answer({"items": await while_connected(request, _next_events(node_of(request), query))})
