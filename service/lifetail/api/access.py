"""Who may make a request."""

import re
from collections.abc import Callable, Coroutine, Mapping
from typing import Any, TypeVar

from fastapi import Request, Response
from fastapi.routing import APIRoute

from lifetail.api.node import node_of
from lifetail.api.watch import Watch
from lifetail.errors import Forbidden, Unauthorized
from lifetail.resources.screening import screened
from lifetail.store.failures import database_away
from lifetail.store.keys import Key, digest_of
from lifetail.store.records import Record
from lifetail.store.rights import SCREENED, WRITE, Right

Headers = Mapping[bytes, bytes]
Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])
HEALTH = ("/healthz", "/readyz")
DOCS_ASSETS = "/docs/assets"
PRICING_DOCUMENT = "/openapi/pricing.json"
_PUBLIC = frozenset({*HEALTH, "/", "/docs", "/openapi.json", PRICING_DOCUMENT})
_LOOPBACK = re.compile(rb"(?:localhost|127(?:\.\d{1,3}){3}|\[::1\])(:\d{1,5})?", re.IGNORECASE)


async def admit(watch: Watch, path: str, headers: Headers) -> Key | None:
    """Admits or refuses a request, and gives its key: None for health and docs, and until a key is made."""
    key = None
    if path not in _PUBLIC and not path.startswith(f"{DOCS_ASSETS}/"):
        key = await _identify(watch, headers)
    if not watch.closed:
        _require_local(headers)
    return key


def needs(right: Right) -> Callable[[Endpoint], Endpoint]:
    """States the right that a route needs. It goes below the route's own decorator."""

    def stated(endpoint: Endpoint) -> Endpoint:
        endpoint.right = right  # type: ignore[attr-defined]
        return endpoint

    return stated


class GuardedRoute(APIRoute):
    """A route that checks the key's scope before the query or the body is read."""

    @property
    def right(self) -> Right:
        return getattr(self.endpoint, "right", WRITE)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def guarded(request: Request) -> Response:
            require(request.scope["key"], self.right)
            return await handle(request)

        return guarded


def require(key: Key | None, right: Right) -> None:
    if key and key.scope not in right.scopes:
        enough = " or ".join(right.scopes)
        detail = f"A key of scope {key.scope} may not {right.action}. Use one with the scope {enough}."
        raise Forbidden("scope_too_narrow", detail)


def is_screened(request: Request) -> bool:
    """Whether the answer must leave out what tells of one person."""
    return bool((key := request.scope.get("key")) and key.scope in SCREENED)


def shown(request: Request, record: Record) -> Record:
    """A resource as the request's key may see it. This may read the database."""
    return screened(node_of(request).library, record) if is_screened(request) else record


async def _identify(watch: Watch, headers: Headers) -> Key | None:
    scheme, _, secret = headers.get(b"authorization", b"").partition(b" ")
    digest = digest_of(secret.strip()) if scheme.lower() == b"bearer" else ""
    if digest or not watch.closed:
        # An unknown key may have been made a moment ago.
        if not watch.current or (digest and digest not in watch.keys):
            await watch.look_again()
        if not watch.current:
            raise database_away()
    if (key := watch.keys.get(digest)) or not watch.closed:
        return key
    if digest:
        raise Unauthorized("bad_key", "The key is unknown or revoked. `lifetail keys create NAME` makes one.")
    raise Unauthorized("key_needed", "Send an API key in the header Authorization: Bearer KEY.")


def _require_local(headers: Headers) -> None:
    """Refuses a request whose Host or Origin is not this machine. Any web page can make a browser call
    loopback, under its own Origin or by pointing its name there."""
    remedy = "Without keys, Lifetail serves only this machine. Call it as localhost, or make a key."
    if not (host := _LOOPBACK.fullmatch(headers.get(b"host", b""))):
        raise Forbidden("foreign_host", f"The Host header is not a loopback name. {remedy}")
    if (origin := headers.get(b"origin")) is not None:
        page = _LOOPBACK.fullmatch(origin.removeprefix(b"http://"))
        if not page or page[1] != host[1]:
            raise Forbidden("foreign_origin", f"The request comes from another site's page. {remedy}")
