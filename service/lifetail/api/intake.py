"""Taking in request bodies: only so many bytes at once, and not for ever from a sender who has stopped."""

import asyncio
from collections.abc import Callable

from starlette.types import Message, Receive

from lifetail.errors import LifetailError
from lifetail.settings import Settings

SMALL_BODY = 2**15


class TimedOut(LifetailError):
    status = 408
    title = "The request did not arrive in time"


class Intake:
    """The large bodies that one process holds. Small ones, such as quotes, are never turned away.
    `require_room` refuses if the work on one more would have to wait behind too much."""

    def __init__(self, settings: Settings, require_room: Callable[[], None]) -> None:
        self.settings, self._require_room = settings, require_room
        self._held = 0

    def grow(self, had: int, size: int) -> None:
        if not had:
            self._require_room()
        # A body that is alone has only its own limit to keep.
        if others := self._held - had:
            self.settings.limit("max_queued_mb", (others + size) / 2**20, "MiB of request bodies in hand")
        self._held += size - had

    def release(self, size: int) -> None:
        self._held -= size


class Arrival:
    """One request's body. Room is taken for its declared length before any is read, and else as it comes."""

    def __init__(self, intake: Intake, receive: Receive, declared: int) -> None:
        self._intake, self._receive, self._declared = intake, receive, declared
        self._arrived = self._room = 0
        self._ended = False

    async def receive(self) -> Message:
        if self._ended:
            return await self._receive()
        self._take_room(self._declared)
        seconds = self._intake.settings.body_timeout_seconds
        try:
            async with asyncio.timeout(seconds):
                message = await self._receive()
        except TimeoutError:
            variable = "LIFETAIL_BODY_TIMEOUT_SECONDS"
            detail = f"No more of the body came for {seconds:g} seconds. Send it again, or raise {variable}."
            raise TimedOut("request_timeout", detail, limit=variable) from None
        self._ended = not message.get("more_body")
        self._arrived += len(message.get("body", b""))
        self._take_room(self._arrived)
        return message

    def _take_room(self, size: int) -> None:
        if size > max(self._room, SMALL_BODY):
            self._intake.grow(self._room, size)
            self._room = size

    def close(self) -> None:
        self._intake.release(self._room)
