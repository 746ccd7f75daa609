"""Lists of resources, a page at a time."""

from collections.abc import Callable
from typing import Any

from fastapi import Response
from pydantic import Field

from lifetail.api.answers import answer
from lifetail.resources.library import Library
from lifetail.resources.schema import Schema
from lifetail.store import records
from lifetail.store.records import Record


class PageQuery(Schema):
    limit: int = Field(50, ge=1, le=1000)
    """Most items on the page."""
    cursor: str | None = Field(None, pattern=r"^[0-9]{1,18}$")
    """The next_cursor of the page before. Default: the first page."""
    search: str = Field("", max_length=200, pattern=r"^[^\x00]*$")
    """Words that the title must all hold, in any order and any case. Default: no search."""


def find_page(
    library: Library,
    kinds: list[str],
    query: PageQuery,
    with_result: list[str],
    reference: str | None = None,
) -> tuple[list[Record], str | None]:
    """One page of the resources of these kinds, and the cursor of the next."""
    before = int(query.cursor) if query.cursor else None
    with library.engine.connect() as connection:
        found = records.page(
            connection,
            kinds,
            query.limit + 1,
            before,
            with_result=with_result,
            reference=reference,
            search=query.search,
        )
    items = found[: query.limit]
    cursor = str(items[-1].position) if len(found) > len(items) else None
    return items, cursor


def page_of(
    library: Library,
    kinds: list[str],
    query: PageQuery,
    present: Callable[[Record], dict[str, Any]],
    with_result: list[str],
    reference: str | None = None,
) -> Response:
    items, cursor = find_page(library, kinds, query, with_result, reference)
    return answer({"items": [present(record) for record in items], "next_cursor": cursor})
