"""The part of the OpenAPI document that a policy system or a pricing app needs."""

from collections.abc import Iterator, Mapping
from typing import Any

from lifetail.api.tags import tags

_OPERATIONS = {
    "/v1/quotes": ("post", "get"),
    "/v1/quotes/batch": ("post",),
    "/v1/quotes/{id}": ("get", "delete"),
    "/v1/products/{id}": ("get",),
    "/v1/products/{id}/quotes": ("post",),
    "/v1/labels/{id}": ("get",),
    "/v1/portfolios": ("post",),
    "/v1/valuations": ("post",),
    "/v1/valuations/{id}": ("get",),
    "/v1/valuations/{id}/policies.csv": ("get",),
    "/v1/events": ("get",),
    "/readyz": ("get",),
}
_DESCRIPTION = (
    "What a policy system or a pricing app calls: quotes, and the valuation of a book, on bases and products "
    "that an actuary has made. Rates are fractions: 0.01 is 1%. The examples use a synthetic sample, and "
    "work unedited."
)


def _references(node: Any) -> Iterator[str]:
    if isinstance(node, dict) and "$ref" in node:
        yield node["$ref"].rpartition("/")[2]
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _references(child)


def pricing_document(whole: Mapping[str, Any]) -> dict[str, Any]:
    paths = {
        path: {method: whole["paths"][path][method] for method in methods}
        for path, methods in _OPERATIONS.items()
    }
    schemas, used, found = whole["components"]["schemas"], set[str](), set(_references(paths))
    while found:
        used |= found
        found = set(_references([schemas[name] for name in found])) - used
    return {
        **whole,
        "info": whole["info"] | {"title": "Lifetail pricing", "description": _DESCRIPTION},
        "paths": paths,
        "components": whole["components"] | {"schemas": {name: schemas[name] for name in sorted(used)}},
        "tags": tags(paths),
    }
