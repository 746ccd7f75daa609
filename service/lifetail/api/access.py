"""Who may make a request."""

import re
from collections.abc import Mapping

from lifetail.api.watch import Watch
from lifetail.errors import Forbidden, Unauthorized
from lifetail.store.failures import database_away
from lifetail.store.keys import Key, Scope, digest_of

Headers = Mapping[bytes, bytes]
HEALTH = ("/healthz", "/readyz")
DOCS_ASSETS = "/docs/assets"
_PUBLIC = frozenset({*HEALTH, "/", "/docs", "/openapi.json"})
_QUOTES = re.compile(r"/v1/(quotes(/batch)?|products/[^/]+/quotes)")
_MAY = {"read": "quote and read", "quote": "quote and store quotes"}
_LOOPBACK = re.compile(rb"(?:localhost|127(?:\.\d{1,3}){3}|\[::1\])(:\d{1,5})?", re.IGNORECASE)


async def admit(watch: Watch, method: str, path: str, headers: Headers) -> Key | None:
    """The request's key. None for health and docs, and while no key has ever been made."""
    key = None
    if path not in _PUBLIC and not path.startswith(f"{DOCS_ASSETS}/"):
        key = await _identify(watch, headers)
    if not watch.closed:
        _require_local(headers)
    if key and not (method == "POST" and _QUOTES.fullmatch(path)):
        require_scope(key, "read" if method in ("GET", "HEAD") else "write")
    return key


def require_scope(key: Key | None, needed: Scope) -> None:
    if key and key.scope not in (needed, "write"):
        enough = " or ".join(dict.fromkeys((needed, "write")))
        detail = f"This key may only {_MAY[key.scope]}. Use one with the scope {enough}."
        raise Forbidden("scope_too_narrow", detail)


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
    """Any web page can make a browser call loopback, under its own Origin or by pointing its name there."""
    remedy = "Without keys, Lifetail serves only this machine. Call it as localhost, or make a key."
    if not (host := _LOOPBACK.fullmatch(headers.get(b"host", b""))):
        raise Forbidden("foreign_host", f"The Host header is not a loopback name. {remedy}")
    if (origin := headers.get(b"origin")) is not None:
        page = _LOOPBACK.fullmatch(origin.removeprefix(b"http://"))
        if not page or page[1] != host[1]:
            raise Forbidden("foreign_origin", f"The request comes from another site's page. {remedy}")
